"""Yearly patterns. One outbreak also rises and falls, so a pattern counts only if it comes back in other years."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy
from scipy.stats import binom

from epiloom.mining.calendar import WEEKS, Calendar
from epiloom.mining.conditions import Condition
from epiloom.mining.findings.finding import Finding
from epiloom.mining.findings.groups import Group, Groups, Link, strongest_link
from epiloom.mining.findings.statistics import combined_p, stratum_excesses
from epiloom.mining.table import Array

_SHORTEST_SPAN = 96  # weeks: two years, less the few cases trimmed from each end
_RECURS = 0.01
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_BUSY = 1.5  # times the weekly cases of the other weeks

# Runs of 6 to 46 weeks, in steps of two, that may wrap round the new year: (first week, length).
_WINDOWS = [(first, length) for first in range(1, WEEKS, 2) for length in range(6, WEEKS - 5, 2)]
_MEMBERS = np.array([(np.arange(1, WEEKS + 1) - first) % WEEKS < length for first, length in _WINDOWS])


@dataclass(frozen=True)
class BusySeason:
    """The weeks with most cases. It describes the dates alone, so it is not a finding about who is affected."""

    weeks: str
    share_of_cases: float
    share_of_time: float
    years_agreeing: int  # judged by a season chosen without that year
    years: int


@dataclass(frozen=True, eq=False)
class WeeklyCounts:
    cases: Array  # [year, week]
    covered: Array  # whether the list spans that week
    weeks: Array  # the running week of each case in that span

    @classmethod
    def of(cls, calendar: Calendar) -> WeeklyCounts | None:
        """None if the list spans less than two years."""
        running = calendar.running_weeks()
        running = running[~np.isnan(running)].astype(np.int64)
        if not len(running):
            return None
        first, last = np.quantile(running, [0.005, 0.995], method="nearest")  # Mistyped years must not stretch it.
        if last - first < _SHORTEST_SPAN:
            return None
        length, inside = (last - first) // WEEKS * WEEKS + WEEKS, running[(running >= first) & (running <= last)]
        by_week = np.bincount(inside - first, minlength=length), np.arange(length) <= last - first
        cases, covered = (np.roll(part.reshape(-1, WEEKS), first % WEEKS, axis=1) for part in by_week)
        return cls(cases, covered, inside)

    def shares(self, years: Array) -> tuple[Array, Array]:
        """Each window's share of the cases, and of the time, in these years."""
        cases, time = self.cases[years].sum(axis=0), self.covered[years].sum(axis=0)
        return _MEMBERS @ cases / max(cases.sum(), 1), _MEMBERS @ time / time.sum()

    def busiest(self, years: Array) -> int:
        cases, time = self.shares(years)
        time = np.clip(time, 1e-9, 1 - 1e-9)
        fit = xlogy(cases, cases / time) + xlogy(1 - cases, (1 - cases) / (1 - time))
        return int(np.where(cases > time, fit, -1).argmax())


def busy_season(counts: WeeklyCounts, smallest: int) -> BusySeason | None:
    """Only if nearly every year, taken alone, has clearly more cases in the season that the other years point to."""
    every = np.arange(len(counts.cases))
    years = every[(counts.covered.sum(axis=1) >= WEEKS - 8) & (counts.cases.sum(axis=1) >= 4 * smallest)]
    agreeing = 0
    for year in years:
        window = counts.busiest(every != year)
        cases, time = (share[window] for share in counts.shares(every == year))
        agreeing += bool(cases - time > 1.64 * np.sqrt(time * (1 - time) / counts.cases[year].sum()))
    window = counts.busiest(every)
    cases, time = (float(share[window]) for share in counts.shares(every))
    if agreeing < max(2, 0.75 * len(years)) or cases * (1 - time) < _BUSY * time * (1 - cases):
        return None
    if not _comes_in_waves(counts.weeks, _MEMBERS[window]):
        return None
    return BusySeason(_window_text(*_WINDOWS[window]), cases, time, agreeing, len(years))


def seasonal_finding(
    calendar: Calendar, counts: WeeklyCounts, week: str, subjects: Sequence[Groups], smallest: int, level: float
) -> Finding | None:
    """Whether some group of cases keeps to the busy weeks more than the rest do, as students keep to term time."""
    cases, time = counts.shares(np.arange(len(counts.cases)))
    windows = [
        Group(_window_text(*window), (Condition(week, "in", tuple((np.flatnonzero(members) + 1).tolist())),), members)
        for window, members, busy in zip(_WINDOWS, _MEMBERS, cases > time, strict=True)
        if busy
    ]
    events = Groups(week, np.nan_to_num(calendar.running_weeks() % WEEKS, nan=-1).astype(np.intp), windows)
    links = [link for groups in subjects if (link := strongest_link(groups, events, smallest))]
    for link in sorted(links, key=lambda link: -link.strength):
        if link.p_value * len(subjects) <= level and _recurs(link, calendar, counts):
            effect = link.effect()
            return Finding(
                "seasonality",
                calendar.source,
                link.group.conditions,
                link.event.conditions,
                effect,
                link.p_value * len(subjects),
                effect.sentence(f"a date in {link.event.text}", link.group.text) + " This recurs from year to year.",
                f"Add seasonality: higher transmission in {link.event.text}. Check those weeks against term time.",
                "time",
            )
    return None


def _recurs(link: Link, calendar: Calendar, counts: WeeklyCounts) -> bool:
    """The link must hold within years without its best year, and also if years start in July, as no drift would."""
    for shift in (0, WEEKS // 2):
        years = (calendar.running_weeks()[link.known] + shift) // WEEKS
        excesses, variances = stratum_excesses(link.in_group[link.known], link.has_event[link.known], years)
        others = np.arange(len(excesses)) != excesses.argmax()
        if combined_p(excesses[others], variances[others]) > _RECURS:
            return False
    own = calendar.running_weeks()[link.known & link.in_group].astype(np.int64)
    span = counts.weeks.min(), counts.weeks.max()
    return _comes_in_waves(own[(own >= span[0]) & (own <= span[1])], link.event.members, span)


def _comes_in_waves(weeks: Array, season: Array, span: tuple[int, int] | None = None) -> bool:
    """Whether cases fall off after one season and rise into a later one. One outbreak, however long, never does that.

    `weeks` has each case's running week, and `season` marks the weeks of the year.
    """
    first, last = span or (weeks.min(), weeks.max())
    inside = season[np.arange(first, last + 1) % WEEKS]
    stretch = np.append(0, np.cumsum(inside[1:] != inside[:-1]))
    lengths = np.bincount(stretch)
    cases = np.bincount(stretch[weeks - first], minlength=len(lengths))

    def busier(one: int, other: int) -> bool:
        share = lengths[one] / (lengths[one] + lengths[other])
        return bool(binom.sf(cases[one] - 1, cases[one] + cases[other], share) <= _RECURS)

    seasons = range(int(not inside[0]), len(lengths), 2)
    falls = [one for one in seasons if one + 1 < len(lengths) and busier(one, one + 1)]
    return any(busier(one, one - 1) for one in seasons if falls and one > falls[0])


def _window_text(first: int, length: int) -> str:
    last = (first + length - 2) % WEEKS + 1
    start, end = (_MONTHS[int((week - 0.5) * 12 / WEEKS)] for week in (first, last))
    return f"weeks {first} to {last} ({start} to {end})"
