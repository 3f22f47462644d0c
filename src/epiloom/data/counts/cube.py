"""Lays a table's counts out by measure, disease, place, age and time."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epiloom.data import limits
from epiloom.data.account import Log, in_rows
from epiloom.data.arrays import Floats, Integers
from epiloom.data.counts.ages import age_order
from epiloom.data.counts.cells import read_values
from epiloom.data.counts.layout import ANY_DISEASE, Layout
from epiloom.data.counts.repeats import resolve_repeats
from epiloom.data.labels import merge_spellings
from epiloom.data.options import CountsOptions
from epiloom.data.spelling import MISSING
from epiloom.data.tables.column import Column, Table
from epiloom.data.time.stamps import Stamps
from epiloom.errors import DataError

__all__ = ["ANY_DISEASE", "ANY_PLACE", "DIMENSIONS", "NO_LABEL", "Cube", "assemble", "label_order"]

DIMENSIONS = ("measure", "disease", "place", "age")  # and time
ANY_PLACE = "all"
NO_LABEL = "(missing)"
_UNNAMED = {"measure": "counts", "disease": ANY_DISEASE, "place": ANY_PLACE, "age": "all"}


@dataclass(frozen=True)
class Cube:
    values: Floats  # measure × disease × place × age × time
    rows: Integers  # the same shape: the row of the file that gave each value, or 0
    labels: dict[str, list[str]]
    spans: Integers | None = None  # the same shape: how many periods each value covers
    codes: dict[str, str] | None = None  # of the places

    def take(self, dimension: str, positions: Sequence[int]) -> Cube:
        if list(positions) == list(range(len(self.labels[dimension]))):
            return self
        axis = DIMENSIONS.index(dimension)
        labels = self.labels | {dimension: [self.labels[dimension][at] for at in positions]}
        spans = None if self.spans is None else self.spans.take(positions, axis)
        return Cube(self.values.take(positions, axis), self.rows.take(positions, axis), labels, spans, self.codes)

    def series_name(self, index: Sequence[int]) -> str:
        """The labels that tell one series from the others."""
        own = [self.labels[dimension] for dimension in DIMENSIONS]
        names = [labels[at] for labels, at in zip(own, index, strict=False) if len(labels) > 1]
        return ", ".join(names) or self.labels["disease"][0]

    def with_measures_as_diseases(self) -> Cube:
        measures, diseases = self.labels["measure"], self.labels["disease"]
        named = diseases != [ANY_DISEASE]
        names = [f"{disease}: {measure}" if named else measure for measure in measures for disease in diseases]
        shape = (1, -1, *self.values.shape[2:])
        labels = self.labels | {"measure": [_UNNAMED["measure"]], "disease": names}
        cube = replace(self, values=self.values.reshape(shape), rows=self.rows.reshape(shape), labels=labels)
        return cube.take("disease", label_order(names))


def assemble(table: Table, layout: Layout, stamps: Stamps, options: CountsOptions, log: Log) -> Cube:
    if stamps.index.min() < 0:  # A row with no time must not bring in a place of its own.
        _refuse_second_table(table, layout, stamps)
        timed = np.flatnonzero(stamps.index >= 0)
        layout, table = layout.take(timed), table.take(timed)
        stamps = replace(stamps, index=stamps.index[timed])
    values = read_values(layout.values, table, options, log)
    down = {dimension: _key(column, table, log) for dimension, column in layout.keys.items()}
    across = {dimension: list(dict.fromkeys(layout.across.get(dimension, [""]))) for dimension in DIMENSIONS}
    shape = (*(len(down[dimension][0]) if dimension in down else 1 for dimension in DIMENSIONS), len(stamps.points))
    series = math.prod(shape[:-1]) * math.prod(map(len, across.values()))
    limits.check_counts(series, shape[-1], "check which columns are time, place and disease")

    cells: Integers = stamps.index.astype(np.intp)
    for axis, dimension in enumerate(DIMENSIONS):
        if shape[axis] > 1:
            column, positions = down[dimension][1:]
            cells += column.spread(positions * math.prod(shape[axis + 1 :]))
    rows = np.zeros(math.prod(shape), dtype=np.int32)
    rows[cells] = table.rows
    if np.count_nonzero(rows) < len(cells):
        cells, values = resolve_repeats(cells, values, table, layout, options, log)
    filled, origins = _filled(values, cells, rows.reshape(shape), layout, across)

    labels = {name: _labels(name, down[name][0] if name in down else None, across[name]) for name in DIMENSIONS}
    cube = Cube(filled, origins, labels, codes=_codes(layout.code, down["place"][1]) if layout.code else None)
    # Sorted, so that the order of rows and columns in the file leaves no trace.
    for dimension, order in (("disease", label_order), ("place", label_order), ("age", age_order)):
        cube = cube.take(dimension, order(labels[dimension]))
    return cube


def _filled(
    values: Floats, cells: Integers, rows: Integers, layout: Layout, across: dict[str, list[str]]
) -> tuple[Floats, Integers]:
    """Each column's values where its labels put them, and their rows. Columns with the same labels are added."""
    sizes = [len(across[dimension]) for dimension in DIMENSIONS]
    positions = {dimension: {label: at for at, label in enumerate(own)} for dimension, own in across.items()}
    filled: Floats = np.full((*sizes, rows.size), np.nan)
    done = set()
    for number, given in enumerate(values):
        at = tuple(positions[name][layout.across[name][number]] if name in layout.across else 0 for name in DIMENSIONS)
        filled[at][cells] = filled[at][cells] + given if at in done else given
        done.add(at)
    # Each dimension is its labels across the columns, times those down the rows.
    interleaved = (0, 4, 1, 5, 2, 6, 3, 7, 8)
    shape = (*(size * own for size, own in zip(sizes, rows.shape, strict=False)), rows.shape[-1])
    origins = np.broadcast_to(rows, (*sizes, *rows.shape))
    return filled.reshape(origins.shape).transpose(interleaved).reshape(shape), origins.transpose(interleaved).reshape(
        shape
    )


