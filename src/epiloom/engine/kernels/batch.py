"""What every method does between steps: start and retire runs, pass jumps, fire events and record outputs.

A job is one run of one parameter set. A lane takes the next job as soon as its own ends, and nothing that it
computes depends on the other lanes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from epiloom.engine.frame import ACTIVE, FAULT, FIRST_CONSTANT, HORIZON, NOISE_UNTIL, TIME, WIDTH
from epiloom.engine.kernels.draws import Generators, seed_lane
from epiloom.engine.kernels.lanes import lowest_bit
from epiloom.engine.kernels.native import Floats, Integers, call, item, part, read_shared

FINE, STALLED, TOO_MANY_STEPS, STIFF, BAD_RATE, ENDLESS_EVENTS, BAD_EVENT, ABANDONED, FORGOTTEN = range(9)
MAX_CASCADE = 1000
NEGATIVE_RATE = -1e-9  # Rounding alone can leave a rate of zero this far below it.
_IDLE = -1
_STEPS_BETWEEN_CHECKS = 50_000


class Batch(NamedTuple):
    """The jobs of one kernel call."""

    times: Floats
    start: float
    seed: np.uint64
    max_steps: int
    sets: Integers  # each job's parameter set
    runs: Integers  # each job's run number, which decides its random stream
    constants: Floats  # by job, or one row for all
    first_segments: Integers  # by job
    segment_ends: Floats
    held: Floats  # by segment
    recorded: Integers  # the rows of the state to record
    slots: Integers  # each job's place in `out`
    out: Floats  # recorded row, slot, time
    states: Floats  # by job: the state at the start, replaced by that at the end
    statuses: Integers
    troubles: Floats  # by job: the time and state of a failure, or else of the first negative value
    doomed: Integers  # by set, shared between threads: one failed run spoils its ensemble
    stop: Integers  # shared between threads


def new_batch(states: Floats, start: float = 0.0, seed: int = 0, **fields: Any) -> Batch:
    """A batch in which nothing has gone wrong yet."""
    statuses, troubles = np.zeros(len(states), np.int64), np.full((len(states), states.shape[1] + 1), np.nan)
    return Batch(start=start, seed=np.uint64(seed), states=states, statuses=statuses, troubles=troubles, **fields)


class Work(NamedTuple):
    """A kernel's own memory, with one column for each lane, and the shape of the state."""

    frame: Floats
    generators: Generators
    state: Floats
    spare: Floats  # one row more than the state
    job: Integers
    segment: Integers
    next_output: Integers
    steps: Integers
    jobs_started: Integers
    species_rows: int
    moving_rows: int
    events: int  # the address of the events' code, or 0
    counted: bool  # whether amounts are whole individuals
    first_width: float


@part
def attend(batch: Batch, work: Work, stop_at_outputs: bool, under_way: int) -> bool:
    """Bring each lane up to date and set its horizon, unless its bit is in `under_way`. False when all is done.

    Python compiles the condition of a `while` twice, so callers keep this large part out of it.
    """
    due = ~under_way & (1 << len(work.job)) - 1
    while not read_shared(batch.stop, 0):
        left = due
        while left:
            _prepare(batch, work, lowest_bit(left))
            left &= left - 1
        if work.events:
            _fire_events(batch, work)
        busy, vacant, left = under_way != 0, False, due
        while left:
            lane, left = lowest_bit(left), left & (left - 1)
            if work.job[lane] != _IDLE:
                _record(batch, work, lane, stop_at_outputs)
            busy |= work.job[lane] != _IDLE
            vacant |= work.job[lane] == _IDLE
        if not vacant or work.jobs_started[0] == len(batch.sets):
            return busy
    return False


@part
def is_active(work: Work, lane: int) -> bool:
    return bool(work.job[lane] != _IDLE)


