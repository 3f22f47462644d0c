"""Finds the instant inside an ODE's step at which an event's trigger changes, by searching the dense output.

Triggers are sampled along the step. A condition can hold for less time than lies between two samples, as when
prevalence just passes a threshold at its peak. So each comparison's margin, its left side minus its right, is
followed too, and the triggers are also tried wherever a margin changes sign.
"""

from typing import NamedTuple

from epiloom.engine.frame import TIME
from epiloom.engine.kernels.batch import Work
from epiloom.engine.kernels.lanes import Lanes, if_less, lanes_less, larger, load, magnitude, repeated, smaller, store
from epiloom.engine.kernels.native import Floats, call, part
from epiloom.engine.kernels.stepping import Stepping, on_curve

SAMPLES = 5  # at both ends of the step and between; so many fix a quartic, which is the dense output's degree
_GAP = 1 / (SAMPLES - 1)
_NOWHERE = 2.0  # as a share of the step
_BISECTIONS = 48
_NEWTON_STEPS = 3


class Watch(NamedTuple):
    find_margins: int  # an address
    margins: Floats  # (sample, comparison, lane), and one more sample as scratch


@part
def first_change(work: Work, ode: Stepping, watch: Watch, accepted: Lanes, time: Lanes, width: Lanes) -> Lanes:
    """The share of the step just after a trigger's change, or more than 1. Leaves that state in `ode.stage`."""
    high = repeated(_NOWHERE)
    for sample in range(SAMPLES - 1, -1, -1):
        share = repeated(sample * _GAP)
        _move_to(work, ode, time, width, share)
        call(watch.find_margins, work.frame, ode.stage, watch.margins[sample], 0)
        if sample:
            high = if_less(0.0, _has_changed(work, ode), share, high)
    for comparison in range(watch.margins.shape[1]):
        beyond = if_less(0.0, accepted, _beyond_zero(watch.margins, comparison), _NOWHERE)
        if lanes_less(beyond, _NOWHERE):
            share = _bisect(work, ode, watch, comparison, time, width, beyond)
            sooner = if_less(beyond, _NOWHERE, smaller(share, high), high)
            high = if_less(0.0, _has_changed(work, ode), sooner, high)
    high = if_less(0.0, accepted, high, _NOWHERE)
    if not lanes_less(high, _NOWHERE):
        return high
    return if_less(high, _NOWHERE, _bisect(work, ode, watch, -1, time, width, high), high)


@part
def _move_to(work: Work, ode: Stepping, time: Lanes, width: Lanes, share: Lanes) -> None:
    curve = ode.curve
    for row in range(work.moving_rows):
        terms = load(curve[0], row), load(curve[1], row), load(curve[2], row), load(curve[3], row)
        store(ode.stage, row, on_curve(load(work.state, row), terms[0], terms[1], terms[2], terms[3], share))
    store(work.frame, TIME, time + width * share)


@part
def _has_changed(work: Work, ode: Stepping) -> Lanes:
    call(work.events, work.frame, ode.stage, work.spare, 0)
    return load(work.spare, len(work.state))


@part
def _beyond_zero(margins: Floats, row: int) -> Lanes:
    """A share of the step at which the margin has lost its first sign: at a sample, or where it turns between two."""
    sign = if_less(load(margins[0], row), 0.0, -1.0, 1.0)
    found, least, place = repeated(_NOWHERE), repeated(1e300), repeated(0.0)
    for sample in range(SAMPLES - 1, -1, -1):
        value = sign * load(margins[sample], row)
        found = if_less(value, 0.0, sample * _GAP, found)
        least, place = smaller(magnitude(value), least), if_less(magnitude(value), least, sample - 2.0, place)
    # The quartic through the samples, which stand at -2 to 2.
    middle = load(margins[2], row)
    near_odd, far_odd = load(margins[3], row) - load(margins[1], row), load(margins[4], row) - load(margins[0], row)
    near = load(margins[3], row) + load(margins[1], row) - 2.0 * middle
    far = load(margins[4], row) + load(margins[0], row) - 2.0 * middle
    a, b = (8.0 * near_odd - far_odd) * (1 / 12), (16.0 * near - far) * (1 / 24)
    c, d = (far_odd - 2.0 * near_odd) * (1 / 12), (far - 4.0 * near) * (1 / 24)
    for _ in range(_NEWTON_STEPS):
        slope = a + place * (2.0 * b + place * (3.0 * c + place * 4.0 * d))
        place = larger(smaller(place - slope / (2.0 * b + place * (6.0 * c + place * 12.0 * d)), 2.0), -2.0)
    return smaller(if_less(sign * on_curve(middle, a, b, c, d, place), 0.0, (place + 2.0) * _GAP, _NOWHERE), found)


@part
def _bisect(work: Work, ode: Stepping, watch: Watch, comparison: int, time: Lanes, width: Lanes, high: Lanes) -> Lanes:
    """Narrows down where a margin changes sign, or with `comparison` -1 a trigger. Leaves the state just after it."""
    high = smaller(high, 1.0)
    low = larger(high - _GAP, 0.0)
    for bisection in range(_BISECTIONS + 1):
        share = (low + high) * 0.5 if bisection < _BISECTIONS else high
        _move_to(work, ode, time, width, share)
        if comparison < 0:
            passed = _has_changed(work, ode)
        else:
            call(watch.find_margins, work.frame, ode.stage, watch.margins[SAMPLES], 0)
            now = load(watch.margins[SAMPLES], comparison)
            passed = if_less(load(watch.margins[0], comparison), 0.0, now, 0.0 - now)
        low, high = if_less(0.0, passed, low, share), if_less(0.0, passed, share, high)
    return high
