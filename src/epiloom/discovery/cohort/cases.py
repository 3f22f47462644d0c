"""Divides a line list into the cases that give the rates and those that judge them."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epiloom.data import words
from epiloom.data.cases.naming import column_named
from epiloom.data.labels import RARE, smallest_group
from epiloom.errors import DataError
from epiloom.mining.table import Array
from epiloom.random import stream

MOST_OUTCOMES, FEWEST_CASES = 20, 20
SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Cases:
    """Only those whose outcome is known."""

    table: pd.DataFrame
    codes: Array  # each one's place among the outcomes
    unknown: int  # how many were left out for want of an outcome
    years: Array | None = None

    def only(self, rows: Array) -> Cases:
        return Cases(self.table[rows], self.codes[rows], 0, None if self.years is None else self.years[rows])

    def counts(self, outcomes: int, rows: Array | None = None) -> Array:
        return np.bincount(self.codes if rows is None else self.codes[rows], minlength=outcomes)


@dataclass(frozen=True, eq=False)
class Division:
    column: str
    outcomes: tuple[str, ...]  # the most frequent in training first
    training: Cases
    held_out: Cases
    years: tuple[int, int, int] | None  # the first and last of training, and the one held out; None if drawn at random
    unused: int  # cases of later years, or of none


def divide(
    linelist: pd.DataFrame,
    outcome: str,
    time: str | None,
    hold_out: float | None,
    seed: int,
    named: Collection[str] = (),
) -> Division:
    """`hold_out` is a year, or a share to draw at random. By default it is the last year, if there are dates.

    Outcomes that only a few people have are pooled, except those that the user has `named`.
    """
    column = column_named(linelist, outcome, "to be the outcome")
    labels = _without_rare(_labels(linelist, column), smallest_group(linelist), named)
    at_random = hold_out is not None and hold_out < 1
    years = None if at_random else _years(linelist.drop(columns=column), time, required=hold_out is not None)
    span = None
    if years is None:
        held = stream(seed, "hold-out").permutation(len(linelist)) < round((hold_out or SHARE) * len(linelist))
        training = ~held
    else:
        last = int(hold_out or np.nanmax(years))
        held, training = years == last, years < last
        span = (int(years[training].min()), int(years[training].max()), last) if training.any() else None
    known = labels.notna().to_numpy()
    for rows, which in ((training, "to estimate the rates from"), (held, "to hold out")):
        if (count := int((rows & known).sum())) < FEWEST_CASES:
            hint = f"at least {FEWEST_CASES} are needed; set hold_out to another year, or to a share such as {SHARE}"
            raise DataError(f"there are {count} cases with an outcome {which}", hint)
    outcomes = pd.Index(dict.fromkeys([*labels[training].value_counts().index, *labels[held].dropna()]))
    if len(outcomes) < 2:
        raise DataError(f"every case has the same '{column}'", "choose a column that differs between the cases")
    everyone = Cases(linelist, outcomes.get_indexer(labels), 0, years)
    parts = (replace(everyone.only(rows & known), unknown=int((rows & ~known).sum())) for rows in (training, held))
    return Division(column, tuple(outcomes), next(parts), next(parts), span, int((~training & ~held).sum()))


def _labels(linelist: pd.DataFrame, name: str) -> pd.Series:
    column = linelist[name]
    if name in linelist.attrs.get("identifiers", ()) or column.dtype.kind == "M" or column.nunique() > MOST_OUTCOMES:
        raise DataError(f"'{name}' cannot be the outcome", f"choose a column of 2 to {MOST_OUTCOMES} classes")
    text = column.astype(object).map(lambda v: f"{v:.10g}" if isinstance(v, float) else str(v), na_action="ignore")
    return text.astype(object)


def _without_rare(labels: pd.Series, smallest: int, named: Collection[str]) -> pd.Series:
    sizes, wanted = labels.value_counts(), set(map(words.folded, named))
    rare = [label for label in sizes.index[sizes < smallest] if words.folded(label) not in wanted]
    return labels.mask(labels.isin(rare), RARE)


def _years(linelist: pd.DataFrame, stated: str | None, required: bool) -> Array | None:
    if stated is not None:
        names = [column_named(linelist, stated, "to give the year")]
    else:
        dates = [name for name in linelist if linelist[name].dtype.kind == "M"]
        names = dates or [name for name in linelist if words.YEAR.makes_up(name)]
    if not names and not required:
        return None
    if len(names) != 1:
        found = "any of " + ", ".join(f"'{name}'" for name in names[:6]) if names else "no column"
        raise DataError(f"{found} could give each case's year", f"name one as time, or set hold_out = {SHARE}")
    column = linelist[names[0]]
    years = column.dt.year if column.dtype.kind == "M" else pd.to_numeric(column.astype(object), errors="coerce")
    if not years.count() or not (years.dropna().between(1000, 9999) & (years.dropna() % 1 == 0)).all():
        raise DataError(
            f"'{names[0]}' holds neither dates nor years", f"name another as time, or set hold_out = {SHARE}"
        )
    return np.asarray(years.to_numpy(dtype=float, na_value=np.nan))
