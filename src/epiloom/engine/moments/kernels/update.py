"""Brings one count into the moments.

The update is the linear Bayes one (West, Harrison and Migon 1985), with three changes for amounts. They stay
positive. Their variance follows their new level, which is exact for a gamma amount counted with Poisson noise. And
those that vary more than the count follow it along a convex curve, as log-normal amounts would: a low count is more
often poor reporting, and a high one a burst of infection. What these changes add to some species comes out of others.
"""

import math

from epiloom.engine.kernels.lanes import (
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
from epiloom.engine.kernels.native import call, part
from epiloom.engine.moments.kernels.layout import (
    AMOUNT,
    BAD_MOMENTS,
    BEND,
    COUNT,
    INFORMATION,
    INVERSE_SPREAD,
    KNEE,
    LOG_DENSITY,
    LOG_SCORE,
    LOGARITHM,
    LOST,
    NOW,
    OUTLIER,
    SCORE,
    SOUND,
    TOTAL,
    TRUE_MEAN,
    TRUE_VARIANCE,
    Network,
    Work,
    fail,
    row_times,
)

# An amount's variance is taken to go as m (m + CROWD): with m while chance in the firings rules, and then with m².
CROWD = 8.0
TRACE = 1e-100
_MOST_DRAWN = 0.1  # the standard deviation of what a source gives, as a share of its amount
_SCALE, _SOURCE, _EXCESS = 1, 2, 3  # in `work.vectors`, after the count's covariance with the state


@part
def weigh(network: Network, work: Work, series: int) -> None:
    """Predicts and scores the count in `work.question`. Leaves its covariance with the state in `work.vectors`."""
    matrix = network.measures
    call(matrix.address, work.frame, work.moments, work.terms, 0)
    for column in range(work.width):
        covariance = row_times(matrix, work.terms, series, work.moments, network.state_rows + column, work.width)
        store(work.vectors, column, covariance)
    store(work.question, TRUE_MEAN, load(work.terms, series))
    store(work.question, TRUE_VARIANCE, row_times(matrix, work.terms, series, work.vectors, 0, 1))
    last, before = load(work.doubts, 2 * series), load(work.doubts, 2 * series + 1)
    store(work.question, LOST, last * before)
    call(network.weigh, work.question, work.question, work.answer, 0)
    fail(work, lanes_less(load(work.answer, SOUND), 0.5), BAD_MOMENTS)
    count = load(work.question, COUNT)
    store(work.doubts, 2 * series, if_less(count, math.inf, load(work.answer, OUTLIER), last))
    store(work.doubts, 2 * series + 1, if_less(count, math.inf, last, before))
    store(work.lane, TOTAL, load(work.lane, TOTAL) + load(work.answer, LOG_DENSITY))


@part
def update(network: Network, work: Work) -> None:
    # Only the lanes that have a count and have not failed may change.
    counted = load(work.question, COUNT) + load(work.lane, NOW)
    if lanes_less(counted, math.inf):
        _find_sources(network, work)
        _move_means(network, work, counted)
        _move_covariance(network, work, counted)


@part
def _find_sources(network: Network, work: Work) -> None:
    """A high count means fewer of some species, such as the susceptible. Each gets its share of what others gain."""
    gained, lost = repeated(TRACE), repeated(0.0)
    for row in range(network.size):
        covariance = load(work.vectors, row) * network.individuals[row]
        loss = larger(0.0 - covariance, 0.0)
        gained, lost = gained + larger(covariance, 0.0), lost + loss
        store(work.vectors, _SOURCE * work.width + row, loss)
    inverse = 1.0 / larger(gained, lost)
    for row in range(_SOURCE * work.width, _SOURCE * work.width + network.size):
        store(work.vectors, row, load(work.vectors, row) * inverse)


@part
def _move_means(network: Network, work: Work, counted: Lanes) -> None:
    width, vectors, taken = work.width, work.vectors, repeated(0.0)
    for row in range(network.size):
        kind, old, covariance = network.kinds[row], load(work.moments, row), load(vectors, row)
        shift = covariance * load(work.answer, LOG_SCORE if kind == LOGARITHM else SCORE)
        if kind == AMOUNT:
            # To second order, the amount goes as this power of the counted quantity. Growth makes it more than 1.
            inverse = 1.0 / (old + TRACE)
            power, relative = (
                larger(covariance, 0.0) * inverse * load(work.answer, INVERSE_SPREAD),
                covariance * inverse,
            )
            tamed = 1.0 + relative * relative * larger(load(work.answer, INFORMATION), 0.0)
            bend = old * power * larger(power - 1.0, 0.0) * load(work.answer, BEND) / tamed
            shift, taken = shift + bend, taken + bend * network.individuals[row]
        store(vectors, _SCALE * width + row, old + shift)
    for row in range(network.size):
        old, scale = load(work.moments, row), repeated(1.0)
        new = load(vectors, _SCALE * width + row) - taken * load(vectors, _SOURCE * width + row)
        if network.kinds[row] == AMOUNT:
            explained = load(vectors, row) * load(vectors, row) * larger(load(work.answer, INFORMATION), 0.0)
            new = _kept_positive(new, old * load(work.answer, KNEE))
            # The new level's square is on average the old one's plus the variance that the count explains.
            usual = (old + TRACE) * (old + CROWD) + explained * old * old / (explained + old * old + TRACE)
            scale = square_root((new + TRACE) * (new + CROWD) / usual)
        store(work.moments, row, if_less(counted, math.inf, new, old))
        store(vectors, _SCALE * width + row, scale)


@part
def _move_covariance(network: Network, work: Work, counted: Lanes) -> None:
    """Kalman's covariance, in which each deviation is then scaled, and the sources lose what the others so gain."""
    size, width, first, vectors = network.size, work.width, network.state_rows, work.vectors
    information, excess, own = load(work.answer, INFORMATION), _EXCESS * width, repeated(0.0)
    for column in range(width):
        store(vectors, excess + column, repeated(0.0))
    for row in range(size):
        gain, stretch = load(vectors, row) * information, _stretch(network, work, row)
        for column in range(width):
            place = first + row * width + column
            value = load(work.moments, place) - gain * load(vectors, column)
            store(work.stage, place, value)
            store(vectors, excess + column, load(vectors, excess + column) + stretch * value)
    for row in range(size):
        own += _stretch(network, work, row) * load(vectors, excess + row)
    # Far from the best fit, the excess can be more than a source holds.
    most = _MOST_DRAWN / square_root(larger(own, TRACE))
    for row in range(size):
        place = _SOURCE * width + row
        store(vectors, place, smaller(load(vectors, place), most * magnitude(load(work.moments, row))))
    for row in range(size):
        scale, source = load(vectors, _SCALE * width + row), load(vectors, _SOURCE * width + row)
        with_excess = scale * load(vectors, excess + row) - source * own
        for column in range(row, width):
            place = first + row * width + column
            old, new = (
                load(work.moments, place),
                scale * load(work.stage, place) - source * load(vectors, excess + column),
            )
            if column < size:
                new = new * load(vectors, _SCALE * width + column) - with_excess * load(
                    vectors, _SOURCE * width + column
                )
                store(work.moments, first + column * width + row, if_less(counted, math.inf, new, old))
            store(work.moments, place, if_less(counted, math.inf, new, old))


@part
def _stretch(network: Network, work: Work, row: int) -> Lanes:
    """The share by which scaling adds to a species' deviation."""
    return (load(work.vectors, _SCALE * work.width + row) - 1.0) * network.individuals[row]


@part
def _kept_positive(value: Lanes, knee: Lanes) -> Lanes:
    """`value` down to `knee`, and below it a hyperbola that joins smoothly and never reaches zero."""
    return if_less(value, knee, knee * knee / (knee * 2.0 - value), value)


@part
def carry_counter(network: Network, work: Work, row: int, factor: Lanes) -> None:
    first, width = network.state_rows, work.width
    _scale(work, row, factor)
    for column in range(width):
        _scale(work, first + row * width + column, factor)
    for other in range(network.size):
        _scale(work, first + other * width + row, factor)


@part
def _scale(work: Work, row: int, factor: Lanes) -> None:
    store(work.moments, row, load(work.moments, row) * factor)
