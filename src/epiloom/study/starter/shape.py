"""What a modeller sees in an epidemic curve before choosing a model: waves, seasons, weekdays, and how it begins."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from epiloom.data.arrays import Floats
from epiloom.data.time.calendar import as_days
from epiloom.durations import YEAR

_SMOOTHING_DAYS = 21  # three whole weeks, so that weekdays cancel
_LEAST_WAVE = 0.05  # of the highest
_SURE_DIP = 2.5  # between the square roots of two sums; for Poisson counts, 3.5 standard deviations
_UNDER_WAY = 0.25  # of the peak, in the first counts
_FEW_CASES = 5  # One introduction can give so many at once.
_SEASONAL_SHARE = 0.25  # of the variance within years
_SILENT_DAYS = 42  # two of the longest incubation periods, after which a case was brought in
_LEAST_WEEKS = 4


@dataclass(frozen=True)
class Shape:
    days: float
    busy_days: float  # from the first 1% of the cases to the last
    total: float
    first_rate: float  # cases a day; for people in a state, their number
    highest_rate: float
    waves: int
    under_way: bool  # at the first count
    past_peak: bool  # at the last
    seasonal: bool
    peak_day: float  # of the average year, counted from the first period
    returns: bool  # after weeks without a case
    weekdays: bool

    @property
    def years(self) -> bool:
        return self.days >= 2 * YEAR


def shape_of(series: xr.DataArray, is_stock: bool = False) -> Shape:
    starts, ends = as_days(series["time"].values), as_days(series["period_end"].values)
    if "span" in series.coords:
        starts = starts[np.maximum(np.arange(len(starts)) - series["span"].values + 1, 0)]
    known = series.notnull().values
    counts, starts, ends = series.values[known], starts[known], ends[known]
    lengths, middles = np.ones(len(counts)) if is_stock else ends - starts, (starts + ends) / 2
    step, days = float(np.median(ends - starts)), float(ends[-1] - starts[0])
    width = max(1, min(round(_SMOOTHING_DAYS / step), len(counts) // 5))
    smooth = _moving_sum(counts, width) / _moving_sum(lengths, width)
    opening = slice(max(1, width // 3))
    first_rate = float(counts[opening].sum() / lengths[opening].sum())
    busy = np.searchsorted(counts.cumsum(), counts.sum() * np.array([0.01, 0.99]))
    with_cases = np.flatnonzero(counts > 0)
    silences = np.diff(np.where(counts > 0, 0, ends - starts).cumsum()[with_cases])
    return Shape(
        days=days,
        busy_days=float(ends[busy[1]] - starts[busy[0]]),
        total=float(counts.max() if is_stock else counts.sum()),
        first_rate=first_rate,
        highest_rate=float(smooth.max()),
        waves=_waves(smooth * width * np.median(lengths)),
        under_way=bool(first_rate > _UNDER_WAY * smooth.max() and counts[opening].sum() > _FEW_CASES),
        past_peak=bool(smooth[-1] < 0.8 * smooth.max()),
        seasonal=days >= 2 * YEAR and step < YEAR / 3 and _is_seasonal(middles, counts / lengths, step),
        peak_day=float(np.angle(counts @ np.exp(2j * np.pi * (middles - starts[0]) / YEAR)) * YEAR / (2 * np.pi)),
        returns=bool((silences >= _SILENT_DAYS).any()),
        weekdays=step == 1 and not is_stock and series["time"].dtype.kind == "M" and _has_weekdays(series),
    )


def _moving_sum(values: Floats, width: int) -> Floats:
    return np.convolve(values, np.ones(width), "same")


def _waves(sums: Floats) -> int:
    """A wave is a peak that a dip to half its height, and beyond chance, parts from any higher one."""
    padded = np.concatenate([[0], sums + np.linspace(0, 1e-9, len(sums)), [0]])  # The slope breaks ties.
    peaks = 1 + np.flatnonzero((padded[1:-1] > padded[:-2]) & (padded[1:-1] > padded[2:]))
    heights = padded[peaks]
    dips = np.maximum(
        [max(_lowest_before_higher(padded[at:]), _lowest_before_higher(padded[at::-1])) for at in peaks], 0
    )
    clear = (dips < heights / 2) & (np.sqrt(heights) - np.sqrt(dips) > _SURE_DIP)
    return max(1, int(np.sum(clear & (heights > _LEAST_WAVE * sums.max()))))


def _lowest_before_higher(values: Floats) -> float:
    """The lowest value before any that passes the first."""
    return float(values[: np.argmax(values > values[0]) or None].min())


def _is_seasonal(days: Floats, rates: Floats, step: float) -> bool:
    """Whether the other years' monthly means predict each year's rises and falls about its own level."""
    logs = pd.Series(np.log(rates + rates[rates > 0].min()), pd.to_timedelta(days, "D"))
    swings = logs - logs.rolling("365D", center=True).mean()
    months, years = days % YEAR // max(YEAR / 12, step), (days - days[0]) // YEAR
    means = swings.groupby([years, months]).mean().unstack()
    others = (means.sum() - means) / (means.count() - 1)
    return bool(np.nansum((means - others) ** 2) < (1 - _SEASONAL_SHARE) * np.nansum(means.where(others.notna()) ** 2))


def _has_weekdays(series: xr.DataArray) -> bool:
    """Kruskal and Wallis's test, on each day's share of the week around it."""
    counts = series.to_series()
    shares = (counts / counts.rolling(7, center=True).sum()).dropna()
    days = [own.to_numpy() for _, own in shares.groupby(shares.index.day_of_week)]
    enough = len(days) == 7 and min(map(len, days)) >= _LEAST_WEEKS and shares.nunique() > 1
    return bool(enough and scipy.stats.kruskal(*days).pvalue < 0.001)
