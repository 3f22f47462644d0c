"""Sample paths that have a forecast's quantiles, and that hang together as its past errors did."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from epiloom.data.arrays import Floats
from epiloom.forecasting.history import History
from epiloom.forecasting.scores import LEVELS

_PRIOR_FORECASTS = 20  # the weight of a random walk's correlations against those seen
_PRIOR_SHARED = 0.3  # the correlation between places, before any is seen
_JITTER = 1e-9
_NORMAL_LEVELS = special.ndtri(LEVELS)


@dataclass(frozen=True)
class Dependence:
    horizons: Floats  # (horizon, horizon): the correlation of one place's errors
    places: float  # the correlation between any two places

    @classmethod
    def of_random_walk(cls, horizons: int) -> Dependence:
        steps = np.arange(1, horizons + 1)
        return cls(np.sqrt(np.minimum.outer(steps, steps) / np.maximum.outer(steps, steps)), _PRIOR_SHARED)


def dependence_of(errors: Floats, history: History) -> Dependence:
    """From past errors (period, place, horizon)."""
    prior = Dependence.of_random_walk(errors.shape[-1])
    usable = ~np.isnan(errors).any(axis=-1) & (history.counts > 0)
    sizes = np.sqrt((errors[usable] ** 2).mean(axis=0)) if usable.any() else np.zeros(1)
    if not sizes.all():
        return prior
    standard = np.where(usable[..., None], errors / sizes, 0)
    periods, reporting = usable.any(axis=1).sum() / history.per_week, usable.sum(axis=1)
    trust = periods / (periods + _PRIOR_FORECASTS)
    horizons = standard[usable].T @ standard[usable] / usable.sum()
    pairs = (reporting * (reporting - 1)).sum() * errors.shape[-1]
    shared = ((standard.sum(axis=1) ** 2).sum() - (standard**2).sum()) / pairs if pairs else _PRIOR_SHARED
    return Dependence(
        trust * horizons + (1 - trust) * prior.horizons,
        float(np.clip(trust * shared + (1 - trust) * prior.places, 0, 1)),
    )


def sample_paths(quantiles: Floats, dependence: Dependence, count: int, generator: np.random.Generator) -> Floats:
    """(path, place, horizon) from (place, horizon, level), by a Gaussian copula."""
    places, horizons, _ = quantiles.shape
    shared, own = (generator.standard_normal((count, size, horizons)) for size in (1, places))
    normal = np.sqrt(dependence.places) * shared + np.sqrt(1 - dependence.places) * own
    normal = normal @ np.linalg.cholesky(dependence.horizons + _JITTER * np.eye(horizons)).T
    return at_scores(quantiles, normal)


def at_scores(quantiles: Floats, normal: Floats) -> Floats:
    """The values at normal scores (..., place, horizon): linear between the quantiles, and on beyond the outermost."""
    below = np.clip(np.searchsorted(_NORMAL_LEVELS, normal) - 1, 0, len(LEVELS) - 2)
    share = (normal - _NORMAL_LEVELS[below]) / np.diff(_NORMAL_LEVELS)[below]
    place, horizon = np.indices(quantiles.shape[:2])
    low, high = quantiles[place, horizon, below], quantiles[place, horizon, below + 1]
    return np.asarray(np.maximum(low + share * (high - low), 0))
