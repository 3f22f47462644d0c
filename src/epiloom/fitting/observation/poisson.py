"""Counts of events that are reported independently of each other."""

from typing import Any

import numpy as np
import scipy
from scipy import special

from epiloom.fitting.observation.base import LEAST_MEAN, ObservationModel
from epiloom.priors import Floats

_LARGEST_MEAN = 1e15  # NumPy cannot draw from much more.


class Poisson(ObservationModel):
    name = "poisson"

    def log_density(self, count: Floats, mean: Floats, scatter: Any, trials: Any) -> Floats:
        mean = np.maximum(mean, LEAST_MEAN)
        return np.asarray(count * np.log(mean) - mean - special.gammaln(count + 1))

    def variance(self, mean: Floats, scatter: Any, trials: Any) -> Floats:
        return np.maximum(mean, LEAST_MEAN)

    def law(self, mean: Floats, scatter: Any, trials: Any) -> Any:
        return scipy.stats.poisson(np.clip(mean, LEAST_MEAN, _LARGEST_MEAN))
