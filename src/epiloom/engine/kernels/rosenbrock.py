"""Hairer and Wanner's RODAS: a stiffly accurate Rosenbrock method of order 4, with its dense output."""

import math
from typing import NamedTuple

from epiloom.engine.frame import TIME
from epiloom.engine.kernels.batch import Work
from epiloom.engine.kernels.lanes import Lanes, if_less, load, magnitude, repeated, store
from epiloom.engine.kernels.native import Floats, Integers, call, part
from epiloom.engine.kernels.stepping import Stepping, weighted

ERROR_EXPONENT = -1 / 4

_GAMMA = 0.25
_A2 = (1.544,)
_A3 = (0.9466785280815826, 0.2557011698983284)
_A4 = (3.314825187068521, 2.896124015972201, 0.9986419139977817)
_A5 = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
_A6 = (*_A5, 1.0)
_C2 = (-5.6688,)
_C3 = (-2.430093356833875, -0.2063599157091915)
_C4 = (-0.1073529058151375, -9.594562251023355, -20.47028614809616)
_C5 = (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160)
_C6 = (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054)
_DENSE2 = (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662)
_DENSE3 = (-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872)


class Matrix(NamedTuple):
    """I - gamma × width × Jacobian, by rows in the order of elimination, with room for what elimination fills in."""

    tangent: int  # an address; its argument picks a group of columns that share no row, or time if negative
    timed: bool
    order: Integers  # the state's row at each position
    row_starts: Integers
    diagonals: Integers
    columns: Integers  # each entry's column, as a row of the state
    pivots: Integers  # the same, as a position
    group_starts: Integers
    group_entries: Integers  # (entry, the state's row) for each derivative in each group
    values: Floats
    scratch: Floats
    drift: Floats  # the derivative with respect to time
    increments: Floats  # by stage


@part
def _finite(value: Lanes) -> Lanes:
    """A root has no finite slope at zero; the error estimate guards a step that takes it as flat."""
    return if_less(magnitude(value), math.inf, value, 0.0)


@part
def _assemble(work: Work, matrix: Matrix, scale: Lanes) -> None:
    for entry in range(len(matrix.values)):
        store(matrix.values, entry, repeated(0.0))
    for group in range(len(matrix.group_starts) - 1):
        call(matrix.tangent, work.frame, work.state, matrix.scratch, group)
        for index in range(matrix.group_starts[group], matrix.group_starts[group + 1]):
            entry, row = matrix.group_entries[index, 0], matrix.group_entries[index, 1]
            store(matrix.values, entry, scale * _finite(load(matrix.scratch, row)))
    for entry in matrix.diagonals:
        store(matrix.values, entry, load(matrix.values, entry) + 1.0)
    if matrix.timed:
        call(matrix.tangent, work.frame, work.state, matrix.drift, -1)
        for row in range(work.moving_rows):
            store(matrix.drift, row, _finite(load(matrix.drift, row)))


@part
def _factorise(matrix: Matrix) -> None:
    """LU without pivoting, which all lanes can share. A bad pivot fails the step; a shorter one has a good diagonal."""
    values, scratch, columns = matrix.values, matrix.scratch, matrix.columns
    for position in range(len(matrix.order)):
        first, diagonal, last = matrix.row_starts[position], matrix.diagonals[position], matrix.row_starts[position + 1]
        for entry in range(first, last):
            store(scratch, columns[entry], load(values, entry))
        for entry in range(first, diagonal):
            pivot = matrix.pivots[entry]
            factor = load(scratch, columns[entry]) * load(values, matrix.diagonals[pivot])
            store(scratch, columns[entry], factor)
            for above in range(matrix.diagonals[pivot] + 1, matrix.row_starts[pivot + 1]):
                store(scratch, columns[above], load(scratch, columns[above]) - factor * load(values, above))
        for entry in range(first, last):
            store(values, entry, load(scratch, columns[entry]))
        store(values, diagonal, 1.0 / load(values, diagonal))


@part
def _eliminated(matrix: Matrix, vector: Floats, position: int, first: int, last: int) -> Lanes:
    total = load(vector, matrix.order[position])
    for entry in range(first, last):
        total -= load(matrix.values, entry) * load(vector, matrix.columns[entry])
    return total


@part
def _solve(matrix: Matrix, vector: Floats) -> None:
    for position in range(len(matrix.order)):
        total = _eliminated(matrix, vector, position, matrix.row_starts[position], matrix.diagonals[position])
        store(vector, matrix.order[position], total)
    for position in range(len(matrix.order) - 1, -1, -1):
        diagonal = matrix.diagonals[position]
        total = _eliminated(matrix, vector, position, diagonal + 1, matrix.row_starts[position + 1])
        store(vector, matrix.order[position], total * load(matrix.values, diagonal))


@part
def _stage(
    work: Work,
    ode: Stepping,
    matrix: Matrix,
    a: tuple[float, ...],
    c: tuple[float, ...],
    d: float,
    time: Lanes,
    width: Lanes,
) -> None:
    increment = matrix.increments[len(a)]
    for row in range(work.moving_rows):
        store(ode.stage, row, load(work.state, row) + weighted(matrix.increments, row, a))
    store(work.frame, TIME, time)
    call(ode.inner_derivative, work.frame, ode.stage, ode.slopes[1], 0)
    for row in range(work.moving_rows):
        slope = load(ode.slopes[1], row) + width * d * load(matrix.drift, row)
        store(increment, row, _GAMMA * (width * slope + weighted(matrix.increments, row, c)))
    _solve(matrix, increment)


@part
def attempt(work: Work, ode: Stepping, matrix: Matrix, time: Lanes, width: Lanes, end: Lanes) -> None:
    """Fill in the trial state, its error and its slope."""
    _assemble(work, matrix, width * -_GAMMA)
    _factorise(matrix)
    for row in range(work.moving_rows):
        slope = load(ode.slopes[0], row) + width * _GAMMA * load(matrix.drift, row)
        store(matrix.increments[0], row, _GAMMA * width * slope)
    _solve(matrix, matrix.increments[0])
    _stage(work, ode, matrix, _A2, _C2, -0.1043, time + width * 0.386, width)
    _stage(work, ode, matrix, _A3, _C3, 0.1035, time + width * 0.21, width)
    _stage(work, ode, matrix, _A4, _C4, -0.0362, time + width * 0.63, width)
    _stage(work, ode, matrix, _A5, _C5, 0.0, end, width)
    _stage(work, ode, matrix, _A6, _C6, 0.0, end, width)
    for row in range(work.moving_rows):
        store(ode.errors, row, load(matrix.increments[5], row))
        store(ode.trial, row, load(ode.stage, row) + load(ode.errors, row))
    call(ode.derivative, work.frame, ode.trial, ode.slopes[6], 0)


@part
def fit_curve(work: Work, ode: Stepping, matrix: Matrix, row: int) -> None:
    bend, twist = weighted(matrix.increments, row, _DENSE2), weighted(matrix.increments, row, _DENSE3)
    store(ode.curve[0], row, load(ode.trial, row) - load(work.state, row) + bend)
    store(ode.curve[1], row, twist - bend)
    store(ode.curve[2], row, 0.0 - twist)
