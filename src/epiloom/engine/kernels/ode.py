"""The ODE driver: each lane has its own step size, ends steps at jumps and events, and reads outputs off the curve."""

import math

from epiloom.engine.frame import ACTIVE, HORIZON, TIME, WIDTH
from epiloom.engine.kernels import rosenbrock, tsitouras
from epiloom.engine.kernels.batch import (
    STALLED,
    STIFF,
    Batch,
    Work,
    attend,
    count_steps,
    fail,
    note_trouble,
    steps_left,
)
from epiloom.engine.kernels.history import History, recall, remember, resume, shortest
from epiloom.engine.kernels.lanes import (
    LANES,
    Lanes,
    count_less,
    if_less,
    lanes_less,
    larger,
    load,
    load_run,
    lowest_bit,
    magnitude,
    repeated,
    rough_power,
    smaller,
    store,
    store_run,
    store_run_where_less,
)
from epiloom.engine.kernels.native import Floats, call, entry, item, part, prefetch, read_shared, set_item
from epiloom.engine.kernels.stepping import Stepping, on_curve
from epiloom.engine.kernels.triggers import Watch, first_change

# Rows of `Stepping.notes`.
_BEGIN, _PER_TIME, _NEXT_OUTPUT, _STUCK, _STIFFNESS, _CUT, NOTES = range(7)

NEGATIVE = -1e-5  # Below this, a rate or amount is negative by more than rounding.
_TOLERANCES_BELOW_ZERO = 10.0  # A loose absolute tolerance lets the solver itself stray this far.
_FLOW_SLACK = 10.0  # A flow's error is judged against one step's share of it, which is stricter than for an amount.
_AHEAD, _CACHE_LINE = 48, 8  # numbers. The processor does not foresee writing to so many places in turn.


@entry
def integrate(
    batch: Batch, work: Work, ode: Stepping, matrix: rosenbrock.Matrix | None, past: History | None, watch: Watch | None
) -> None:
    """Run every job: by the explicit method, or with a matrix by the stiff one. What is None is not compiled."""
    under_way = 0
    while True:
        if not attend(batch, work, False, under_way):
            return
        _resume(batch, work, ode, past, ~under_way & (1 << LANES) - 1)
        budget, steps = steps_left(batch, work), 0
        well = True
        while well:
            steps += 1
            well = _step(batch, work, ode, matrix, past, watch) and steps < budget and not read_shared(batch.stop, 0)
        count_steps(work, steps)
        left = (load(work.frame, HORIZON) - load(work.frame, TIME)) * load(work.frame, ACTIVE)
        under_way = lanes_less(0.0, left) if steps < budget and not work.events else 0


@part
def _resume(batch: Batch, work: Work, ode: Stepping, past: History | None, attended: int) -> None:
    """The lanes whose bits are set may have new rates, a new state or a new job."""
    for row in range(work.moving_rows, len(work.state)):
        store(ode.stage, row, load(work.state, row))
        store(ode.trial, row, load(work.state, row))
    while attended:
        lane, attended = lowest_bit(attended), attended & (attended - 1)
        set_item(ode.slots, lane, item(batch.slots, max(item(work.job, lane), 0)))
        set_item(ode.notes, _NEXT_OUTPUT * LANES + lane, item(ode.times, max(item(work.next_output, lane), 0)))
        if item(work.steps, lane) <= 0:
            set_item(ode.notes, _STIFFNESS * LANES + lane, 0.0)
    if past is not None:
        resume(batch, work, past)
        recall(past, work.state, load(work.frame, TIME))
    call(ode.derivative, work.frame, work.state, ode.slopes[0], 0)


