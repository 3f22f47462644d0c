"""Tables about strata: numbers by label, such as populations, and contact matrices, wide or long."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiloom.data import words
from epiloom.data.account import Log, in_rows, quoted
from epiloom.data.arrays import Floats
from epiloom.data.numbers import read_numbers
from epiloom.data.options import TableOptions, checked
from epiloom.data.spelling import parse_number
from epiloom.data.tables.column import Column, Grid, Table, cell_text
from epiloom.data.tables.containers import open_file
from epiloom.data.tables.table import read_table
from epiloom.errors import DataError

_OTHER = words.Vocabulary("contact contactee contacted cnt to column col j")  # marks the side that is met
_SETTING = words.Vocabulary("setting location layer context")
_MOST_UNNAMED = 40  # Up to so many, labels 0, 1, 2 and so on number the rows; more are single years of age.


class Matrix(NamedTuple):
    labels: list[str] | None
    values: Floats  # square


def is_table(source: Any) -> bool:
    """Whether it is a path, or a mapping that has one as its `file`."""
    return isinstance(source, str | os.PathLike) or (isinstance(source, Mapping) and "file" in source)


def read_by_label(source: Any, what: str) -> tuple[list[str], dict[str, Floats]]:
    """The labels, and each numeric column by its name. A row of totals is left out."""
    if isinstance(source, Mapping) and not is_table(source):
        source = pd.Series(dict(source))
    if hasattr(source, "to_series") and getattr(source, "ndim", 0) > 0:
        source = source.to_series()
    if isinstance(source, pd.Series):
        source = pd.DataFrame({"label": list(map(cell_text, source.index)), what: source.to_numpy()})
    table, log = _table(source)
    wanted = source.get("column") if isinstance(source, Mapping) else None
    names = next((one for one in table.columns if len(one.labels) > 1), table.columns[0])
    columns = [table.column(wanted)] if wanted else table.columns[table.columns.index(names) + 1 :]
    columns = [one for one in columns if wanted or one.share(one.is_number) > 0.5]
    if not columns:
        raise DataError(f"'{table.name}' has no numbers for {what}", "give a column of labels and one of numbers")
    labels = [names.cell(row) for row in range(len(table.rows))]
    kept = np.array([not words.is_total(label) for label in labels])
    labels = [label for label, keep in zip(labels, kept, strict=True) if keep]
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        hint = 'choose rows, as in: { file = "people.csv", where = { country = "KEN" } }'
        raise DataError(f"'{table.name}' has '{twice}' more than once in '{names.name}'", hint)
    return labels, {one.name: _numbers(one, table, log, kept) for one in columns}


def read_matrices(source: Any) -> dict[str, Matrix]:
    """By setting. A matrix of all contacts has the name ""."""
    if isinstance(source, Mapping) and not is_table(source):
        found = {str(name): read_matrices(one) for name, one in source.items()}
        if not found or any(len(one) != 1 for one in found.values()):
            raise DataError("contacts needs one matrix for each setting", 'write: { home = "home.csv", work = ... }')
        return {name: next(iter(one.values())) for name, one in found.items()}
    if hasattr(source, "to_pandas") and getattr(source, "ndim", 0) == 2:
        source = source.to_pandas()
    if is_table(source):
        path, options = _options(source)
        opened = open_file(path, options, Log())
        cells = _cells(opened)
        name, comma = f"'{Path(path).name}'", getattr(opened, "separator", None) == ";"
    elif isinstance(source, pd.DataFrame):
        cells = [list(map(cell_text, row)) for row in [source.columns, *source.to_numpy(dtype=object)]]
        if source.shape[1] == len(source) and not isinstance(source.index, pd.RangeIndex):
            cells = [[label, *row] for label, row in zip(["", *map(cell_text, source.index)], cells, strict=True)]
        name, comma = "the contact matrix", False
    else:
        return {"": _square(None, _array(source), "the contact matrix")}
    has_header, has_labels = _margins(cells)
    if has_header and len(cells) > len(cells[0]) + 1 and len({row[0] for row in cells}) < len(cells) * 0.6 + 1:
        return _long(*_table(source))
    return {"": _wide(cells, has_header, has_labels, name, comma)}


def _options(source: Any) -> tuple[Any, TableOptions]:
    if not isinstance(source, Mapping):
        return source, TableOptions()
    return source["file"], checked(TableOptions, {k: v for k, v in source.items() if k not in ("file", "column")})


def _table(source: Any) -> tuple[Table, Log]:
    log = Log()
    return read_table(*_options(source), log), log


def _numbers(column: Column, table: Table, log: Log, kept: Any = slice(None)) -> Floats:
    values = read_numbers([column], table, None, log)[0][column.codes][kept]
    if (unread := ~np.isfinite(values)).any():
        where = in_rows(table.rows[kept][unread])
        raise DataError(f"'{column.name}' of '{table.name}' has no number in {where}", "fill in or remove each")
    log.account().warn()
    return np.asarray(values)


def _array(source: Any) -> Floats:
    try:
        values = np.array(source, dtype=float)
    except TypeError, ValueError:
        message = "the contact matrix is not square, or holds something other than numbers"
        raise DataError(message, "give a row for each stratum, with a number for each") from None
    side = round(np.sqrt(values.size))
    return values.reshape(side, side) if values.ndim == 1 and side * side == values.size else values


def _cells(opened: Grid | Table) -> list[list[str]]:
    """Without blank rows and columns, titles or footnotes."""
    columns = [one for one in opened.columns if one.labels != [""]]
    rows = [[one.cell(row) for one in columns] for row in range(len(columns[0].codes))] if columns else []
    rows = [[one.name for one in columns], *rows] if isinstance(opened, Table) else rows
    rows = [row for row in rows if sum(map(bool, row)) > 1]
    if not rows:
        raise DataError("the file of contacts holds no table", "give a row for each stratum, with a number for each")
    return rows


def _is_number(cell: str) -> bool:
    return not np.isnan(parse_number(cell)).all()


def _margins(cells: Sequence[Sequence[str]]) -> tuple[bool, bool]:
    """Whether the first row is a header, and whether the first column holds labels."""
    top, side, corner = cells[0][1:], [row[0] for row in cells[1:]], cells[0][0]

    def are_labels(some: Sequence[str]) -> bool:
        return sum(not _is_number(cell) for cell in some) > len(some) / 2

    def count_up(some: Sequence[str]) -> bool:
        return all(map(str.isdigit, some)) and list(some) == sorted(set(some), key=int)

    if not _is_number(corner) and side == list(top):
        return True, True
    has_header = are_labels(top) or (len(cells) == len(cells[0]) + 1 and count_up(cells[0]))
    return has_header, are_labels(side) or (has_header and len(cells) == len(cells[0]) and count_up(side))


def _wide(cells: list[list[str]], has_header: bool, has_labels: bool, name: str, comma: bool) -> Matrix:
    body = [row[has_labels:] for row in cells[has_header:]]
    if not body or not body[0]:
        raise DataError(f"'{name}' has labels but no contacts", "give a row of numbers for each stratum")
    readings = np.array([[parse_number(cell) for cell in row] for row in body]).reshape(len(body), -1, 2)
    readable = ~np.isnan(readings).any(axis=(0, 1))
    values = readings[..., int(readable[1] and (comma or not readable[0]))]
    if len(unread := np.argwhere(np.isnan(readings).all(axis=2) if not readable.any() else np.isnan(values))):
        row, column = unread[0]
        message = f"row {row + 1}, column {column + 1} of {name} holds '{body[row][column][:40]}', which is no number"
        raise DataError(message, "give every entry, with 0 where there is no contact")
    across = cells[0][has_labels:] if has_header else None
    down = [row[0] for row in cells[has_header:]] if has_labels else None
    if across and down and sorted(across) == sorted(down):
        values = values[:, [across.index(label) for label in down]]
    labels = next((one for one in (down, across) if one and not _only_number(one)), None)
    return _square(labels, values, name)


def _only_number(labels: Sequence[str]) -> bool:
    """0, 1, 2 as pandas writes them, or V1, V2 as R does."""
    plain = [re.sub("^[VX]", "", label) for label in labels]
    counted = (list(map(str, range(first, first + len(labels)))) for first in (0, 1))
    return len(labels) <= _MOST_UNNAMED and plain in counted


def _long(table: Table, log: Log) -> dict[str, Matrix]:
    setting = next((one for one in table.columns if _SETTING.occurs_in(one.name)), None)
    *others, amount = [one for one in table.columns if one is not setting and len(one.labels) > 1] or [table.columns[0]]
    pairs = [(a, b) for i, a in enumerate(others) for b in others[i + 1 :] if set(a.labels) == set(b.labels)]
    if not pairs:
        hint = "give a row and a column for each stratum; or three columns: who, with whom, and the daily contacts"
        raise DataError(f"the contacts in '{table.name}' are not square, and no two columns name the same strata", hint)
    who, whom = pairs[0]
    who, whom = (whom, who) if _OTHER.occurs_in(who.name) and not _OTHER.occurs_in(whom.name) else (who, whom)
    if rest := [one for one in others if one is not who and one is not whom]:
        hint = f'choose, as in: {{ file = "{table.name}", where = {{ {rest[0].name} = "{rest[0].labels[0]}" }} }}'
        raise DataError(f"the contacts in '{table.name}' also differ by {quoted(one.name for one in rest)}", hint)
    labels, names = who.labels, setting.labels if setting else [""]
    cells = (
        setting.codes if setting else np.zeros(len(who.codes), int),
        who.codes,
        np.array([labels.index(label) for label in whom.labels])[whom.codes],
    )
    shape = (len(names), len(labels), len(labels))
    values, given = np.zeros(shape), np.zeros(shape)
    values[cells] = _numbers(amount, table, log)
    np.add.at(given, cells, 1)
    if len(odd := np.argwhere(given != 1)):
        pair, times = f"'{labels[odd[0][1]]}' with '{labels[odd[0][2]]}'", given[tuple(odd[0])]
        raise DataError(f"'{table.name}' gives the contacts of {pair} {times:g} times", "give every pair once")
    found = {name: _square(labels, own, f"'{table.name}'") for name, own in zip(names, values, strict=True)}
    return {name: one for name, one in found.items() if len(found) == 1 or not words.is_total(name)}


def _square(labels: list[str] | None, values: Floats, name: str) -> Matrix:
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        shape = " by ".join(map(str, values.shape)) or "one number"
        raise DataError(f"{name} is not square: it is {shape}", "give a row and a column for each stratum")
    if len(wrong := np.argwhere(~(values >= 0) | np.isinf(values))):
        row, column = wrong[0]
        kind = "negative" if values[row, column] < 0 else "missing"
        message = f"{name} has a {kind} entry, {values[row, column]:g}, in row {row + 1} and column {column + 1}"
        raise DataError(message, "each is a number of contacts a day: 0 or more")
    return Matrix(labels, values)
