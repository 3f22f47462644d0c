"""So many positive out of a known number tested, where the share itself varies from sample to sample.

The share follows a beta distribution whose two parameters add up to `dispersion`, so the variance is the binomial's
times (trials + dispersion) / (1 + dispersion).
"""

from typing import Any

import numpy as np
import scipy
from scipy import special

from epiloom.fitting.observation.base import ObservationModel
from epiloom.fitting.observation.binomial import log_ways, positive_share
from epiloom.fitting.observation.negative_binomial import DISPERSION
from epiloom.priors import Floats


class BetaBinomial(ObservationModel):
    name, scatter_name, scatter_range, needs_trials = "beta-binomial", "dispersion", DISPERSION, True

    def log_density(self, count: Floats, mean: Floats, scatter: Any, trials: Any) -> Floats:
        share = positive_share(mean, trials)
        positive, negative = share * scatter, (1 - share) * scatter
        chance = special.betaln(count + positive, trials - count + negative) - special.betaln(positive, negative)
        return np.asarray(log_ways(count, mean, trials) + chance)

    def variance(self, mean: Floats, scatter: Any, trials: Any) -> Floats:
        share = positive_share(mean, trials)
        return np.asarray(np.maximum(trials, 1) * share * (1 - share) * (trials + scatter) / (1 + scatter))

    def law(self, mean: Floats, scatter: Any, trials: Any) -> Any:
        share = positive_share(mean, trials)
        return scipy.stats.betabinom(np.asarray(trials, dtype=np.int64), share * scatter, (1 - share) * scatter)
