"""GlobalFit (Algorithm 2) for one disease: the season, reduction, shocks and mistakes of its national sum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from epiloom.funnel import cost
from epiloom.funnel.anomalies import (
    Description,
    Target,
    add_shocks,
    cheapest,
    describe,
    disturbed,
    move_ends,
    redundancy,
    remove_shocks,
    settle,
)
from epiloom.funnel.evolution import evolve
from epiloom.funnel.kernels import ROOT_COUNT, ROOT_EXPOSURE, START
from epiloom.funnel.marquardt import polish
from epiloom.funnel.periods import WEEK, YEAR
from epiloom.funnel.reports import Reports, with_counts
from epiloom.funnel.space import NO_SHOCKS, Model, Space
from epiloom.funnel.spikes import isolated

GENERATIONS = 100
_STRATA = 12  # of the reduction's start, each searched on its own
_LONGEST_SHOCK = 52  # ticks, and never more than a year
_MOST_VARIED = 4
_DISTINCT_BITS = 3.0
_PLAUSIBLE_BITS = 5.0  # a likelihood ratio of 32
_OVERWHELMING_BITS = 2 * cost.REDUCTION_BITS


@dataclass(frozen=True, eq=False)
class NationalFit:
    target: Target
    cycle: float | None  # in days
    best: Description
    without_shocks: Description  # the best FUNNEL-R
    without_reduction: Description
    start_range: tuple[int, int] | None  # the ticks at which the reduction may have begun
    basis: tuple[str, NationalFit] | None = None  # the place that the rates come from, if not the sum, and its fit


def possible_cycles(reports: Reports, cycle: float | None) -> list[float]:
    """A cycle must be seen twice, and in at least four steps."""
    span, step = reports.periods.count * reports.periods.days, reports.periods.days
    return [days for days in ([cycle] if cycle else [WEEK, YEAR]) if 3.9 * step <= days <= span / 1.95]


def national_target(reports: Reports, cycle: float | None) -> Target:
    series = with_counts(reports.periods.model_rows(cycle), reports.total, reports.exposure)
    suspects = isolated(reports.total, reports.exposure, reports.least_variance)[0]
    longest = int(np.clip(min(YEAR / reports.periods.days, reports.periods.count / 4), 2, _LONGEST_SHOCK))
    return Target(series, suspects, reports.least_variance, longest)


def base_space(reports: Reports, cycle: float | None) -> Space:
    space = Space.of(reports.periods.count, YEAR / reports.periods.days)
    return space if cycle else space.unforced()


def fit_national(
    reports: Reports, cycle: float | None, random: np.random.Generator, hints: Sequence[Model] = ()
) -> NationalFit:
    """`hints` are further starts for the search, with shocks."""
    cycles: list[float | None] = [*possible_cycles(reports, cycle)] or [None]
    searches = [
        _Search(national_target(reports, days), days, base_space(reports, days), random, reports.fall)
        for days in cycles
    ]
    plain = [(search.plain_unreduced(), search.plain_reduced(), search) for search in searches]
    unreduced, reduced, search = min(plain, key=lambda found: cheapest(*found[0], *found[1]).bits)
    return search.finish(unreduced, reduced, hints)


@dataclass(frozen=True, eq=False)
class _Search:
    target: Target
    cycle: float | None
    base: Space
    random: np.random.Generator
    fall: tuple[int, int, int] | None

    @property
    def margin(self) -> int:
        """A reduction needs this many counts before it and after it."""
        return int(min(self.base.ticks_a_year, self.target.known / 6))

    @property
    def start_bounds(self) -> tuple[int, int]:
        known = np.flatnonzero(self.target.series[ROOT_EXPOSURE])
        first, last = int(known[max(self.margin, 1)]), int(known[-1 - max(self.margin, 1)])
        if self.fall and first < self.fall[1] <= last:  # A programme acts for a while before the totals show it.
            return max(first, self.fall[1] - self.margin), self.fall[1]
        return first, last

    @property
    def anywhen(self) -> Space:
        return self.base.starting(*self.start_bounds)

    def plain_unreduced(self) -> list[Description]:
        return self._plain(self._evolved([self.base] * 3 + [self.base.settling()] * 3))

    def plain_reduced(self) -> list[Description]:
        """Fits without shocks, best first. Starts are tried most densely where there are cases to reduce."""
        first, last = self.start_bounds
        roots = self.target.series[ROOT_COUNT, first : last + 1]
        weight = np.cumsum(roots + 0.25 * roots.mean() + 1e-12)
        edges = first + np.searchsorted(weight, np.linspace(0, 1, _STRATA + 1) * weight[-1]).clip(max=last - first)
        models = self._evolved([self.base.starting(*pair) for pair in pairwise(edges)])
        found = self._plain([model.moved_to(self.anywhen) for model in models])
        # A good set of rates is often found on one island only, and may do better still with another start.
        for leader in _distinct(found, 2):
            pinned = [leader.model.moved_to(self.base.starting(tick, tick)) for tick in (edges[:-1] + edges[1:]) / 2]
            nearly = sorted(self._plain(pinned, steps=15), key=_bits)[:4]
            found += self._plain([one.model.moved_to(self.anywhen) for one in nearly])
        return sorted(found, key=_bits)

    def finish(self, unreduced: list[Description], reduced: list[Description], hints: Sequence[Model]) -> NationalFit:
        plain_steady = cheapest(*filter(self._is_steady, unreduced))
        anchored = self._anchored(reduced)
        free = self._with_shocks(
            self._varied(reduced), [one.moved_to(self.anywhen) for one in (anchored.model, *hints)]
        )
        # Where the model is only roughly right, shocks can stand in for almost any start. Then they may not move it.
        trusted = (
            redundancy(free, self.target) < cost.NEARLY_INDEPENDENT
            or self._firm_saving(free, anchored) > _OVERWHELMING_BITS
        )
        with_reduction = cheapest(anchored, free) if trusted else anchored
        steady = self._steady(unreduced, plain_steady, with_reduction, hints)
        if steady.bits < with_reduction.bits + 2 * cost.REDUCTION_BITS:
            # A reduction may have lost only because the other search had the better luck with its shocks.
            borrowed = [replace(with_reduction.model, shocks=steady.model.shocks)]
            with_reduction = cheapest(with_reduction, self._with_shocks([], borrowed, hops=0))
        savings = (
            self._firm_saving(with_reduction, steady, cost.REDUCTION_BITS),
            self._firm_saving(reduced[0], plain_steady, cost.REDUCTION_BITS),
        )
        is_reduced = bool(self.fall) or (with_reduction.bits < steady.bits and max(savings) > cost.REDUCTION_BITS)
        best = self._completed(with_reduction if is_reduced else steady)
        plain = cheapest(*unreduced, reduced[0])
        if not is_reduced:
            return NationalFit(self.target, self.cycle, best, plain, best, None)
        return NationalFit(
            self.target, self.cycle, best, plain, steady, self._start_range(best, [anchored, free], reduced)
        )

    def _evolved(self, islands: Sequence[Space]) -> list[Model]:
        return evolve(islands, self.target.without(self.target.suspects), self.random, GENERATIONS)

    def _plain(self, models: Sequence[Model], steps: int = 80) -> list[Description]:
        series = self.target.without(self.target.suspects)
        return [describe(polish(model, series, steps, tolerance=5e-5), self.target) for model in models]

    def _varied(self, reduced: list[Description]) -> list[Description]:
        """The best few whose starts differ."""
        chosen = reduced[:1]
        for one in reduced[1:]:
            gaps = [abs(other.model.parameters[START] - one.model.parameters[START]) for other in chosen]
            if len(chosen) < _MOST_VARIED and min(gaps) > self.margin and self._in_time(one.model, chosen[0].model):
                chosen.append(one)
        return chosen

    def _in_time(self, model: Model, best: Model) -> bool:
        """A reduction that starts after nine tenths of the cases have gone, if only for a time, did not cause that."""
        levels = np.convolve(best.infected(self.target.series), np.ones(self.margin + 1))  # over the year before
        start, usual = (round(one.parameters[START]) for one in (model, best))
        return bool(levels[min(start, usual) : start + 1].min() > levels[usual] / 10)

    def _anchored(self, reduced: list[Description]) -> Description:
        """The best fit whose start is close to that of the best fit without shocks."""
        start, (first, last) = reduced[0].model.parameters[START], self.start_bounds
        space = self.base.starting(max(start - self.margin / 2, first), min(start + self.margin / 2, last))
        return self._with_shocks(self._plain([one.model.moved_to(space) for one in _distinct(reduced, 2)], steps=20))

    def _steady(
        self, unreduced: list[Description], plain: Description, reduced: Description, hints: Sequence[Model]
    ) -> Description:
        """The best fit with no reduction."""
        undone = reduced.model.moved_to(self.base.settling())
        if plain.bits - reduced.bits > 0.75 * self.target.known and describe(undone, self.target).bits > plain.bits:
            return self._with_shocks([plain], hops=0, steady=True)  # It is far behind, and wanted only for comparison.
        starts = _distinct([one for one in unreduced if self._is_steady(one)], 3)
        return self._with_shocks(
            starts, [undone, *(one.moved_to(self.base) for one in (reduced.model, *hints))], steady=True
        )

    def _with_shocks(
        self, plain: Sequence[Description], shocked: Sequence[Model] = (), hops: int = 2, steady: bool = False
    ) -> Description:
        """The outer loop: find shocks, search the rates anew with those shocks in place, and find the shocks again."""
        target = self.target

        def best_of(found: Sequence[Description], *sure: Description) -> Description:
            return cheapest(*sure, *(one for one in found if not steady or self._is_steady(one)))

        starts = [*plain, *(settle(model, target.suspects, target) for model in shocked)]
        best = best_of([add_shocks(start, target) for start in starts], *plain)
        if hops and redundancy(best, target) > cost.NEARLY_INDEPENDENT:
            # Rates bent to fit a great shock may leave no room for it, so try those of the undisturbed years.
            quiet = target.without(target.suspects | disturbed(cheapest(*plain or [best]), target))
            found = [polish(model, quiet) for model in evolve([best.model.space] * 3, quiet, self.random, 60)]
            rates = min(found, key=lambda model: model.error(quiet))
            best = best_of([add_shocks(describe(rates, target), target)], best)
        for _ in range(hops if len(best.model.shocks) else 0):
            islands = evolve([best.model.space] * 2, target.without(best.mistakes), self.random, 60, best.model.shocks)
            hopped = cheapest(*(settle(model, best.mistakes, target) for model in islands))
            afresh = describe(replace(cheapest(best, hopped).model, shocks=NO_SHOCKS), target)
            before, best = best, best_of([add_shocks(hopped, target), add_shocks(afresh, target)], best)
            if best.bits > before.bits - cost.FLOAT_BITS:
                break
        return best_of([remove_shocks(move_ends(best, target, passes=hops), target)], best)

    def _completed(self, found: Description) -> Description:
        """Polished to the end, without a season unless that pays, and with a reduction that starts with a period."""
        target = self.target
        if found.model.space.seasonal:
            found = cheapest(found, *self._unforced(found))
        found = remove_shocks(move_ends(found, target, passes=6), target)
        model = polish(found.model, target.without(found.mistakes), 100, tolerance=1e-5)
        model = settle(model, found.mistakes, target, rounds=4).model
        if model.space.reduced:
            tick = round(model.parameters[START])
            model = polish(model.moved_to(model.space.starting(tick, tick)), target.without(found.mistakes))
        return describe(replace(model, shocks=model.shocks[model.shocks[:, 2] > 1e-9]), target)

    def _unforced(self, found: Description) -> list[Description]:
        """Rivals with no season. If that is a close call, they get a search of their own, as the season had."""
        space, target = found.model.space.unforced(), self.target
        rivals = [settle(found.model.moved_to(space), found.mistakes, target)]
        if rivals[0].bits < found.bits + cost.SEASON_BITS:
            islands = evolve([space] * 4, target.without(found.mistakes), self.random, GENERATIONS, found.model.shocks)
            rivals += [settle(model, found.mistakes, target) for model in islands]
        return [one for one in rivals if space.reduced or self._is_steady(one)]

    def _is_steady(self, found: Description) -> bool:
        """A fitted initial state can stage decades of decline. That is a reduction in disguise, not the lack of one."""
        space, known = found.model.space, np.flatnonzero(self.target.series[ROOT_EXPOSURE])
        known = known[known > 2 * space.ticks_a_year]
        if len(known) < 3 * space.ticks_a_year or np.all(space.low >= space.settling().low):
            return True
        early, _, late = np.array_split(replace(found.model, shocks=NO_SHOCKS).infected(self.target.series)[known], 3)
        return bool(late.mean() > early.mean() / 2)

    def _firm_saving(self, better: Description, worse: Description, price: float = 0.0) -> float:
        """The bits saved before paying `price`, counting a run of like residuals as one piece of evidence."""
        return (worse.bits - better.bits + price) / redundancy(better, self.target)

    def _start_range(self, best: Description, rivals: list[Description], plain: list[Description]) -> tuple[int, int]:
        """Every start that fits nearly as well: by moving this one and refitting, or in another basin."""
        start, (first, last) = round(best.model.parameters[START]), self.start_bounds
        limit = best.bits + _PLAUSIBLE_BITS * redundancy(best, self.target)
        plausible = [one for one in rivals if one.bits < limit]
        if redundancy(best, self.target) > cost.NEARLY_INDEPENDENT:
            plausible += [one for one in plain if self._firm_saving(plain[0], one) < _PLAUSIBLE_BITS]
        models = [one.model for one in plausible]
        series = self.target.without(best.mistakes)
        for direction in (-1, 1):
            model, tick, stride = best.model, start, max(self.margin / 16, 1)
            while first < tick < last or tick == start:
                tick, stride = int(np.clip(tick + direction * round(stride), first, last)), stride * 1.4
                model = polish(model.moved_to(model.space.starting(tick, tick)), series)
                if tick == start or describe(model, self.target).bits > limit:
                    break
                models.append(model)
        ticks = [start, *(round(one.parameters[START]) for one in models if self._in_time(one, best.model))]
        ticks += self.fall or ()
        return min(ticks), max(ticks)


def share_averted(model: Model, target: Target) -> float:
    """Shocks aside: the share of the cases after its start that the reduction prevents."""
    calm = replace(model, shocks=NO_SHOCKS)
    exposure = target.series[ROOT_EXPOSURE] ** 2 * (np.arange(target.ticks) > model.parameters[START])
    cases, otherwise = (
        float((exposure * one.infected(target.series)).sum()) for one in (calm, calm.moved_to(calm.space.unreduced()))
    )
    return 1 - cases / max(otherwise, 1e-300)


def _bits(description: Description) -> float:
    return description.bits


def _distinct(found: Sequence[Description], most: int) -> list[Description]:
    """The best few, taking fits of nearly the same cost for one."""
    chosen: list[Description] = []
    for one in sorted(found, key=_bits):
        if not chosen or one.bits > chosen[-1].bits + _DISTINCT_BITS:
            chosen.append(one)
    return chosen[:most]
