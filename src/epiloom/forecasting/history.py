"""The counts of one disease as the statistical members see them.

Row t of every array here and in the modules built on it depends on the counts up to period t alone. That is what lets
one pass give the forecast from every past origin, each the same as if the later counts did not exist.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from epiloom.data.arrays import Floats

_SCALE_HALF_LIFE = 104  # weeks; two seasons say how large a place's epidemics are
_PAD_SHARE = 0.02  # of a place's usual count, added before taking ratios so that off-season noise does not count
_NOMINAL_COUNT = 100  # rates and other fractions are taken to be as precise as counts of this size


@dataclass(frozen=True)
class History:
    counts: Floats  # (period, place); NaN is missing
    middles: Floats  # of the periods, in days since 1970 if they have dates
    days: float  # the length of a period
    population: Floats | None = None
    doubt: Floats | None = None  # by place: the log-scale standard deviation of a last count that is an estimate

    def first(self, count: int) -> History:
        doubt = self.doubt if count >= len(self.counts) else None
        return replace(self, counts=self.counts[:count], middles=self.middles[:count], doubt=doubt)

    @property
    def daily(self) -> bool:
        return self.days == 1

    @property
    def per_week(self) -> int:
        """Memories are set in weeks. Longer periods keep as many periods, since they need as many counts."""
        return max(1, round(7 / self.days))

    @cached_property
    def seen(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.counts))

    @cached_property
    def whole(self) -> bool:
        return bool((self.counts[self.seen] % 1 == 0).all())

    @cached_property
    def unit(self) -> float:
        """What stands for one case."""
        return 1.0 if self.whole else min(1.0, float(np.median(self.counts[self.counts > 0][:10])) / _NOMINAL_COUNT)

    @cached_property
    def scale(self) -> Floats:
        """(period, place): the usual count, which makes places of any size comparable."""
        return np.nan_to_num(smoothed(self.counts, _SCALE_HALF_LIFE * self.per_week)) + self.unit

    @cached_property
    def pad(self) -> Floats:
        return self.unit + _PAD_SHARE * self.scale

    @cached_property
    def shares(self) -> Floats:
        """(period, place): each place's say in the common course. Large places are less noisy, but must not rule."""
        say = np.sqrt(self.scale) * (np.cumsum(self.counts > 0, axis=0) > 0) + 1e-9 * self.unit
        return np.asarray(say / say.sum(axis=1, keepdims=True))

    @cached_property
    def staleness(self) -> Floats:
        """(period, place): the periods since the last count."""
        periods = np.arange(len(self.counts))[:, None]
        return np.asarray(periods - np.maximum.accumulate(np.where(self.seen, periods, -1), axis=0), dtype=float)

    def pooled(self, values: Floats) -> Floats:
        """(period, 1): the mean of (period, place) over the places."""
        return np.asarray((self.shares * values).sum(axis=1, keepdims=True))


def smoothed(values: Floats, half_life: float) -> Floats:
    """The exponentially weighted mean of each column so far. NaN is passed over."""
    return np.asarray(pd.DataFrame(values).ewm(halflife=half_life, ignore_na=True).mean())


def lagged(values: Floats, periods: int) -> Floats:
    """Each row holds an earlier one, or the first."""
    return values[np.maximum(np.arange(len(values)) - periods, 0)]


def ahead(values: Floats, horizons: int) -> Floats:
    """(period, ..., horizon): what came 1 to `horizons` periods later, or NaN."""
    padded = np.concatenate([values[1:], np.full((horizons, *values.shape[1:]), np.nan)])
    return np.lib.stride_tricks.sliding_window_view(padded, horizons, axis=0)


def box_cox(ratios: Floats, power: float) -> Floats:
    return np.log(ratios) if power == 0 else (ratios**power - 1) / power


def from_box_cox(values: Floats, power: float) -> Floats:
    return np.exp(values) if power == 0 else np.maximum(1 + power * values, 0) ** (1 / power)
