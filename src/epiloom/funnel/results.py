"""What FUNNEL finds. The names of these fields are also the keys of a saved fit."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from epiloom.data.arrays import Floats
from epiloom.data.time.calendar import as_datetimes
from epiloom.errors import InputError
from epiloom.funnel import kernels
from epiloom.funnel.periods import Moment, Periods

MOST_PERIODS = 25_000

MistakeKind = Literal["high", "backlog", "low", "zero"]


@dataclass(frozen=True)
class Base:
    """A row of the base matrix. Rates are for one period."""

    population: float  # N
    contact: float  # beta_0 times N
    healing: float  # delta
    forgetting: float  # gamma
    amplitude: float  # P_a
    phase: float  # when transmission peaks, as a share of the cycle
    susceptible: float  # shares of N in the first period
    infected: float


@dataclass(frozen=True)
class Season:
    """The cycle of the counts, which lags that of transmission."""

    cycle_days: float
    peak_day: float  # days into the cycle: from 1 January, from Monday, or else from day 0
    peak_week: int | None  # for a yearly cycle
    strength: float  # (peak - trough) / (peak + trough) in a typical cycle


@dataclass(frozen=True)
class Reduction:
    start: Moment
    earliest: Moment  # of the starts that fit nearly as well
    latest: Moment
    rate: float  # theta_0
    fall: float  # the share of the later cases that the model would have without it


@dataclass(frozen=True)
class Shock:
    start: Moment
    end: Moment  # its last day
    peak: Moment  # the period in which it adds most cases
    strength: float  # epsilon_0: transmission is 1 + strength times the usual
    extra_cases: float  # until the counts are back to what they would have been
    bits_saved: float


@dataclass(frozen=True)
class Mistake:
    place: str | None  # None if it shows in the national sum and no one place explains it
    date: Moment  # the start of its period
    reported: float
    expected: float  # by the model
    nearby: float  # by the counts on either side
    kind: MistakeKind
    national: bool  # whether it is also a mistake of the national sum
    bits_saved: float


@dataclass(frozen=True)
class Place:
    name: str
    population: float
    participation: tuple[float, ...]  # its strength in each shock, over the national strength
    unseen: tuple[int, ...]  # the shocks during which it reported nothing
    rmse: float


@dataclass(frozen=True)
class Accuracy:
    """Root mean square errors against what was reported, mistakes included."""

    national: float
    local: float


@dataclass(frozen=True)
class Saving:
    """What a part of the model costs, and how much shorter the description is for it after paying that."""

    cost: float
    saved: float


@dataclass(frozen=True)
class Forecaster:
    predicted: tuple[float, ...]  # for all places together
    rmse: float
    log_rmse: float  # of log(1 + count)


@dataclass(frozen=True)
class Holdout:
    """Forecasts of the last third of the counts, made from the first two thirds alone."""

    start: Moment
    forecasters: dict[str, Forecaster]


@dataclass(frozen=True, repr=False)
class DiseaseFit:
    name: str
    periods: Periods
    base: Base
    season: Season | None
    reduction: Reduction | None
    shocks: tuple[Shock, ...]
    mistakes: tuple[Mistake, ...]
    places: tuple[Place, ...]
    reported: tuple[float | None, ...]  # the plain national sum
    coverage: tuple[float, ...]  # the share of cases that the places reporting usually have
    accuracy: dict[str, Accuracy]  # FUNNEL's and its baselines'
    savings: dict[str, Saving]
    bits: dict[str, float]  # this disease's terms of the description length
    holdout: Holdout | None
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<DiseaseFit {self.name!r}: {len(self.shocks)} shocks, {len(self.mistakes)} mistakes>"

    def fitted(self, by_place: bool = False) -> xr.DataArray:
        """The expected counts, had every place reported."""
        return self._labelled(0, self.periods.count, by_place)

    def forecast(self, periods: int, by_place: bool = False) -> xr.DataArray:
        """The expected counts of the next periods, if there is no new shock."""
        if isinstance(periods, bool) or not isinstance(periods, int | np.integer) or not 1 <= periods <= MOST_PERIODS:
            raise InputError(f"cannot forecast {periods!r} periods", f"give a whole number from 1 to {MOST_PERIODS:,}")
        return self._labelled(self.periods.count, self.periods.count + int(periods), by_place)

    def expected(self, ticks: int | None = None, place: Place | None = None) -> Floats:
        """Equation 3 from the first period, for the nation or one place."""
        weights = self.periods.cut(0, ticks or self.periods.count).weights()
        return np.asarray((place or self.base).population * self.states(ticks, place)[1] * weights)

    def states(self, ticks: int | None = None, place: Place | None = None) -> Floats:
        """The susceptible, the infected and the vigilant share in each period, (3, period)."""
        base, periods = self.base, self.periods.cut(0, ticks or self.periods.count)
        start, rate = (periods.tick_of(self.reduction.start), self.reduction.rate) if self.reduction else (0, 0)
        parameters = [base.contact, base.healing, base.forgetting, base.amplitude, base.phase, base.susceptible]
        parameters += [base.infected, start, rate, 1.0, 1.0, 0.0]
        shocks = [
            (periods.tick_of(shock.start), periods.tick_of(shock.end) + 1, shock.strength * base.healing * share)
            for shock, share in zip(self.shocks, place.participation if place else [1] * len(self.shocks), strict=True)
        ]
        rows = periods.model_rows(self.season.cycle_days if self.season else None)
        states = kernels.course(np.array(parameters, dtype=float), rows, np.array(shocks, dtype=float).reshape(-1, 3))
        return np.vstack([states, 1 - states.sum(axis=0)])

    def _labelled(self, first: int, until: int, by_place: bool) -> xr.DataArray:
        days = self.periods.cut(first, until).edges()
        edges = as_datetimes(days) if self.periods.dated else days
        coordinates = {"time": edges[:-1], "period_end": ("time", edges[1:])}
        if not by_place:
            return xr.DataArray(self.expected(until)[first:], coordinates, ("time",), name=self.name)
        values = np.array([self.expected(until, place)[first:] for place in self.places])
        names = np.array([place.name for place in self.places], dtype=object)
        return xr.DataArray(values, {"place": names, **coordinates}, ("place", "time"), name=self.name)


@dataclass(frozen=True)
class Fitted:
    """All that a saved fit holds."""

    diseases: tuple[DiseaseFit, ...]
    skipped: dict[str, str]  # disease -> why it was not fitted
    bits: float  # the whole description length
    seed: int

    def __iter__(self) -> Iterator[DiseaseFit]:
        return iter(self.diseases)
