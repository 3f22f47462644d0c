"""Tau-leaping with gamma noise on rates and with drifting parameters.

Noise comes in cells of time: a day, or the stated step. A cell's noise depends only on the seed, the run's number and
the time, so paired runs share it whatever their counts and their steps. Where a cell holds several steps, the gamma
bridge shares its total out among them, which leaves their shares independent and gamma-distributed.
"""

from typing import NamedTuple

import numpy as np

from epiloom.engine.frame import ACTIVE, FAULT, HORIZON, NOISE_UNTIL, TIME, WIDTH
from epiloom.engine.kernels import quantiles
from epiloom.engine.kernels.batch import Batch, Work, attend, count_steps, steps_left
from epiloom.engine.kernels.continuous import exponentials, gammas, logarithms, normals
from epiloom.engine.kernels.draws import Generators, scrambled, seed_lane
from epiloom.engine.kernels.lanes import LANES, Lanes, count_less, if_less, larger, load, square_root, store
from epiloom.engine.kernels.leap import BAD, END, NEXT_WIDTH, Leaping, firing
from epiloom.engine.kernels.native import Floats, Integers, call, entry, part

# The rows of `Noise.ahead`. Each noise's variance follows, and then each drift's size and memory.
STEP_END, CELL_END, FIRST_VARIANCE = range(3)
_CELL_STREAM, _BRIDGE_STREAM = np.uint64(1), np.uint64(2)

fire = firing(quantiles.binomials, quantiles.poissons)


class Noise(NamedTuple):
    """A model's process noise, and memory for it with one column for each lane."""

    forecaster: int  # the address of the code that writes `ahead`
    ahead: Floats
    multipliers: Floats  # of each noisy action's rate in this step; they follow the state, where the plan reads them
    factor_rows: Integers  # by drift: its row of the state
    unspent: Floats  # by noise: the part of the cell's total that later steps will take
    next_factors: Floats  # by drift: at the end of the cell
    generators: Generators


@entry
def leap_with_noise(batch: Batch, work: Work, leaping: Leaping, noise: Noise) -> None:
    frame, state, plan = work.frame, work.state, leaping.plan
    while True:
        if not attend(batch, work, True, 0):
            return
        active, passes, budget = load(frame, ACTIVE), 0, steps_left(batch, work)
        while True:
            call(noise.forecaster, frame, state, noise.ahead, 0)
            time, cell_end = load(frame, TIME), load(noise.ahead, CELL_END)
            # Rounding can move a cell's end a little, so ask whether most of what is left of it has been drawn.
            fresh = if_less(load(frame, NOISE_UNTIL) - time, 0.5 * (cell_end - time), active, 0.0)
            if count_less(0.0, fresh):
                _draw_cell(batch, work, noise, fresh, leaping.scratch)
            store(frame, NOISE_UNTIL, cell_end)
            _share_out(batch, work, noise, leaping.scratch)
            call(leaping.planner, frame, state, plan, 0)
            bad, end = load(plan, BAD), load(plan, END)
            fire(state, work.species_rows, work.generators, leaping, active * (1.0 - bad))
            for index, row in enumerate(noise.factor_rows):
                store(state, row, if_less(end, cell_end, load(state, row), load(noise.next_factors, index)))
            store(frame, FAULT, bad)
            store(frame, WIDTH, load(plan, NEXT_WIDTH))
            store(frame, TIME, end)
            passes += 1
            if (
                leaping.watches_state
                or passes >= budget
                or count_less(0.0, active * if_less(end, load(frame, HORIZON), bad, 1.0))
            ):
                break
        count_steps(work, passes)


@part
def multipliers(generators: Generators, noise: Noise, index: int, days: Lanes, scratch: Floats) -> Lanes:
    """The mean of one action's white noise over `days`."""
    variance = load(noise.ahead, FIRST_VARIANCE + index)
    size, exponent = gammas(generators, days / variance, scratch)
    return if_less(0.0, variance, size * exponentials(exponent), 1.0)


@part
def drifted(generators: Generators, noise: Noise, index: int, factor: Lanes, days: Lanes) -> Lanes:
    """A drift's factor after `days`, by the exact transition of the Ornstein-Uhlenbeck process."""
    row = FIRST_VARIANCE + len(noise.multipliers) + 2 * index
    size, memory = load(noise.ahead, row), load(noise.ahead, row + 1)
    age = days / memory
    kept = exponentials(0.0 - age)
    variance = if_less(age, 1e-6, days, (1.0 - kept * kept) * memory * 0.5)  # The long form cancels for a small age.
    return exponentials(logarithms(larger(factor, 1e-300)) * kept + size * square_root(variance) * normals(generators))


@part
def _draw_cell(batch: Batch, work: Work, noise: Noise, fresh: Lanes, scratch: Floats) -> None:
    """In the lanes where `fresh` is 1."""
    days = load(noise.ahead, CELL_END) - load(work.frame, TIME)
    _seed_noise(batch, work, noise, CELL_END, _CELL_STREAM)
    for index, row in enumerate(noise.factor_rows):
        factor = drifted(noise.generators, noise, index, load(work.state, row), days)
        store(noise.next_factors, index, if_less(0.0, fresh, factor, load(noise.next_factors, index)))
    for index in range(len(noise.multipliers)):
        total = multipliers(noise.generators, noise, index, days, scratch) * days
        store(noise.unspent, index, if_less(0.0, fresh, total, load(noise.unspent, index)))


@part
def _share_out(batch: Batch, work: Work, noise: Noise, scratch: Floats) -> None:
    """Set the step's multipliers from what is left of the cell's noise."""
    end = load(noise.ahead, STEP_END)
    now, later = end - load(work.frame, TIME), load(work.frame, NOISE_UNTIL) - end
    divides = len(noise.multipliers) > 0 and count_less(0.0, later * load(work.frame, ACTIVE)) > 0
    if divides:
        _seed_noise(batch, work, noise, STEP_END, _BRIDGE_STREAM)
    for index in range(len(noise.multipliers)):
        taken = unspent = load(noise.unspent, index)
        variance = load(noise.ahead, FIRST_VARIANCE + index)
        if divides:
            own, own_exponent = gammas(noise.generators, now / variance, scratch)
            rest, rest_exponent = gammas(noise.generators, later / variance, scratch)
            odds = (rest * later) / (own * now) * exponentials(rest_exponent - own_exponent)
            taken = if_less(0.0, later, unspent / (1.0 + odds), unspent)
        store(noise.unspent, index, if_less(0.0, now, unspent - taken, unspent))
        store(noise.multipliers, index, if_less(0.0, variance * now, taken / now, 1.0))


@part
def _seed_noise(batch: Batch, work: Work, noise: Noise, time_row: int, stream: np.uint64) -> None:
    for lane in range(LANES):
        bits = np.float64(noise.ahead[time_row, lane]).view(np.uint64)
        moment = (bits + np.uint64(128)) >> np.uint64(8)  # Times that differ only by rounding are one.
        seed = scrambled(scrambled(moment) + stream) ^ batch.seed
        seed_lane(noise.generators, lane, seed, batch.runs[max(work.job[lane], 0)])