@part
def _step(
    batch: Batch, work: Work, ode: Stepping, matrix: rosenbrock.Matrix | None, past: History | None, watch: Watch | None
) -> bool:
    """One attempt in every lane. False when some lane needs attention."""
    time, horizon = load(work.frame, TIME), load(work.frame, HORIZON)
    proposal = smaller(load(work.frame, WIDTH), ode.max_width)
    if past is not None:
        proposal = smaller(proposal, shortest(past) / 1.01)
    end = if_less(time + proposal * 1.01, horizon, time + proposal, horizon)
    width = if_less(0.0, load(work.frame, ACTIVE), larger(end - time, 1e-300), 0.0)
    if matrix is None:
        tsitouras.attempt(work, ode, past, time, width, end)
        _note_stiffness(work, ode, width, horizon - time)
        exponent = tsitouras.ERROR_EXPONENT
    else:
        rosenbrock.attempt(work, ode, matrix, time, width, end)
        exponent = rosenbrock.ERROR_EXPONENT
    accepted = _judge(work, ode, time, width, proposal, exponent)

    every_row = watch is not None or past is not None
    for index in range(work.moving_rows if every_row else len(batch.recorded)):
        row = index if every_row else batch.recorded[index]
        if row >= work.moving_rows:
            continue
        if matrix is None:
            tsitouras.fit_curve(work, ode, row, width)
        else:
            rosenbrock.fit_curve(work, ode, matrix, row)
    if watch is not None:
        end = _cut_at_event(work, ode, watch, accepted, time, width, end)
    store(work.frame, TIME, if_less(0.0, accepted, end, time))
    store(ode.notes, _BEGIN, time)
    store(ode.notes, _PER_TIME, 1.0 / width)

    moved = lanes_less(0.0, accepted)
    _write_outputs(batch, work, ode, moved & lanes_less(load(ode.notes, _NEXT_OUTPUT), end))
    remembered = True
    if past is not None:
        for lane in range(LANES):
            if moved >> lane & 1:
                begin, per_time = ode.notes[_BEGIN, lane], ode.notes[_PER_TIME, lane]
                remembered &= remember(batch, work, past, lane, begin, per_time, ode.curve)
    for row in range(work.moving_rows):
        store(work.state, row, if_less(0.0, accepted, load(ode.trial, row), load(work.state, row)))
    for row in range(work.moving_rows + 1):
        store(ode.slopes[0], row, if_less(0.0, accepted, load(ode.slopes[6], row), load(ode.slopes[0], row)))
    return _all_is_well(batch, work, ode) and remembered


@part
def _judge(work: Work, ode: Stepping, time: Lanes, width: Lanes, proposal: Lanes, exponent: float) -> Lanes:
    """1 in the lanes whose step is accepted. Proposes the next width."""
    clock = larger(magnitude(time), 1.0)
    # An amount that starts from nothing cannot be followed to a relative accuracy, however short the step.
    least_floor = if_less(width, clock * 1e-9, ode.coarse_floor, 0.0)
    error, poison = repeated(0.0), repeated(0.0)
    for row in range(work.moving_rows):
        before, after = load(work.state, row), load(ode.trial, row)
        if row < work.species_rows:
            floor = if_less(0.0, magnitude(before), least_floor + ode.floors[row], ode.coarse_floor)
            tolerance = ode.rtol * larger(magnitude(before), magnitude(after)) + floor
        else:
            tolerance = (_FLOW_SLACK * ode.rtol) * magnitude(after - before) + ode.coarse_floor
        error = larger(magnitude(load(ode.errors, row)) / tolerance, error)
        poison += (after + load(ode.errors, row) + load(ode.slopes[6], row)) * 0.0  # NaN unless all are finite
    if ode.rough:
        error = larger(_overdraft(work, ode), error)
    error = if_less(poison, 1.0, smaller(error, 1e100), math.inf)

    # No step across a jump in the state is accurate, but a short enough one is harmless.
    least = clock * 1e-11 if ode.rough else magnitude(time) * 1e-14 + 1e-250
    at_shortest = if_less(least * 1.5, width, 0.0, 1.0)
    allowed = if_less(0.0, at_shortest, math.inf if ode.rough else 1.0, 1.0)
    accepted = if_less(error, allowed, load(work.frame, ACTIVE), 0.0)
    store(ode.notes, _STUCK, at_shortest - accepted)

    factor = larger(smaller(0.87 * rough_power(larger(error, 1e-10), exponent), 6.0), 0.15)
    # A step that a jump cut short says little about how long the next may be.
    kept = if_less(width, proposal * 0.9, if_less(0.0, accepted, proposal, 0.0), 0.0)
    store(work.frame, WIDTH, larger(larger(width * factor, kept), least))
    return accepted


@part
def _overdraft(work: Work, ode: Stepping) -> Lanes:
    """How far an amount falls below zero, in tolerances. The error estimate can miss a bend late in the step.

    One that is already clearly negative is the model's own doing, and may go on.
    """
    worst, clearly = repeated(0.0), -0.5 * _TOLERANCES_BELOW_ZERO * ode.coarse_floor
    for row in range(work.species_rows):
        before = load(work.state, row)
        worst = larger(if_less(clearly, before, smaller(before, 0.0) - load(ode.trial, row), 0.0), worst)
    return worst * (0.5 / ode.coarse_floor)


