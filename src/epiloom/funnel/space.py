"""The coordinates in which models are searched. They follow what the counts show, so that valleys are nearly round.

Rates and the population are searched by their logs.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from epiloom.compiled import kernel
from epiloom.data.arrays import Floats
from epiloom.funnel import kernels
from epiloom.funnel.kernels import (
    AMPLITUDE,
    CONTACT,
    FITTED,
    FORGETTING,
    HEALING,
    INFECTED,
    PARAMETERS,
    PHASE,
    POPULATION,
    REDUCTION,
    ROOT_COUNT,
    ROOT_EXPOSURE,
    SQUARENESS,
    START,
    SUSCEPTIBLE,
    TURNOVER,
)

NO_SHOCKS = np.empty((0, 3))
_NEVER = -1e3  # the log of a rate of zero

# The least rates a year of growth among the wholly susceptible, and of their renewal.
_SLOWEST = 0.05, 0.005
_SLOWEST_SETTLING = 1.0, 0.2


@dataclass(frozen=True, eq=False)
class Space:
    """A family of models. A coordinate whose bounds are equal is fixed."""

    low: Floats
    high: Floats
    ticks: int
    ticks_a_year: float
    squareness: float = 1.0
    turnover: float = 0.0

    @classmethod
    def of(cls, ticks: int, ticks_a_year: float) -> Space:
        """FUNNEL-BASE."""
        ranges = {
            CONTACT: (np.log(_SLOWEST[0] / ticks_a_year), np.log(20)),  # contact less healing
            HEALING: (np.log(min(1 / ticks_a_year, 0.1)), 0.0),
            FORGETTING: (np.log(_SLOWEST[1] / ticks_a_year), np.log(2)),  # times R0
            AMPLITUDE: (0.0, 1.0),  # its square root
            PHASE: (-1.0, 2.0),  # in cycles, with room to cross the turn of the year
            SUSCEPTIBLE: (-4.0, 5.1),  # both: a warped log of the ratio to the endemic state
            INFECTED: (-3.5, 2.7),
            START: (0.0, 0.0),  # as a share of the series
            REDUCTION: (_NEVER, _NEVER),  # over the rate that just ends the disease
            POPULATION: (-100.0, 100.0),  # the endemic count
        }
        low, high = (np.array([ranges[row][side] for row in range(FITTED)]) for side in (0, 1))
        return cls(low, high, ticks, ticks_a_year)

    def starting(self, first: float, last: float) -> Space:
        """With a reduction that starts between these ticks."""
        return self.within(START, first / self.ticks, last / self.ticks).within(REDUCTION, np.log(0.1), np.log(300))

    def unreduced(self) -> Space:
        return self.fixing(START, 0).fixing(REDUCTION, _NEVER)

    def unforced(self) -> Space:
        return self.fixing(AMPLITUDE, 0).fixing(PHASE, 0)

    def settling(self) -> Space:
        """Only models that forget their initial state within a few years."""
        space = self
        for row, rate in zip((CONTACT, FORGETTING), _SLOWEST_SETTLING, strict=True):
            space = space.within(row, np.log(rate / self.ticks_a_year), self.high[row])
        return space

    @property
    def seasonal(self) -> bool:
        return bool(self.high[AMPLITUDE] > 0)

    @property
    def reduced(self) -> bool:
        return bool(self.high[START] > 0)

    def within(self, row: int, low: float, high: float) -> Space:
        lows, highs = self.low.copy(), self.high.copy()
        lows[row], highs[row] = low, high
        return replace(self, low=lows, high=highs)

    def fixing(self, row: int, value: float) -> Space:
        return self.within(row, value, value)

    def decode(self, points: Floats) -> Floats:
        return _decode(points, self.ticks, self.squareness, self.turnover)


@dataclass(frozen=True, eq=False)
class Model:
    """A point of a space, with its shocks in order of time. Shocks do not overlap."""

    space: Space
    point: Floats
    shocks: Floats = field(default_factory=lambda: NO_SHOCKS)

    @cached_property
    def parameters(self) -> Floats:
        return np.asarray(self.space.decode(self.point[None])[0])

    def moved_to(self, space: Space) -> Model:
        return Model(space, np.clip(self.point, space.low, space.high), self.shocks)

    def scaled(self, factor: float) -> Model:
        point = self.point.copy()
        point[POPULATION] += np.log(factor)
        return replace(self, point=point)

    def pinned(self) -> Model:
        """With only its population and its kicks left free."""
        space = replace(self.space, low=self.point, high=self.point)
        return replace(self, space=space.within(POPULATION, self.space.low[POPULATION], self.space.high[POPULATION]))

    def infected(self, series: Floats) -> Floats:
        return np.asarray(self.parameters[POPULATION] * kernels.course(self.parameters, series, self.shocks)[1])

    def residuals(self, series: Floats) -> Floats:
        return np.asarray(series[ROOT_COUNT] - series[ROOT_EXPOSURE] * np.sqrt(self.infected(series)))

    def error(self, series: Floats) -> float:
        return float(np.square(self.residuals(series)).sum())


@kernel
def _decode(points: Floats, ticks: int, squareness: float, turnover: float) -> Floats:
    models = np.empty((len(points), PARAMETERS))
    for index in range(len(points)):
        point, model = points[index], models[index]
        healing = min(np.exp(point[HEALING]), 1.0)
        excess = np.exp(point[CONTACT]) / healing
        forgetting = min(np.exp(point[FORGETTING]) / (1 + excess), 1.0)
        endemic = forgetting / (healing + forgetting) * excess / (1 + excess)
        model[CONTACT] = (healing + turnover * forgetting * (1 - healing)) * (1 + excess)
        model[HEALING], model[FORGETTING] = healing, forgetting
        model[AMPLITUDE], model[PHASE] = point[AMPLITUDE] ** 2, point[PHASE]
        model[INFECTED] = min(endemic * np.exp(np.sinh(point[INFECTED])), 0.9)
        model[SUSCEPTIBLE] = min(np.exp(0.05 * np.sinh(point[SUSCEPTIBLE])) / (1 + excess), 1 - model[INFECTED])
        model[START], model[REDUCTION] = point[START] * ticks, min(np.exp(point[REDUCTION]) * forgetting * excess, 1.0)
        model[POPULATION] = np.exp(point[POPULATION]) / endemic
        model[SQUARENESS], model[TURNOVER] = squareness, turnover
    return models
