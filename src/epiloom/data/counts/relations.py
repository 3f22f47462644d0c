"""Finds the columns of numbers that say nothing of their own: codes, and those worked out from another column."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from epiloom.data import words
from epiloom.data.arrays import Floats, Integers, Mask
from epiloom.data.counts import meanings
from epiloom.data.tables.column import Column, joint_codes

MOST_COLUMNS = 120  # More are places, and comparing each pair would be slow.
TOTAL_OF = "is the running total of '{}'"
_MOST_ROWS = 3000
_LEAST_MATCHES = 4  # of different figures; fewer could agree by chance
_AGREEING = 0.9  # Published columns are revised apart now and then.
_WINDOWS = (2, 3, 4, 5, 7, 14, 28)
_LEAST_NUMBERED = 10  # Fewer counts might well rise evenly.
_DERIVED = words.Vocabulary(
    "low lower lo lwr lcl inf min up upper hi high upr ucl sup max ci ic limit bound avg average mean smoothed rolling "
    "moving ma trend 100 1000 100000 100k"
)


@dataclass(frozen=True)
class Sample:
    """Whole series from a table, laid end to end in the order of time."""

    figures: dict[Column, Floats]
    follows: Mask  # for each entry but the first, whether it is in the same series as the one before

    @classmethod
    def of(cls, columns: Sequence[Column], keys: Sequence[Column], times: Integers) -> Sample:
        series = joint_codes(keys) if keys else np.zeros(len(times), dtype=np.intp)
        rows = np.flatnonzero((series % (len(times) // _MOST_ROWS + 1) == 0) & (times >= 0))
        rows = rows[np.lexsort((times[rows], series[rows]))][: 2 * _MOST_ROWS]
        # A mark that may be either is more often for thousands.
        figures = {column: np.fmax(*column.readings)[column.codes[rows]] for column in columns}
        return cls(figures, np.diff(series[rows]) == 0)

    def steps(self, column: Column) -> Floats:
        return np.append(np.nan, np.where(self.follows, np.diff(self.figures[column]), np.nan))

    def series(self, column: Column) -> Floats:
        """One line for each series, padded with NaN."""
        owner = np.cumsum(np.append(0, ~self.follows))
        position = np.arange(len(owner)) - np.searchsorted(owner, owner)
        lines = np.full((owner[-1] + 1, position.max() + 1), np.nan)
        lines[owner, position] = self.figures[column]
        return lines


def constants(sample: Sample, wide: bool) -> dict[Column, str]:
    """Columns that never change within a series. In a `wide` table, a quiet place must not be taken for one."""
    found = {}
    for column, figures in sample.figures.items():
        steps = sample.steps(column)
        steps = steps[~np.isnan(steps)]
        hinted = meanings.CODE.occurs_in(column.name) or words.STRATUM.occurs_in(column.name)
        enough = len(steps) >= (1 if hinted else 5 if wide else 3) and not (wide and np.isnan(figures).any())
        if enough and not steps.any() and np.nanmax(np.abs(figures)) > 0 and not meanings.only_names_cases(column.name):
            found[column] = "never changes for a place, like a code or a population"
        elif len(steps) >= _LEAST_NUMBERED and _numbers_rows(column, steps, wide):
            found[column] = "only numbers the rows or the times"
    return found if len(found) < len(sample.figures) else {}


def _numbers_rows(column: Column, steps: Floats, wide: bool) -> bool:
    if meanings.unit_of(column.name) or not column.is_number.all():
        return False
    in_sequence = len(column.labels) == len(column.codes) == np.ptp(column.readings[0]) + 1
    return in_sequence or bool(steps[0] and (steps == steps[0]).all() and (not wide or steps[0] in (1, 7)))


def derived(sample: Sample, columns: Sequence[Column], wide: bool) -> dict[Column, str]:
    """Columns that follow from another, each with how. In a `wide` table, places may well be in proportion."""
    found: dict[Column, str] = {}
    varied = [column for column in columns if column.variety >= _LEAST_MATCHES]
    figures, steps = sample.figures, {column: sample.steps(column) for column in varied}
    for level, change in permutations(varied, 2):
        if _agree(steps[level], figures[change], 0.02) and not _agree(figures[level], figures[change], 0.02):
            if np.mean(figures[change] < 0) > 0.1:
                found.setdefault(change, f"is the change in '{level.name}'")
            elif np.nansum(figures[change]) >= _AGREEING * np.nansum(steps[level]):
                found.setdefault(level, TOTAL_OF.format(change.name))
            else:
                found.setdefault(change, f"is the rise in '{level.name}', but for a part of the time only")
    fractional = {column for column in varied if _is_fractional(figures[column])}
    for own, other in permutations(varied, 2):
        if other in found or (wide and not _extends(other, own) and (own in fractional or other not in fractional)):
            continue
        if varied.index(own) < varied.index(other) and _agree(figures[own], figures[other], 0.01):
            found[other] = f"repeats '{own.name}'"
        elif _agree(figures[own] - steps[own], figures[other], 0):
            found[other] = f"is '{own.name}' of the period before"
        elif own not in found and (how := _follows_from(own, other, sample)):
            found[other] = how
    kept = [column for column in varied if column not in found]
    return found | _limits(kept, figures) if len(kept) <= 12 else found


def _agree(expected: Floats, given: Floats, tolerance: float, rounding: float = 0, share: float = _AGREEING) -> bool:
    telling = np.abs(expected) + np.abs(given) > 0
    expected, given = expected[telling], given[telling]
    close = np.abs(expected - given) <= tolerance * np.abs(given) + rounding + 1e-9
    return bool(close.sum() >= share * len(close) and len(np.unique(given[close])) >= _LEAST_MATCHES)


def _extends(longer: Column, stem: Column) -> bool:
    """`inc_low` extends `inc`; but `West Virginia` does not extend `Virginia`."""
    added = set(words.words_of(longer.name)) - set(words.words_of(stem.name))
    if not added.isdisjoint(_DERIVED.words) and not words.PLACE.occurs_in(longer.name):
        bare = added <= _DERIVED.words | {"k", "x", *filter(str.isdigit, added)}  # 100k, x100
        return bare or set(words.words_of(stem.name)) < set(words.words_of(longer.name))
    return bool(meanings.unit_of(longer.name) and meanings.unit_of(stem.name)) and not (
        added - meanings.QUALIFIERS - meanings.NOUNS
    )


def _is_fractional(figures: Floats) -> bool:
    return bool(2 * (figures % 1 > 0).sum() > (figures > 0).sum())


def _is_moving_sum(base: Floats, figures: Floats) -> bool:
    """Over a window that ends with its period, or is centred on it. A series' first periods lack a whole window."""
    ratio = np.nansum(figures) / max(np.nansum(base), 1)
    for window in _WINDOWS if len(base) >= _LEAST_NUMBERED else ():
        for divisor in (divisor for divisor in (1, window) if 0.7 < ratio * divisor / window < 1.1):
            sums = np.convolve(base, np.ones(window)) / divisor
            for lead in {0, window // 2} if 2 * window < len(base) else ():
                if _agree(sums[lead : lead + len(base)], figures, 0.002, 0.5 * (divisor > 1), 0.8):
                    return bool(np.nanmax(base) >= _LEAST_NUMBERED or _is_fractional(figures) or divisor == 1)
    return False


def _follows_from(own: Column, other: Column, sample: Sample) -> str | None:
    base, figures = sample.figures[own], sample.figures[other]
    if (base % 1 > 0).any() and not _extends(other, own):
        return None
    if _is_moving_sum(base, figures):
        return f"is a moving sum or mean of '{own.name}'"
    fractional = bool((figures % 1 > 0).any())
    if not (fractional or _extends(other, own)):
        return None
    owner = np.cumsum(np.append(0, ~sample.follows))
    both = ~np.isnan(base + figures)
    above, below = (np.bincount(owner[both], line[both], owner[-1] + 1) for line in (figures, base))
    expected = (above / np.where(below > 0, below, np.nan))[owner] * base
    if _agree(expected, figures, 0.03, 0.05 if fractional else 0.6):
        return f"is in proportion to '{own.name}', like a rate or a limit"
    order = np.lexsort((figures[both], base[both], owner[both]))
    within = (np.diff(owner[both][order]) == 0) & (np.diff(base[both][order]) > 0)
    if (
        _is_fractional(figures)
        and within.sum() >= _LEAST_NUMBERED
        and (np.diff(figures[both][order])[within] >= 0).all()
    ):
        return f"rises and falls with '{own.name}' without fail, like a rate or a limit"
    if _extends(other, own) and not _DERIVED.words.isdisjoint(words.words_of(other.name)):
        side = np.sign(figures - base)[both]
        if both.sum() >= _LEAST_MATCHES and abs(side.sum()) >= np.abs(side).sum() > 0:
            return f"is a limit of '{own.name}', or a rate"
    return None


def _limits(columns: Sequence[Column], figures: dict[Column, Floats]) -> dict[Column, str]:
    """Pairs that lie evenly below and above a third, under any names."""
    found: dict[Column, str] = {}
    ordered = sorted(columns, key=lambda column: np.nansum(figures[column]))
    for low, middle, high in combinations(ordered, 3):
        below, centre, above = figures[low], figures[middle], figures[high]
        if (below > centre).any() or (centre > above).any() or (below < 0).any() or (centre > 0).sum() < 8:
            continue
        # Places of sizes 1, 2 and 3 lie evenly too; limits are closer than that, or close in as counts grow.
        multiples = _agree(below * np.round(np.nansum(centre) / max(np.nansum(below), 1)), centre, 0.01, 1)
        even = _agree((below + above) / 2, centre, 0.005, 0.5) or _agree(np.sqrt(below * above), centre, 0.005, 0.5)
        if even and not multiples:
            found |= dict.fromkeys((low, high), f"is a limit of '{middle.name}'")
    return found
