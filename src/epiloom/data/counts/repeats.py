"""Rows that give a count for the same series and time: strata, revisions or plain repeats."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epiloom.data import words
from epiloom.data.account import Log, counted, in_rows, quoted
from epiloom.data.arrays import Floats, Integers, Mask
from epiloom.data.counts.ages import are_bands, parse_band
from epiloom.data.counts.keys import SEX
from epiloom.data.counts.layout import Layout
from epiloom.data.counts.sums import LEAST_BITS, is_everybody, surprise
from epiloom.data.counts.time_columns import holds_dates
from epiloom.data.options import CountsOptions
from epiloom.data.suggestions import UndecidedError, spelt
from epiloom.data.tables.column import Column, Table, joint_codes

_MOST_STRATA = 200


@dataclass(frozen=True)
class _Groups:
    """Rows in the order of their cells."""

    positions: Integers  # in the table
    cells: Integers
    values: Floats

    def take(self, kept: Mask) -> _Groups:
        return _Groups(self.positions[kept], self.cells[kept], self.values[:, kept])

    @property
    def firsts(self) -> Integers:
        return np.flatnonzero(np.append(True, self.cells[1:] != self.cells[:-1]))

    @property
    def later(self) -> Integers:
        return np.flatnonzero(self.cells[1:] == self.cells[:-1]) + 1

    def summed(self, figures: Floats) -> Floats:
        """For each row, the sum over its cell."""
        firsts = self.firsts
        return np.repeat(np.add.reduceat(figures, firsts), np.diff(firsts, append=len(figures)))

    def differ(self, column: Column) -> Mask:
        later = self.later
        return np.asarray(column.codes[self.positions[later]] != column.codes[self.positions[later - 1]])


def resolve_repeats(
    cells: Integers, values: Floats, table: Table, layout: Layout, options: CountsOptions, log: Log
) -> tuple[Integers, Floats]:
    """Each cell once, with its values. `cells` has an entry for each row of the table."""
    order = np.argsort(cells, kind="stable")
    groups = _Groups(order, cells[order], values[:, order])
    keys = {column.name for column in layout.columns}
    others = [column for column in table.columns if column.name not in keys and not column.counts_rows]
    others += [time for time in layout.time if any(":" in label for label in time.labels)]
    if options.duplicates in (None, "sum"):
        for column in others:
            groups = _without_parts_of_totals(groups, column, log)
    firsts, later = groups.firsts, groups.later
    if not len(later):
        return groups.cells, groups.values
    dividing = [column for column in others if groups.differ(column).any()]
    sexes = [column for column in dividing if SEX.makes_up(column.name)]

    if options.duplicates == "sum" or (options.duplicates is None and sexes and _tell_apart(sexes, groups)):
        strata = f", which differ in {quoted(c.name for c in dividing if _is_stratum(c))}" * any(
            map(_is_stratum, dividing)
        )
        log.repeated_rows += len(later) * (not strata)
        log.note(
            f"Added {counted(len(later), 'row')} to others of the same place and time{strata}. A sum with a gap is"
            " missing."
        )
        return groups.cells[firsts], np.add.reduceat(groups.values, firsts, axis=1)
    log.repeated_rows += len(later)
    if options.duplicates:
        kept = firsts if options.duplicates == "first" else np.append(firsts[1:], len(groups.cells)) - 1
        log.note(f"Of rows for the same place and time, kept the {options.duplicates} and dropped {len(later):,}.")
        return groups.cells[kept], groups.values[:, kept]

    now, before = groups.values[:, later], groups.values[:, later - 1]
    conflicts = ((now != before) & ~(np.isnan(now) & np.isnan(before))).any(axis=0)
    for column in dividing:
        conflicts |= groups.differ(column)
    if conflicts.any():
        at, more = later[np.argmax(conflicts)], int(conflicts.sum()) - 1
        raise UndecidedError(
            f"{in_rows(table.rows[groups.positions[[at - 1, at]]])} differ, but are for the same time and place"
            + (f" (as are {more:,} more)" if more else ""),
            *_remedies([column for column in dividing if column not in layout.time], groups, layout),
        )
    rows = table.rows[groups.positions[later]]
    texts = map(layout.values[0].cell, groups.positions[later])
    log.suspect(rows, layout.values[0].name, texts, "repeats an earlier row")
    log.caution(
        f"Dropped {counted(len(later), 'row')} repeating an earlier one exactly: {in_rows(rows)}. If they are further"
        ' cases, set duplicates = "sum".'
    )
    return groups.cells[firsts], groups.values[:, firsts]


def _is_stratum(column: Column) -> bool:
    return 2 * len(column.labels) <= len(column.codes) and (not column.is_numeric or SEX.makes_up(column.name))


def _tell_apart(columns: list[Column], groups: _Groups) -> bool:
    """Whether no two rows of a cell agree in these columns."""
    codes = joint_codes(columns)[groups.positions]
    return len(np.unique(groups.cells * (int(codes.max()) + 1) + codes)) == len(codes)


def _without_parts_of_totals(groups: _Groups, column: Column, log: Log) -> _Groups:
    """Where a cell has a row for everybody beside rows for some, only that row counts."""
    if len(column.labels) > _MOST_STRATA or not groups.differ(column).any():
        return groups
    codes = column.codes[groups.positions]
    totals = column.which(is_everybody)
    if not totals.any():
        totals = _sums_of_the_rest(groups, codes, len(column.labels))
    if not totals.any():
        return _without_nested_ages(groups, column, log)
    total = int(np.argmax(totals * column.tally))
    is_total = codes == total
    log.note(f"In '{column.name}', '{column.labels[total]}' is the total of the others, so only its rows were used.")
    return groups.take(is_total | (groups.summed(is_total.astype(float)) == 0))


def _sums_of_the_rest(groups: _Groups, codes: Integers, labels: int) -> Mask:
    """For each label, whether its rows hold half of all that their cells do."""
    figures, found = np.nan_to_num(groups.values[0]), np.zeros(labels, dtype=bool)
    largest = int(np.bincount(codes, figures, labels).argmax())
    own, whole = (np.add.reduceat(line, groups.firsts) for line in (figures * (codes == largest), figures))
    matching = (2 * own == whole)[whole > 0]
    found[largest] = labels > 2 and matching.sum() >= 0.9 * len(matching) and surprise(own) >= LEAST_BITS
    return found


def _without_nested_ages(groups: _Groups, column: Column, log: Log) -> _Groups:
    """Adding `65+` to `65-74` and `75+` would count those people twice."""
    if column.is_numeric or not are_bands(column.labels):
        return groups
    bands = [parse_band(label) for label in column.labels]
    inner = np.array([bool(band and any(other and other.holds(band) for other in bands)) for band in bands])
    if inner.any():
        names = quoted(label for label, nested in zip(column.labels, inner, strict=True) if nested)
        log.note(f"In '{column.name}', left out {names}, which a wider age group holds already.")
    return groups.take(~inner[column.codes[groups.positions]])


def _remedies(dividing: list[Column], groups: _Groups, layout: Layout) -> tuple[str, list[dict[str, Any]]]:
    ways = 'duplicates may be "sum" to add such rows, or "first" or "last" to keep one'
    later = groups.later
    now, before = groups.values[0, later], groups.values[0, later - 1]
    # A revision mostly repeats the figure before it, or nearly so. Separate groups of people do not.
    large = np.fmax(now, before) >= 5
    revised = large.sum() >= 5 and np.mean(np.abs(now - before)[large] <= 0.03 * before[large]) >= 0.6
    rare = 10 * len(later) < len(groups.cells) and not dividing
    choices: list[dict[str, Any]] = [{"duplicates": "last" if revised or rare else "sum"}]
    strata = [column for column in dividing if 2 * len(column.labels) <= len(column.codes)]
    if not strata:
        return ways, choices
    column = min(strata, key=lambda c: (not _tell_apart([c], groups), bool(c.is_number.any()), len(c.labels)))
    chosen = {"where": {column.name: column.labels[int(column.tally.argmax())]}}
    if holds_dates(column) and revised:
        issues = [(written, label) for written, label in zip(column.dates, column.labels, strict=True) if written]
        if all(written.settled for written, _ in issues):
            chosen = {"where": {column.name: max(issues)[1]}}
    if revised or _overlaps(column):
        choices.insert(0, chosen)
    apart = {"place": [one.name for one in filter(None, [layout.keys.get("place"), column])]}
    hint = f"they differ in '{column.name}': choose with {spelt(chosen)}, or keep them apart with {spelt(apart)}"
    return f"{hint}; {ways}", choices


_VERSIONS = words.Vocabulary("source version level resolution res type unit units definition method scenario model")


def _overlaps(column: Column) -> bool:
    """Whether the column's name suggests several accounts of the same cases, which must not be added."""
    said = {"".join(words.words_of(label)) for label in column.labels}
    opposites = any(f"non{label}" in said for label in said)  # sentinel and non-sentinel
    return _VERSIONS.occurs_in(column.name) and not opposites
