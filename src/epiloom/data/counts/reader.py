"""The steps from a table to counts, in order."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from epiloom.data import limits, words
from epiloom.data.account import Account, Log, counted
from epiloom.data.arrays import Floats, Integers
from epiloom.data.counts import doubts, running
from epiloom.data.counts.corrections import without_negatives
from epiloom.data.counts.cube import Cube, assemble
from epiloom.data.counts.forms import Form, recognise
from epiloom.data.counts.kinds import Measure, find_measures
from epiloom.data.counts.layout import Layout, find_layout, without_rates
from epiloom.data.counts.reshape import filled_down, lengthened
from epiloom.data.counts.selection import position_of
from epiloom.data.counts.summary import MIXED_UNITS, summarise
from epiloom.data.counts.totals import without_totals
from epiloom.data.options import CountsOptions, checked
from epiloom.data.suggestions import Setting, UndecidedError, merged, with_tried_suggestion
from epiloom.data.tables.column import Table
from epiloom.data.tables.table import Source, chosen_rows, read_table
from epiloom.data.time.calendar import as_datetimes
from epiloom.data.time.periods import Periods, find_periods, snapped
from epiloom.data.time.stamps import Stamps, marks_from_week_numbers, read_stamps
from epiloom.errors import DataError

_NEW_CASES = (Measure("counts", "new", "cases"),)


@dataclass(frozen=True)
class CountsReading:
    counts: xr.DataArray
    account: Account
    totals: tuple[str, ...]  # the places, diseases and age groups that were set aside
    headings: tuple[str, ...] = ()  # of the columns, if they were taken apart
    roles: tuple[tuple[str, str], ...] = ()  # each column that was used, and the option that would name it


def read_counts(
    source: Source,
    *,
    time: str | list[str] | None = None,
    value: str | list[str] | None = None,
    place: str | list[str] | None = None,
    disease: str | None = None,
    age: str | None = None,
    measures: list[str] | dict[str, str] | None = None,
    **options: Any,
) -> xr.DataArray:
    """The counts in a file or a DataFrame. Every option is inferred where the table shows it; see docs/keys.md.

    Args:
        source: The path of a text file, workbook, JSON, ARFF or Parquet file, packed or not; or a DataFrame.
        time: The column of dates or periods; or several, such as a year and a week, or a first and a last date.
        value: The column of counts; or one column for each place, disease or measure.
        place: The column of places; or several, whose labels are joined.
        disease: The column of diseases.
        age: The column of age groups.
        measures: The measures to read side by side, such as cases, deaths and occupancy. A list names their columns,
            and each one's kind is judged from its figures. A dict gives each its kind: "new", "total" (a running
            total) or "stock" (people in a state on the day).
        **options: Any of these.

            - `measure`: the column that names each row's measure, in a long table. `measures` chooses among its labels.
            - `split`: "place" or "age", to take apart headings such as `deaths_north` or `deaths_10_19`.
            - `where`: the rows to keep, as in `{"sex": "F"}`.
            - `period`: what one count covers: "day", "week", "month", "quarter", "year", "uneven" or a number of days.
            - `start`: the first date of a series that has none.
            - `date_marks`: "start" or "end", for which day of its period a date is.
            - `week_system`: "mmwr" (Sunday to Saturday) or "iso" (Monday to Sunday).
            - `date_order`: "dmy", "mdy" or "ymd".
            - `cumulative`: whether the counts are running totals.
            - `duplicates`: "sum", "first" or "last", for rows of the same series and time.
            - `absent`, `blanks`: "missing" (the default) or "zero", for periods that have no row, and for empty cells.
            - `missing`: further marks for missing, as a list or by column.
            - `negatives`: "correct" (the default) takes a negative count off earlier ones; or "missing", or "refuse".
            - `keep_totals`: whether to keep totals beside their parts.
            - `sheet`, `encoding`, `separator`, `header_row`, `decimal`: how the file is cut into cells.

    Returns:
        Counts with the dimensions (disease, place, time), in which NaN is missing. Several measures or age groups add
        a dimension each, in the order (measure, disease, place, age, time). `kind` ("new" or "stock") and `unit` are
        coordinates of `measure`, or else attributes. Running totals are turned into new counts.

        Each count covers the time from its `time` up to, but not including, its `period_end`. Both are dates, or
        plain days if the table only numbers its periods. Where running totals have gaps, the coordinate `span` says
        how many periods each count covers, ending with its own. `attrs["notes"]` says how the table was read.
        Whatever had to be assumed or left out is also an `EpiloomWarning`.

    >>> import epiloom, pandas as pd
    >>> table = pd.DataFrame({"date": ["2020-03-01", "2020-03-02"], "cases": [9, 5], "on ward": [4, 7]})
    >>> counts = epiloom.read_counts(table, measures={"cases": "new", "on ward": "stock"})
    >>> counts.dims, counts["unit"].values.tolist()
    (('measure', 'disease', 'place', 'time'), ['cases', 'people'])
    """
    given = {"time": time, "value": value, "place": place, "disease": disease, "age": age, "measures": measures}
    reading = load_counts(source, checked(CountsOptions, given | options))
    reading.account.warn()
    return reading.counts


def load_counts(source: Source, options: CountsOptions) -> CountsReading:
    log = Log()
    try:
        table = read_table(source, options, log)
    except UndecidedError as doubt:
        raise advised(doubt, options, lambda tried: read_table(source, tried, Log())) from None
    return counts_in(table, options, log)


def counts_in(table: Table, options: CountsOptions, log: Log) -> CountsReading:
    try:
        return _read(table, options, log)
    except UndecidedError as doubt:
        raise advised(doubt, options, lambda tried: chosen_rows(table, tried.where, Log())) from None


def advised(doubt: UndecidedError, options: CountsOptions, table_of: Callable[[CountsOptions], Table]) -> DataError:
    stated = {name: getattr(options, name) for name in CountsOptions.model_fields}

    def read(setting: Setting) -> str:
        tried = checked(CountsOptions, merged(stated, setting))
        return summarise(_read(table_of(tried), tried, Log()).counts).contents()

    return with_tried_suggestion(doubt, read)


def _read(table: Table, options: CountsOptions, log: Log) -> CountsReading:
    form = recognise(table, options, log)
    defaults = {name: value for name, value in form.options.items() if getattr(options, name) is None}
    if options.measures:
        defaults.pop("value", None)
    options = options.model_copy(update=defaults | form.overrides)
    table = lengthened(filled_down(form.table, options, log), options, log)
    layout = find_layout(table, options, log)
    if not options.measures:
        table, layout = without_rates(table, layout, log)
    stamps = snapped(read_stamps(layout.time, table, options, log), options)
    options = options.model_copy(update={"date_marks": options.date_marks or marks_from_week_numbers(stamps, table)})
    cube = assemble(table, layout, stamps, options, log)
    if form.spans:
        spans = assemble(table, replace(layout, values=[form.spans]), stamps, options, Log()).values
        cube = replace(cube, spans=np.nan_to_num(spans, nan=1).astype(np.int32))
    cube, measures, totals = _as_measures(cube, layout, form, stamps, options, log)

    cumulative = any(measure.kind == "total" for measure in measures)
    on_the_day = cumulative or (bool(options.measures) and all(measure.kind == "stock" for measure in measures))
    periods = find_periods(stamps, options, on_the_day, cube.values.reshape(-1, len(stamps.points)), log)
    cube = without_negatives(_spread(cube, periods), [measure.kind for measure in measures], log)
    if cumulative:
        cube = running.differenced(cube, measures, periods, stamps.dated, options.negatives == "correct", log)
    cube = _with_absent_rows(cube, periods, options, cumulative, log)
    doubts.check_spikes(cube, periods, log)
    if options.period is None and not periods.name[0].isdigit():
        doubts.check_windows([measure.name for measure in measures], log)

    account = log.account()
    details = {"period": periods.name, "date_marks": periods.date_marks, "week_system": stamps.week_system}
    attrs = {key: value for key, value in details.items() if value} | {"notes": [*account.notes, *account.cautions]}
    labels, aged = cube.labels, "age" in layout.keys or "age" in layout.across
    counts = counts_array(
        cube.values,
        *(labels["disease"], labels["place"], periods.starts, periods.ends, stamps.dated),
        measures=measures,
        ages=labels["age"] if aged and (len(labels["age"]) > 1 or options.age) else None,
        spans=cube.spans,
        codes=cube.codes,
    )
    apart = sum(len(set(own)) > 1 for own in layout.across.values()) > 1 or "age" in layout.across
    headings = tuple(column.name for column in layout.values) if apart else ()
    roles = [(column.name, role) for role, own in (("time", layout.time), ("value", layout.values)) for column in own]
    roles += [(column.name, dimension) for dimension, column in layout.keys.items()]
    return CountsReading(counts.assign_attrs(attrs), account, tuple(totals), headings, tuple(roles))


def _as_measures(
    cube: Cube, layout: Layout, form: Form, stamps: Stamps, options: CountsOptions, log: Log
) -> tuple[Cube, list[Measure], list[str]]:
    """The wanted measures without their totals; what each one is; and the names of those totals."""
    if options.measures:
        positions = [position_of(name, cube.labels["measure"], "measure") for name in options.measures]
        cube = cube.take("measure", list(dict.fromkeys(positions)))
    totals: list[str] = []

    def set_aside(cube: Cube, dimension: str) -> Cube:
        if options.keep_totals:
            return cube
        cube, found = without_totals(cube, dimension, form.totals if dimension == "place" else (), log)
        totals.extend(found)
        return cube

    cube = set_aside(set_aside(cube, "age"), "place")
    names = cube.labels["measure"]
    kinds = options.measures if isinstance(options.measures, dict) else {}
    stated = {names[position_of(name, names, "measure")]: kind for name, kind in kinds.items()}
    if len(names) == 1 and options.cumulative is None and not stated:
        _refuse_mixed_totals(layout)
    measures = find_measures(names, cube.values, stamps.usual_step, stated, options.cumulative, log)
    if layout.as_diseases and len({measure.kind for measure in measures}) == 1:
        units = {measure.unit for measure in measures}
        cube = cube.with_measures_as_diseases()
        measures = [Measure("counts", measures[0].kind, units.pop() if len(units) == 1 else MIXED_UNITS)]
        if measures[0].unit == MIXED_UNITS:  # Cases may well be the sum of deaths and recoveries.
            return cube, measures, totals
    return set_aside(cube, "disease"), measures, totals


def _refuse_mixed_totals(layout: Layout) -> None:
    parts = [column.name for column in layout.values if not words.is_total(column.name)]
    if len(set(map(words.is_running_total, parts))) > 1:
        new = [name for name in parts if not words.is_running_total(name)]
        raise UndecidedError(
            "some columns are named as running totals and some are not", "name those to read as value", [{"value": new}]
        )


def counts_array(
    values: Floats,
    diseases: Sequence[str],
    places: Sequence[str],
    starts: Floats,
    ends: Floats,
    dated: bool,
    *,
    measures: Sequence[Measure] = _NEW_CASES,
    ages: Sequence[str] | None = None,
    spans: Integers | None = None,
    codes: Mapping[str, str] | None = None,
) -> xr.DataArray:
    """Counts in the form that `read_counts` gives. `values` and `spans` may leave out any axis of length one."""
    labels = {"measure": [one.name for one in measures] if len(measures) > 1 else None, "disease": diseases}
    labels |= {"place": places, "age": ages}
    coordinates: dict[str, Any] = {name: np.array(own, dtype=object) for name, own in labels.items() if own is not None}
    coordinates["time"] = as_datetimes(starts) if dated else starts
    dimensions, shape = tuple(coordinates), tuple(map(len, coordinates.values()))
    coordinates["period_end"] = ("time", as_datetimes(ends) if dated else ends)
    described = {
        "kind": ["stock" if one.kind == "stock" else "new" for one in measures],
        "unit": [one.unit for one in measures],
    }
    attrs = {name: own[0] for name, own in described.items()} if len(measures) == 1 else {}
    if len(measures) > 1:
        coordinates |= {name: ("measure", np.array(own, dtype=object)) for name, own in described.items()}
    if spans is not None and spans.max() > 1:
        coordinates["span"] = (dimensions, spans.reshape(shape))
    if codes:
        coordinates["code"] = ("place", np.array([codes.get(place, "") for place in places], dtype=object))
    return xr.DataArray(values.reshape(shape), coordinates, dimensions, name="counts", attrs=attrs)


def _spread(cube: Cube, periods: Periods) -> Cube:
    """The cube with a place for each period that the table leaves out."""
    if len(periods.starts) == len(periods.positions):
        return cube
    limits.check_counts(cube.values[..., 0].size, len(periods.starts), "look for a mistyped year")

    def spread(figures: Any, filler: float) -> Any:
        wider = np.full((*figures.shape[:-1], len(periods.starts)), filler, dtype=figures.dtype)
        wider[..., periods.positions] = figures
        return wider

    spans = None if cube.spans is None else spread(cube.spans, 1)
    return replace(cube, values=spread(cube.values, np.nan), rows=spread(cube.rows, 0), spans=spans)


def _with_absent_rows(cube: Cube, periods: Periods, options: CountsOptions, cumulative: bool, log: Log) -> Cube:
    absent = cube.rows.size - int(np.count_nonzero(cube.rows))
    if not absent:
        return cube
    if options.absent == "zero":
        if cumulative:
            raise DataError("an absent running total cannot be taken as zero", "leave out absent")
        log.note(f"Took {counted(absent, 'count')} that the table has no row for as zero.")
        return replace(cube, values=np.where(cube.rows == 0, 0, cube.values))
    sentence = f"The table has no row for {counted(absent, 'count')}, taken as missing."
    if absent > cube.rows.size / 10 and not cumulative and (periods.name == "day" or not (cube.values == 0).any()):
        log.caution(f'{sentence} If periods without cases were left out, set absent = "zero".')
    else:
        log.note(sentence)
    if not cumulative:
        doubts.check_coarser_series(cube, periods, log)
    return cube
