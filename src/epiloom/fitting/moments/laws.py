"""The law of a count given the counts before it, from the mean and variance that the filter predicts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from epiloom.engine.kernels.native import Floats
from epiloom.errors import StudyError
from epiloom.fitting.observation import NOISES
from epiloom.fitting.observation.base import LEAST_MEAN, ObservationModel
from epiloom.fitting.observation.binomial import positive_share
from epiloom.fitting.series import Series
from epiloom.priors import Prior

_ROUNDING = 1e-13  # A smaller share of a variance is what is left of a term that is zero.
_LEAST_EXCESS = 1e-9  # of the relative variance over that of pure chance; SciPy loses its digits with much less


class Gamma(ObservationModel):
    name, scatter_name, whole = "gamma", "shape", False

    def law(self, mean: Floats, scatter: Any, trials: Any) -> Any:
        return scipy.stats.gamma(scatter, scale=np.maximum(mean, LEAST_MEAN) / scatter)


def moment_terms(one: Series, scatter: Any) -> tuple[Any, Any, Any, Any]:
    """The ratio of a count's mean to its expected value, and the terms of its variance as a quadratic in that mean.

    They are read off the observation model at three values, so a user's own needs no method for this.
    """
    step = 0.25 * (1.0 if one.trials is None else np.maximum(one.trials, 1))
    trials = None if one.trials is None else np.maximum(one.trials, 1)
    first, second, third = (one.noise.variance(np.atleast_2d(k * step), scatter, trials) for k in (1, 2, 3))
    # A log-normal law, say, may be written about its median.
    bias = 1.0 if one.noise in NOISES.values() else one.noise.law(np.asarray(step), scatter, trials).mean() / step
    terms = [3 * (first - second) + third, (8 * second - 5 * first - 3 * third) / 2, (first + third) / 2 - second]
    constant, linear, quadratic = (np.where(np.abs(term) < _ROUNDING * third, 0, term) for term in terms)
    return bias, constant, linear / (step * bias), quadratic / (step * bias) ** 2


def check_moments(one: Series, unknowns: Mapping[str, Prior]) -> None:
    """Refuses an observation model that `moment_terms` cannot describe."""
    if one.noise in NOISES.values():
        return
    scatter: Any = unknowns[one.scatter].value(0.5) if isinstance(one.scatter, str) else one.scatter
    trials = None if one.trials is None else np.maximum(one.trials, 1)
    expected = np.array([[0.1], [0.9]]) * trials if trials is not None else np.array([[2.0], [1000.0]])
    with np.errstate(all="ignore"):
        bias, constant, linear, quadratic = moment_terms(one, scatter)
        mean, variance = one.noise.law(expected, scatter, trials).stats()
        implied = constant + linear * mean + quadratic * mean**2
        if np.isfinite(variance).all() and np.allclose([mean / bias / expected, implied / variance], 1, atol=1e-3):
            return
    message = (
        f"the noise '{one.noise.name}' of '{one.name}' cannot be fitted with a process by this method, which needs"
        " a mean in proportion to the expected count, and a finite variance that is a quadratic in that mean"
    )
    raise StudyError(message, 'choose another noise, or set method = "particle"')


def predictive_series(one: Series) -> Series:
    """`one` with the family of its predictions for its noise: the simplest one that has the same support."""
    if one.trials is not None:
        return replace(one, noise=NOISES["beta-binomial"])
    if one.noise.whole:
        return replace(one, noise=NOISES["negative-binomial"])
    # The support does not depend on the scatter, so any valid one will do.
    positive = one.noise.law(np.ones(1), 1.0 if isinstance(one.scatter, str) else one.scatter, None).support()[0] >= 0
    return replace(one, noise=Gamma() if np.all(positive) else NOISES["normal"])


def scored_by_filter(predicted: Series) -> bool:
    """Whether the filter's own densities are of this family."""
    return predicted.noise.name in ("negative-binomial", "normal")


def matching_scatter(predicted: Series, mean: Floats, variance: Floats) -> Floats:
    """The family's own parameter that gives this variance, or the nearest that it can have."""
    if predicted.trials is not None:
        trials, share = np.maximum(predicted.trials, 2), positive_share(mean, predicted.trials)
        correlation = (variance / (trials * share * (1 - share)) - 1) / (trials - 1)
        return np.asarray(1 / np.clip(correlation, _LEAST_EXCESS, 0.99) - 1)
    if predicted.noise.whole:
        return np.asarray(1 / np.maximum((variance - mean) / mean**2, _LEAST_EXCESS))
    return np.sqrt(variance) if predicted.noise.name == "normal" else np.maximum(mean, LEAST_MEAN) ** 2 / variance


def spread_information(predicted: Series, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """A measure of the spread that is nearly orthogonal to the mean, and the Fisher information about it."""
    if predicted.noise.name == "normal":
        return np.log(variance), np.full(variance.shape, 0.5)
    chance = mean * (1 if predicted.trials is None else 1 - positive_share(mean, predicted.trials))
    excess = np.maximum(variance - chance * predicted.noise.whole, 0) + _LEAST_EXCESS * mean**2 + 1e-300
    relative = excess / np.maximum(mean, LEAST_MEAN) ** 2
    return np.log(relative), 0.5 * (excess / variance) ** 2 / (1 + relative)
