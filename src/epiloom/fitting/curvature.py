"""The uncertainty that the likelihood's curvature implies, and how much a misfit widens it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from epiloom.engine.kernels.native import Floats
from epiloom.fitting.goodness import misfit
from epiloom.fitting.objective import Objective
from epiloom.fitting.polish import RANGE_PRECISION, slopes_at
from epiloom.fitting.records import Misfit

_STRONGEST_CORRELATION = 0.97  # Andrews's own cap, which keeps the bandwidth finite


@dataclass(frozen=True)
class Curvature:
    information: Floats
    covariance: Floats  # of the coordinates, if the noise model is right
    inflation: Floats  # by unknown: how many times larger its variance really is
    misfit: Misfit
    few_counts: float  # a further factor for profiles; draws need none, since they average over the noise's size


def curvature_at(objective: Objective, best: Floats) -> Curvature:
    slopes, found = slopes_at(objective, best[None]), misfit(objective, best)
    information, blocks = slopes.information[0], objective.blocks
    precision = information + RANGE_PRECISION * np.eye(len(best))
    covariance = np.linalg.inv(precision)
    covariance = (covariance + covariance.T) / 2
    inflation = np.ones(len(best))
    # A process models the noise that widening only allows for.
    if (found.correlated or found.overdispersed) and not objective.observed.process:
        # Each count's pull on each estimate. The long-run variance of their sum is the sandwich estimate.
        pulls = (
            covariance[:, blocks.unknowns(block)] @ scores[0]
            for block, scores in zip(blocks.of_series, slopes.scores, strict=True)
        )
        variances = sum(_long_run_variances(part, found.correlated) for part in pulls)
        inflation = np.maximum(1, variances / np.diag(covariance))
    found = replace(found, widening=float(np.sqrt(inflation.mean())))
    return Curvature(information, covariance, inflation, found, _few_counts(objective, best))


def _few_counts(objective: Objective, best: Floats) -> float:
    """Noise whose size is fitted comes out too small when the counts are few, as a variance does.

    This takes the 95% point of the likelihood ratio from χ² to what is exact in a linear regression.
    """
    scatters = {one.scatter for one in objective.series if isinstance(one.scatter, str)}
    if not scatters:
        return 1.0
    pairs = zip(objective.series, objective.means(best[None]), strict=True)
    telling = sum(int((means[0, one.seen] >= (1 if one.noise.whole else -np.inf)).sum()) for one, means in pairs)
    spent = len(best) - len(scatters)
    free = max(telling - spent, 2)
    return float((free + spent) * np.log1p(special.fdtri(1, free, 0.95) / free) / special.chdtri(1, 0.05))


def _long_run_variances(terms: Floats, correlated: bool) -> Floats:
    """Of each row's sum: Newey and West's (1987) estimate, with Andrews's (1991) bandwidth for an autoregression."""
    terms, length = terms - terms.mean(axis=1, keepdims=True), terms.shape[1]
    totals = np.einsum("ij,ij->i", terms, terms)
    if not correlated:
        return np.asarray(totals)

    def covariances(lag: int) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", terms[:, :-lag], terms[:, lag:]))

    rho = np.clip(covariances(1) / np.where(totals > 0, totals, 1), 0, _STRONGEST_CORRELATION)
    bandwidths = np.clip(1.1447 * (length * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3), 1, max(1, length / 4))
    lags = range(1, int(np.ceil(bandwidths.max(initial=1))))
    return np.asarray(totals + 2 * sum(np.maximum(0, 1 - lag / bandwidths) * covariances(lag) for lag in lags))
