"""Decides whether a measure holds new counts, running totals or a stock."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epiloom.data import words
from epiloom.data.account import Log, quoted
from epiloom.data.arrays import Floats
from epiloom.data.counts import meanings
from epiloom.data.options import Kind

FIT_AS_AMOUNT = "Fit such counts as an amount."
_SAMPLE = 300  # series
_SURE_RISES = 10  # Even in a growing epidemic, real new counts seldom rise so often without a fall.
_MANY_RISES = 50  # With this many, totals may be revised downwards now and then.
_LARGE_COUNT = 20  # New counts of this size seldom repeat exactly.
_CALM = 0.5  # The median squared second difference of Poisson counts is 2.7 times their level.
_CALM_DAILY = 0.04  # Weekends alone move real daily counts by more than this share.


class Measure(NamedTuple):
    name: str
    kind: Kind
    unit: str


@dataclass(frozen=True)
class Shape:
    """How series move from each figure to the next, across any gaps."""

    rises: int
    falls: int
    risen: float
    fallen: float
    stills: int  # repeats of a figure above zero
    large_stills: int
    slows: bool  # whether a rise is ever clearly smaller than the one before

    @classmethod
    def of(cls, series: Floats) -> Shape:
        known = ~np.isnan(series)
        figures, owner = series[known], np.repeat(np.arange(len(series), dtype=np.int32), known.sum(axis=1))
        within = owner[1:] == owner[:-1]
        steps, levels = np.diff(figures)[within], figures[1:][within]
        slows = (np.diff(steps) < -1) & (np.diff(owner[1:][within]) == 0)
        up, down, still = steps[steps > 0], steps[steps < 0], levels[steps == 0]
        restarts = (levels <= -steps / 4)[steps < 0] & (down <= -_LARGE_COUNT)  # as totals do at each new season
        if restarts.sum() <= len(up) / _SURE_RISES and len(down) - restarts.sum() <= len(up) / _MANY_RISES:
            down = down[~restarts] if len(up) >= 2 * _SURE_RISES else down
        stills = int((still > 0).sum()), int((still >= _LARGE_COUNT).sum())
        return cls(len(up), len(down), float(up.sum()), float(-down.sum()), *stills, bool(slows.any()))

    @property
    def climbs(self) -> bool:
        slight = self.fallen <= 0.1 * self.risen or self.falls <= self.rises / _MANY_RISES  # or a rare great revision
        return self.rises >= 2 and slight and self.falls <= self.rises / 2

    @property
    def steady(self) -> bool:
        return self.climbs and self.falls <= self.rises / 6

    @property
    def is_total(self) -> bool:
        """Beyond reasonable doubt. Smooth growth that never slows may just as well be a model's new cases."""
        if not (self.steady and self.slows):
            return False
        evidence = self.rises + 2 * self.large_stills
        return evidence >= _MANY_RISES or (evidence >= _SURE_RISES and self.falls <= evidence / 20)