@part
def steps_left(batch: Batch, work: Work) -> int:
    """How many steps all lanes may take together before `attend` must look at them again."""
    most = 0
    for lane in range(len(work.job)):
        most = max(most, item(work.steps, lane) * (item(work.job, lane) != _IDLE))
    return min(_STEPS_BETWEEN_CHECKS // len(work.state) + 1, batch.max_steps - most)


@part
def count_steps(work: Work, steps: int) -> None:
    for lane in range(len(work.job)):
        work.steps[lane] += steps


@part
def note_trouble(batch: Batch, work: Work, lane: int) -> None:
    job = work.job[lane]
    batch.troubles[job, 0] = work.frame[TIME, lane]
    for row in range(len(work.state)):
        batch.troubles[job, row + 1] = work.state[row, lane]


@part
def fail(batch: Batch, work: Work, lane: int, status: int) -> None:
    job = work.job[lane]
    batch.statuses[job] = status
    if work.counted:
        batch.doomed[batch.sets[job]] = 1
    note_trouble(batch, work, lane)
    _vacate(work, lane)


@part
def _vacate(work: Work, lane: int) -> None:
    work.job[lane] = _IDLE
    work.frame[ACTIVE, lane] = 0.0


@part
def _prepare(batch: Batch, work: Work, lane: int) -> None:
    if work.job[lane] != _IDLE:
        exhausted = work.steps[lane] >= batch.max_steps and work.frame[TIME, lane] < batch.times[-1]
        status = BAD_RATE if work.frame[FAULT, lane] else TOO_MANY_STEPS if exhausted else ABANDONED
        if status != ABANDONED or read_shared(batch.doomed, batch.sets[work.job[lane]]):
            fail(batch, work, lane, status)
        elif work.frame[TIME, lane] >= batch.segment_ends[work.segment[lane]]:
            _enter_segment(batch, work, lane, work.segment[lane] + 1)
    while work.job[lane] == _IDLE and work.jobs_started[0] < len(batch.sets):
        job = work.jobs_started[0]
        work.jobs_started[0] += 1
        if read_shared(batch.doomed, batch.sets[job]):
            batch.statuses[job] = ABANDONED
        else:
            _begin(batch, work, lane, job)


@part
def _begin(batch: Batch, work: Work, lane: int, job: int) -> None:
    work.job[lane], work.next_output[lane], work.steps[lane] = job, 0, 0
    frame = work.frame
    frame[TIME, lane], frame[WIDTH, lane], frame[ACTIVE, lane], frame[FAULT, lane] = (
        batch.start,
        work.first_width,
        1.0,
        0.0,
    )
    frame[NOISE_UNTIL, lane] = batch.start
    for index in range(batch.constants.shape[1]):
        frame[FIRST_CONSTANT + index, lane] = batch.constants[min(job, len(batch.constants) - 1), index]
    for row in range(len(work.state)):
        work.state[row, lane] = batch.states[job, row]
    seed_lane(work.generators, lane, batch.seed, batch.runs[job])
    _enter_segment(batch, work, lane, batch.first_segments[job])


@part
def _enter_segment(batch: Batch, work: Work, lane: int, segment: int) -> None:
    work.segment[lane] = segment
    for index in range(batch.held.shape[1]):
        work.frame[FIRST_CONSTANT + batch.constants.shape[1] + index, lane] = batch.held[segment, index]


@part
def _fire_events(batch: Batch, work: Work) -> None:
    """One event can trigger another, so repeat until no trigger changes."""
    rows = len(work.state)
    for repeat in range(MAX_CASCADE + 1):
        call(work.events, work.frame, work.state, work.spare, 0)
        settled = True
        for lane in range(len(work.job)):
            if work.job[lane] == _IDLE or not work.spare[rows, lane]:
                continue
            settled, valid = False, True
            for row in range(rows):
                value = work.spare[row, lane]
                work.state[row, lane] = value
                valid &= math.isfinite(value) and not (work.counted and row < work.species_rows and value < 0)
            if not valid or repeat == MAX_CASCADE:
                fail(batch, work, lane, ENDLESS_EVENTS if valid else BAD_EVENT)
        if settled:
            return


@part
def _record(batch: Batch, work: Work, lane: int, stop_at_outputs: bool) -> None:
    job, index = work.job[lane], work.next_output[lane]
    while index < len(batch.times) and batch.times[index] <= work.frame[TIME, lane]:
        for output in range(len(batch.recorded)):
            batch.out[output, batch.slots[job], index] = work.state[batch.recorded[output], lane]
        for counter in range(work.species_rows, work.moving_rows):
            work.state[counter, lane] = 0.0
        index += 1
    work.next_output[lane] = index
    if index < len(batch.times):
        work.frame[HORIZON, lane] = min(
            batch.segment_ends[work.segment[lane]], batch.times[index if stop_at_outputs else -1]
        )
        return
    for row in range(len(work.state)):
        batch.states[job, row] = work.state[row, lane]
    _vacate(work, lane)
