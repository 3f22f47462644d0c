"""Carries the moments from one stop to the next, by the classical Runge-Kutta method.

Each lane has its own time. A step's length is a continuous function of the lane's state, and the last step before a
stop is what remains, so the likelihood has no jumps for a search to trip on.
"""

import math

from epiloom.engine.frame import FIRST_CONSTANT, TIME
from epiloom.engine.kernels.lanes import (
    LANES,
    Lanes,
    if_less,
    lanes_less,
    larger,
    load,
    magnitude,
    repeated,
    smaller,
    square_root,
    store,
)
from epiloom.engine.kernels.native import Floats, call, part, read_shared
from epiloom.engine.moments.kernels.layout import (
    AMOUNT,
    BAD_RATE,
    ENDLESS_EVENTS,
    NOW,
    SEGMENT_END,
    STEP_LIMIT,
    STEPS,
    TOO_MANY_STEPS,
    Network,
    Sets,
    Work,
    fail,
    multiply,
    row_times,
)

_NEGATIVE_RATE = -1e-6  # Rounding alone can leave a rate of zero this far below it.
_MAX_CASCADE = 1000
_SETTLING_STEPS = 1000  # between two stops; a passing burst of speed is over in far fewer
_SLOWEST = 0.05  # per day: the rate that is assumed where nothing moves
_POWER_ITERATIONS = 3  # more lengthen the steps of an SEIR model by under a tenth
_CHANGE_WEIGHT = 3.0  # A step then changes no amount by much over 40%, where its error is 1 in 10,000.
_EVENT_PRECISION = 1e-9  # days
_CLUSTER_RATE = 10.0  # per day: more infections than one small cluster of cases causes


@part
def advance(network: Network, sets: Sets, work: Work, target: float) -> None:
    """Bring every lane that has not failed to the time `target`, with the events of that instant fired."""
    steps = 0
    while not read_shared(sets.stop, 0):
        now = load(work.lane, NOW)
        if lanes_less(now, load(work.lane, SEGMENT_END)) != (1 << LANES) - 1:
            _pass_jumps(sets, work)
        if network.events.address:
            _fire_events(network, work)
        if not lanes_less(load(work.lane, NOW), target):
            return
        steps += 1
        _step(network, sets, work, smaller(load(work.lane, SEGMENT_END), target), steps > _SETTLING_STEPS)


@part
def _pass_jumps(sets: Sets, work: Work) -> None:
    for lane in range(LANES):
        while work.lane[NOW, lane] >= work.lane[SEGMENT_END, lane]:
            segment = work.segment[lane] = work.segment[lane] + 1
            work.lane[SEGMENT_END, lane] = sets.segment_ends[segment]
            for index in range(sets.held.shape[1]):
                work.frame[FIRST_CONSTANT + sets.constants.shape[1] + index, lane] = sets.held[segment, index]


@part
def _step(network: Network, sets: Sets, work: Work, horizon: Lanes, settled: bool) -> None:
    now = load(work.lane, NOW)
    length = repeated(0.0)
    for row in range(network.size, network.state_rows):
        store(work.stage, row, load(work.moments, row))
    for stage in range(4):
        source = work.stage if stage else work.moments
        store(work.frame, TIME, now + length * (1.0 if stage == 3 else 0.5))
        call(network.dynamics.address, work.frame, source, work.terms, 0)
        if stage == 0:
            length = _step_length(network, sets, work, horizon, settled)
        length = _unless_negative(network, work, length, source)
        multiply(network.dynamics, work.terms, network.size, work.width, source, network.state_rows, work.product)
        _add_noise(network, work, source)
        _combine(network, work, stage, length)
    if network.watches_state:
        length = _short_of_events(network, work, length)
    for row in range(network.size):
        if network.kinds[row] == AMOUNT:
            store(work.stage, row, larger(0.0, load(work.stage, row)))
    for row in range(len(work.moments)):
        store(work.moments, row, if_less(0.0, length, load(work.stage, row), load(work.moments, row)))
    now = load(work.lane, NOW)
    store(work.lane, NOW, if_less(0.0, length, if_less(length, horizon - now, now + length, horizon), now))


