"""A column holds each distinct cell once, so that the work of reading it does not grow with its repeats."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiloom.data import limits, units
from epiloom.data.arrays import Floats, Integers, Mask
from epiloom.data.spelling import NO_FIGURE, WrittenDate, number_text, parse_date, parse_number, unflagged
from epiloom.data.words import folded
from epiloom.errors import DataError, suggest

_PIECE = 2**15
_LEFTOVERS = re.compile(r"\x1b\[[\d;]*m|\0")  # a terminal's colours, and the padding of fixed-width fields
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    codes: Integers  # for each row, a position in `labels`
    labels: list[str]  # trimmed; a blank cell is ""
    declared: str | None = None  # "categorical", "numeric" or "date", if the container says so
    levels: tuple[str, ...] = ()  # the declared categories, in their order
    named: bool = True
    from_1904: bool = False  # whether its workbook numbers dates from 1904, as Excel for the Mac did

    @classmethod
    def of_cells(cls, name: str, cells: Any) -> Column:
        """From an array or a Series of text, numbers and dates."""
        codes, distinct = pd.factorize(cells)
        labels = [cell_text(cell) for cell in distinct.tolist()]
        if (codes < 0).any():
            codes, labels = np.where(codes < 0, len(labels), codes), [*labels, ""]
        return cls(name, codes, labels).relabelled(labels)

    def relabelled(self, labels: Sequence[str]) -> Column:
        """The column with a new text for each label. Labels that become equal merge."""
        positions: dict[str, int] = {}
        mapping = [positions.setdefault(label, len(positions)) for label in labels]
        codes = self.codes if len(positions) == len(labels) else np.array(mapping, self.codes.dtype).take(self.codes)
        return replace(self, codes=codes, labels=list(positions))

    def take(self, rows: Integers | Mask | slice) -> Column:
        codes = self.codes[rows]
        used = self._used(rows, codes)
        if used.all():
            return replace(self, codes=codes)
        kept = np.flatnonzero(used).tolist()
        labels = [self.labels[index] for index in kept]
        if kept and kept[-1] - kept[0] < len(kept):  # the usual case: only headers and footnotes are gone
            return replace(self, codes=codes - kept[0], labels=labels)
        return replace(self, codes=(np.cumsum(used) - 1).astype(codes.dtype).take(codes), labels=labels)

    def _used(self, rows: Integers | Mask | slice, codes: Integers) -> Mask:
        if isinstance(rows, slice) and rows.stop and len(self.codes) - len(codes) <= 8:
            used = np.ones(len(self.labels), dtype=bool)
            for code in {*self.codes[: rows.start].tolist(), *self.codes[rows.stop :].tolist()}:
                used[code] = (codes == code).any()
            return used
        return np.bincount(codes, minlength=len(self.labels)) > 0

    def cell(self, position: int | np.integer[Any]) -> str:
        return self.labels[int(self.codes[position])]

    def spread(self, of_label: NDArray[Any], out: NDArray[Any] | None = None) -> NDArray[Any]:
        """A value for each label as a value for each row."""
        out = np.empty(len(self.codes), of_label.dtype) if out is None else out
        for start in range(0, len(out), _PIECE):  # Indexing widens the codes, which for all at once is slow.
            of_label.take(self.codes[start : start + _PIECE], out=out[start : start + _PIECE], mode="clip")
        return out

    def which(self, test: Callable[[str], object]) -> Mask:
        """For each label, whether it passes."""
        return np.array([bool(test(label)) for label in self.labels], dtype=bool)

    def positions(self, chosen: Mask) -> Integers:
        """Where the chosen labels stand."""
        return np.flatnonzero(chosen[self.codes]) if chosen.any() else np.empty(0, dtype=np.intp)

    def share(self, chosen: Mask) -> float:
        """The share of the chosen labels among the cells that are not marked as lacking a figure."""
        given = ~self.no_figure
        if not (chosen & given).any() or chosen[given].all():
            return float((chosen & given).any())
        return float(self.tally[chosen & given].sum() / self.tally[given].sum())

    @cached_property
    def tally(self) -> Integers:
        step = max(_PIECE, 4 * len(self.labels))
        tally = np.zeros(len(self.labels), dtype=np.intp)
        for start in range(0, len(self.codes), step):
            tally += np.bincount(self.codes[start : start + step], minlength=len(self.labels))
        return tally

    @cached_property
    def no_figure(self) -> Mask:
        return self.which(lambda label: label.casefold() in NO_FIGURE)

    @cached_property
    def readings(self) -> Floats:
        """Each label's value with a decimal point (first row) and with a decimal comma (second row)."""
        numbers = self.amounts.numbers if self.amounts else self.labels
        readings = np.array([parse_number(number) for number in numbers], dtype=float).reshape(-1, 2).T
        return readings * self.amounts.factors if self.amounts else readings

    @cached_property
    def amounts(self) -> units.Amounts | None:
        return None if self.declared == "categorical" else units.amounts(self.labels)

    @cached_property
    def dates(self) -> list[WrittenDate | None]:
        return [parse_date(label) for label in self.labels]

    @cached_property
    def is_date(self) -> Mask:
        return np.array([written is not None for written in self.dates], dtype=bool)

    @cached_property
    def is_number(self) -> Mask:
        return np.asarray(~np.isnan(self.readings).all(axis=0))

    @cached_property
    def is_numeric(self) -> bool:
        """Whether the column is one of numbers. An empty one may be, and so may one of cells such as `<5`."""
        if not self.variety or self.share(self.is_number) >= 0.5:
            return True
        return (
            self.share(self.is_number | self.which(lambda label: label[:1] in "<>≤#" or unflagged(label) != label))
            >= 0.9
        )

    @property
    def variety(self) -> int:
        return int((~self.no_figure).sum())

    @property
    def counts_rows(self) -> bool:
        """Whether this is the row index that R and pandas write: a first column with no name and no repeats."""
        return not self.named and len(self.labels) == len(self.codes) and bool(self.is_number.all())


