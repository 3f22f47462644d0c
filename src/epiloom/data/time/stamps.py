"""Reads the column or columns that say when each count was made."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epiloom.data import words
from epiloom.data.account import Log, counted, in_rows, quoted
from epiloom.data.arrays import Floats, Integers
from epiloom.data.numbers import read_numbers
from epiloom.data.options import CountsOptions
from epiloom.data.spelling import NO_FIGURE, is_year, parse_number, parse_part_of_year, parse_period
from epiloom.data.tables.column import Column, Table, joined
from epiloom.data.time import calendar, numbered, ranges, seasons
from epiloom.data.time.calendar import time_text
from epiloom.data.time.dates import is_serial, read_dates, written_share
from epiloom.data.time.numbered import Times
from epiloom.errors import DataError

_PARTS = {"year": words.YEAR, "week": words.WEEK, "month": words.MONTH, "quarter": words.QUARTER, "day": words.DAY}
_UNIX_UNITS = {"seconds": 86_400, "milliseconds": 86_400_000}  # in a day
_UNIX_DAYS = (7300, 23_000)  # from 1990 to 2032; later seconds look like a date with its hour, as 2021010412 does


@dataclass(frozen=True)
class Stamps:
    """The distinct times of a table, in order."""

    name: str
    points: Floats  # days since 1970 if `dated`, else day numbers
    index: Integers  # for each row, a position in `points`, or -1
    rows: Integers  # each row's number in the file
    dated: bool
    period: str | int | None = None  # if known, each point starts one such period
    week_system: str | None = None
    ends: Floats | None = None  # if the table gives them; exclusive

    @property
    def usual_step(self) -> float:
        return float(np.median(np.diff(self.points))) if len(self.points) > 1 else 1.0

    def describe(self, point: int | np.integer) -> str:
        return f"{time_text(self.points[point], self.dated)} (row {self.rows[np.argmax(self.index == point)]})"


def part_of_time(column: Column) -> str | None:
    """ "year", "week", "month", "quarter" or "day", if the column's name says so."""
    return next((part for part, vocabulary in _PARTS.items() if vocabulary.makes_up(column.name)), None)


def mentions_weeks(column: Column) -> bool:
    return words.WEEK.occurs_in(column.name) or bool(re.search("[週周주]", column.name))


def calendar_part(column: Column) -> str | None:
    """As `part_of_time`; or "season", under any name."""
    return "season" if seasons.holds_seasons(column) else part_of_time(column)