@part
def _note_stiffness(work: Work, ode: Stepping, width: Lanes, time_ahead: Lanes) -> None:
    """Keep a fading count of the steps that stability rather than accuracy held back, with many more to come."""
    held_back = if_less(width * 1000.0, time_ahead, load(work.frame, ACTIVE), 0.0)
    if lanes_less(0.0, held_back):
        held_back = if_less(2.0**2, tsitouras.squared_eigenvalue(work, ode, width), held_back, 0.0)
    store(ode.notes, _STIFFNESS, 0.97 * load(ode.notes, _STIFFNESS) + held_back)


@part
def _all_is_well(batch: Batch, work: Work, ode: Stepping) -> bool:
    active, stiffness = lanes_less(0.0, load(work.frame, ACTIVE)), load(ode.notes, _STIFFNESS)
    lowest = NEGATIVE - _TOLERANCES_BELOW_ZERO * ode.coarse_floor
    negative = active & lanes_less(load(ode.slopes[0], work.moving_rows), lowest)
    stuck = active & lanes_less(0.0, load(ode.notes, _STUCK))
    stiff = active & lanes_less(16.0, stiffness) if ode.detects_stiffness else 0
    for lane in range(LANES if negative | stuck | stiff else 0):
        if negative >> lane & 1 and math.isnan(batch.troubles[work.job[lane], 0]):
            note_trouble(batch, work, lane)
        if (stuck | stiff) >> lane & 1:
            fail(batch, work, lane, STALLED if stuck >> lane & 1 else STIFF)
    # A jump or an event may end the stiffness.
    going = if_less(load(work.frame, TIME), load(work.frame, HORIZON), 1.0 - load(ode.notes, _CUT), 0.0)
    store(ode.notes, _STIFFNESS, stiffness * going)
    return not (stuck | stiff | active & lanes_less(going, 0.5))


@part
def _write_outputs(batch: Batch, work: Work, ode: Stepping, due: int) -> None:
    """Record the times inside the step, for the lanes whose bits are set. One exactly at its end waits for events.

    Each pass writes one vector for each lane. A loop for each lane would end where the processor cannot foresee.
    """
    outputs, slots, times = batch.out.shape
    term = ode.curve.shape[1] * LANES
    while due and outputs:
        again = 0
        for output in range(outputs):
            row, left = batch.recorded[output], due
            while left:
                lane, left = lowest_bit(left), left & (left - 1)
                index, end = item(work.next_output, lane), item(work.frame, TIME * LANES + lane)
                first, place = (output * slots + item(ode.slots, lane)) * times + index, row * LANES + lane
                ahead = load_run(ode.times, index)
                share = (ahead - item(ode.notes, _BEGIN * LANES + lane)) * item(ode.notes, _PER_TIME * LANES + lane)
                start, a, b = item(work.state, place), item(ode.curve, place), item(ode.curve, place + term)
                c, d = item(ode.curve, place + 2 * term), item(ode.curve, place + 3 * term)
                values = on_curve(start, a, b, c, d, share)
                if index + LANES <= times:  # Later steps replace what lies beyond. Masks are slow without AVX-512.
                    store_run(batch.out, first, values)
                else:
                    store_run_where_less(batch.out, first, values, ahead, end)
                prefetch(batch.out, first + _AHEAD)
                prefetch(batch.out, first + _AHEAD + _CACHE_LINE)
                inside = count_less(ahead, end)
                if work.species_rows <= row < work.moving_rows:
                    counted = _as_differences(batch.out, first, first + inside)
                    set_item(work.state, place, start - counted)
                    set_item(ode.trial, place, item(ode.trial, place) - counted)
                if output == outputs - 1:
                    set_item(work.next_output, lane, index + inside)
                    set_item(ode.notes, _NEXT_OUTPUT * LANES + lane, item(ode.times, index + inside))
                    again |= (inside == LANES) << lane
        due = again


@part
def _as_differences(out: Floats, first: int, end: int) -> float:
    """A flow is counted since the previous time. Returns the total."""
    counted = 0.0
    for index in range(first, end):
        total = item(out, index)
        set_item(out, index, total - counted)
        counted = total
    return counted


@part
def _cut_at_event(
    work: Work, ode: Stepping, watch: Watch, accepted: Lanes, time: Lanes, width: Lanes, end: Lanes
) -> Lanes:
    """End the step just after the first change of a trigger, if there is one."""
    share = first_change(work, ode, watch, accepted, time, width)
    store(ode.notes, _CUT, if_less(1.0, share, 0.0, 1.0))
    for row in range(work.moving_rows):
        store(ode.trial, row, if_less(1.0, share, load(ode.trial, row), load(ode.stage, row)))
    return if_less(1.0, share, end, smaller(time + width * share, end))