@part
def _step_length(network: Network, sets: Sets, work: Work, horizon: Lanes, settled: bool) -> Lanes:
    """0 in the lanes that have arrived or failed. A `settled` pace is taken to last, so a hopeless lane fails early."""
    now = load(work.lane, NOW)
    moving = lanes_less(now, horizon)
    speed, lasting = _fastest_rate(network, work)
    fail(work, moving & ~lanes_less(speed, math.inf), BAD_RATE)
    steps = load(work.lane, STEPS) + if_less(now, horizon, 1.0, 0.0)
    store(work.lane, STEPS, steps)
    if settled:
        steps += (sets.times[-1] - now) * lasting / sets.reach
    fail(work, moving & lanes_less(sets.max_steps, steps), TOO_MANY_STEPS)
    length = smaller(smaller(sets.reach / speed, load(work.lane, STEP_LIMIT)), horizon - now)
    return if_less(load(work.lane, NOW), horizon, length, 0.0)


@part
def _unless_negative(network: Network, work: Work, length: Lanes, source: Floats) -> Lanes:
    """Fails the moving lanes in which a rate is negative or undefined, and leaves them where that was found."""
    wrong = if_less(_NEGATIVE_RATE, load(work.terms, network.size), 0.0, length)
    if lanes_less(0.0, wrong):
        for row in range(network.size):
            _replace(work, row, wrong, load(source, row))
        store(work.lane, NOW, if_less(0.0, wrong, load(work.frame, TIME), load(work.lane, NOW)))
        fail(work, lanes_less(0.0, wrong), BAD_RATE)
    return length - wrong


@part
def _fastest_rate(network: Network, work: Work) -> tuple[Lanes, Lanes]:
    """At least the Jacobian's spectral radius, which keeps the step stable, and more where amounts change fast.

    The second result is the bound on the radius alone. For any positive v, the radius is at most the largest
    (|J| v) / v (Collatz and Wielandt). Power iteration from the amounts themselves makes that bound tight.
    """
    size, matrix = network.size, network.dynamics
    change, radius, check = load(work.terms, size + 1), repeated(_SLOWEST), repeated(0.0)
    for row in range(size):
        check += load(work.terms, row) * 0.0
    for row in network.read:
        scale = magnitude(load(work.moments, row)) + 1.0
        store(work.vectors, row, scale)
        change = larger(magnitude(load(work.terms, row)) / scale, change)
    for iteration in range(_POWER_ITERATIONS):
        old, new = iteration % 2 * size, (iteration + 1) % 2 * size
        for row in network.read:
            total = load(work.vectors, old + row) * _SLOWEST
            for entry in range(matrix.starts[row], matrix.starts[row + 1]):
                slope = magnitude(load(work.terms, matrix.first + entry))
                total += slope * load(work.vectors, old + matrix.columns[entry])
            store(work.vectors, new + row, total)
            if iteration == _POWER_ITERATIONS - 1:
                radius = larger(total / load(work.vectors, old + row), radius)
                check += total * 0.0
    return square_root(radius * radius + change * change * _CHANGE_WEIGHT**2) + check, radius


@part
def _add_noise(network: Network, work: Work, source: Floats) -> None:
    """Adds to J P a matrix that, with its transpose, is the covariance that the noise makes in a day."""
    size, width, matrix, terms = network.size, work.width, network.dynamics, work.terms
    for row in range(size):
        for entry in range(matrix.starts[size + row], matrix.starts[size + row + 1]):
            place = row * width + matrix.columns[entry]
            store(work.product, place, load(work.product, place) + load(terms, matrix.first + entry))
    for noise in range(network.noises):
        shares, slopes = 2 * (size + noise), 2 * (size + noise) + 1
        rate, variance = load(terms, size + 2 + 2 * noise), repeated(0.0)
        for entry in range(matrix.starts[slopes], matrix.starts[slopes + 1]):
            first = network.state_rows + matrix.columns[entry] * width
            variance += load(terms, matrix.first + entry) * row_times(matrix, terms, slopes, source, first, 1)
        # The noise scales with the rate's mean square. Its variance matters where there are few cases, but unchecked
        # it would feed on itself through a long gap in the counts, as no finite population allows.
        variance, most = larger(variance, 0.0), rate * (rate + _CLUSTER_RATE) + 1e-300
        half = (rate * rate + variance * most / (variance + most)) * load(terms, size + 3 + 2 * noise) * 0.5
        for entry in range(matrix.starts[shares], matrix.starts[shares + 1]):
            scaled = half * load(terms, matrix.first + entry)
            for other in range(matrix.starts[shares], matrix.starts[shares + 1]):
                place = matrix.columns[entry] * width + matrix.columns[other]
                store(work.product, place, load(work.product, place) + scaled * load(terms, matrix.first + other))


