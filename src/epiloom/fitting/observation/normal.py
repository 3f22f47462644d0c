"""Measurements with errors of one size, such as rates or concentrations."""

from typing import Any

import numpy as np
import scipy

from epiloom.fitting.observation.base import ObservationModel
from epiloom.priors import Floats, log_uniform


class Normal(ObservationModel):
    name, scatter_name, whole = "normal", "sd", False
    scatter_range = log_uniform(1e-9, 1e9)  # wide enough for any data, so that it tells a backtest nothing

    def log_density(self, count: Floats, mean: Floats, scatter: Any, trials: Any) -> Floats:
        return np.asarray(-0.5 * ((count - mean) / scatter) ** 2 - np.log(scatter * np.sqrt(2 * np.pi)))

    def variance(self, mean: Floats, scatter: Any, trials: Any) -> Floats:
        return np.asarray(np.zeros_like(mean) + scatter * scatter)

    def law(self, mean: Floats, scatter: Any, trials: Any) -> Any:
        return scipy.stats.norm(mean, scatter)
