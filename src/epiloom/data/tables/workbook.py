"""One sheet of an xlsx, xls or ods workbook."""

import io
import re
import zipfile
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from epiloom.data import limits, words
from epiloom.data.account import Log, counted, in_rows, quoted
from epiloom.data.spelling import UNSAVED, parse_period
from epiloom.data.suggestions import UndecidedError
from epiloom.data.tables.column import Column, Grid
from epiloom.data.tables.sheet_marks import Marks, column_number, find_marks, ods_cells
from epiloom.data.words import folded
from epiloom.errors import DataError, suggest

_XLSX_CELL = re.compile(rb'c [^<>]{0,200}?\br="([A-Z]{1,3})(\d{1,9})"[^<>]{0,200}(?<!/)>')
_KEYS = (words.YEAR, words.QUARTER, words.MONTH, words.WEEK, words.DAY, words.DATE, words.TIME, words.PLACE)
_HEADER_WITHIN = 30  # rows of the top
_SLICE = 2**24


def check_extent(archive: zipfile.ZipFile, name: str) -> None:
    """One stray cell far from the table makes the reader allocate the whole rectangle, so measure it first."""
    for part in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml|content\.xml", part):
            extent = _ods_extent if part == "content.xml" else _xlsx_extent
            rows, columns = extent(archive.read(part))
            limits.check_table(rows, columns, name, sheet=True)


def _xlsx_extent(xml: bytes) -> tuple[int, int]:
    letters, last_row = {b""}, 0
    for start in range(0, len(xml), _SLICE):
        filled = _XLSX_CELL.findall(xml, start, start + _SLICE + 1000)
        letters.update(column for column, _ in filled)
        last_row = max([last_row, *(int(row) for _, row in filled)])
    last = max(letters, key=lambda column: (len(column), column))
    return last_row, column_number(last)


def _ods_extent(xml: bytes) -> tuple[int, int]:
    last_row = last_column = 0
    for _, rows, columns, tag in ods_cells(xml):
        if b"value-type" in tag[2]:
            last_row, last_column = max(last_row, rows.stop), max(last_column, columns.stop)
    return last_row, last_column


def read_sheet(content: bytes, name: str, wanted: str | None, log: Log) -> Grid:
    import python_calamine as calamine

    damaged = calamine.CalamineError | OSError | KeyError | zipfile.BadZipFile | zlib.error
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        visible = [sheet.name for sheet in book.sheets_metadata if sheet.visible == calamine.SheetVisibleEnum.Visible]
        titles = visible if wanted is None else [_find_sheet(wanted, book.sheet_names, name)]
        marks = {title: find_marks(content, title) for title in titles}
        grids = {title: _grid(book, title, marks[title], name) for title in titles}
    except BaseException as cause:
        # A panic in the compiled reader is not an `Exception`.
        if not isinstance(cause, damaged) and type(cause).__name__ != "PanicException":
            raise
        raise DataError(
            f"'{name}' is a damaged or locked workbook, or another kind of document",
            "open it, and save it again without a password",
        ) from cause
    filled = [title for title, grid in grids.items() if grid.columns]
    tables = [title for title in filled if _holds_figures(grids[title])] or filled
    if not tables:
        raise DataError(
            f"'{name}' is empty" if wanted is None else f"the sheet '{wanted}' is empty", "check the export"
        )
    if len(tables) > 1:
        tables.sort(key=lambda title: -len(grids[title].columns[0].codes))
        choices = [{"sheet": title} for title in tables]
        raise UndecidedError(f"'{name}' has several sheets with tables: {quoted(tables)}", None, choices)
    others = [title for title in book.sheet_names if title != tables[0]]
    log.note(f"Sheet '{tables[0]}' of a workbook" + (f"; not read: {quoted(others)}." if others else "."))
    _report_faults(marks[tables[0]], log)
    return grids[tables[0]]


def _report_faults(marks: Marks, log: Log) -> None:
    if unsaved := [row + 1 for (row, _), fault in marks.faults.items() if fault == UNSAVED]:
        log.caution(
            f"The workbook has {counted(len(unsaved), 'formula')} with no saved result, taken as missing:"
            f" {in_rows(unsaved)}. To have them worked out, open it in a spreadsheet program and save it again."
        )
    errors = {cell: fault for cell, fault in marks.faults.items() if fault not in (UNSAVED, "#N/A")}
    if errors:
        log.caution(
            f"The workbook has {counted(len(errors), 'error')}, such as {min(errors.values())[:12]}, taken as missing:"
            f" {in_rows([row + 1 for row, _ in errors])}."
        )


def _find_sheet(wanted: str, titles: list[str], name: str) -> str:
    by_position = {str(position): title for position, title in enumerate(titles, 1)}
    if title := (by_position | {folded(title): title for title in titles}).get(folded(wanted)):
        return title
    raise DataError(f"'{name}' has no sheet '{wanted}'", suggest(wanted, titles))


def _grid(book: Any, title: str, marks: Marks, name: str) -> Grid:
    sheet = book.get_sheet_by_name(title, load_merged_cells=marks.merged is None)
    if sheet.end is None:
        return Grid([])
    height, width = (max(ends) + 1 for ends in zip(sheet.end, *marks.faults, strict=True))
    limits.check_table(height, width, name, sheet=True)
    given = np.array(sheet.to_python(skip_empty_area=False), dtype=object)
    cells = np.full((max(height, len(given)), max(width, given.shape[1])), "", dtype=object)
    cells[: len(given), : given.shape[1]] = given
    for cell, fault in marks.faults.items():
        cells[cell] = fault
    merged = (sheet.merged_cell_ranges or []) if marks.merged is None else marks.merged
    for (top, left), (bottom, right) in sorted(merged, key=lambda corners: corners[0][1]):
        inside = top < len(cells) and left < cells.shape[1]
        if left == right and inside and _is_label(cells, slice(top, bottom + 1), left):
            cells[top : bottom + 1, left] = cells[top, left]
    # True equals 1, so it would be taken for a repeat of that number.
    texts = ([str(cell) if type(cell) is bool else cell for cell in column] for column in cells.T.tolist())
    columns = (Column.of_cells("", np.array(column, dtype=object)) for column in texts)
    return Grid([replace(column, from_1904=marks.from_1904) for column in columns])


def _is_label(cells: Any, rows: slice, column: int) -> bool:
    """A week or a place that is merged down its rows holds for each of them. A merged count does not."""
    if not isinstance(cells[rows.start, column], int | float):
        return True
    headings = [cell for cell in cells[: min(rows.start, _HEADER_WITHIN), column] if isinstance(cell, str) and cell]
    if any(known.makes_up(heading) for heading in headings for known in _KEYS):
        return True
    if any(words.COUNT.occurs_in(heading) or words.MEASURE.occurs_in(heading) for heading in headings[-1:]):
        return False
    # It heads a group if the rows differ only to its right.
    return bool((cells[rows, :column] == cells[rows.start, :column]).all() and column + 2 < cells.shape[1])


def _holds_figures(grid: Grid) -> bool:
    """Whether the sheet has a column of numbers or dates, which a page of notes lacks."""
    for column in grid.columns:
        if column.tally[column.is_number].sum() >= 2 and column.share(column.is_number) > 0.4:
            return True
        dated = column.is_date | column.which(parse_period)
        if column.tally[dated].sum() >= 2 and column.share(dated) > 0.4:
            return True
    return False
