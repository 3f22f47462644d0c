"""One disease's counts by place, and their national sum with the share of the country that it covers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epiloom.data.arrays import Floats, Mask
from epiloom.funnel import cost
from epiloom.funnel.kernels import ROOT_COUNT, ROOT_EXPOSURE
from epiloom.funnel.periods import Periods
from epiloom.funnel.spikes import isolated

FEWEST_PERIODS = 36
FEWEST_WITH_CASES = 8
_BALANCING_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Reports:
    disease: str
    places: tuple[str, ...]
    periods: Periods
    counts: Floats  # [place, tick]; NaN is missing
    fall: tuple[int, int, int] | None = None  # a collapse of the yearly totals: its earliest, best and latest start

    def trimmed(self) -> Reports:
        """Without the places that never reported, and the periods before the first report and after the last."""
        known = np.isfinite(self.counts)
        places, ticks = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
        first, until = (int(ticks[0]), int(ticks[-1]) + 1) if len(ticks) else (0, 0)
        names = tuple(self.places[place] for place in places)
        return Reports(self.disease, names, self.periods.cut(first, until), self.counts[places, first:until])

    def before(self, tick: int) -> Reports:
        return Reports(self.disease, self.places, self.periods.cut(0, tick), self.counts[:, :tick])

    def obstacle(self) -> str | None:
        """Why these counts cannot be fitted."""
        known, with_cases = int(np.isfinite(self.total).sum()), int((self.total > 0).sum())
        if not known:
            return "every count is missing"
        if not with_cases:
            return "every count is zero"
        if known < FEWEST_PERIODS:
            return f"the series is too short: {known} periods have a count, and FUNNEL needs {FEWEST_PERIODS}"
        if with_cases < FEWEST_WITH_CASES:
            return f"too few periods have any cases: {with_cases}, where FUNNEL needs {FEWEST_WITH_CASES}"
        return None

    @cached_property
    def total(self) -> Floats:
        """The plain sum of what was reported."""
        return np.where(np.isfinite(self.counts).any(axis=0), np.nansum(self.counts, axis=0), np.nan)

    @cached_property
    def least_variance(self) -> float:
        return cost.least_variance(self.counts)

    @cached_property
    def shares(self) -> Floats:
        """Each place's usual share of the cases, allowing for when it reported, and not counting its spikes."""
        weights = self.periods.weights()
        sound = np.array([~isolated(row, weights, self.least_variance)[0] for row in self.counts])
        # Where the spikes are all the cases that a place has, they are all that shows its size.
        sound |= (np.nansum(self.counts * sound, axis=1) == 0)[:, None]
        return _balanced(self.counts, np.isfinite(self.counts) & sound)

    @cached_property
    def coverage(self) -> Floats:
        return coverage_of(self.counts, self.shares)

    @cached_property
    def exposure(self) -> Floats:
        return self.coverage * self.periods.weights()


def coverage_of(counts: Floats, shares: Floats) -> Floats:
    """The share of cases that the places reporting in each period usually have."""
    return np.asarray(np.minimum(np.einsum("p,pt->t", shares, np.isfinite(counts)), 1.0))


def with_counts(rows: Floats, counts: Floats, exposure: Floats) -> Floats:
    """`rows` from `Periods.model_rows`, with the counts filled in."""
    series, known = rows.copy(), np.isfinite(counts) & (exposure > 0)
    series[ROOT_EXPOSURE, known], series[ROOT_COUNT, known] = np.sqrt(exposure[known]), np.sqrt(counts[known])
    return series


def _balanced(counts: Floats, used: Mask) -> Floats:
    """The Poisson estimate of shares in count = share of the place × level of the period, by proportional fitting."""
    kept, weights = np.where(used, counts, 0.0), used.astype(float)
    by_place, by_tick = kept.sum(axis=1), kept.sum(axis=0)
    shares = by_place / by_place.sum()
    for _ in range(_BALANCING_ROUNDS):
        levels = by_tick / np.maximum(np.einsum("p,pt->t", shares, weights), 1e-300)
        before, shares = shares, by_place / np.maximum(np.einsum("pt,t->p", weights, levels), 1e-300)
        shares /= shares.sum()
        if np.abs(shares - before).max() < 1e-7:
            break
    return np.asarray(shares)
