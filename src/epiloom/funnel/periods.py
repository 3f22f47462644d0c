"""The evenly spaced periods of a series. One period is one tick of the model."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from epiloom.data.arrays import Floats
from epiloom.data.time.calendar import month_index, month_start
from epiloom.errors import DataError

YEAR = 365.2425  # The calendar's own, so that a season keeps its week over a century of counts.
WEEK = 7.0
_EPOCH = date(1970, 1, 1)

Moment = date | float  # a plain day number where the counts have no dates


@dataclass(frozen=True)
class Periods:
    first: Moment
    count: int
    length: float
    in_months: bool  # whether `length` is in calendar months, not days
    level: tuple[tuple[float, float], ...] = ()  # a slow change in the counts: days, and the factor on each

    @classmethod
    def of(cls, starts: Floats, ends: Floats, dated: bool) -> Periods:
        """From each period's bounds, in days."""
        first = _moment(starts[0], dated)
        months = round((ends[0] - starts[0]) * 12 / YEAR) if dated else 0
        for length, in_months in ((months, True), (float(ends[0] - starts[0]), False)):
            periods = cls(first, len(starts), float(length), in_months)
            if length > 0 and np.allclose(periods.edges(), np.append(starts, ends[-1]), rtol=0, atol=1e-3):
                return periods
        hint = "add the counts up to days, weeks or months, in order, with NaN for a period that was not reported"
        raise DataError("FUNNEL needs periods of one length, and these are uneven", hint)

    @property
    def dated(self) -> bool:
        return isinstance(self.first, date)

    @property
    def days(self) -> float:
        """The mean length."""
        return self.length * YEAR / 12 if self.in_months else self.length

    def edges(self) -> Floats:
        """The day on which each period starts, and then the day after the last."""
        first, steps = _day(self.first), self.length * np.arange(self.count + 1)
        return month_start(month_index(np.array(first)) + steps.astype(int)) if self.in_months else first + steps

    def middles(self) -> Floats:
        edges = self.edges()
        return (edges[:-1] + edges[1:]) / 2

    def weights(self) -> Floats:
        """What the model is multiplied by. February has fewer cases only because it has fewer days."""
        lengths = np.diff(self.edges()) / self.days
        if not self.level:
            return lengths
        days, factors = np.array(self.level).T
        return np.asarray(lengths * np.exp(np.interp(self.middles(), days, np.log(factors))))

    def starts(self) -> list[Moment]:
        return [_moment(day, self.dated) for day in self.edges()[:-1].tolist()]

    def start_of(self, tick: int) -> Moment:
        if not self.in_months:
            return _moment(_day(self.first) + tick * self.length, self.dated)
        return _moment(replace(self, count=tick).edges()[-1], True)

    def last_day_of(self, tick: int) -> Moment:
        return _moment(_day(self.start_of(tick + 1)) - min(self.days, 1), self.dated)

    def tick_of(self, moment: Moment) -> int:
        return int(np.searchsorted(self.edges(), _day(moment) + 1e-6, side="right")) - 1

    def cut(self, first: int, until: int) -> Periods:
        """These ticks only. `until` may lie past the end."""
        return replace(self, first=self.start_of(first), count=until - first)

    def model_rows(self, cycle: float | None) -> Floats:
        """A series for the kernels, with its place in the cycle and as yet no counts."""
        angles = 2 * np.pi * self.middles() / cycle if cycle else np.zeros(self.count)
        nothing = np.zeros(self.count)
        return np.array([np.cos(angles), np.sin(angles), nothing, nothing, np.full(self.count, np.inf)])


def _day(moment: Moment) -> float:
    return float((moment - _EPOCH).days if isinstance(moment, date) else moment)


def _moment(day: float, dated: bool) -> Moment:
    return _EPOCH + timedelta(int(np.floor(day + 1e-6))) if dated else float(day)
