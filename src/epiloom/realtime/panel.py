"""Counts of any dimensions as a list of labelled series on one calendar."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from epiloom.data.arrays import Floats
from epiloom.data.time.origin import first_time
from epiloom.errors import DataError
from epiloom.fitting.preparing import as_counts
from epiloom.fitting.timeline import Calendar, calendar_of

# The coordinates that a nowcast adds to its counts, in the order of the fields of `Pending`.
PENDING = ("completeness", "completeness_sd", "nowcast", "nowcast_sd")


@dataclass(frozen=True)
class Label:
    name: str
    place: str
    disease: str
    measure: str = ""
    age: str = ""
    code: str = ""

    @property
    def target(self) -> str:
        """What is counted."""
        return self.disease if not self.measure else f"{self.disease}: {self.measure}".removeprefix("cases: ")


@dataclass(frozen=True)
class Pending:
    """What a nowcast knows of the reports to come, (series, period). Standard deviations are of logarithms."""

    completeness: Floats
    completeness_sd: Floats
    expected: Floats
    expected_sd: Floats


@dataclass(frozen=True)
class Panel:
    calendar: Calendar
    labels: Sequence[Label]
    counts: Floats  # (series, period); NaN is missing. A count that spans several periods is their mean, in the last.
    pending: Pending | None = None
    from_cases: bool = False  # counted from a line list

    @property
    def periods(self) -> int:
        return int(self.counts.shape[1])

    @property
    def days(self) -> float:
        """The usual length of a period."""
        return float(np.mean(self.calendar.ends - self.calendar.starts))

    @property
    def middles(self) -> Floats:
        """In days since 1970, or the user's own day numbers."""
        origin = self.calendar.origin
        zero = (origin - date(1970, 1, 1)).days if isinstance(origin, date) else origin
        return zero + (self.calendar.starts + self.calendar.ends) / 2

    @property
    def completed(self) -> Floats:
        """The counts with the reports that are still expected."""
        return self.counts if self.pending is None else self.pending.expected

    def pools(self) -> list[list[int]]:
        """The series that count the same thing, and so can learn from each other."""
        found: dict[str, list[int]] = {}
        for index, label in enumerate(self.labels):
            found.setdefault(label.target, []).append(index)
        return list(found.values())

    def during(self, periods: slice) -> Panel:
        old = self.calendar
        calendar = Calendar(old.starts[periods], old.ends[periods], old.moments[periods], old.origin)
        return replace(self._cut((slice(None), periods)), calendar=calendar)

    def only(self, series: Sequence[int]) -> Panel:
        return replace(self._cut(list(series)), labels=[self.labels[index] for index in series])

    def trimmed(self) -> Panel:
        """Without the periods after the last count."""
        return self.during(slice(int(np.flatnonzero(~np.isnan(self.counts).all(axis=0))[-1]) + 1))

    def _cut(self, cells: Any) -> Panel:
        pending = self.pending and Pending(*(table[cells] for table in vars(self.pending).values()))
        return replace(self, counts=self.counts[cells], pending=pending)


def panel_of(given: Any, origin: date | float | None = None) -> Panel:
    """From what `read_counts` gives or takes, or from a nowcast."""
    counts = as_counts(given)
    if not np.isfinite(counts.values).any() or np.isinf(counts.values).any():
        raise DataError("the counts are all missing, or some are infinite", "check the column of counts")

    def table(values: xr.DataArray) -> Floats:
        return np.array(values.broadcast_like(counts).transpose(*counts.dims), float).reshape(-1, counts.sizes["time"])

    values = table(counts)
    if "span" in counts.coords:
        means = values / table(counts["span"])
        values = np.where(values % 1 == 0, means.round(), means)
    pending = Pending(*(table(counts[name]) for name in PENDING)) if set(PENDING) <= set(counts.coords) else None
    calendar = calendar_of(counts, first_time(counts) if origin is None else origin)
    return Panel(calendar, _labels(counts), values, pending, "counted_by" in counts.attrs)


def _labels(counts: xr.DataArray) -> list[Label]:
    axes = {str(dim): [str(label) for label in counts[dim].values] for dim in counts.dims if dim != "time"}
    codes = dict(zip(axes["place"], np.ravel(counts["code"]), strict=True)) if "code" in counts.coords else {}
    labels = []
    for combination in itertools.product(*axes.values()):
        at = dict(zip(axes, combination, strict=True))
        varying = ", ".join(label for dim, label in at.items() if len(axes[dim]) > 1)
        name = varying or (at["disease"] if at["place"].casefold() in ("", "all") else at["place"])
        labels.append(Label(name, code=codes.get(at["place"], ""), **at))
    return labels
