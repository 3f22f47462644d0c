"""A count's predictive density, and how far it should move the state, as generated vector code.

A whole count is predicted as beta negative binomial and any other measurement as normal, each with the mean and
variance that the state and the observation noise give together. That law is the negative binomial where the state is
known, and otherwise has the longer upper tail that noisy growth gives. Outliers are mixed in as `engine.outliers`
describes, and the two outcomes are merged into one mean and covariance (Peña and Guttman 1988).
"""

import functools
import math

from epiloom.engine.codegen.functions import Evaluation
from epiloom.engine.codegen.graph import Graph, Node
from epiloom.engine.codegen.program import Program
from epiloom.engine.kernels.lanes import LANES
from epiloom.engine.moments.kernels import layout

LEAST_MEAN = 1e-12  # of a whole count, so that a case where none is expected is very unlikely but can be ranked
_LEAST_EXCESS = 1e-12  # of the relative variance over a Poisson count's
# The share of the state's variance that is inverse gamma. With 0 it would be as skewed as a gamma variable, and with
# 0.5 as a log-normal one. This much best predicts measles simulated with London's noise, or with more.
SKEWING_SHARE = 0.98
_STIRLING_SHIFT = 3  # From here on, three terms of Stirling's series are right to 3e-7.
_HIGHEST_KNEE = 0.5  # An amount may be halved before the update bends to keep it positive.
_ROUNDING = 1e-2  # A variance further below zero than this share of the count's own is no longer a small error.


@functools.cache
def weighing() -> Program:
    graph = Graph()
    given = [graph.leaf("state", row) for row in range(layout.WEIGHING_INPUTS)]
    results = _weighed(given)
    return Program({"weigh": Evaluation([results[row] for row in range(layout.WEIGHING_OUTPUTS)])}, LANES)


def _weighed(given: list[Node]) -> dict[int, Node]:
    count, reporting, whole = given[layout.COUNT], given[layout.REPORTING], given[layout.WHOLE]
    expected, signed_spread = reporting * given[layout.TRUE_MEAN], reporting * reporting * given[layout.TRUE_VARIANCE]
    mean, spread = whole.choose(expected.apply("max", LEAST_MEAN), expected), signed_spread.apply("max", 0)
    square = mean * mean + spread
    noise = given[layout.CONSTANT] + given[layout.LINEAR] * mean + given[layout.QUADRATIC] * square
    variance = (noise + spread).apply("max", 1e-300)
    residual = count - mean

    normal = (residual * residual / variance + (variance * (2 * math.pi)).apply("log")) * -0.5
    own = whole.choose(_beta_negative_binomial(count, mean, variance, spread) - given[layout.LOG_FACTORIAL], normal)
    own = own + _log1p(-given[layout.SHARE])
    wide = given[layout.SHARE].apply("log") + given[layout.LOG_WIDE]
    odds = (-(own - wide).apply("abs")).apply("exp")
    log_density = own.apply("max", wide) + _log1p(odds)
    outlier = (own > wide).choose(odds, 1) / (odds + 1)

    # A third outlier in a row is believed: by then it is more likely the state that is wrong.
    lost = (given[layout.LOST] * 2 - 0.5).apply("max", 0).apply("min", 1)
    belief = 1 - outlier * (1 - lost)
    pull = residual / variance
    score = reporting * belief * pull
    information = reporting * reporting * belief * (given[0].graph.number(1) / variance - (1 - belief) * pull * pull)
    # The logarithm of a drifting factor follows the logarithm of the counted quantity, unless that is mostly zero.
    shift = spread * belief * pull
    relative = (shift * mean / (square + 1e-300)).apply("max", -0.999)
    knee = (shift / mean + 1).apply("min", _HIGHEST_KNEE).apply("max", 1e-9)
    bend = belief * _bend(spread * pull / mean, spread * spread / (variance * mean * mean))

    seen = count >= -math.inf
    bends = seen & (mean > LEAST_MEAN) & (spread > mean * mean * _LEAST_EXCESS)
    return {
        layout.LOG_DENSITY: seen.choose(log_density, 0),
        layout.MEAN: mean,
        layout.VARIANCE: variance,
        layout.OUTLIER: seen.choose(outlier, 0),
        layout.SCORE: seen.choose(score, 0),
        layout.LOG_SCORE: seen.choose(score * _log1p_ratio(relative), 0),
        layout.INFORMATION: seen.choose(information, 0),
        layout.KNEE: knee,
        layout.BEND: bends.choose(bend, 0),
        layout.INVERSE_SPREAD: bends.choose(reporting * mean / spread, 0),
        layout.SOUND: (signed_spread >= (noise + 1) * -_ROUNDING) & (noise >= 0) & (variance < math.inf),
    }


def _bend(rise: Node, variance: Node) -> Node:
    """What a straight line in the relative `rise` misses of x log x, for x = 1 + rise, log-normal with this variance.

    It is near (rise² - variance) / 2, but grows gently with a wild count.
    """
    rise, ratio = rise.apply("max", -0.999), _log1p_ratio(variance)
    return (rise + 1) * (_log1p(rise) - variance * ratio * 0.5) - rise * ratio * (variance + 1)


def _beta_negative_binomial(count: Node, mean: Node, variance: Node, spread: Node) -> Node:
    """The log density but for the count's factorial. `spread` is the part of the variance that is the state's.

    The count is Poisson, with a mean that is the product of two gamma variables, of shapes `size` and `other`, over a
    third of shape `tail`. The mean and the variance leave one shape free, which sets the skewness.
    """
    excess = ((variance - mean) / (mean * mean)).apply("max", _LEAST_EXCESS)
    own = (spread / (mean * mean)).apply("max", _LEAST_EXCESS).apply("min", excess)
    skewing = own * SKEWING_SHARE / (own + 1)
    size = (skewing + 1) / (excess - skewing)
    tail = (mean + size) / (skewing * mean) + 2
    other = mean * (tail - 1) / size
    total = tail + size + other

    # Stirling's series for nine log gamma functions, grouped so that huge shapes lose no digits.
    shifted = [size + _STIRLING_SHIFT, other + _STIRLING_SHIFT]
    steps = range(_STIRLING_SHIFT)
    skipped = count.graph.fold("*", ((size + k) * (other + k) for k in steps))
    skipped = skipped / count.graph.fold("*", ((size + count + k) * (other + count + k) for k in steps))
    terms = [
        *((shape - 0.5) * _log1p(count / shape) for shape in shifted),
        (0.5 - total) * _log1p(count / total),
        count * (((count + shifted[0]) * (count + shifted[1]) / (count + total)).apply("log") - 1),
        skipped.apply("log"),
        (tail - 0.5) * _log1p(size * other / (tail * total)),
        -size * _log1p(other / (tail + size)),
        -other * _log1p(size / (tail + other)),
        *(_stirling_rest(x) for x in (count + shifted[0], count + shifted[1], tail + size, tail + other)),
        *(-_stirling_rest(x) for x in (*shifted, tail, count + total)),
    ]
    return count.graph.fold("+", terms)


def _stirling_rest(x: Node) -> Node:
    inverse = x.graph.number(1) / x
    square = inverse * inverse
    return inverse * ((square * (1 / 1260) - 1 / 360) * square + 1 / 12)


def _log1p(x: Node) -> Node:
    return x * _log1p_ratio(x)


def _log1p_ratio(x: Node) -> Node:
    """log(1 + x) / x. Dividing by what was really added to 1 cancels the rounding (Goldberg 1991, theorem 4)."""
    total = x + 1
    return total.equals(1).choose(1, total.apply("log") / (total - 1))
