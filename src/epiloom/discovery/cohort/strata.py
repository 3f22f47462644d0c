"""Groups of cases that successive splits have set apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiloom.discovery.cohort.cases import Cases
from epiloom.mining.conditions import Condition
from epiloom.mining.table import Array

OTHERS = "others"

Group = tuple[Condition, ...]


@dataclass(frozen=True)
class Stratum:
    """The cases that are in every group of `within`, and in none of `outside`."""

    label: str = "all"
    within: tuple[Group, ...] = ()
    outside: tuple[Group, ...] = ()

    def rows(self, cases: Cases) -> Array:
        def member(group: Group) -> Array:
            return np.asarray(np.all([condition.holds(cases.table) for condition in group], axis=0))

        tests = [*map(member, self.within), *(~member(group) for group in self.outside)]
        return np.asarray(np.all([np.ones(len(cases.codes), bool), *tests], axis=0))

    def split(self, group: Group) -> tuple[Stratum, Stratum]:
        text = " and ".join(map(str, group))
        if self == Stratum():
            inner, rest = text, OTHERS
        elif self.label.endswith(OTHERS):
            inner, rest = f"{self.label} with {text}", self.label
        else:
            inner, rest = f"{self.label} and {text}", f"{self.label}, {OTHERS}"
        return Stratum(inner, (*self.within, group), self.outside), Stratum(rest, self.within, (*self.outside, group))


def counts_in(strata: Sequence[Stratum], cases: Cases, outcomes: int) -> Array:
    """(stratum, outcome)."""
    return np.array([cases.counts(outcomes, one.rows(cases)) for one in strata])
