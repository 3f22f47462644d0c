"""What the moment filter's kernel is given, and the sparse products that its parts share.

The moments are one array with a column for each lane: the engine's state, which holds the means, and then a matrix of
`size` rows and `width` columns. Its first `size` columns are the covariance. For a smoother there are as many again,
which say how a deviation at the previous stop has carried over.
"""

import math
from typing import NamedTuple

from epiloom.engine.kernels.lanes import LANES, Lanes, load, repeated, store
from epiloom.engine.kernels.native import Floats, Integers, part

AMOUNT, LOGARITHM, SIGNED = range(3)  # what a row of the state holds
FINE, BAD_RATE, TOO_MANY_STEPS, ENDLESS_EVENTS, BAD_MOMENTS = range(5)
# The rows that `weighing` reads, of which the first GIVEN come from the caller, and the rows that it writes.
COUNT, LOG_FACTORIAL, LOG_WIDE, REPORTING, CONSTANT, LINEAR, QUADRATIC = range(7)
GIVEN = 7
WHOLE, SHARE, LOST, TRUE_MEAN, TRUE_VARIANCE, WEIGHING_INPUTS = range(GIVEN, GIVEN + 6)
LOG_DENSITY, MEAN, VARIANCE, OUTLIER, SCORE, LOG_SCORE, INFORMATION = range(7)
KNEE, BEND, INVERSE_SPREAD, SOUND, WEIGHING_OUTPUTS = range(7, 12)
# The rows of `Work.lane`.
NOW, SEGMENT_END, STEPS, STEP_LIMIT, TOTAL, FAILED_AT, LANE_ROWS = range(7)


class Sparse(NamedTuple):
    """A generated function whose results end with a sparse matrix, row by row, from the result numbered `first`."""

    address: int
    first: int
    starts: Integers
    columns: Integers


class Network(NamedTuple):
    size: int  # the rows of the state that have a covariance
    state_rows: int
    kinds: Integers
    individuals: Floats  # by row: 1 for a species of whole individuals, and otherwise 0
    read: Integers  # the rows that some rate reads
    counters: Integers  # each series' row, or -1 if it counts no flow
    noises: int
    dynamics: Sparse
    measures: Sparse
    events: Sparse  # at address 0 if there are none
    weigh: int
    watches_state: bool


class Sets(NamedTuple):
    """The parameter sets of one call. An axis of length 1 stands for all of its sets, series or stops."""

    start: float
    times: Floats
    reach: float  # a step's length times the fastest rate
    max_steps: int
    constants: Floats
    first_segments: Integers
    segment_ends: Floats
    held: Floats
    means: Floats  # (set, row), at the start
    covariances: Floats  # (set, row, row)
    places: Integers  # by set
    counts: Floats  # (place, series, stop, the first three of GIVEN and then 1 to reset the counter)
    reporting: Floats  # (set, series, stop)
    constant: Floats
    linear: Floats
    quadratic: Floats
    whole: Floats  # by series
    outlier_share: float
    stop: Integers  # shared between threads


class Results(NamedTuple):
    """The arrays that are not wanted are empty."""

    totals: Floats
    statuses: Integers
    failed_at: Integers  # the stop
    troubles: Floats  # (set, the time and then the means)
    pointwise: Floats  # (LOG_DENSITY to OUTLIER, set, series, stop)
    slots: Integers  # by stop: its place in `moments`, or -1
    moments: Floats  # (set, slot, row of the moments)
    lessons: Floats  # (set, stop, series, SCORE to INFORMATION and then the count's slope by the previous state)


class Work(NamedTuple):
    width: int
    frame: Floats
    lane: Floats
    moments: Floats
    stage: Floats
    total: Floats  # the Runge-Kutta sum
    product: Floats
    terms: Floats  # the results of a generated function
    vectors: Floats  # four of `width` rows
    question: Floats
    answer: Floats
    doubts: Floats  # for each series, the chances that its last two counts were outliers
    segment: Integers
    status: Integers


@part
def row_times(matrix: Sparse, terms: Floats, row: int, values: Floats, first: int, stride: int) -> Lanes:
    """One row of a sparse matrix times the vector whose elements are `stride` rows apart in `values`."""
    total = repeated(0.0)
    for entry in range(matrix.starts[row], matrix.starts[row + 1]):
        total += load(terms, matrix.first + entry) * load(values, first + matrix.columns[entry] * stride)
    return total


@part
def multiply(matrix: Sparse, terms: Floats, size: int, width: int, values: Floats, first: int, out: Floats) -> None:
    """The first `size` rows of a sparse matrix times the dense one that begins at row `first` of `values`."""
    for row in range(size):
        begin, end = matrix.starts[row], matrix.starts[row + 1]
        if begin == end:
            for column in range(width):
                store(out, row * width + column, repeated(0.0))
        for entry in range(begin, end):
            factor, source = load(terms, matrix.first + entry), first + matrix.columns[entry] * width
            for column in range(width):
                earlier = load(out, row * width + column) if entry > begin else repeated(0.0)
                store(out, row * width + column, earlier + factor * load(values, source + column))


@part
def fail(work: Work, lanes: int, status: int) -> None:
    """Retire the lanes whose bits are set. With no time of their own they take no further step."""
    for lane in range(LANES if lanes else 0):
        if lanes >> lane & 1 and work.status[lane] == FINE:
            work.status[lane] = status
            work.lane[FAILED_AT, lane], work.lane[NOW, lane] = work.lane[NOW, lane], math.nan
