"""The one way from a file or a DataFrame to a table."""

import os
import re
from collections import Counter
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

import numpy as np
import pandas as pd

from epiloom.data.account import Log, counted, in_rows, quoted
from epiloom.data.arrays import Integers, Mask
from epiloom.data.options import TableOptions
from epiloom.data.tables.asides import without_asides
from epiloom.data.tables.column import Column, Grid, Table
from epiloom.data.tables.containers import open_file
from epiloom.data.tables.frames import from_frame
from epiloom.data.tables.outline import Outline
from epiloom.data.words import folded
from epiloom.errors import DataError, suggest
from epiloom.files import PathLike

type Source = PathLike | pd.DataFrame

_USUAL_DECIMAL: dict[str | None, str] = {",": ".", ";": ","}


def read_table(source: Source, options: TableOptions, log: Log) -> Table:
    if isinstance(source, pd.DataFrame | pd.Series):
        table = from_frame(pd.DataFrame(source), "the DataFrame")
    elif isinstance(source, str | os.PathLike):
        opened, name = open_file(source, options, log), Path(source).name
        table = opened if isinstance(opened, Table) else _from_grid(opened, name, options.header_row, log)
    else:
        raise DataError(f"cannot read a {type(source).__name__}", "give the path of a file, or a pandas DataFrame")
    if not len(table.rows) or not table.columns:
        raise _no_rows(table.name)
    table = _with_distinct_names(table, log)
    if options.missing:
        table = _with_own_missing(table, options.missing, log)
    return chosen_rows(table, options.where, log)


def chosen_rows(table: Table, where: dict[str, list[str]], log: Log) -> Table:
    for name, wanted in where.items():
        table = _where(table, table.column(name), wanted, log)
    return table


def _no_rows(name: str) -> DataError:
    return DataError(f"'{name}' has a header but no rows of data", "check the export and its filters")


def _from_grid(grid: Grid, name: str, header_row: int | None, log: Log) -> Table:
    kept = _filled_rows(grid.columns)
    if not kept.any():
        raise DataError(f"'{name}' is empty", "check the export")
    if (clean := without_asides(grid.columns, kept, header_row, log)) is not grid.columns:
        grid, kept = replace(grid, columns=clean), _filled_rows(clean)
    used = [position for position, column in enumerate(grid.columns) if column.labels != [""]]
    columns = [grid.columns[position] for position in used]
    outline = Outline(columns, _where_true(kept))
    if header_row and (header_row > len(kept) or not kept[header_row - 1]):
        raise DataError(f"row {header_row} of '{name}' is empty, so it cannot be the header", "check header_row")
    header = outline.header() if header_row is None else header_row - 1 if header_row else None

    if header is None:
        top = first = outline.first_data_row()
        names = [""] * len(columns)
        log.note("No row names the columns; if one does, set header_row.")
    else:
        names, top, first = _header_names(outline, header, log)
        log.note(f"The header is row {header + 1}.")
        _drop_repeated_headers(columns, header, kept, log)
    titles = [int(row) for row in np.flatnonzero(kept[:top])]
    footnotes = outline.footnotes(first)
    for skipped, what in ((titles, "titles"), (footnotes, "footnotes or totals")):
        if skipped:
            log.note(f"Skipped as {what}: {in_rows([row + 1 for row in skipped])}.")
    kept[:first] = kept[footnotes] = False
    rows = _where_true(kept)
    if not len(rows):
        raise _no_rows(name)

    run = slice(int(rows[0]), int(rows[-1]) + 1) if rows[-1] - rows[0] + 1 == len(rows) else rows.copy()
    columns = [column.take(run) for column in columns]
    rows += 1
    if header is not None and grid.widths is not None:
        names = _check_widths(columns, names, used, grid.widths[header], grid.widths[run], rows, name, log)
    columns = [replace(column, name=label) for column, label in zip(columns, names, strict=True)]
    title_lines = tuple(" ".join(filter(None, outline.cells(row))) for row in titles)
    return Table(name, columns, rows, title_lines, _USUAL_DECIMAL.get(grid.separator), header is not None)


def _where_true(flags: Mask) -> Integers:
    first, count = int(flags.argmax()), int(np.count_nonzero(flags))
    in_one_run = flags[first : first + count].all()
    return np.arange(first, first + count, dtype=np.int32) if in_one_run else np.flatnonzero(flags).astype(np.int32)


def _filled_rows(columns: list[Column]) -> Mask:
    blank = np.full(len(columns[0].codes), all("" in column.labels for column in columns))
    for column in columns if blank.any() else ():
        blank &= column.codes == column.labels.index("")
    return ~blank


