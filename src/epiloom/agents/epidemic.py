"""One run. In each step people move, and at its middle they infect each other."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epiloom.agents.kernels.clocks import Tally, advance, start_clocks, vaccinate
from epiloom.agents.kernels.index import LANES, Index, Points, build_index, find_crowds, new_points, table_entries
from epiloom.agents.kernels.infection import Risks, Whereabouts, find_infectious, infect
from epiloom.agents.kernels.land import Array
from epiloom.agents.kernels.moves import Routes, find_sheltered, walk
from epiloom.agents.kernels.people import BLOCK, INFECTIOUS, Batch, People, new_batch
from epiloom.agents.movement import Movement
from epiloom.agents.scenario import Measures, Scenario, crowding_factors, hazard_of
from epiloom.agents.terrain import starts_of
from epiloom.engine.kernels.native import Integers
from epiloom.parallel import map_tasks
from epiloom.random import derive_seed

# 19 for the person. If everyone is infectious, 20 more for the points of the index and up to 5 for its table.
BYTES_PER_PERSON = 44
_FEW_INFECTIOUS = 0.08  # With more, the bounds on regions spare less work than they cost.


@dataclass(frozen=True)
class Run:
    cases: Array  # by day and region of the census
    amounts: Integers  # by day, from time 0 to the end, and state
    final_population: Integers  # by region: where a random walk has left people


class Epidemic:
    """Threads share out the people. Every draw is tied to a person, so their number changes nothing."""

    def __init__(self, scenario: Scenario, seed: int, threads: int = 1) -> None:
        self.scenario, self.step, self._seed = scenario, 0, seed
        rules, country, count = scenario.rules, scenario.country, scenario.people
        self._routes = country.routes(scenario.movement, scenario.neighbourhood_radius)
        self._found, self._sorted = new_points(count), new_points(count + LANES)
        self._places, self._table = np.empty(count, np.uint16), np.empty(table_entries(count, count), np.uint32)
        self._sources = np.array([way.source for way in rules.infections])
        self._by_place = crowding_factors(scenario.present, country.regions.areas, scenario.crowding)
        self._crew = [(new_batch(first, threads), _new_tally(scenario)) for first in range(threads)]

        self.people = _unplaced_people(scenario)
        self._walk(country.routes(Movement(region=1.0), 0), self._key("homes"))
        if scenario.travel == "trips":
            find_sheltered(self.people, country.land, self._routes.reach)
        start_clocks(self.people, rules.clocks, self._key("start"))

    @property
    def whereabouts(self) -> Whereabouts:
        """A trip is worked out only for those who can infect or be infected, since no other's changes anything."""
        return Whereabouts(self.scenario.country.land, self._routes, self._key("move"), self.scenario.travel == "trips")

    def take_step(self) -> None:
        scenario, measures = self.scenario, self.scenario.measures
        starting = measures if measures and self.step == measures.day * scenario.rules.steps_per_day else None
        if starting:
            self._restrict_travel(starting)
        where = self.whereabouts
        if not where.on_trip:
            self._walk(where.routes, where.key)
            if scenario.crowding != 1:
                present = self._heads().astype(float)
                self._by_place = crowding_factors(present, scenario.country.regions.areas, scenario.crowding)
        self._advance(now := self.step + 0.5)
        if starting and starting.vaccinated is not None:
            clocks, source, key = scenario.rules.clocks, int(self._sources[0]), self._key("vaccine")
            vaccinate(self.people, clocks, source, starting.immune, starting.vaccinated, now, key)
        if self.people.in_role[:, INFECTIOUS].any():
            self._infect(where, *self._index_infectious(where))
        self.step += 1

    def finish(self) -> Run:
        """What has happened in the whole days so far."""
        rules = self.scenario.rules
        self._advance(float(np.nextafter(np.float32(self.step), np.float32(0))))
        days = self.step // rules.steps_per_day
        firings = np.sum([tally.firings[:days] for _, tally in self._crew], axis=0)
        cases = np.sum([tally.cases[:days] for _, tally in self._crew], axis=0, dtype=np.int32)
        changes = np.vstack([self.scenario.initial.sum(axis=0), firings @ rules.changes])
        return Run(np.asarray(cases), changes.cumsum(axis=0), self._heads())

    def _restrict_travel(self, measures: Measures) -> None:
        scenario, country, usual = self.scenario, self.scenario.country, self.scenario.movement
        # Those who no longer travel move within their region. Everyone else's move stays as it would have been.
        kept, spared = measures.travel, (1 - measures.travel) * (usual.adjacent + usual.anywhere)
        movement = Movement(usual.neighbourhood, usual.region + spared, kept * usual.adjacent, kept * usual.anywhere)
        self._routes = country.routes(movement, scenario.neighbourhood_radius, measures.closed)
        present = country.present(movement, measures.closed)
        self._by_place = crowding_factors(present, country.regions.areas, scenario.crowding)

    def _share_out(self, work: Callable[[Batch, Tally], None]) -> None:
        map_tasks(lambda member: work(*member), self._crew, threads=len(self._crew))

    def _walk(self, routes: Routes, key: np.uint64) -> None:
        self._share_out(lambda batch, _: walk(self.people, self.scenario.country.land, routes, key, batch))

    def _advance(self, until: float) -> None:
        clocks, key = self.scenario.rules.clocks, self._key("clocks")
        self._share_out(lambda batch, tally: advance(self.people, clocks, tally, until, key, batch))

    def _index_infectious(self, where: Whereabouts) -> tuple[Index, Integers]:
        """The index, and for each region a bound on the infectious neighbours of anyone in it."""
        scenario, people = self.scenario, self.people
        firsts = starts_of(people.in_role[:, INFECTIOUS])
        count = int(firsts[-1])
        found, places = Points(*(column[:count] for column in self._found)), self._places[:count]
        clocks = scenario.rules.clocks
        self._share_out(lambda batch, _: find_infectious(people, clocks, where, firsts, found, places, batch))
        table = self._table[: table_entries(count, scenario.people)]
        index = build_index(found, float(scenario.radius), self._sorted, table)
        most = np.full(len(scenario.country.regions), count)
        if where.on_trip and count < _FEW_INFECTIOUS * scenario.people:
            crowds, most = np.zeros_like(most), np.zeros_like(most)
            find_crowds(index, found, places, crowds)
            region, other = scenario.country.within(scenario.radius)
            np.maximum.at(most, region, crowds[other])
        return index, most

    def _infect(self, where: Whereabouts, index: Index, most_neighbours: Integers) -> None:
        rules, now, key = self.scenario.rules, self.step + 0.5, self._key("luck")
        hazard = hazard_of(self.scenario.transmission) * rules.contagion[self.step]
        highest = np.bincount(self._sources, hazard.max(axis=1), len(rules.states)).astype(float)
        worst = highest.max() * self._by_place * most_neighbours
        risks = Risks(self._sources, hazard, highest, self._by_place, worst, float(worst.max()))
        self._share_out(
            lambda batch, tally: infect(self.people, rules.clocks, tally, where, index, risks, now, key, batch)
        )

    def _heads(self) -> Integers:
        country, place = self.scenario.country, self.people.place
        if self.scenario.travel == "trips":
            return country.population
        pieces = range(0, len(place), 2**16)  # Counting widens each number to eight bytes.
        return np.sum([np.bincount(place[at : at + 2**16], minlength=len(country.regions)) for at in pieces], axis=0)

    def _key(self, purpose: str) -> np.uint64:
        return np.uint64(derive_seed(self._seed, purpose, self.step))


def _new_tally(scenario: Scenario) -> Tally:
    rules = scenario.rules
    return Tally(
        np.zeros((rules.days, len(rules.transitions)), np.int64),
        np.zeros((rules.days, len(scenario.country.regions)), np.int32),
    )


def _unplaced_people(scenario: Scenario) -> People:
    """In order of region and state, so that the immune fill whole blocks. Homes are random, so the order is no bias."""
    (regions, states), count = scenario.initial.shape, scenario.people
    home, blocks = np.repeat(np.arange(regions, dtype=np.uint16), scenario.country.population), -(-count // BLOCK)
    return People(
        x=np.zeros(count, np.float32),
        y=np.zeros(count, np.float32),
        place=home if scenario.travel == "trips" else home.copy(),
        home=home,
        sheltered=np.zeros(count, np.bool_),
        state=np.repeat(np.tile(np.arange(states, dtype=np.uint8), regions), scenario.initial.ravel()),
        due=np.empty(count, np.float32),
        transition=np.zeros(count, np.uint8),
        soonest=np.full(blocks, np.inf, np.float32),
        in_role=np.zeros((blocks, 2), np.int16),
    )
