"""The memory that the ODE driver shares with its two steppers."""

from typing import NamedTuple

from epiloom.engine.kernels.lanes import Lanes, load
from epiloom.engine.kernels.native import Floats, part


class Stepping(NamedTuple):
    """Arrays have one column for each lane. Slopes have one row more than the state: the lowest rate or amount."""

    derivative: int  # an address
    times: Floats  # of the outputs, and then infinity, so that a lane's worth can be read from any of them
    slopes: Floats  # by stage; the first is at the start of the step and the last at its end
    stage: Floats  # the state at which the last inner slope was taken
    trial: Floats  # the state at the end of the step
    errors: Floats
    curve: Floats  # the four coefficients of the dense output, by row
    notes: Floats  # what the vector code tells the code for single lanes
    floors: Floats  # by row: the absolute tolerance
    coarse_floor: float
    rtol: float
    max_width: float
    rough: bool  # whether a rate jumps or bends with the state
    watches_state: bool
    detects_stiffness: bool


@part
def weighted(stages: Floats, row: int, weights: tuple[float, ...]) -> Lanes:
    total = weights[0] * load(stages[0], row)
    for stage in range(1, len(weights)):
        if weights[stage] != 0:
            total += weights[stage] * load(stages[stage], row)
    return total


@part
def on_curve(start: Lanes, rise: Lanes, first: Lanes, second: Lanes, third: Lanes, share: Lanes) -> Lanes:
    return start + share * (rise + (1.0 - share) * (first + share * (second + (1.0 - share) * third)))