@part
def _combine(network: Network, work: Work, stage: int, length: Lanes) -> None:
    """Leaves in `work.stage` the moments at which to take the next slopes, or after the last stage the result."""
    size, width, first = network.size, work.width, network.state_rows
    weight = length * (1 / 6 if stage == 0 or stage == 3 else 1 / 3)
    ahead = weight if stage == 3 else length * (1.0 if stage == 2 else 0.5)
    summed, base = work.total if stage else work.moments, work.total if stage == 3 else work.moments
    for row in range(size):
        _apply(work, summed, base, row, load(work.terms, row), weight, ahead)
        for column in range(row + 1):
            slope = load(work.product, row * width + column) + load(work.product, column * width + row)
            value = _apply(work, summed, base, first + row * width + column, slope, weight, ahead)
            store(work.stage, first + column * width + row, value)
        for place in range(row * width + size, (row + 1) * width):
            _apply(work, summed, base, first + place, load(work.product, place), weight, ahead)


@part
def _apply(work: Work, summed: Floats, base: Floats, row: int, slope: Lanes, weight: Lanes, ahead: Lanes) -> Lanes:
    value = load(base, row) + ahead * slope
    store(work.total, row, load(summed, row) + weight * slope)
    store(work.stage, row, value)
    return value


@part
def _short_of_events(network: Network, work: Work, length: Lanes) -> Lanes:
    """Refuses a step across which a trigger changes, and halves the next, until the instant is found."""
    call(network.events.address, work.frame, work.stage, work.terms, 0)
    crossed, limit = load(work.terms, network.state_rows), load(work.lane, STEP_LIMIT)
    following = if_less(0.0, crossed, if_less(_EVENT_PRECISION, length, length * 0.5, math.inf), limit * 1.1)
    store(work.lane, STEP_LIMIT, if_less(0.0, length, following, limit))
    return if_less(_EVENT_PRECISION, length * crossed, 0.0, length)


@part
def _fire_events(network: Network, work: Work) -> None:
    """Events act on the means, and through their Jacobian on the covariance. One can trigger another."""
    size, width, first, matrix = network.size, work.width, network.state_rows, network.events
    store(work.frame, TIME, load(work.lane, NOW))
    for repeat in range(_MAX_CASCADE + 1):
        call(matrix.address, work.frame, work.moments, work.terms, 0)
        due = if_less(load(work.lane, NOW), math.inf, load(work.terms, first), 0.0)
        if not lanes_less(0.0, due):
            return
        if repeat == _MAX_CASCADE:
            fail(work, lanes_less(0.0, due), ENDLESS_EVENTS)
        multiply(matrix, work.terms, size, width, work.moments, first, work.product)
        for row in range(first):
            _replace(work, row, due, load(work.terms, row))
        for row in range(size):
            for column in range(row + 1):
                value = row_times(matrix, work.terms, column, work.product, row * width, 1)
                _replace(work, first + row * width + column, due, value)
                _replace(work, first + column * width + row, due, value)
            for place in range(row * width + size, (row + 1) * width):
                _replace(work, first + place, due, load(work.product, place))


@part
def _replace(work: Work, row: int, where: Lanes, value: Lanes) -> None:
    store(work.moments, row, if_less(0.0, where, value, load(work.moments, row)))
