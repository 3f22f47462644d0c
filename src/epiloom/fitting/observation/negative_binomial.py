"""Overdispersed counts, whose variance is mean + mean² / dispersion."""

from typing import Any

import numpy as np
import scipy
from scipy import special

from epiloom.engine.densities import negative_binomial_terms
from epiloom.fitting.observation.base import LEAST_MEAN, ObservationModel, scores_of_tails
from epiloom.priors import Floats, Prior

# Flat in the extra noise's coefficient of variation, 1 / sqrt(dispersion), from almost none to 450%.
DISPERSION = Prior(0.05, 1e7, "0.05 to 1e+07", lambda x: -1.5 * np.log(x))
_LARGEST_MEAN = 1e14  # NumPy cannot draw from much more.
_LONG = 100  # counts; for a shorter series, compiled code saves less than it takes to load


class NegativeBinomial(ObservationModel):
    name, scatter_name, scatter_range = "negative-binomial", "dispersion", DISPERSION

    def log_density(self, count: Floats, mean: Floats, scatter: Any, trials: Any) -> Floats:
        mean, constant = np.maximum(mean, LEAST_MEAN), special.gammaln(scatter) + special.gammaln(count + 1)
        if len(count) > _LONG and mean.shape[1:] == count.shape and np.shape(scatter) in ((), (len(mean), 1)):
            return np.asarray(negative_binomial_terms(count, mean, np.ravel(scatter) * np.ones(len(mean))) - constant)
        terms = special.gammaln(count + scatter) + count * np.log(mean / scatter)
        return np.asarray(terms - (count + scatter) * np.log1p(mean / scatter) - constant)

    def variance(self, mean: Floats, scatter: Any, trials: Any) -> Floats:
        return np.asarray(np.maximum(mean, LEAST_MEAN) + mean * mean / scatter)

    def law(self, mean: Floats, scatter: Any, trials: Any) -> Any:
        return scipy.stats.nbinom(scatter, _success_chance(mean, scatter))

    # These two do without `law`, so that a fit with the default noise never waits for `scipy.stats` to load.
    def draw(self, mean: Floats, scatter: Any, trials: Any, generator: np.random.Generator) -> Floats:
        return np.asarray(generator.negative_binomial(scatter, _success_chance(mean, scatter)), dtype=float)

    def normal_scores(self, count: Floats, mean: Floats, scatter: Any, trials: Any) -> Floats:
        chance, some = _success_chance(mean, scatter), np.maximum(count, 1)
        fewer = np.where(count == 0, 0, special.betainc(scatter, some, chance))
        as_many = np.where(count == 0, 1, special.betaincc(scatter, some, chance))
        no_more, more = special.betainc(scatter, count + 1, chance), special.betaincc(scatter, count + 1, chance)
        return scores_of_tails((fewer + no_more) / 2, (as_many + more) / 2)


def _success_chance(mean: Floats, dispersion: Any) -> Floats:
    """The p by which NumPy and SciPy know this distribution."""
    chance = dispersion / (dispersion + np.clip(mean, LEAST_MEAN, _LARGEST_MEAN))
    return np.asarray(np.minimum(chance, np.nextafter(1, 0)))
