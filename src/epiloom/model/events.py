"""What happens to a model from outside its reactions: events, and inputs read from tables."""

import itertools
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from epiloom.model.expressions import TIME, Expr, Name, call, difference, total

LOT_MODULUS = 2**31 - 1  # of the generator that orders tied events. Its state is a whole number below this, above 0.
_SPARE_DAYS = 1  # Months and years differ in length.


@dataclass(frozen=True)
class Assignment:
    target: str  # a parameter or a species
    value: Expr


@dataclass(frozen=True)
class Transfer:
    amount: Expr
    source: str
    target: str


@dataclass(frozen=True)
class Event:
    """Changes made each time `trigger` turns true. The last three fields are SBML's choices."""

    name: str
    trigger: Expr
    changes: tuple[Assignment | Transfer, ...]
    fires_at_start: bool = True  # if the trigger is already true at time 0
    reads_earlier_events: bool = True  # sees what other events of the same instant have changed
    persistent: bool = True  # fires even if one of those has made its trigger false again

    def assignments(self, whole: bool = False) -> dict[str, Expr]:
        """The new value of everything changed, in terms of the values before. A transfer never overdraws its source."""
        result: dict[str, Expr] = {}
        for change in self.changes:
            if isinstance(change, Assignment):
                result[change.target] = change.value
                continue
            wanted = call("floor", call("+", change.amount, 0.5)) if whole else change.amount
            available = result.get(change.source, Name(change.source))
            moved = call("max", 0, call("min", wanted, available))
            result[change.source] = difference(available, moved)
            result[change.target] = total([result.get(change.target, Name(change.target)), moved])
        return result


@dataclass(frozen=True)
class Input:
    """A named function of time, given by points. Outside them it keeps the nearest value."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    linear: bool = False
    origin: date | None = None  # the date of time 0, if the table gave dates
    file: Path | None = None

    def at(self, time: Any) -> Any:
        if self.linear:
            return np.interp(time, self.times, self.values)
        return np.asarray(self.values)[np.maximum(np.searchsorted(self.times, time, side="right") - 1, 0)]

    def as_formula(self) -> Expr:
        pieces: list[Expr | float] = [call("<", TIME, self.times[0]), self.values[0]]
        for (begin, first), (end, last) in itertools.pairwise(zip(self.times, self.values, strict=True)):
            sloped = call("+", first, call("*", (last - first) / (end - begin), call("+", TIME, -begin)))
            pieces += [call("<", TIME, end), sloped if self.linear else first]
        return call("if", *pieces, self.values[-1])

    def lasts_until(self) -> float:
        """The time up to which the points speak: a step lasts as long as most do, and a line half as long again."""
        if len(self.times) < 2:
            return np.inf
        return float(self.times[-1] + np.median(np.diff(self.times)) / (2 if self.linear else 1) + _SPARE_DAYS)

    def starting(self, start: date) -> Input:
        """The same table with time counted from another date."""
        if self.origin is None:
            return self
        shift = (self.origin - start).days
        return replace(self, times=tuple(time + shift for time in self.times), origin=start)