def _labels(dimension: str, down: list[str] | None, across: list[str]) -> list[str]:
    if down is None:
        return [label or _UNNAMED[dimension] for label in across]
    return down if len(across) == 1 else [f"{own}: {heading}" for heading in across for own in down]


def _codes(code: Column, place: Column) -> dict[str, str]:
    examples = np.zeros(len(place.labels), dtype=code.codes.dtype)
    examples[place.codes] = code.codes
    return {name: code.labels[at] for name, at in zip(place.labels, examples.tolist(), strict=True)}


def _refuse_second_table(table: Table, layout: Layout, stamps: Stamps) -> None:
    """Below a second heading, the columns may mean something else."""
    untimed = np.flatnonzero(stamps.index < 0)
    untimed = untimed[(untimed > 0) & (untimed < np.flatnonzero(stamps.index >= 0)[-1])]
    numbers = np.array([column.is_number[column.codes[untimed]] for column in layout.values])
    marks = np.array([column.no_figure[column.codes[untimed]] for column in layout.values])
    after_gap = table.rows[untimed] - table.rows[untimed - 1] > 1
    if len(headings := untimed[~numbers.any(axis=0) & (after_gap | ~marks.any(axis=0))]):
        raise DataError(
            f"row {table.rows[headings[0]]} of '{table.name}' looks like the heading of a second table",
            "keep one table in each file or sheet, or delete that row",
        )


def _key(column: Column, table: Table, log: Log) -> tuple[list[str], Column, Integers]:
    """The distinct labels in order; the column with its labels mended; and each label's position in that order."""
    # Among two-letter codes, NA is Namibia or Naples.
    coded = 2 * sum(bool(re.fullmatch(r"[A-Z]{2}|", label)) for label in column.labels) > len(column.labels)
    blank = column.which(lambda label: label.casefold() in MISSING and not (coded and label == "NA"))
    if len(positions := column.positions(blank)):
        log.caution(f"'{column.name}' is missing in {in_rows(table.rows[positions])}; those count as {NO_LABEL}.")
    labels = [NO_LABEL if missing else label for label, missing in zip(column.labels, blank, strict=True)]
    column = merge_spellings(column.relabelled(labels), log)
    order = label_order(column.labels)
    return [column.labels[index] for index in order], column, np.argsort(order)


def label_order(labels: Sequence[str]) -> list[int]:
    return sorted(range(len(labels)), key=lambda index: (labels[index].casefold(), labels[index]))
