"""The memory that the ODE driver shares with its two steppers."""

from typing import NamedTuple

from epiloom.engine.kernels.lanes import Lanes, load
from epiloom.engine.kernels.native import Floats, Integers, part


class Stepping(NamedTuple):
    """Arrays have one column for each lane. Slopes have one row more than the state: the lowest rate or amount."""

    derivative: int  # an address
    inner_derivative: int  # of one that may leave out the lowest rate or amount
    times: Floats  # of the outputs, and then infinity, so that a lane's worth can be read from any of them
    slots: Integers  # by lane: its job's place among the outputs
    slopes: Floats  # by stage; the first is at the start of the step and the last at its end
    stage: Floats  # the state at which the last inner slope was taken
    trial: Floats  # the state at the end of the step
    errors: Floats
    curve: Floats  # by row: the dense output's four coefficients, as a polynomial in the share of the step
    notes: Floats  # what the vector code tells the code for single lanes
    floors: Floats  # by row: the absolute tolerance
    coarse_floor: float
    rtol: float
    max_width: float
    rough: bool  # whether a rate jumps or bends with the state
    detects_stiffness: bool


@part
def weighted(stages: Floats, row: int, weights: tuple[float, ...]) -> Lanes:
    total = weights[0] * load(stages[0], row)
    for stage in range(1, len(weights)):
        if weights[stage] != 0:
            total += weights[stage] * load(stages[stage], row)
    return total


@part
def on_curve(start: Lanes, linear: Lanes, square: Lanes, cubic: Lanes, quartic: Lanes, share: Lanes) -> Lanes:
    """By Estrin's scheme, in which the two halves need not wait for each other."""
    return (start + share * linear) + (share * share) * ((square + share * cubic) + (share * share) * quartic)
