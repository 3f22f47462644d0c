"""Everything that decides a run, apart from its seed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epiloom.agents.movement import Country, Movement, Travel
from epiloom.agents.rules import Rules
from epiloom.engine.kernels.native import Floats, Integers

_CERTAIN = 40.0  # a hazard whose chance rounds to 1


@dataclass(frozen=True, eq=False)
class Measures:
    """What is done from one day on."""

    day: int
    travel: float = 1.0  # a factor on the moves that leave a region
    closed: tuple[int, ...] = ()  # regions
    vaccinated: Floats | None = None  # by region: the share of the susceptible who become immune on that day
    immune: int = 0  # the state that they go to


@dataclass(frozen=True, eq=False)
class Scenario:
    country: Country
    rules: Rules
    initial: Integers  # by region and state
    movement: Movement
    radius: float
    transmission: float
    travel: Travel = "trips"
    neighbourhood_radius: float = 500.0
    crowding: float = 1.0  # risk follows density to this power
    measures: Measures | None = None

    @property
    def people(self) -> int:
        return int(self.country.population.sum())

    @property
    def present(self) -> Floats:
        """How many are in each region after a move from home, on average."""
        return self.country.present(self.movement)

    @property
    def contacts(self) -> Floats:
        """By region: how many people someone there has within the radius, on average and away from its border."""
        return np.asarray(self.present / self.country.regions.areas * math.pi * self.radius**2)

    @property
    def mean_contacts(self) -> float:
        return min(float(np.average(self.contacts, weights=self.present)), self.people - 1)

    @property
    def daily_infections(self) -> Floats:
        """By region: how many an infectious person there would infect in a day, if everyone were susceptible."""
        factors = crowding_factors(self.present, self.country.regions.areas, self.crowding)
        chances = -np.expm1(-hazard_of(self.transmission) * factors)
        return np.asarray(np.minimum(self.contacts, self.people - 1) * chances * self.rules.steps_per_day)

    @property
    def tunable(self) -> dict[str, float]:
        """The values that can be calibrated."""
        travel = {"adjacent": self.movement.adjacent, "anywhere": self.movement.anywhere}
        return {"transmission": self.transmission, **travel, "crowding": self.crowding, "seeding": 1.0}

    def seeded(self, factors: Floats) -> Floats:
        """By region, factor and state: the start with that many times the infected, as far as the susceptible last."""
        infected, source = self.rules.infected, self.rules.infections[0].source
        seeds = np.zeros(self.initial.shape)
        seeds[:, infected] = self.initial[:, infected]
        seeds[:, source] = 0
        most = self.initial[:, source] / np.maximum(seeds.sum(axis=1), 1)
        seeds[:, source] = -seeds.sum(axis=1)
        return np.asarray(self.initial[:, None] + np.minimum(factors - 1, most[:, None])[..., None] * seeds[:, None])

    def tuned(self, changes: Mapping[str, float]) -> Scenario:
        values = self.tunable | dict(changes)
        movement = self.movement.with_travel(values["adjacent"], values["anywhere"])
        return replace(
            self,
            initial=whole_people(self.seeded(np.array([values["seeding"]]))[:, 0]),
            transmission=values["transmission"],
            movement=movement,
            crowding=values["crowding"],
        )

    def mixed_at_random(self) -> Scenario:
        """Everyone goes anywhere at every step. The radius is set so that the average person infects as many."""
        country, areas = self.country, self.country.regions.areas
        per_step = np.average(self.daily_infections, weights=self.present) / self.rules.steps_per_day
        contacts = per_step / self.transmission if self.transmission else self.mean_contacts
        return replace(
            self,
            country=country if country.destinations == "area" else replace(country, destinations="area"),
            movement=Movement(anywhere=1.0),
            radius=math.sqrt(contacts * areas.sum() / (math.pi * self.people)) or self.radius,
            travel="trips",
            crowding=1.0,
        )


def whole_people(amounts: Floats, offsets: Floats | float = 0.5) -> Integers:
    """By region and state. Rounding the running total keeps each region's population; random offsets keep the means."""
    running = np.floor(amounts.cumsum(axis=1) + np.clip(offsets, 0.001, 0.999))
    return np.asarray(np.diff(running, prepend=0), np.int64)


def hazard_of(chance: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-chance), _CERTAIN)


def crowding_factors(present: Floats, areas: Floats, crowding: Any) -> Floats:
    """What each region's hazard is multiplied by: 1 at the density that the average person lives in."""
    density = np.maximum(present, 1) / areas
    return np.asarray((np.average(density, axis=0, weights=present) / density) ** (1 - crowding))
