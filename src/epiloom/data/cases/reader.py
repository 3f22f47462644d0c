"""The steps from a table to a line list, in order."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epiloom.data import words
from epiloom.data.account import Account, Log, counted, in_rows, quoted
from epiloom.data.arrays import Floats
from epiloom.data.cases.identifiers import birth_dates
from epiloom.data.cases.kinds import infer_kind
from epiloom.data.cases.timing import strays
from epiloom.data.labels import merge_spellings
from epiloom.data.numbers import read_numbers
from epiloom.data.options import LinelistOptions, checked
from epiloom.data.spelling import MISSING
from epiloom.data.tables.column import Column, Table, joint_codes
from epiloom.data.tables.table import Source, read_table
from epiloom.data.time.calendar import as_datetimes
from epiloom.data.time.dates import read_dates

_GROUPED_DATE = re.compile(
    r"(19|20)([,.' \u00a0\u202f])\d\d[01]\2\d[0-3]\d"  # 20,240,709
    r"|(1[.,]9|2[.,]0)\d\d[01]\d[0-3]\d?[Ee]\+0?7"  # 2.0240709E+07, which drops a last zero
)


@dataclass(frozen=True)
class LinelistReading:
    cases: pd.DataFrame
    account: Account


def read_linelist(source: Source, **options: Any) -> pd.DataFrame:
    """The cases in a file or DataFrame, one to a row, in categorical, numeric and date columns.

    Whatever had to be assumed or left out is an `EpiloomWarning`.

    Args:
        source: A file, or a DataFrame.
        options: `types`, `sheet`, `encoding`, `separator`, `header_row`, `decimal`, `date_order`, `missing` and
            `where`; see docs/keys.md.

    Returns:
        A DataFrame. Identifiers, names and free text have pandas' string type, and `attrs["identifiers"]` lists their
        columns. `attrs["notes"]` says how the table was read.

    Example:
        >>> import epiloom, pandas as pd
        >>> table = pd.DataFrame({"patient id": ["A1", "A2", "A3"], "sex": ["F", "M", "F"]})
        >>> epiloom.read_linelist(table).attrs["identifiers"]
        ['patient id']
    """
    reading = load_linelist(source, checked(LinelistOptions, options))
    reading.account.warn()
    return reading.cases


def load_linelist(source: Source, options: LinelistOptions) -> LinelistReading:
    log = Log(private=True)
    return cases_in(read_table(source, options, log), options, log)


def cases_in(table: Table, options: LinelistOptions, log: Log) -> LinelistReading:
    table = replace(table, columns=[_ungrouped_dates(_blank_where_missing(column)) for column in table.columns])
    stated = {table.column(name).name: kind for name, kind in options.types.items()}
    table = _without_repeats(table, stated, log)
    kinds = {column.name: stated.get(column.name) or infer_kind(column) for column in table.columns}
    kinds |= {name: "identifier" for name in birth_dates(table, kinds, options.date_order) if name not in stated}
    cases = pd.DataFrame({c.name: _typed(c, kinds[c.name], table, options, log) for c in table.columns})

    identifiers = [name for name, kind in kinds.items() if kind == "identifier"]
    if identifiers:
        log.note(
            f"Identifiers, names, dates of birth or free text, kept out of every output: {quoted(identifiers, 20)}."
            " If one is none of these, set types."
        )
    inferred = [column for column in table.columns if column.name not in stated and not column.declared]
    if codes := [c.name for c in inferred if kinds[c.name] == "categorical" and c.share(c.is_number) == 1]:
        log.note(f"Numbers taken as codes, not amounts: {quoted(codes, 12)}. To change that, set types.")
    account = log.account()
    cases.attrs.update(identifiers=identifiers, notes=[*account.notes, *account.cautions])
    return LinelistReading(cases, account)


def _blank_where_missing(column: Column) -> Column:
    # Beside "+", a dash is a test result.
    meant = {*column.levels, *(["-"] if "+" in column.labels else [])}
    return column.relabelled(
        ["" if label.casefold() in MISSING and label not in meant else label for label in column.labels]
    )


def _ungrouped_dates(column: Column) -> Column:
    """A spreadsheet takes the date 20240709 for a number, and may save it as 20,240,709 or 2.0240709E+07."""
    if not column.variety or not all(_GROUPED_DATE.fullmatch(label) for label in column.labels if label):
        return column
    return column.relabelled([label and re.sub(r"[Ee].*|\D", "", label).ljust(8, "0") for label in column.labels])


def _without_repeats(table: Table, stated: dict[str, Any], log: Log) -> Table:
    """Two people can share every attribute, so a repeat must also share a key that is otherwise unique."""
    columns = [column for column in table.columns if not column.counts_rows] or table.columns
    firsts = np.sort(np.unique(joint_codes(columns), return_index=True)[1])
    repeats = np.delete(table.rows, firsts)
    nearly_unique = [column for column in columns if len(table.rows) > column.variety >= 0.9 * len(firsts) > 1]
    keys = [
        c
        for c in nearly_unique
        if (stated.get(c.name) or infer_kind(c.take(firsts) if len(repeats) else c)) == "identifier"
    ]
    log.repeated_rows += len(repeats)
    # Where most rows repeat, the column that tells them apart is a category.
    if 0 < len(repeats) <= 2 * len(firsts) and any(key.variety == len(firsts) for key in keys):
        log.suspect(repeats, keys[0].name, [""] * len(repeats), "repeats an earlier row")
        log.caution(f"Dropped {counted(len(repeats), 'row')} repeating a case, identifier and all: {in_rows(repeats)}.")
        return table.take(firsts)
    if len(repeats):
        log.note(f"Kept {counted(len(repeats), 'row')} identical to an earlier one, since no identifier says more.")
    for key in [key for key in keys if words.NUMBERED_PERSON.makes_up(key.name)][:1]:
        shared = table.rows[key.positions((key.tally > 1) & ~key.no_figure)]
        if len(shared):
            log.suspect(shared, key.name, [""] * len(shared), "shares its identifier")
            log.caution(f"'{key.name}' is shared by {in_rows(shared)}; each was kept as a case.")
    return table


def _typed(column: Column, kind: str, table: Table, options: LinelistOptions, log: Log) -> Any:
    if kind == "identifier":
        return pd.array([_without_point(label) or None for label in column.labels], dtype="string").take(column.codes)
    if kind == "categorical":
        return _categorical(column, log)
    if kind == "numeric":
        numbers = read_numbers([column], table, options.decimal, log)[0]
        _report_unreadable(column, numbers, "number", table, log)
        return numbers[column.codes]
    days = read_dates(column, table, options.date_order, log)
    _report_unreadable(column, days, "date", table, log)
    _report_strays(column, days, table, log)
    return as_datetimes(days)[column.codes]


def _without_point(label: str) -> str:
    """pandas saves the code 1 as 1.0 in a column that has blanks."""
    return label[:-2] if label.endswith((".0", ",0")) and label[:-2].isdigit() else label


def _categorical(column: Column, log: Log) -> pd.Categorical:
    if not column.levels:
        column = merge_spellings(column, log)
        column = column.relabelled([_without_point(label) for label in column.labels])
    numbers = dict(zip(column.labels, np.nan_to_num(column.readings[0], nan=np.inf).tolist(), strict=True))
    found = sorted(filter(None, column.labels), key=lambda label: (numbers[label], label.casefold(), label))
    levels = {level: code for code, level in enumerate(dict.fromkeys(filter(None, [*column.levels, *found])))}
    codes = np.array([levels.get(label, -1) for label in column.labels])[column.codes]
    return pd.Categorical.from_codes(codes, list(levels))


def _report_unreadable(column: Column, values: Floats, expected: str, table: Table, log: Log) -> None:
    rows = table.rows[column.positions(np.isnan(values) & ~column.no_figure)]
    if len(rows):
        log.suspect(rows, column.name, [""] * len(rows), f"not a {expected}")
        log.caution(
            f"Took {counted(len(rows), f'unreadable {expected}')} in '{column.name}' as missing: {in_rows(rows)}."
        )


def _report_strays(column: Column, days: Floats, table: Table, log: Log) -> None:
    rows = table.rows[strays(days[column.codes])]
    if len(rows):
        log.suspect(rows, column.name, [""] * len(rows), "far from the other dates")
        log.caution(f"'{column.name}' lies far from the other dates in {in_rows(rows)}. Is the year mistyped?")
