"""So many positive out of a known number tested, as in a serosurvey."""

from typing import Any

import numpy as np
import scipy
from scipy import special

from epiloom.fitting.observation.base import LEAST_MEAN, ObservationModel
from epiloom.priors import Floats

_ROUNDING = 1e-6  # A share that passes 1 by more than the solver's error is no share at all.


def positive_share(mean: Floats, trials: Any) -> Floats:
    """Kept just inside 0 and 1, so that a search can still rank fits that all miss a case."""
    return np.asarray(np.clip(mean / np.maximum(trials, 1), LEAST_MEAN, 1 - LEAST_MEAN))


def log_ways(count: Floats, mean: Floats, trials: Any) -> Floats:
    """The log binomial coefficient, or minus infinity where more are expected than were tested."""
    ways = -np.log1p(trials) - special.betaln(count + 1, trials - count + 1)
    return np.asarray(np.where(mean > trials * (1 + _ROUNDING), -np.inf, ways))


class Binomial(ObservationModel):
    name, needs_trials = "binomial", True

    def log_density(self, count: Floats, mean: Floats, scatter: Any, trials: Any) -> Floats:
        share = positive_share(mean, trials)
        return np.asarray(log_ways(count, mean, trials) + count * np.log(share) + (trials - count) * np.log1p(-share))

    def variance(self, mean: Floats, scatter: Any, trials: Any) -> Floats:
        share = positive_share(mean, trials)
        return np.asarray(np.maximum(trials, 1) * share * (1 - share))

    def law(self, mean: Floats, scatter: Any, trials: Any) -> Any:
        return scipy.stats.binom(np.asarray(trials, dtype=np.int64), positive_share(mean, trials))
