"""How people travel, and the flows between regions that follow from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, Literal

import numpy as np
from scipy import sparse

from epiloom.agents.kernels.land import Array, Land
from epiloom.agents.kernels.moves import Routes
from epiloom.agents.terrain import starts_of, survey
from epiloom.data.regions import Regions
from epiloom.data.regions.features import geo_module
from epiloom.engine.kernels.native import Floats, Integers
from epiloom.errors import StudyError

Travel = Literal["trips", "walk"]
Destinations = Literal["area", "population"]
SCALES = ("neighbourhood", "region", "adjacent", "anywhere")


@dataclass(frozen=True)
class Movement:
    """The chance of each scale of move in a step: P1 to P4 of the paper's equation 2."""

    neighbourhood: float = 0.0
    region: float = 0.0
    adjacent: float = 0.0
    anywhere: float = 0.0

    def __post_init__(self) -> None:
        if min(self.weights) < 0 or not math.isclose(sum(self.weights), 1, abs_tol=1e-6):
            raise StudyError(
                f"the movement weights sum to {sum(self.weights):.7g}; they must sum to 1, and none may be negative",
                f"they are the chances of the four scales: {', '.join(SCALES)}",
            )

    @property
    def weights(self) -> tuple[float, float, float, float]:
        return self.neighbourhood, self.region, self.adjacent, self.anywhere

    def with_travel(self, adjacent: float, anywhere: float) -> Movement:
        """The two scales inside the region share what is left, in the same proportion as before."""
        inside, left = self.neighbourhood + self.region, max(0.0, 1 - adjacent - anywhere)
        near = self.neighbourhood / inside if inside else 0.0
        return Movement(left * near, left * (1 - near), adjacent, anywhere)


@dataclass(frozen=True, eq=False)
class Country:
    """Regions with their people. A traveller picks among regions in proportion to their `destinations`."""

    regions: Regions
    population: Integers
    destinations: Destinations = "area"

    @cached_property
    def land(self) -> Land:
        return survey(self.regions)

    @cached_property
    def attraction(self) -> Floats:
        """The share of the moves to anywhere that end in each region."""
        sizes = self.regions.areas if self.destinations == "area" else self.population
        return np.asarray(sizes / sizes.sum())

    @cached_property
    def next_door(self) -> list[list[int]]:
        """Where a move to an adjacent region can end. On an island it ends on the island."""
        return [list(others) or [region] for region, others in enumerate(self.regions.neighbours)]

    @cached_property
    def adjacent_flow(self) -> Any:
        """By origin and destination: the share of the moves to an adjacent region."""
        shares = [self.attraction[others] / self.attraction[others].sum() for others in self.next_door]
        starts = starts_of([len(others) for others in self.next_door])
        return sparse.csr_array((np.concatenate(shares), np.concatenate(self.next_door), starts), (len(shares),) * 2)

    def after_move(self, amounts: Floats, adjacent: Any, anywhere: Any) -> Floats:
        """How many are in each region (the first axis) after one move, on average."""
        across = (self._adjacent_inflow @ amounts.reshape(len(amounts), -1)).reshape(amounts.shape)
        afar = np.multiply.outer(self.attraction, amounts.sum(axis=0))
        return np.asarray((1 - adjacent - anywhere) * amounts + adjacent * across + anywhere * afar)

    def present(self, movement: Movement, closed: Sequence[int] = ()) -> Floats:
        """How many are in each region after a move from home, on average. Nobody enters or leaves a closed one."""
        travel, is_open = (movement.adjacent, movement.anywhere), 1.0 - self._among(closed)
        free = self.population * is_open
        turned_back = free * self.met_on_move(1 - is_open, *travel)
        return np.where(is_open, self.after_move(free, *travel) + turned_back, self.population)

    def met_on_move(self, values: Floats, adjacent: Any, anywhere: Any) -> Floats:
        """For each region's people, the mean of `values` over the regions that one move takes them to."""
        across = (self.adjacent_flow @ values.reshape(len(values), -1)).reshape(values.shape)
        afar = np.tensordot(self.attraction, values, 1)
        return np.asarray((1 - adjacent - anywhere) * values + adjacent * across + anywhere * afar)

    def routes(self, movement: Movement, reach: float, closed: Sequence[int] = ()) -> Routes:
        near, region, adjacent, _ = (
            round(2**32 * up_to / sum(movement.weights)) for up_to in accumulate(movement.weights)
        )
        return Routes(near, region, adjacent, float(reach), *self._choices, self._among(closed))

    def within(self, distance: float) -> Integers:
        """The pairs of regions, in two rows, whose people can be this close. Each region is paired with itself."""
        if distance not in self._pairs:
            # Boxes are quicker than boundaries, and a pair too many does no harm.
            shapely, margin = geo_module("shapely"), 1.001 * distance * np.array([-1, -1, 1, 1])
            boxes = shapely.box(*(shapely.bounds(self.regions.shapes) + margin).T)
            self._pairs[distance] = shapely.STRtree(self.regions.shapes).query(boxes)
        return self._pairs[distance]

    def _among(self, chosen: Sequence[int]) -> Array:
        return np.isin(np.arange(len(self.regions)), chosen)

    @cached_property
    def _pairs(self) -> dict[float, Integers]:
        return {}

    @cached_property
    def _adjacent_inflow(self) -> Any:
        return self.adjacent_flow.T.tocsr()

    @cached_property
    def _choices(self) -> tuple[Integers, Integers, Floats, Integers]:
        lists = [np.array(options) for options in [*self.next_door, range(len(self.regions))]]
        tables = [_alias_table(self.attraction[options]) for options in lists]
        return (
            starts_of([len(options) for options in lists]),
            np.concatenate(lists),
            np.concatenate([kept for kept, _ in tables]),
            np.concatenate([options[aliases] for options, (_, aliases) in zip(lists, tables, strict=True)]),
        )


def _alias_table(weights: Floats) -> tuple[Floats, Integers]:
    """Walker's method: each option that is short of an equal share is topped up from one that has more."""
    kept, aliases = weights / weights.mean(), np.arange(len(weights))
    short, ample = np.flatnonzero(kept < 1).tolist(), np.flatnonzero(kept >= 1).tolist()
    while short and ample:
        option, donor = short.pop(), ample.pop()
        aliases[option] = donor
        kept[donor] -= 1 - kept[option]
        (short if kept[donor] < 1 else ample).append(donor)
    return kept, aliases
