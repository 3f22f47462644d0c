"""Observed counts, by period and region, in the simulation's time."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from epiloom.agents.kernels.land import Array
from epiloom.engine.kernels.native import Floats

_NEVER_NONE = 20  # Where this many cases are due, none at all means that there was no report.


@dataclass(frozen=True)
class Observations:
    counts: Floats  # by period and region; NaN is missing
    starts: Floats
    ends: Floats

    def __len__(self) -> int:
        return len(self.starts)

    def between(self, first: float, last: float) -> Observations:
        """The periods that lie wholly in this time and have a count."""
        kept = (self.starts >= first) & (self.ends <= last) & self.seen.any(axis=1)
        return Observations(self.counts[kept], self.starts[kept], self.ends[kept])

    @property
    def seen(self) -> Array:
        return np.asarray(~np.isnan(self.counts))

    @property
    def covered(self) -> Array:
        """Which regions have a count."""
        return np.asarray(self.seen.any(axis=0))

    @property
    def lengths(self) -> Floats:
        return self.ends - self.starts

    def weeks(self, breaks: Collection[float] = ()) -> Iterator[Observations]:
        """Runs of periods that last a week or just over, unless one of the `breaks` or the end cuts them short."""
        first = 0
        for stop, end in enumerate(self.ends, 1):
            if end - self.starts[first] >= 7 or end in breaks or stop == len(self):
                yield Observations(self.counts[first:stop], self.starts[first:stop], self.ends[first:stop])
                first = stop

    @property
    def week_ends(self) -> Floats:
        return np.array([week.ends[-1] for week in self.weeks()])

    def with_backlogs_joined(self) -> Observations:
        """A period in which a busy outbreak has no case anywhere was not reported: the next one holds its cases."""
        totals, starts, kept, rate = np.nansum(self.counts, axis=1), self.starts.copy(), np.ones(len(self), bool), 0.0
        for at, length in enumerate(self.lengths[:-1]):
            if totals[at]:
                rate = totals[at] / (self.ends[at] - starts[at])
            elif rate * length >= _NEVER_NONE and totals[at:].any() and self.starts[at + 1] == self.ends[at]:
                kept[at], starts[at + 1] = False, starts[at]
        return Observations(self.counts[kept], starts[kept], self.ends[kept])

    def carried_forward(self, origins: Sequence[int], days: int) -> Floats:
        """By day and region: the daily count in the week before the last of these origins, or in the last period."""
        daily = np.zeros((days, self.counts.shape[1]))
        for origin in origins:
            if known := self.between(0, origin):
                recent = known.between(min(known.starts[-1], known.ends[-1] - 7), origin)
                daily[origin:] = np.nansum(recent.counts, axis=0) / np.maximum(recent.lengths @ recent.seen, 1e-9)
        return daily

    def in_periods(self, daily: Array) -> Floats:
        """Counts by day (the first axis) as counts by period. Part of a day gets its share of that day."""
        running = np.concatenate([np.zeros_like(daily[:1], dtype=float), daily.cumsum(axis=0, dtype=float)])

        def by(times: Floats) -> Floats:
            day = np.minimum(times.astype(int), len(daily) - 1)
            return np.asarray(running[day] + (times - day).reshape(-1, *[1] * (daily.ndim - 1)) * daily[day])

        return np.maximum(by(self.ends) - by(self.starts), 0)

    def as_observed(self, daily: Array) -> Floats:
        """Counts by day and region, by period, and zero wherever the observation is missing."""
        return np.where(self.seen, self.in_periods(daily), 0.0)