def period_share(column: Column) -> float:
    if not any(map(parse_period, column.labels[:: len(column.labels) // 100 + 1])):
        return 0.0
    return column.share(column.which(lambda label: (cell := parse_period(label)) and cell.year <= 2200))


def read_stamps(columns: Sequence[Column], table: Table, options: CountsOptions, log: Log) -> Stamps:
    if not columns:
        return _stamps(Column("row", np.arange(len(table.rows)), []), numbered.undated(table, options, log), table)
    if len(columns) == 1 and (ends := ranges.ends_of(columns[0])):
        return _between(ends[0], ends[1], replace(table, columns=[*table.columns, *ends]), options, log)
    if len(columns) == 2 and all(written_share(column) > 0.5 for column in columns):
        return _between(columns[0], columns[1], table, options, log)
    column = columns[0] if len(columns) == 1 else _combined(columns, log)
    times = _read(column, table, options, log)
    _report_unreadable(column, times.days, table, log)
    return _stamps(column, times, table)


def marks_from_week_numbers(stamps: Stamps, table: Table) -> str | None:
    """Whether the dates start or end their weeks, if the table also numbers those weeks."""
    weeks = next((column for column in table.columns if part_of_time(column) == "week" and column.variety), None)
    if (
        weeks is None
        or not stamps.dated
        or stamps.period
        or stamps.ends is not None
        or (np.diff(stamps.points) % 7).any()
    ):
        return None
    numbers = np.full(len(stamps.points) + 1, np.nan)
    numbers[stamps.index] = weeks.readings[0][weeks.codes]
    fitting = {
        marks
        for system in calendar.WEEK_SYSTEMS
        for marks, offset in (("start", 0), ("end", 6))
        if (stamps.points - calendar.week_start(stamps.points, system) == offset).all()
        and (calendar.week_number(stamps.points, system) == numbers[:-1]).all()
    }
    return fitting.pop() if len(fitting) == 1 else None


def _stamps(column: Column, times: Times, table: Table) -> Stamps:
    points = np.unique(times.days[np.isfinite(times.days)])
    of_label = np.where(np.isfinite(times.days), np.searchsorted(points, times.days), -1).astype(np.int32)
    index = column.spread(of_label)
    return Stamps(column.name, points, index, table.rows, times.dated, times.period, times.week_system)


def _read(column: Column, table: Table, options: CountsOptions, log: Log) -> Times:
    written, periodic = written_share(column), period_share(column)
    # Among words, report those that are not times.
    enough = 0.5 if written == 1 or column.share(column.is_number) >= 0.5 else 1e-9
    if written >= max(enough, periodic):
        return Times(read_dates(column, table, options.date_order, log))
    if periodic >= enough:
        return numbered.parts_of_years(column, table, options, log)
    part = part_of_time(column)
    spelt = [parse_part_of_year(label) for label in column.labels]
    if column.share(np.array([cell is not None for cell in spelt])) >= 0.5:
        numbers = np.array([cell[0] if cell else np.nan for cell in spelt], dtype=float)
        return numbered.without_year(numbers, next(filter(None, spelt))[1], column, options, log)
    days = [re.sub(r"(?i)^day ?(?=\d)", "", label) for label in column.labels]
    column = replace(column, labels=days)
    if column.share(column.is_number) < 0.5:
        position = next(iter(column.positions(~column.no_figure & ~column.is_number)), 0)
        raise DataError(
            f"'{column.name}' does not hold dates: row {table.rows[position]} has '{column.cell(position)[:60]}'",
            "write dates with their year, as in 2020-01-31 or 2020-W05, or name another column as time",
        )
    if column.share(is_serial(column)) >= 0.5 and options.start is None:
        if not words.DATE.occurs_in(column.name):
            log.caution(
                f"The numbers in '{column.name}' were taken for Excel's serial dates. If they are day numbers, set"
                " start to the date of the first."
            )
        return Times(read_dates(column, table, options.date_order, log))
    numbers = read_numbers([column], table, options.decimal, log)[0]
    for unit, per_day in _UNIX_UNITS.items():
        if column.share((numbers > _UNIX_DAYS[0] * per_day) & (numbers < _UNIX_DAYS[1] * per_day)) == 1:
            say = log.caution if (numbers % per_day > 0).any() else log.note
            say(f"Numbers in '{column.name}' are read as {unit} since 1970, in UTC.")
            return Times(numbers // per_day)
    if _are_years(numbers, column, options):
        return numbered.years(numbers, column, log)
    if part == "year" and options.start is None:
        raise DataError(f"'{column.name}' does not hold four-digit years", "write the years in full, or set start")
    return numbered.without_year(numbers, part, column, options, log)


def _are_years(numbers: Floats, column: Column, options: CountsOptions) -> bool:
    """Days 1500, 1507 and 1514 are not years, unless their column says so."""
    part, known = part_of_time(column), np.unique(numbers[np.isfinite(numbers)])
    if part not in (None, "year") or column.share((numbers >= 1500) & (numbers <= 2200)) <= 0.9:
        return False
    could_be_days = not (known % 1).any() and (options.period in ("day", "week") or 1 not in np.diff(known))
    return part == "year" or options.period == "year" or not could_be_days


def _combined(columns: Sequence[Column], log: Log) -> Column:
    """Columns for the year and its parts as one, spelt as in 2020-W05."""
    name = " and ".join(column.name for column in columns)
    parts = {calendar_part(column) or _part_by_content(column): column for column in columns}
    forms = {
        ("year", "week"): "{}-W{}",
        ("year", "month"): "{}-M{}",
        ("year", "quarter"): "{}-Q{}",
        ("season", "week"): "{}-W{}",
        ("season", "month"): "{}-M{}",
        ("year", "month", "day"): "{}-{}-{}",
    }
    roles = next((roles for roles in forms if set(roles) == set(parts) and len(roles) == len(columns)), None)
    if roles is None:
        raise DataError(
            f"cannot make a time from the columns {quoted(column.name for column in columns)}",
            "give one column; a year or season with a week or month; a year, month and day; or first and last dates",
        )
    opening = None
    if "season" in parts:
        within = parts[roles[1]]
        opening = seasons.opening(parts["season"], within, [*map(_whole_number, within.labels)], roles[1], log)

    def join(*cells: str) -> str:
        if all(cell.casefold() in NO_FIGURE for cell in cells):
            return ""
        numbers = [_whole_number(cell) for cell in cells]
        if opening and (year := seasons.first_year(cells[0])) and numbers[1]:
            numbers[0] = year + (numbers[1] < opening)
        if None in numbers:
            return next(filter(words.is_total, cells), f"{'; '.join(cells)} (incomplete)")
        return forms[roles].format(*numbers)

    return joined(name, [parts[role] for role in roles], join)


def _whole_number(cell: str) -> int | None:
    if spelt := parse_part_of_year(cell):
        return spelt[0]
    # A year may have been saved with its thousands marked, as 2,020.
    return next((int(value) for value in parse_number(cell) if value >= 0 and value.is_integer()), None)


def _part_by_content(column: Column) -> str | None:
    if column.share(column.which(is_year)) > 0.8:
        return "year"
    if spelt := next(filter(None, map(parse_part_of_year, column.labels)), None):
        return spelt[1]
    return "week" if (0 if mentions_weeks(column) else 31) < np.fmax.reduce(column.readings[0]) <= 53 else None


def _between(first: Column, last: Column, table: Table, options: CountsOptions, log: Log) -> Stamps:
    """Periods that the table gives by their first and last dates."""
    starts, ends = (read_dates(column, table, options.date_order, log) for column in (first, last))
    _report_unreadable(first, starts, table, log)
    _report_unreadable(last, ends, table, log if first.name != last.name else Log())
    starts, ends = starts[first.codes], ends[last.codes]
    starts[np.isnan(ends)] = np.nan
    stamps = _stamps(Column(first.name, np.arange(len(starts)), []), Times(starts), table)
    known = stamps.index >= 0
    closing = np.empty(len(stamps.points))
    closing[stamps.index[known]] = ends[known]
    if (wrong := known & ((closing[stamps.index] != ends) | (ends < starts))).any():
        raise DataError(
            f"the period in row {table.rows[np.argmax(wrong)]} ends before it starts, or starts with one of another"
            " length",
            f'correct it; for running totals, set time = "{last.name}" and cumulative = true',
        )
    inclusive = len(closing) == 1 or np.mean(closing[:-1] == stamps.points[1:]) < 0.5
    if first.name == last.name:
        log.note(f"'{first.name}' gives the first and the last day of each period.")
    else:
        log.note(f"Each period runs from '{first.name}' to {'the end' if inclusive else 'the start'} of '{last.name}'.")
    return replace(stamps, ends=closing + inclusive)


def _report_unreadable(column: Column, days: Floats, table: Table, log: Log) -> None:
    if not np.isnan(days).any():
        return
    totals = np.isnan(days) & column.which(words.is_total)
    if len(positions := column.positions(totals)):
        log.note(f"Skipped as totals: {in_rows(table.rows[positions])}.")
    positions = column.positions(np.isnan(days) & ~totals)
    rows = table.rows[positions]
    if len(positions) > max(2, len(table.rows) / 5) or np.isnan(days).all():
        raise DataError(
            f"'{column.name}' has no readable time in {in_rows(rows if len(rows) else table.rows)}",
            "give every row its date in one format, or name another column as time",
        )
    if len(positions):
        log.suspect(rows, column.name, map(column.cell, positions), "not a date")
        left_out = counted(len(set(rows.tolist())), "row")
        log.caution(f"Left out {left_out} with no readable time in '{column.name}': {in_rows(rows)}.")
