"""Every outcome of every scenario in every run, and what follows for the choice between them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from epiloom.analysis.scenarios.options import Constraint
from epiloom.engine.kernels.native import Floats

_SOLVER_ERROR = 3e-6  # of a total: two runs that differ by less differ only in the solver's steps


@dataclass(frozen=True)
class Spread:
    """Over the runs."""

    mean: float
    low: float  # of the central 95%
    high: float

    @classmethod
    def of(cls, values: Floats) -> Spread:
        low, high = np.quantile(values, [0.025, 0.975]).tolist()
        return cls(float(values.mean()), low, high)

    def __neg__(self) -> Spread:
        return Spread(0.0 - self.mean, 0.0 - self.high, 0.0 - self.low)


def paired_difference(one: Floats, other: Floats) -> Floats:
    return np.where(np.abs(one - other) > _SOLVER_ERROR * np.abs(one), one - other, 0.0)


def chances_of_lowest(values: Floats, allowed: NDArray[np.bool_]) -> Floats:
    """From (scenario, run). Scenarios that tie share the run."""
    lowest = (paired_difference(values, values[allowed].min(axis=0)) == 0) & allowed[:, None]
    return np.asarray((lowest / lowest.sum(axis=0)).mean(axis=1))


def level_of(constraint: Constraint, values: Floats) -> Floats:
    """What must not pass the limit, over the last axis: the mean, or else the quantile at its chance."""
    if constraint.chance is None:
        return np.asarray(values.mean(axis=-1))
    return np.asarray(np.quantile(values, constraint.chance, axis=-1, method="inverted_cdf"))


@dataclass(frozen=True)
class Decision:
    scenarios: Sequence[str]  # the baseline first
    totals: Mapping[str, Floats]  # by outcome: (scenario, run)
    by_stratum: Mapping[str, Floats]  # by outcome: (scenario, run, stratum)
    efforts: Collection[str]  # the outcomes that interventions use up
    objective: str  # the outcome to make lowest
    constraints: Sequence[Constraint]
    parameters: Mapping[str, Floats]  # those that differ between runs

    @property
    def runs(self) -> int:
        return int(self.totals[self.objective].shape[1])

    @cached_property
    def meets(self) -> NDArray[np.bool_]:
        """(constraint, scenario)."""
        levels = [(level_of(one, self.totals[one.outcome]), one.at_most) for one in self.constraints]
        met = [paired_difference(level, np.array(limit)) <= 0 for level, limit in levels]
        return np.array(met, dtype=bool).reshape(-1, len(self.scenarios))

    @cached_property
    def allowed(self) -> NDArray[np.bool_]:
        """The scenarios that meet every constraint; all of them, if none does."""
        met = self.meets.all(axis=0)
        return np.asarray(met | ~met.any())

    @cached_property
    def ranking(self) -> list[int]:
        """The allowed scenarios, from the lowest expected objective. Of those that tie, the one listed first leads."""
        means = self.totals[self.objective].mean(axis=1)
        excess = paired_difference(means, means[self.allowed].min(keepdims=True))
        return [index for index in np.argsort(excess, kind="stable").tolist() if self.allowed[index]]

    @property
    def best(self) -> int:
        return self.ranking[0]

    def averted(self, outcome: str, against: int = 0) -> Floats:
        """(scenario, run): how much less there is than in another scenario, which is the baseline by default."""
        return paired_difference(self.totals[outcome][against], self.totals[outcome])

    def chances(self, outcome: str) -> Floats:
        """For each scenario, the share of runs in which it has least of this among those allowed."""
        return chances_of_lowest(self.totals[outcome], self.allowed)
