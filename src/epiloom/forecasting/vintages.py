"""The counts as they stood at past dates, and what their revisions say about the latest counts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from epiloom.data.account import Log, quoted
from epiloom.data.arrays import Floats
from epiloom.data.counts.reader import counts_in
from epiloom.data.options import CountsOptions
from epiloom.data.tables.table import read_table
from epiloom.data.time.dates import read_dates
from epiloom.data.words import folded
from epiloom.errors import DataError
from epiloom.realtime.panel import Panel, panel_of

_DATE_COLUMNS = ("as_of", "as of", "vintage", "version", "issue", "reference_date", "report_date", "release_date")
_REVISED_PERIODS = 2  # at the end of the counts; earlier ones have mostly settled
_SETTLING = 2  # further periods after which a count is taken as settled
_HALF_LIFE = 8  # vintages; reporting habits change within a season
_POOLED_VINTAGES, _POOLED_CASES = 2, 100  # the weight of all places' revisions against a place's own
_LARGEST_REVISION = 0.4  # on the log scale; a larger one is a fault that was mended, not a habit


def read_vintages(source: Any, panel: Panel, date_marks: str | None) -> list[Panel]:
    """From the oldest, on the panel's calendar and with its series. Of several that end together, the first is kept."""
    if isinstance(source, Mapping):
        found = [_aligned(panel_of(source[key], panel.calendar.origin), panel) for key in sorted(source, key=_date)]
    else:
        found = _in_table(source, panel, date_marks)
    kept: dict[int, Panel] = {}
    for counts in found:
        if not np.isnan(counts).all():
            vintage = replace(panel, counts=counts, pending=None).trimmed()
            kept.setdefault(vintage.periods, vintage)
    vintages = [kept[periods] for periods in sorted(kept) if periods < panel.periods]
    if not vintages:
        message = "no vintage has the places and periods of the counts, and ends before they do"
        raise DataError(message, "give earlier releases of the same table, with the same labels")
    return vintages


def with_revisions(panel: Panel, earlier: Sequence[Panel]) -> Panel:
    """The last counts raised, or lowered, by as much as the last counts of `earlier` vintages have been since."""
    settled = [one for one in earlier if _REVISED_PERIODS <= one.periods <= panel.periods - _SETTLING]
    if not settled or panel.pending is not None:
        return panel
    counts, weights = panel.counts.copy(), 0.5 ** (np.arange(len(settled))[::-1, None] / _HALF_LIFE)
    for age in range(1, _REVISED_PERIODS + 1):
        first = np.array([one.counts[:, -age] for one in settled])
        later = np.array([panel.counts[:, one.periods - age] for one in settled])
        usable = (first > 0) & (later > 0)
        changes = np.log(np.where(usable, later, 1) / np.where(usable, first, 1))
        changes = changes.clip(-_LARGEST_REVISION, _LARGEST_REVISION)
        say = weights * np.where(usable, later / (later + _POOLED_CASES), 0)
        for pool in panel.pools():
            totals, total_say = (say * changes)[:, pool].sum(axis=0), say[:, pool].sum(axis=0)
            pooled = totals.sum() / (total_say.sum() + _POOLED_VINTAGES)
            counts[pool, -age] *= np.exp((totals + _POOLED_VINTAGES * pooled) / (total_say + _POOLED_VINTAGES))
    return replace(panel, counts=np.where(panel.counts % 1 == 0, counts.round(), counts) if _whole(panel) else counts)


def _whole(panel: Panel) -> bool:
    return not np.nan_to_num(panel.counts % 1).any()


def _date(key: Any) -> Any:
    try:
        return pd.Timestamp(key) if isinstance(key, str | date | np.datetime64) else float(key)
    except ValueError, TypeError:
        raise DataError(f"the vintage '{key}' is not named by a date", "write it as in 2024-01-31") from None


def _in_table(source: Any, panel: Panel, date_marks: str | None) -> list[Floats]:
    """A vintage may hold only what changed since the one before."""
    log, options = Log(), CountsOptions.model_validate({"date_marks": date_marks, "keep_totals": True})
    table = read_table(source, options, log)
    column = next(filter(None, map(table.find, _DATE_COLUMNS)), None)
    if column is None:
        hint = f"call it one of {quoted(_DATE_COLUMNS[2:], 6)} or 'as_of'"
        raise DataError(f"'{table.name}' has no column for the date on which each count was known", hint)
    days = read_dates(column, table, None, log)
    if len(undated := column.positions(np.isnan(days))):
        raise DataError(f"'{column.name}' is no date in row {table.rows[undated[0]]} of '{table.name}'", "correct it")
    rest, found = replace(table, columns=[one for one in table.columns if one is not column]), list[Floats]()
    lengths = panel.calendar.ends - panel.calendar.starts
    options = options.model_copy(update={"period": int(lengths[0]) if not np.ptp(lengths) else None})
    for day in np.unique(days):
        counts = counts_in(rest.take(column.spread(days == day)), options, Log()).counts
        latest = _aligned(panel_of(counts, panel.calendar.origin), panel)
        found.append(np.where(np.isnan(latest), found[-1], latest) if found else latest)
    return found


def _aligned(vintage: Panel, panel: Panel) -> Floats:
    """With one thing counted on either side, what it is called does not matter."""
    alone = len(vintage.pools()) == len(panel.pools()) == 1
    own, wanted = (
        pd.Index([folded(f"{label.place}|{label.age}|{'' if alone else label.target}") for label in one.labels])
        for one in (vintage, panel)
    )
    own = wanted if len(own) == len(wanted) == 1 and "all" in (vintage.labels[0].place, panel.labels[0].place) else own
    table = pd.DataFrame(vintage.counts, own, vintage.calendar.starts)
    return np.asarray(table.reindex(index=wanted, columns=panel.calendar.starts), dtype=float)
