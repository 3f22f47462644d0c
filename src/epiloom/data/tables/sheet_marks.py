"""What a workbook says of its cells that calamine does not pass on: errors, formulas, merges and the date system."""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from posixpath import normpath

from epiloom.data.spelling import UNSAVED

Cell = tuple[int, int]  # row and column, from 0

_XLSX_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^<>]*)>\s*(<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*<[^<>]*>))?\s*(?:<(?:\w+:)?v>([^<]*))?"
)
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?![\w-])([^<>]*)>")
_ODS_TEXT = re.compile(rb"\s*<text:p[^<>]*>([^<]*)")
_MOST_REPEATS = 10_000  # Beyond a table, a cell may be repeated to the edge of the sheet.


@dataclass
class Marks:
    faults: dict[Cell, str] = field(default_factory=dict)  # an error as the sheet shows it, or UNSAVED
    merged: list[tuple[Cell, Cell]] | None = None  # the first and the last cell; None where calamine reads them
    from_1904: bool = False


def find_marks(content: bytes, title: str) -> Marks:
    if not content.startswith(b"PK"):
        return _xls_marks(content, title)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "content.xml" in archive.namelist():
            return _ods_marks(archive.read("content.xml"), title)
        return _xlsx_marks(archive, title) if "xl/workbook.xml" in archive.namelist() else Marks()


def _attribute(tag: bytes, name: bytes) -> str:
    found = re.search(rb"""(?:^|[\s:])%b=(?:"([^"]*)"|'([^']*)')""" % name, tag)
    return html.unescape((found[1] or found[2] or b"").decode(errors="replace")) if found else ""


def column_number(letters: bytes) -> int:
    """A is 1."""
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _xlsx_marks(archive: zipfile.ZipFile, title: str) -> Marks:
    book = archive.read("xl/workbook.xml")
    marks = Marks(from_1904=_attribute(book, b"date1904") in ("1", "true"))
    xml = _xlsx_sheet(archive, book, title)
    if not re.search(rb"""[<:]f[ >/]|t=["']e["']""", xml):
        return marks
    results = {}
    for cell in _XLSX_FORMULA.finditer(xml):
        if not (cell[2] or (cell[3] or b"").startswith(b"#")):
            continue
        kind, place = _attribute(cell[1], b"t"), re.fullmatch(r"([A-Z]{1,3})(\d{1,9})", _attribute(cell[1], b"r"))
        if place and not cell[1].endswith(b"/"):
            at = int(place[2]) - 1, column_number(place[1].encode()) - 1
            if kind == "e" and cell[3]:
                marks.faults[at] = cell[3].decode(errors="replace")
            elif cell[2] and kind not in ("str", "inlineStr"):  # A formula may well give empty text.
                results[at] = cell[3]
    # A program that cannot calculate may save 0 for every result, and ask for them to be worked out on opening.
    stale = _attribute(book, b"fullCalcOnLoad") in ("1", "true") and set(results.values()) == {b"0"}
    marks.faults |= {at: UNSAVED for at, result in results.items() if stale or not result}
    return marks


def _xlsx_sheet(archive: zipfile.ZipFile, book: bytes, title: str) -> bytes:
    sheets = re.findall(rb"<(?:\w+:)?sheet ([^<>]*)>", book)
    keys = [_attribute(tag, b"id") for tag in sheets if _attribute(tag, b"name") == title]
    for tag in re.findall(rb"Relationship ([^<>]*)>", archive.read("xl/_rels/workbook.xml.rels")):
        target = _attribute(tag, b"Target")
        part = normpath(target[1:] if target.startswith("/") else f"xl/{target}")
        if _attribute(tag, b"Id") in keys and part in archive.namelist():
            return archive.read(part)
    return b""


def ods_cells(xml: bytes) -> Iterator[tuple[str, range, range, re.Match[bytes]]]:
    """For each cell's tag: its sheet, and the rows and columns that it is repeated over."""
    title, rows, column = "", range(0), 0
    for tag in _ODS_TAG.finditer(xml):
        repeats = int(found[1]) if (found := re.search(rb'-repeated="(\d{1,12})"', tag[2])) else 1
        if tag[1] == b"table":
            title, rows = _attribute(tag[2], b"name"), range(0)
        elif tag[1] == b"table-row":
            rows, column = range(rows.stop, rows.stop + repeats), 0
        else:
            column += repeats
            yield title, rows, range(column - repeats, column), tag


def _ods_marks(xml: bytes, title: str) -> Marks:
    origin = re.search(rb"<table:null-date ([^<>]*)>", xml)
    merged: list[tuple[Cell, Cell]] = []
    marks = Marks(merged=merged, from_1904=bool(origin and _attribute(origin[1], b"date-value").startswith("1904")))
    for sheet, rows, columns, tag in ods_cells(xml) if re.search(rb"-spanned=|:formula=|\"error\"", xml) else ():
        if sheet != title or not re.search(rb"-spanned=|:formula=|\"error\"", tag[2]):
            continue
        height, width = (_attribute(tag[2], b"number-%b-spanned" % side) for side in (b"rows", b"columns"))
        if height.isdecimal() and (width or "1").isdecimal():
            merged.append(((rows[0], columns[0]), (rows[0] + int(height) - 1, columns[0] + int(width or 1) - 1)))
        shown = None if tag[2].endswith(b"/") else _ODS_TEXT.match(xml, tag.end())
        text = shown[1].decode(errors="replace") if shown else ""
        fault = None
        if b'"error"' in tag[2] or (b":formula=" in tag[2] and text.startswith(("#", "Err:"))):
            fault = text if text.startswith("#") else "#VALUE!"
        elif b":formula=" in tag[2] and not re.search(rb"office:(\w+-)?value=", tag[2]) and not shown:
            fault = UNSAVED
        if fault and len(rows) * len(columns) <= _MOST_REPEATS:
            marks.faults |= {(row, column): fault for row in rows for column in columns}
    return marks


def _xls_marks(content: bytes, title: str) -> Marks:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=content, on_demand=True, logfile=io.StringIO())
        sheet = book.sheet_by_name(title)
    except Exception:  # xlrd raises errors of any kind, for some files that calamine can read.
        return Marks()
    faults = {
        (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#VALUE!")
        for row in range(sheet.nrows)
        for column, kind in enumerate(sheet.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }
    return Marks(faults, from_1904=book.datemode == 1)
