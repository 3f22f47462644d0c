"""Joins outside facts, such as the weather or a district's density, to the cases that they apply to."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from epiloom.data import words
from epiloom.data.account import quoted
from epiloom.data.cases.naming import column_named
from epiloom.data.cases.reader import read_linelist
from epiloom.data.cases.timing import AFTER_OUTCOME, choose_date, date_columns, days_of
from epiloom.errors import DataError
from epiloom.files import PathLike
from epiloom.mining.table import Array

type Covariates = pd.DataFrame | PathLike

_SHORTEST_MONTH, _LONGEST_MONTH = 28, 31


def joined(cases: pd.DataFrame, tables: Sequence[Covariates], date: str | None, lag: int) -> pd.DataFrame:
    """The cases with the columns of each table.

    `attrs` gains `joined`, which says how, and `by_date`: each dated covariate, with the other columns that joined it.
    """
    for source in tables:
        name = "the table of covariates" if isinstance(source, pd.DataFrame) else f"'{Path(source).name}'"
        cases = _with_table(cases, read_linelist(source), name, date, lag)
    return cases


def _with_table(cases: pd.DataFrame, table: pd.DataFrame, name: str, date: str | None, lag: int) -> pd.DataFrame:
    starts, own = date_columns(table)[:1], {words.folded(column): column for column in cases}
    shared = {column: own[key] for column in table if (key := words.folded(column)) in own and column not in starts}
    added = [column for column in table if column not in (*shared, *date_columns(table))]
    if not (starts or shared) or not added:
        raise DataError(
            f"{name} cannot be joined to the cases",
            "give it a column of dates or one that the line list has too, such as district, and one of values",
        )
    left, right = _keys(cases, list(shared.values())), _keys(table, list(shared))
    by = quoted(shared.values())
    if starts:
        choice = choose_date(cases[[column for column in cases if not AFTER_OUTCOME.occurs_in(column)]])
        when = column_named(cases, date, "to give the date") if date else choice and choice.column
        if not when or cases[when].dtype.kind != "M":
            raise DataError(f"{name} is by date, but the cases have no date", "name their column of dates as date")
        periods, own_periods = _periods(days_of(cases[when]) - lag, days_of(table[starts[0]]))
        left, right = left.assign(period=periods), right.assign(period=own_periods)
        by = f"{by}{' and ' * bool(by)}'{when}'" + f" less {lag} days" * bool(lag)
    usable = right.notna().all(axis=1).to_numpy()
    index = pd.MultiIndex.from_frame(right[usable])
    if not index.is_unique:
        raise DataError(f"{name} has several rows for one case, going by {by}", "keep one row for each date and place")
    rows = index.get_indexer(pd.MultiIndex.from_frame(left))
    if (rows < 0).all():
        raise DataError(f"no row of {name} applies to any case, going by {by}", "check its dates and its spelling")
    values = {column: _values(table[column])[usable].array.take(rows, allow_fill=True) for column in added}
    result = cases.assign(**values)
    note = (
        f"Joined {quoted(added, 12)} from {name}, by {by}; {np.mean(rows >= 0):.0%} of the cases have a match. A link"
        " with such a column may be due to anything else that differs between those dates or places."
    )
    result.attrs = cases.attrs | {
        "identifiers": [*cases.attrs.get("identifiers", ()), *(c for c in added if result[c].dtype == "string")],
        "joined": [*cases.attrs.get("joined", ()), note],
        "by_date": cases.attrs.get("by_date", {}) | dict.fromkeys(added if starts else (), tuple(shared.values())),
    }
    return result


def _keys(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    def text(cell: object) -> str:
        return f"{cell:.15g}" if isinstance(cell, float) else words.folded(str(cell))

    keys = {place: table[column].astype(object).map(text, na_action="ignore") for place, column in enumerate(columns)}
    return pd.DataFrame(keys, index=table.index)


def _periods(days: Array, starts: Array) -> tuple[Array, Array]:
    """The start of the period that holds each day, and `starts` itself. A row does not cover a gap after it."""
    known = np.unique(starts[np.isfinite(starts)])
    step = float(np.median(np.diff(known))) if len(known) > 1 else 1.0
    longest = _LONGEST_MONTH if _SHORTEST_MONTH <= step <= _LONGEST_MONTH else step + (step >= 365)
    latest = known[np.clip(np.searchsorted(known, days, side="right") - 1, 0, None)]
    return np.where((days >= latest) & (days - latest < longest), latest, np.nan), starts


def _values(column: pd.Series) -> pd.Series:
    """With one row for each place, populations and labels are all different, and so look like identifiers."""
    if column.dtype != "string":
        return column
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    return numbers if numbers.count() == column.count() else column