def _header_names(outline: Outline, header: int, log: Log) -> tuple[list[str], int, int]:
    """The names, the first row that they take up, and the first row below them."""
    names = outline.cells(header)
    has_second_row = outline.is_heading(header + 1)
    given = [name for name in names if name]
    if len(set(given)) < len(given) or "" in names[1:]:
        top = header if has_second_row else header - 1
        upper, lower = outline.cells(max(top, 0)), outline.cells(top + 1)
        if top >= 0 and (has_second_row or sum(map(bool, upper)) > 1):
            # A group's name stands above the first of its columns only.
            groups = accumulate(upper, _latest)
            repeats = Counter(lower)
            pairs = zip(groups, upper, lower, strict=True)
            names = [f"{group} {own}" if own and repeats[own] > 1 else own or above for group, above, own in pairs]
            log.note(f"The names of the columns take two rows, {top + 1} and {top + 2}.")
            return names, top, top + 2
    if has_second_row:
        say = log.note if outline.gives_units(header + 1) else log.caution
        say(f"Skipped as units or a second heading: row {header + 2}.")
    return names, header, header + 1 + has_second_row


def _latest(left: str, cell: str) -> str:
    return cell or left


def _drop_repeated_headers(columns: list[Column], header: int, kept: Mask, log: Log) -> None:
    """Files that were joined end to end repeat their header."""
    again = np.flatnonzero(columns[-1].codes == columns[-1].codes[header])
    for column in columns:
        again = again[column.codes[again] == column.codes[header]]
    if len(again := again[again > header]):
        kept[again] = False
        log.note(f"Skipped as repeats of the header: {in_rows(again + 1)}.")


def _check_widths(
    columns: list[Column],
    names: list[str],
    positions: list[int],
    header_width: int,
    widths: Integers,
    rows: Integers,
    name: str,
    log: Log,
) -> list[str]:
    """The names, moved right if the header leaves out R's row names. Other uneven rows may have shifted cells."""
    beyond = [column for column, at in zip(columns, positions, strict=True) if at >= header_width]
    overflowing = [column.positions(column.which(bool)) for column in beyond if column.labels != [""]]
    if overflowing:
        first = columns[0]
        if (widths == header_width + 1).all() and len(first.labels) == len(rows) > 1 and first.cell(0) == "1":
            return ["", *names[:-1]]
        at = min(int(found[0]) for found in overflowing)
        raise DataError(
            f"row {rows[at]} of '{name}' has {widths[at]} cells, but the header has {header_width}",
            "quote cells that hold the separator; if the header or separator is mistaken, set header_row or separator",
        )
    last_named = max((at for at, label in zip(positions, names, strict=True) if label), default=0)
    if len(short := rows[widths <= last_named]):
        log.suspect(short, names[positions.index(last_named)], [""] * len(short), "the row ends early")
        log.caution(
            f"{counted(len(short), 'row')} with fewer cells than the header ({in_rows(short)}): the last cells were"
            " taken as missing. Check that the file is whole and that no cell has shifted."
        )
    return names


def _with_distinct_names(table: Table, log: Log) -> Table:
    columns: list[Column] = []
    seen, repeated = Counter[str](), []
    for column in table.columns:
        label = "" if re.fullmatch(r"Unnamed: \d+|\.\.\.\d+", column.name) else " ".join(column.name.split())
        if not label and column.labels == [""]:
            continue
        name = label or f"column {len(columns) + 1}"
        seen[name] += 1
        if seen[name] > 1:
            repeated.append(name)
            name = f"{name} ({seen[name]})"
        columns.append(replace(column, name=name, named=bool(label)))
    if repeated:
        log.caution(f"More than one column is named {quoted(dict.fromkeys(repeated))}; the later ones were numbered.")
    return replace(table, columns=columns)


def _with_own_missing(table: Table, missing: list[str] | dict[str, list[str]], log: Log) -> Table:
    if isinstance(missing, dict):
        marks = {table.column(name): given for name, given in missing.items()}
    else:
        marks = dict.fromkeys(table.columns, missing)
    columns = []
    for column in table.columns:
        keys = {_mark_key(mark) for mark in marks.get(column, ())}
        found = {label for label in column.labels if keys and _mark_key(label) in keys}
        if found:
            log.note(f"Taken as missing in '{column.name}', as asked: {quoted(marks[column])}.")
        blanked = column.relabelled(["" if label in found else label for label in column.labels])
        columns.append(replace(blanked, levels=tuple(level for level in column.levels if level not in found)))
    return replace(table, columns=columns)


def _mark_key(text: str) -> str:
    return re.sub(r"(?<=\d)[.,]0{1,2}$", "", folded(text))


def _where(table: Table, column: Column, wanted: list[str], log: Log) -> Table:
    labels = [folded(label) for label in column.labels]
    for value in wanted:
        if folded(value) not in labels:
            hint = "check its spelling" if log.private else suggest(value, sorted(column.labels))
            raise DataError(f"no row has '{value}' in the column '{column.name}'", hint)
    kept = column.positions(np.isin(labels, [folded(value) for value in wanted]))
    log.note(f"Kept {len(kept):,} of {len(table.rows):,} rows, chosen by '{column.name}'.")
    return table.take(kept)
