"""Special functions built from the graph's own operations, so that they run in every lane at once."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from epiloom.engine.codegen.graph import SWITCHES, Node, reachable
from epiloom.model.arithmetic import SLIGHTLY_NEGATIVE

_STIRLING_FROM = 8  # Four terms of the series are then good to 1e-11.
_TAIL_DEGREE = 22  # of the polynomial for the normal tail, which is then good to 1e-13


def log1p(x: Node) -> Node:
    """log(1 + x), with Goldberg's correction for the rounding of 1 + x."""
    rounded = x + 1 - 1
    return rounded.equals(0).choose(x, (x + 1).apply("log") * (x / rounded))


def log_sum(a: Node, b: Node) -> Node:
    """log(exp(a) + exp(b))."""
    high, low = a.apply("most", b), a.apply("least", b)
    return (low > -math.inf).choose(high + log1p((low - high).apply("exp")), high)


def log_gamma(x: Node) -> Node:
    """For x above 0, by Stirling's series, after raising a small x by the recurrence."""
    small = x < _STIRLING_FROM
    raised = small.choose(x + _STIRLING_FROM, x)
    passed = small.choose(x.graph.fold("*", (x + k for k in range(_STIRLING_FROM))), 1)
    inverse = x.graph.number(1) / raised
    square = inverse * inverse
    series = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680))))
    return (raised - 0.5) * raised.apply("log") - raised + math.log(2 * math.pi) / 2 + series - passed.apply("log")


def log_normal_mass(low: Node, high: Node) -> Node:
    """The logarithm of the chance that a standard normal variable lies between `low` and `high`, far into the tails."""
    mirrored = low + high > 0
    lower, upper = _log_normal_below(mirrored.choose(-high, low)), _log_normal_below(mirrored.choose(-low, high))
    return (upper > -math.inf).choose(upper + (1 - (lower - upper).apply("exp")).apply("log"), upper)


def _log_normal_below(x: Node) -> Node:
    """With t = 2 / (2 + z), the logarithm of erfc(z) exp(z²) / t is smooth, and a Chebyshev series fits it."""
    t = x.graph.number(2) / (x.apply("abs") * math.sqrt(0.5) + 2)
    first, *others = _tail_series()
    twice, latest, earlier = t * 4 - 2, x.graph.number(0), x.graph.number(0)
    for coefficient in reversed(others):  # Clenshaw's recurrence
        latest, earlier = twice * latest - earlier + coefficient, latest
    tail = (t * 0.5).apply("log") + twice * latest * 0.5 - earlier + first - x * x * 0.5
    return (x > 0).choose((1 - tail.apply("exp")).apply("log"), tail)


@functools.cache
def _tail_series() -> list[float]:
    from scipy import special  # A first simulation need not wait for it.

    fitted = np.polynomial.Chebyshev.interpolate(lambda t: np.log(special.erfcx(2 / t - 2) / t), _TAIL_DEGREE, [0, 1])
    return [float(coefficient) for coefficient in fitted.coef]


def by_logarithms(roots: Sequence[Node]) -> list[Node]:
    """`roots` with powers of the state, such as I^0.97, as exp(y log x). The C library would take one lane at a time.

    The last digits differ, so a power that a comparison or a floor reads is left as it is.
    """
    found: dict[Node, Node] = {}
    for node in reachable(roots, stop=lambda node: node.op in SWITCHES or not node.dynamic):
        if node.args and node.dynamic and node.op not in SWITCHES:
            args = [found.get(arg, arg) for arg in node.args]
            is_slow = node.op == "^" and not (args[1].number or 0.5).is_integer()
            found[node] = _power(*args) if is_slow else node.graph.apply(node.op, *args)
    return [found.get(root, root) for root in roots]


def _power(base: Node, exponent: Node) -> Node:
    size = (exponent * base.apply("abs").apply("log")).apply("exp")
    whole, even = (part.equals(part.apply("floor")) for part in (exponent, exponent * 0.5))
    undefined = (base >= SLIGHTLY_NEGATIVE).choose(0, math.nan)
    return (base < 0).choose(whole.choose(even.choose(size, -size), undefined), size)
