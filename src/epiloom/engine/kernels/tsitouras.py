"""The explicit Runge-Kutta pair of orders 5 and 4 of Tsitouras (2011), with its dense output."""

from epiloom.engine.frame import TIME
from epiloom.engine.kernels.batch import Work
from epiloom.engine.kernels.history import History, recall
from epiloom.engine.kernels.lanes import Lanes, load, repeated, store
from epiloom.engine.kernels.native import Floats, call, part
from epiloom.engine.kernels.stepping import Stepping, weighted

ERROR_EXPONENT = -1 / 5

_A2 = (0.161,)
_A3 = (-0.008480655492356989, 0.335480655492357)
_A4 = (2.8971530571054935, -6.359448489975075, 4.3622954328695815)
_A5 = (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525)
_A6 = (5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383)
_B = (0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774)
_ERROR = (
    0.0017800110522257773,
    0.0008164344596567463,
    -0.007880878010261994,
    0.1447110071732629,
    -0.5823571654525552,
    0.45808210592918686,
    -1 / 66,
)
# The dense output's highest term. The others follow from the values and slopes at the step's ends.
_QUARTIC = (
    -1.0530884977290216,
    0.1017,
    2.490627285651253,
    -16.548102889244902,
    47.37952196281928,
    -34.87065786149661,
    2.5,
)


@part
def _stage(
    work: Work,
    ode: Stepping,
    past: History | None,
    weights: tuple[float, ...],
    time: Lanes,
    width: Lanes,
    state: Floats,
) -> None:
    for row in range(work.moving_rows):
        store(state, row, load(work.state, row) + width * weighted(ode.slopes, row, weights))
    store(work.frame, TIME, time)
    if past is not None:
        recall(past, state, time)
    call(
        ode.derivative if len(weights) == len(_B) else ode.inner_derivative,
        work.frame,
        state,
        ode.slopes[len(weights)],
        0,
    )


@part
def attempt(work: Work, ode: Stepping, past: History | None, time: Lanes, width: Lanes, end: Lanes) -> None:
    """Fill in the trial state, its error and its slope."""
    _stage(work, ode, past, _A2, time + width * 0.161, width, ode.stage)
    _stage(work, ode, past, _A3, time + width * 0.327, width, ode.stage)
    _stage(work, ode, past, _A4, time + width * 0.9, width, ode.stage)
    _stage(work, ode, past, _A5, time + width * 0.9800255409045097, width, ode.stage)
    _stage(work, ode, past, _A6, end, width, ode.stage)
    _stage(work, ode, past, _B, end, width, ode.trial)
    for row in range(work.moving_rows):
        store(ode.errors, row, width * weighted(ode.slopes, row, _ERROR))


@part
def squared_eigenvalue(work: Work, ode: Stepping, width: Lanes) -> Lanes:
    """The square of width × fastest eigenvalue, roughly, from the last two stages."""
    slope_gap, state_gap = repeated(0.0), repeated(1e-300)
    for row in range(work.species_rows):
        slopes = load(ode.slopes[6], row) - load(ode.slopes[5], row)
        states = load(ode.trial, row) - load(ode.stage, row)
        slope_gap += slopes * slopes
        state_gap += states * states
    return width * width * slope_gap / state_gap


@part
def fit_curve(work: Work, ode: Stepping, row: int, width: Lanes) -> None:
    rise, quartic = load(ode.trial, row) - load(work.state, row), width * weighted(ode.slopes, row, _QUARTIC)
    first, last = width * load(ode.slopes[0], row), width * load(ode.slopes[6], row)
    cubic = first + last - 2.0 * (rise + quartic)
    store(ode.curve[0], row, first)
    store(ode.curve[1], row, rise - first - cubic - quartic)
    store(ode.curve[2], row, cubic)
    store(ode.curve[3], row, quartic)