@dataclass(frozen=True)
class Grid:
    """The cells of a file before its header is known."""

    columns: list[Column]
    widths: Integers | None = None  # fields on each line of a text file, if they may differ
    separator: str | None = None


class GridBuilder:
    """Gathers a text file's cells a batch of rows at a time, so that memory holds only the distinct ones."""

    def __init__(self, name: str) -> None:
        self._name, self._rows = name, 0
        self._labels: list[dict[Any, int]] = []
        self._codes: list[list[Integers]] = []
        self._widths: list[Integers] = []

    def start_batch(self, widths: Integers) -> int:
        """Returns how many columns the batch must give."""
        width = max(len(self._labels), int(widths.max()))
        limits.check_table(self._rows + len(widths), width, self._name)
        for _ in range(len(self._labels), width):
            self._labels.append({"": 0} if self._rows else {})
            self._codes.append([np.zeros(self._rows, dtype=np.int32)])
        self._widths.append(widths.astype(np.int16))
        self._rows += len(widths)
        return width

    def codes_of(self, position: int, cells: Sequence[Any]) -> Integers:
        labels = self._labels[position]
        return np.array([labels.setdefault(cell, len(labels)) for cell in cells], dtype=np.int32)

    def add(self, position: int, codes: Integers) -> None:
        """One column of the batch."""
        self._codes[position].append(codes.astype(np.int16) if len(self._labels[position]) < 2**15 else codes)

    def grid(self, separator: str, text_of: Callable[[Any], str] = str) -> Grid:
        columns = []
        for labels, codes in zip(self._labels, self._codes, strict=True):
            texts = [cell_text(text_of(label)) if label else "" for label in labels]
            columns.append(Column("", np.concatenate(codes), texts).relabelled(texts))
            codes.clear()
        return Grid(columns, np.concatenate(self._widths), separator)


@dataclass(frozen=True)
class Table:
    name: str
    columns: list[Column]
    rows: Integers  # each row's number in the file
    titles: tuple[str, ...] = ()
    usual_decimal: str | None = None  # the mark that goes with the file's separator
    has_header: bool = True

    def find(self, name: str) -> Column | None:
        exact = (column for column in self.columns if column.name == name)
        loose = (column for column in self.columns if folded(column.name) == folded(name))
        return next(exact, None) or next(loose, None)

    def column(self, name: str) -> Column:
        if found := self.find(name):
            return found
        raise DataError(
            f"'{self.name}' has no column '{name}'", suggest(name, [column.name for column in self.columns])
        )

    def take(self, rows: Integers | Mask) -> Table:
        return replace(self, columns=[column.take(rows) for column in self.columns], rows=self.rows[rows])


def cell_text(cell: object) -> str:
    if isinstance(cell, str):
        if "\x1b" in cell or "\0" in cell:
            cell = _LEFTOVERS.sub("", cell)
        return (cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_INVISIBLE)).strip()
    if isinstance(cell, float | np.floating):
        return number_text(float(cell))
    if isinstance(cell, date):
        return cell.isoformat().removesuffix("T00:00:00")
    return cell_text(cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell))


def joint_codes(columns: Sequence[Column]) -> Integers:
    """A number for each row, shared by the rows that agree in all these columns."""
    codes = np.zeros(len(columns[0].codes), dtype=np.int64)
    for column in columns:
        codes = pd.factorize(codes * len(column.labels) + column.codes)[0]
    return codes


def joined(name: str, columns: Sequence[Column], join: Callable[..., str]) -> Column:
    """One column made from several. `join` is called once for each distinct combination of cells."""
    codes = joint_codes(columns)
    examples = np.empty(int(codes.max()) + 1, dtype=np.intp)
    examples[codes] = np.arange(len(codes))
    labels = [join(*(column.cell(position) for column in columns)) for position in examples]
    return Column(name, codes, labels).relabelled(labels)
