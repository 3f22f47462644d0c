"""Growth and Rt of one series through time, by either method."""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate, signal, stats

from epiloom.data.arrays import Floats, Mask
from epiloom.realtime.panel import Panel
from epiloom.realtime.rt.curve import DRAWS, curve_of
from epiloom.realtime.rt.generation import growth_at

BAND = np.array([0.025, 0.5, 0.975])
LEAST_COUNTS, LEAST_CASES = 3, 5  # with fewer, an estimate would be the prior's
_LARGEST_LOG = 300  # keeps the draws in a long run of zeros within floating point


@dataclass(frozen=True)
class Course:
    """By period; NaN where there is no estimate. Bands are (period, `BAND`)."""

    growth: Floats  # a day
    growing: Floats  # the chance of it
    rt: Floats
    set_aside: Mask
    moments: Floats | None = None  # (period, 2): the mean and sd of Rt, from Cori's method

    @classmethod
    def unknown(cls, periods: int) -> Course:
        bands = np.full((2, periods, len(BAND)), np.nan)
        return cls(bands[0], np.full(periods, np.nan), bands[1], np.zeros(periods, dtype=bool))


def smooth_course(one: Panel, weights: Floats | None, generator: np.random.Generator) -> Course:
    """Each draw of the smooth curve gives a growth rate, and by the renewal equation an Rt (Fraser 2007)."""
    counts, (share, share_sd), found = one.counts[0], _completeness(one), Course.unknown(one.periods)
    seen = np.flatnonzero(~np.isnan(counts) & (share > 0))
    total = counts[seen].sum()
    if len(seen) < LEAST_COUNTS or not total or (total < LEAST_CASES and (counts[seen] % 1 == 0).all()):
        return found
    first = min(np.flatnonzero(counts > 0)[0], seen[-LEAST_COUNTS])
    span, lengths = slice(first, seen[-1] + 1), one.calendar.ends - one.calendar.starts
    errors = generator.standard_normal((DRAWS, 1)) * share_sd[span] if share_sd.any() else None
    curve = curve_of(counts[span], (share * lengths / one.days)[span], errors, one.days, generator)
    middles = one.middles[span]
    logs = interpolate.CubicSpline(middles, curve.logs, axis=1, bc_type="natural")
    growth = logs(middles, 1)
    found.growth[span], found.growing[span] = np.quantile(growth, BAND, axis=0).T, (growth > 0).mean(axis=0)
    found.set_aside[span] = curve.set_aside
    if weights is not None:
        days = middles[0] + np.arange(1 - len(weights), round(middles[-1] - middles[0]) + 1)
        # Before the first count the epidemic is taken to have grown as it did then, or else to have been steady.
        earlier = np.maximum(growth[:, :1], 0) * np.minimum(days - middles[0], 0)
        daily = np.exp(np.clip(logs(np.maximum(days, middles[0])) + earlier, -_LARGEST_LOG, _LARGEST_LOG))
        at = np.rint(middles - days[0]).astype(int).clip(max=len(days) - 1)
        ratios = daily[:, at] / signal.lfilter(weights, 1, daily, axis=1)[:, at]
        found.rt[span], found.growing[span] = np.quantile(ratios, BAND, axis=0).T, (ratios > 1).mean(axis=0)
    return found


def cori_course(
    one: Panel, weights: Floats, window: int, prior: tuple[float, float], generator: np.random.Generator
) -> Course:
    """The gamma posterior of an Rt that is constant over the window that ends on each day (Cori et al. 2013)."""
    counts, (share, share_sd), seen = one.counts[0], _completeness(one), ~np.isnan(one.counts[0])
    if not seen.any():
        return Course.unknown(one.periods)

    def in_window(values: Floats) -> Floats:
        return np.asarray(signal.lfilter(np.ones(window), 1, np.where(seen, values, 0), axis=-1))

    # A missing count adds nothing to its window, but its cases still infect.
    days = np.arange(one.periods)
    infectors = np.interp(days, days[seen], one.completed[0][seen], left=0)
    force = signal.lfilter(weights, 1, infectors)
    shape, exposure = (prior[0] / prior[1]) ** 2 + in_window(counts), in_window(force * share)
    law = stats.gamma(shape, scale=1 / (prior[0] / prior[1] ** 2 + exposure))
    rt, growing, moments = law.ppf(BAND[:, None]).T, law.sf(1), np.column_stack([law.mean(), law.std()])
    if (late := in_window(share_sd) > 0).any():
        errors = np.exp(generator.standard_normal((DRAWS, 1)) * share_sd)
        exposures = in_window(signal.lfilter(weights, 1, infectors / errors, axis=1) * share * errors)
        draws = generator.gamma(shape[late], 1 / (prior[0] / prior[1] ** 2 + exposures[:, late]))
        rt[late], growing[late] = np.quantile(draws, BAND, axis=0).T, (draws > 1).mean(axis=0)
        moments[late] = np.column_stack([draws.mean(axis=0), draws.std(axis=0)])
    # The first day's cases have no known infectors, so the first window starts on the second.
    blank = (days < days[seen][0] + window) | (exposure <= 0)
    rt[blank], growing[blank], moments[blank] = np.nan, np.nan, np.nan
    return Course(growth_at(rt, weights), growing, rt, np.zeros(one.periods, dtype=bool), moments)


def _completeness(one: Panel) -> tuple[Floats, Floats]:
    if one.pending is None:
        return np.ones(one.periods), np.zeros(one.periods)
    return one.pending.completeness[0], one.pending.completeness_sd[0]
