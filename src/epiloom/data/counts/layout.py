"""Decides which columns hold the counts, and which say when, where and of whom they are."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from epiloom.data import words
from epiloom.data.account import Log, listed, quoted
from epiloom.data.arrays import Integers
from epiloom.data.counts import headings, meanings, values
from epiloom.data.counts import keys as key_columns
from epiloom.data.counts.headings import Spread
from epiloom.data.counts.people import is_linelist
from epiloom.data.counts.relations import Sample
from epiloom.data.counts.time_columns import find_time, holds_dates, is_time_name
from epiloom.data.counts.values import Choice
from epiloom.data.options import CountsOptions
from epiloom.data.tables.column import Column, Table, joint_codes
from epiloom.data.time.numbered import check_undated
from epiloom.data.time.ranges import holds_ranges
from epiloom.data.time.seasons import holds_seasons
from epiloom.data.time.stamps import read_stamps
from epiloom.data.words import folded
from epiloom.errors import DataError, suggest

ANY_DISEASE = "cases"
_DELAY = re.compile(r"(value_)?(d|delay|lag)[ _]?\d+|value_\d+[dw]", re.IGNORECASE)
_PERIOD_CODE = words.Vocabulary("periodid periodcode periodname perioddescription dateid timeid weekid weekcode")


@dataclass(frozen=True)
class Layout:
    time: list[Column]  # empty if the table has no times
    values: list[Column]
    keys: dict[str, Column]  # by dimension: the columns whose cells label the rows
    across: dict[str, list[str]]  # by dimension: a label for each column of values
    code: Column | None = None  # of each place
    as_diseases: bool = False  # whether measures of one kind lie along the dimension disease

    @property
    def columns(self) -> list[Column]:
        return [*self.time, *self.values, *self.keys.values(), *filter(None, [self.code])]

    def take(self, rows: Integers) -> Layout:
        time, counts = ([column.take(rows) for column in group] for group in (self.time, self.values))
        keys = {dimension: column.take(rows) for dimension, column in self.keys.items()}
        return replace(self, time=time, values=counts, keys=keys, code=self.code and self.code.take(rows))


@dataclass
class _Finder:
    table: Table
    options: CountsOptions
    time: list[Column]
    keys: dict[str, Column] = field(default_factory=dict)
    free: list[Column] = field(default_factory=list)
    choice: Choice = field(default_factory=lambda: Choice([]))

    def layout(self) -> Layout:
        table, options = self.table, self.options
        named = {"disease": options.disease, "age": options.age, "measure": options.measure}
        self.keys = {dimension: table.column(name) for dimension, name in named.items() if name}
        places = [table.column(name) for name in options.place or ()]
        given = [table.column(name) for name in options.value or ()]
        if not (given or options.measure or options.split) and all(map(table.find, options.measures or ())):
            given = [table.column(name) for name in options.measures or ()]
        taken = [*self.time, *places, *given, *self.keys.values()]
        if len(set(taken)) < len(taken):
            raise DataError("one column is given two roles", "name different columns as time, value, place and so on")
        self.free = [column for column in table.columns if column not in taken]
        codes = [] if given or places else values.place_codes(self.free)
        self.free = [column for column in self.free if column not in codes and not _is_clerical(column, table)]
        self._find_keys(places)
        if codes and "place" in self.keys:
            self.free, codes = [c for c in table.columns if c in codes or c in self.free], []

        spread = self._spread(given or codes, explicit=bool(given))
        if "place" not in self.keys and "place" not in spread.labels:
            self._take("place", next(filter(key_columns.names_one_place, self.free), None))
        code = key_columns.find_code(self.keys["place"], self.free) if "place" in self.keys else None
        # Several columns beside a place, or with English names of measures, have always been read as diseases.
        whole = spread.labels.get("measure") == [column.name for column in spread.columns] and len(spread.columns) > 1
        as_diseases = (
            whole and not options.measures and ("place" in self.keys or not values.name_places(spread.columns))
        )
        if "measure" in self.keys and not (options.measure or options.measures or "disease" in self.keys):
            as_diseases = all(map(words.DISEASE_NAMES.occurs_in, self.keys["measure"].labels))
        return Layout(self.time, spread.columns, self.keys, spread.labels, code, as_diseases)

    def _take(self, dimension: str, column: Column | None) -> None:
        if column and dimension not in self.keys:
            self.keys[dimension] = column
            self.free = [other for other in self.free if other is not column]

    def _find_keys(self, places: list[Column]) -> None:
        self._take("disease", key_columns.find_disease(self.free))
        found = {"measure": key_columns.find_measure(self.free), "age": key_columns.find_age(self.free)}
        found = {dimension: column for dimension, column in found.items() if column and dimension not in self.keys}
        for dimension, column in found.items():
            self._take(dimension, column)
        if places:
            self.keys["place"] = key_columns.joined_places(places) if len(places) > 1 else places[0]
        else:
            self._take("place", key_columns.find_place(self.free, [*self.time, *self.keys.values()], self.time))
        for dimension in found:
            others = [*self.time, *(column for other, column in self.keys.items() if other != dimension)]
            divides = bool(self.time) and joint_codes(others).max() + 1 < len(self.table.rows)
            if not divides or (dimension == "age" and self.options.duplicates == "sum"):
                del self.keys[dimension]

    def _spread(self, given: list[Column], explicit: bool) -> Spread:
        options, has_place = self.options, "place" in self.keys
        columns = given or values.candidates(self.free, self.table)
        wanted = list(options.measures or ()) if "measure" not in self.keys else []
        if wanted and not options.value and explicit:
            return Spread(columns, {"measure": [column.name for column in columns]})
        if options.split or (wanted and not explicit):
            return _only(self._split(columns, wanted), wanted)
        one_count = not explicit and any(words.COUNT.makes_up(column.name) for column in columns)
        if not one_count and (spread := headings.evident_spread(columns, has_place, "age" in self.keys)):
            return _only(spread, wanted)
        if not given:
            self.choice = values.choose(columns, has_place, self._sample)
            columns = self.choice.columns
        return _only(Spread(columns, self._whole_headings(columns, explicit)), wanted)

    def _split(self, columns: list[Column], wanted: list[str]) -> Spread:
        split = self.options.split
        by_place = None if split == "age" or "place" in self.keys else headings.by_place(columns)
        spread = by_place or (None if split == "place" or "age" in self.keys else headings.by_age(columns))
        if spread is None and split:
            raise DataError(
                f"no headings of '{self.table.name}' join a measure with {'an age' if split == 'age' else 'a place'}",
                f"leave out split; if a column holds the {split}s, name it as {split}",
            )
        if spread is None:
            self.table.column(next(name for name in wanted if not self.table.find(name)))  # refuses
        assert spread is not None
        return spread

    def _whole_headings(self, columns: list[Column], explicit: bool) -> dict[str, list[str]]:
        names = [column.name for column in columns]
        one_measure = {"measure": [_shared_name(names)] * len(names)}
        if len(columns) > 1:
            if "place" in self.keys and not explicit and headings.divide_by_sex(columns):
                return one_measure
            diseases = 2 * sum(map(words.DISEASE_NAMES.occurs_in, names)) >= len(names)
            if "place" not in self.keys and values.name_places(columns) and not headings.name_measures(columns):
                return {"place": names, **one_measure}
            if diseases and len({meanings.unit_of(name) or "cases" for name in names}) == 1:
                return {"disease": names, **one_measure}
            return {"measure": names}
        name = names[0]
        nameless = "place" not in self.keys and not any(map(key_columns.names_one_place, self.free))
        if nameless and values.name_places(columns) and (explicit or not meanings.unit_of(name)):
            return {"place": names, **one_measure}
        generic = any(known.makes_up(name) for known in (words.COUNT, words.RUNNING, words.TOTAL))
        generic = generic or not columns[0].named or "measure" in self.keys or "disease" in self.keys
        return one_measure if generic else {"disease": names, **one_measure}

    def _sample(self, columns: list[Column]) -> tuple[Sample, float]:
        strata = [column for column in self.free if key_columns.SEX.makes_up(column.name)]
        try:
            stamps = read_stamps(self.time, self.table, self.options, Log())
            times, step = stamps.index, stamps.usual_step
        except DataError:  # It is raised again when the times are read in earnest.
            times, step = np.arange(len(self.table.rows)), 1.0
        return Sample.of(columns, [*self.keys.values(), *strata], times), step


def find_layout(table: Table, options: CountsOptions, log: Log) -> Layout:
    if not (options.value or options.measures) and is_linelist(table):
        raise DataError(
            f"'{table.name}' looks like a line list, with one row for each case",
            "read it with [linelist] or read_linelist; if it does hold counts, name their column as value",
        )
    time = [table.column(name) for name in options.time] if options.time else find_time(table, options)
    if not time:
        check_undated(table, options)
    finder = _Finder(table, options, time)
    layout = finder.layout()
    _describe(layout, log)
    _describe_rest(layout, finder.choice, table, log)
    return layout


def without_rates(table: Table, layout: Layout, log: Log) -> tuple[Table, Layout]:
    """A long table may have rows of rates among those of counts."""
    measure, column = layout.keys.get("measure"), layout.values[0]
    if measure is None:
        return table, layout
    fractions = np.bincount(measure.codes, column.spread(np.fmax(*column.readings) % 1 > 0), len(measure.labels))
    rates = measure.which(words.RATE.occurs_in) & (fractions > 0)
    if rates.all() or not rates.any():
        return table, layout
    names = quoted(label for label, rate in zip(measure.labels, rates, strict=True) if rate)
    log.note(f"Left out the rows of {names}, which are rates. To read them, list them as measures.")
    kept = measure.positions(~rates)
    return table.take(kept), layout.take(kept)


def _is_clerical(column: Column, table: Table) -> bool:
    if table.has_header and not column.named:
        return column.is_numeric
    return (
        is_time_name(column)
        or _PERIOD_CODE.makes_up(column.name)
        or words.BOOKKEEPING.makes_up(column.name)
        or holds_dates(column)
        or holds_ranges(column)
        or holds_seasons(column)
    )


def _shared_name(names: list[str]) -> str:
    """What the headings of one measure have in common, such as "cum" in `cum_North` and `cum_South`."""
    if len(names) == 1:
        return names[0]
    parts = [name for name in names if not words.is_total(name)] or names
    if len(set(map(words.is_running_total, parts))) > 1:
        return "counts"
    shared = [word for word in words.words_of(parts[0]) if all(word in words.words_of(name) for name in parts)]
    telling = [word for word in shared if word in meanings.NOUNS or word in meanings.QUALIFIERS]
    return " ".join(telling) or ("cumulative" if words.is_running_total(parts[0]) else "counts")


def _only(spread: Spread, wanted: list[str]) -> Spread:
    """The columns of the wanted measures, in their order."""
    if not wanted:
        return spread
    labels = [folded(label) for label in spread.labels["measure"]]
    for name in wanted:
        if folded(name) not in labels:
            raise DataError(
                f"the counts have no measure '{name}'", suggest(name, dict.fromkeys(spread.labels["measure"]))
            )
    kept = [at for name in dict.fromkeys(map(folded, wanted)) for at, label in enumerate(labels) if label == name]
    across = {dimension: [own[at] for at in kept] for dimension, own in spread.labels.items()}
    return Spread([spread.columns[at] for at in kept], across)


def _describe(layout: Layout, log: Log) -> None:
    names = quoted(column.name for column in layout.values)
    roles = [f"counts from {names}"]
    if len(layout.values) > 1:
        dimensions = [dimension for dimension, labels in layout.across.items() if len(set(labels)) > 1]
        roles = [f"one column of counts for each {listed(dimensions)} ({names})"]
    roles += [f"time from {quoted(column.name for column in layout.time)}"] if layout.time else []
    order = [dimension for dimension in ("place", "disease", "age", "measure") if dimension in layout.keys]
    roles += [f"{dimension} from '{layout.keys[dimension].name}'" for dimension in order]
    roles += [f"each place's code from '{layout.code.name}'"] if layout.code else []
    log.note(f"Took {'; '.join(roles)}.")
    if len(set(zip(*layout.across.values(), strict=True))) < len(layout.values):
        log.note("The columns for the sexes were added together.")
    if len(layout.values) > 2 and all(_DELAY.fullmatch(column.name) for column in layout.values):
        log.caution(
            f"{names} look like delays in reporting, but were read as places. Only their sum is a count of cases."
        )
    rates = [column.name for column in layout.values if words.RATE.occurs_in(column.name)]
    if any(name.casefold() not in ("incidence", "per") for name in rates):
        log.caution(f"By its name, {quoted(rates)} holds rates, not counts.")


def _describe_rest(layout: Layout, choice: Choice, table: Table, log: Log) -> None:
    """Every column that is left out is named."""
    used, place = set(layout.columns), layout.keys.get("place")
    unused = [column for column in table.columns if column not in used and column.labels != [""]]
    unused = [column for column in unused if not (place and f"'{column.name}'" in f"'{place.name}'")]
    if unused:
        log.note(f"Columns not used: {quoted((column.name for column in unused), len(unused))}.")
    wide = "place" in layout.across and len(layout.values) > 1
    if choice.reasons:
        reasons = [f"'{column.name}' {reason}" for column, reason in choice.reasons.items()]
        (log.caution if wide else log.note)(f"Not taken for counts: {listed(reasons, 8)}.")
    if choice.others:
        rivals = [c for c in unused if c.variety > 1 and c.is_numeric and c not in choice.reasons]
        rivals = [column for column in rivals if not (np.fmax(*column.readings) % 1 > 0).any()]
        rivals = [c for c in rivals if values.name_places([c]) and not meanings.unit_of(c.name) and c.named]
        rivals = [column for column in rivals if not _is_clerical(column, table)]
        plain = meanings.only_names_cases(layout.values[0].name) and meanings.NEW.occurs_in(layout.values[0].name)
        if len(rivals) > 1 and not plain and (place is None or len(place.labels) == 1):
            names = quoted(column.name for column in rivals)
            log.caution(
                f"Only '{layout.values[0].name}' was read. If {names} hold counts too, list the columns as value."
            )
        log.note(choice.others)
    if stray := [column.name for column in unused if not column.named and column is not table.columns[0]]:
        log.caution(f"{quoted(stray)} has cells but no name, and was left out. Check that no row has shifted.")
    if len(layout.values) > 1 and (wordy := [c.name for c in unused if 0 < c.share(c.is_number) < 0.5]):
        log.caution(f"Left out {quoted(wordy)}, where most cells are not numbers. To read them, list them as value.")
