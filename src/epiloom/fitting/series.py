"""Observed series, and how each is tied to the model."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from epiloom.engine.kernels.native import Floats, Integers
from epiloom.fitting.observation import weekday
from epiloom.fitting.observation.base import ObservationModel
from epiloom.fitting.timeline import Calendar
from epiloom.model.network import Model
from epiloom.priors import Prior

Source = float | str  # a fixed value, or the name of an unknown
Values = Mapping[str, Floats]  # each unknown's value at each point

EVERY_PERIOD = slice(None)


@dataclass(frozen=True)
class Series:
    """In its methods, `mean` holds the expected counts of the chosen `periods` along its last axis."""

    name: str
    counts: Floats  # by period; NaN is missing
    outputs: tuple[str, ...]  # whose sum was counted
    is_flow: bool
    noise: ObservationModel
    reporting: Source = 1.0
    scatter: Source = np.nan
    copy: int = 0  # which copy of the model it observes
    place: str = ""
    disease: str = ""
    measure: str = ""
    age: str = ""
    unit: str = ""  # such as "deaths"
    reporting_curve: str | None = None  # a variable of the model that reads time, and multiplies `reporting`
    weekdays: tuple[Source, ...] = ()  # from Monday: each day's reports against the reference day's
    trials: Floats | None = None  # by period: how many were tested; 0 where the count is missing
    spans: Integers | None = None  # by period: how many periods its count covers, ending with its own
    completeness: Floats | None = None  # by period, from a nowcast: the share of its reports that is in

    @cached_property
    def seen(self) -> Integers:
        return np.flatnonzero(~np.isnan(self.counts))

    @property
    def unknowns(self) -> list[str]:
        """Those of how it is observed, not of the model."""
        return [source for source in (self.reporting, self.scatter, *self.weekdays) if isinstance(source, str)]

    def log_density(self, mean: Floats, scatter: Any, periods: Any = EVERY_PERIOD) -> Floats:
        return self.noise.log_density(self.counts[periods], mean, scatter, self._trials(periods))

    def variance(self, mean: Floats, scatter: Any, periods: Any = EVERY_PERIOD) -> Floats:
        return self.noise.variance(mean, scatter, self._trials(periods))

    def law(self, mean: Floats, scatter: Any, periods: Any = EVERY_PERIOD) -> Any:
        return self.noise.law(mean, scatter, self._trials(periods))

    def draw(self, mean: Floats, scatter: Any, generator: np.random.Generator, periods: Any = EVERY_PERIOD) -> Floats:
        return self.noise.draw(mean, scatter, self._trials(periods), generator)

    def normal_scores(self, mean: Floats, scatter: Any) -> Floats:
        return self.noise.normal_scores(self.counts, mean, scatter, self.trials)

    def over_spans(self, by_period: Floats) -> Floats:
        """What each count covers, from what each period holds."""
        if self.spans is None:
            return by_period
        totals = by_period.copy()
        for period in np.flatnonzero(self.spans > 1):
            totals[..., period] = by_period[..., period + 1 - self.spans[period] : period + 1].sum(axis=-1)
        return totals

    def with_periods(self, count: int) -> Series:
        """Cut to the first `count` periods, or lengthened to them with missing counts."""

        def resized(values: Any, filler: float) -> Any:
            padding = (0, max(0, count - len(self.counts)))
            return None if values is None else np.pad(values[:count], padding, constant_values=filler)

        fillers = {"counts": np.nan, "trials": 0, "spans": 1, "completeness": 1}
        return replace(self, **{name: resized(getattr(self, name), filler) for name, filler in fillers.items()})

    def _trials(self, periods: Any) -> Floats | None:
        return None if self.trials is None else self.trials[periods]


@dataclass(frozen=True)
class Use:
    """Where an unknown acts: `beta[Leeds]` is the parameter `beta` at the place `Leeds`."""

    unknown: str
    parameter: str
    at: Mapping[str, str]  # dimension -> label


@dataclass(frozen=True)
class Observed:
    """A problem as the numerical methods see it. Each of `copies` gives the parameters of one run of the model."""

    model: Model
    calendar: Calendar
    series: Sequence[Series]
    unknowns: Mapping[str, Prior]
    copies: Sequence[Mapping[str, Source]] = field(default_factory=lambda: [{}])
    guess: Mapping[str, float] | None = None  # an optimum found earlier, for a search to start from as well
    process: bool = False  # whether the epidemic itself is random, with the model's `rate_noise` and `drift`
    uses: Sequence[Use] = ()

    def first(self, count: int) -> Observed:
        """Only the first periods, and nothing that was learnt from the others."""
        calendar = self.calendar.first(count)
        series = [one.with_periods(len(calendar.starts)) for one in self.series]
        return replace(self, calendar=calendar, series=series, guess=None)

    def only(self, places: Collection[str]) -> Observed:
        """The series of some places, with the unknowns and the copies of the model that they need."""
        series = [one for one in self.series if one.place in places]
        kept = list(dict.fromkeys(one.copy for one in series))
        needed = {name for one in series for name in self.unknowns_behind(one)}
        return replace(
            self,
            series=[replace(one, copy=kept.index(one.copy)) for one in series],
            unknowns={name: prior for name, prior in self.unknowns.items() if name in needed},
            copies=[self.copies[copy] for copy in kept],
        )

    def of_copy(self, copy: int) -> Observed:
        """The series of one copy of the model. Every unknown is kept, so points keep their meaning."""
        series = [replace(one, copy=0) for one in self.series if one.copy == copy]
        return replace(self, series=series, copies=[self.copies[copy]])

    def unknowns_behind(self, one: Series) -> list[str]:
        """Those on which the distribution of its counts depends."""
        return [*(source for source in self.copies[one.copy].values() if isinstance(source, str)), *one.unknowns]

    def reported_share(self, one: Series, values: Values) -> Any:
        """What turns a period's true number into its expected count. It broadcasts to (point, period)."""
        share = column(one.reporting, values)
        if one.reporting_curve:
            share = share * self._reporting_curve(one, one.reporting_curve, values)
        if one.weekdays:
            by_day = weekday.factors([resolve(source, values) for source in one.weekdays])
            share = share * by_day[:, self.calendar.weekdays]
        if one.completeness is not None:
            share = share * one.completeness[None]
        return share if one.trials is None else share * one.trials

    def _reporting_curve(self, one: Series, variable: str, values: Values) -> Floats:
        """At the middle of each period, or when an amount was counted. A negative share is no share."""
        model, calendar = self.model, self.calendar
        times = (calendar.starts + calendar.ends) / 2 if one.is_flow else calendar.moments
        at_start = model.starting_values({name: column(s, values) for name, s in self.copies[one.copy].items()})
        share = model.values_at({}, times, at_start, model.needed_by([variable], model.formulas))[variable]
        return np.atleast_2d(np.where(share >= 0, share, np.nan) + np.zeros(len(times)))


def resolve(source: Source, values: Mapping[str, Any]) -> Any:
    return values[source] if isinstance(source, str) else source


def column(source: Source, values: Values) -> Any:
    """A fixed value, or one for each point, ready to broadcast across the periods."""
    return values[source][:, None] if isinstance(source, str) else source
