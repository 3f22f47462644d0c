"""R0 when transmission repeats: the threshold of Bacaër and Guernaoui (2006), by Wang and Zhao's (2008) method."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import scipy

from epiloom.durations import YEAR
from epiloom.engine.kernels.native import Floats

YEARS = (YEAR, 365.0, 364.0, 360.0)
SHORTEST, LONGEST = 2.0, 4000.0  # days: the cycles that are looked for
_MOST_CANDIDATES = 40
_SAMPLES = 256  # of the curve, for each comparison
_OUT_OF_STEP = 0.382  # of a cycle; the golden section is far from a repeat for every harmonic
_ALIKE = 0.2  # A cycle later the curve must be this much nearer than out of step. That allows a slow trend.
_TAYLOR_TERMS, _TAYLOR_NORM = 7, 0.25  # together, an error below 1e-9


def period_of(curve: Callable[[Floats], Floats], numbers: Iterable[float]) -> float | None:
    """The days after which `curve` repeats, if it does. A model holds its period among its `numbers`, in some form."""
    forms = (form for x in numbers if x > 0 for form in (x, 2 * np.pi * x, 2 * np.pi / x, 1 / x))
    own = list(dict.fromkeys(form for form in forms if SHORTEST <= form <= LONGEST))[:_MOST_CANDIDATES]
    return (_best_period(curve, own) if own else None) or _best_period(curve, YEARS)  # An input has no such number.


def _best_period(curve: Callable[[Floats], Floats], candidates: Sequence[float]) -> float | None:
    periods = np.array(candidates)[:, None]
    times = (np.arange(_SAMPLES) + _OUT_OF_STEP) / _SAMPLES * np.maximum(periods, YEARS[0])
    now, later, between = curve(times + np.array([0, 1, _OUT_OF_STEP])[:, None, None] * periods)
    with np.errstate(all="ignore"):
        mismatch = np.abs(later - now).mean(axis=1) / np.abs(between - now).mean(axis=1)
    mismatch = np.round(np.where(np.isnan(mismatch), np.inf, mismatch), 4)
    best = np.lexsort((periods[:, 0], mismatch))[0]
    return float(periods[best, 0]) if mismatch[best] < _ALIKE else None


def periodic_threshold(arising: Floats, leaving: Floats, period: float, guess: float) -> float:
    """What transmission must be divided by for infection neither to grow nor to shrink over a whole cycle.

    `arising` and `leaving` are F and V, (step, infected, infected), on even steps of the cycle.
    """
    if not guess > 0:
        return guess

    def growth(log_number: float) -> float:
        return _log_multiplier((arising * np.exp(-log_number) - leaving) * (period / len(arising)))

    centre = np.log(guess)
    for reach in (0.05, 0.5, 3.0, 12.0):
        if growth(centre - reach) >= 0 >= growth(centre + reach):
            return float(np.exp(scipy.optimize.brentq(growth, centre - reach, centre + reach, xtol=1e-7)))
    return np.nan


def periodic_response(slopes: Floats, forcing: Floats, period: float) -> Floats:
    """The solution (step, row) of x' = slopes(t) x + forcing(t) that repeats, at the middle of each step."""
    steps, size = forcing.shape
    joined = np.zeros((steps, size + 1, size + 1))
    joined[:, :size, :size], joined[:, :size, size] = slopes, forcing
    paths = [np.eye(size + 1)]
    for half in np.repeat(_exponentials(joined * (period / steps / 2)), 2, axis=0):
        paths.append(half @ paths[-1])
    # Where a total is conserved, the least-squares start leaves it as it is.
    start = np.linalg.lstsq(np.eye(size) - paths[-1][:size, :size], paths[-1][:size, size], rcond=1e-10)[0]
    return np.asarray(np.array(paths[1::2]) @ np.append(start, 1))[:, :size]


def _log_multiplier(exponents: Floats) -> float:
    """The logarithm of the spectral radius of the product of the exponentials, rescaled lest it overflow."""
    factors, logarithm = _exponentials(exponents), 0.0
    while len(factors) > 1:
        sizes = np.maximum(np.abs(factors).max(axis=(1, 2), keepdims=True), np.finfo(float).tiny)
        factors, logarithm, paired = factors / sizes, logarithm + np.log(sizes).sum(), len(factors) // 2 * 2
        factors = np.concatenate([factors[1:paired:2] @ factors[:paired:2], factors[paired:]])
    if not np.isfinite(factors).all():
        return np.finfo(float).max
    return float(logarithm + np.log(max(np.abs(np.linalg.eigvals(factors[0])).max(), np.finfo(float).tiny)))


def _exponentials(matrices: Floats) -> Floats:
    """By scaling and squaring, all at once. SciPy's takes them one by one, which is slow for hundreds of small ones."""
    norm = np.abs(matrices).sum(axis=-1).max()
    squarings = int(np.ceil(np.log2(max(norm / _TAYLOR_NORM, 1))))
    scaled, identity = matrices / 2.0**squarings, np.eye(matrices.shape[-1])
    result = identity + scaled / _TAYLOR_TERMS
    for order in range(_TAYLOR_TERMS - 1, 0, -1):
        result = identity + scaled @ result / order
    with np.errstate(all="ignore"):
        for _ in range(squarings):
            result = result @ result
    return np.asarray(result)