def sampled(values: Floats) -> Floats:
    series = values.reshape(-1, values.shape[-1])
    return series[:: len(series) // _SAMPLE + 1]


def judge(name: str, series: Floats, step: float, *, alone: bool, beside_totals: bool = False) -> tuple[Kind, bool]:
    """The kind of a measure whose figures are usually `step` days apart, and whether its name settles that."""
    if words.is_running_total(name):
        return "total", True
    if meanings.names_stock(name) or words.BACKGROUND.occurs_in(name):
        return "stock", True
    if meanings.NEW.occurs_in(name) and (meanings.unit_of(name) or words.COUNT.occurs_in(name)):
        return "new", True
    shape, unit = Shape.of(series), meanings.unit_of(name)
    named_total = meanings.SUMMED.occurs_in(name) and bool(unit or words.COUNT.occurs_in(name))
    # Yearly cases can rise for decades.
    if (shape.is_total and step < 360) or (shape.climbs and named_total) or (shape.steady and beside_totals):
        return "total", False
    unsure = unit == "people" or (unit is None and not alone and not words.COUNT.occurs_in(name))
    if (unsure or (named_total and unit == "cases" and step == 1)) and _is_calm(series, step):
        return "stock", False
    return "new", False


def _is_calm(series: Floats, step: float) -> bool:
    """A stock keeps most of its people from one day to the next, so it is smoother than any count of events."""
    bends, levels = np.abs(np.diff(series, 2, axis=1)), series[:, 1:-1]
    telling = (levels >= _LARGE_COUNT) & ~np.isnan(bends)
    if telling.sum() < 10:
        return False
    bends, levels = bends[telling], levels[telling]
    return bool(np.median(bends**2 / levels) < _CALM or (step == 1 and np.median(bends / levels) < _CALM_DAILY))


def find_measures(
    names: list[str], values: Floats, step: float, stated: dict[str, Kind], cumulative: bool | None, log: Log
) -> list[Measure]:
    """For each name, with its line of `values`. `stated` and `cumulative` are what the user said."""
    samples, alone = [sampled(own) for own in values], len(names) == 1
    found = [judge(name, own, step, alone=alone) for name, own in zip(names, samples, strict=True)]
    if not alone and any(kind == "total" for kind, _ in found):
        found = [judge(n, own, step, alone=False, beside_totals=True) for n, own in zip(names, samples, strict=True)]
    measures = []
    for name, series, (kind, by_name) in zip(names, samples, found, strict=True):
        if name in stated:
            kind = stated[name]
        elif cumulative and (alone or kind != "stock"):
            kind = "total"
        elif cumulative is False and kind == "total":
            kind = "new"
        elif cumulative is None or kind == "stock":
            _explain(name, kind, by_name, series, alone, log)
        measures.append(Measure(name, kind, _unit(name, kind)))
    if present := [name for name, (_, by_name) in zip(names, found, strict=True) if by_name and _warns(name, stated)]:
        log.caution(f"By name, {quoted(present)}: people in a state, not new cases. {FIT_AS_AMOUNT}")
    return measures


def _warns(name: str, stated: dict[str, Kind]) -> bool:
    return meanings.names_stock(name) and name not in stated and not words.is_running_total(name)


def _unit(name: str, kind: Kind) -> str:
    unit = meanings.unit_of(name)
    if kind == "stock":
        return (
            unit
            if unit in ("deaths", "tests", "doses") or (unit == "cases" and not meanings.names_stock(name))
            else "people"
        )
    return "admissions" if unit == "people" else unit or "cases"


def _explain(name: str, kind: Kind, by_name: bool, series: Floats, alone: bool, log: Log) -> None:
    subject = "The counts" if alone else f"The counts of '{name}'"

    def otherwise(other: Kind) -> str:
        simple = alone and "stock" not in (kind, other)
        return f"cumulative = {str(other == 'total').lower()}" if simple else f'measures = {{ "{name}" = "{other}" }}'

    if kind == "total" and by_name:
        log.note(f"'{name}' holds running totals, going by its name. If not, set {otherwise('new')}.")
    elif kind == "total":
        log.caution(f"{subject} hardly ever fall, so they were read as running totals. If not, set {otherwise('new')}.")
    elif kind == "stock" and not by_name:
        log.caution(
            f"'{name}' changes too smoothly for new counts, so it was read as people in a state, which are not added"
            f" up over time. If not, set {otherwise('new')}."
        )
    elif kind == "new" and not by_name:
        shape = Shape.of(series)
        if (shape.climbs and meanings.SUMMED.occurs_in(name)) or (shape.rises >= 6 and shape.steady):
            log.caution(
                f"{subject} hardly fall, but were read as new cases. For running totals, set {otherwise('total')}."
            )
        elif meanings.unit_of(name) == "people":
            log.caution(f"'{name}' was read as new admissions. If it is occupancy, set {otherwise('stock')}.")
