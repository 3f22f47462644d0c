"""The models of one search: it ties each to the counts, scores or fits it, and compares any two."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epiloom.discovery import calibration
from epiloom.discovery.candidates import Candidate, Structure, structure_of
from epiloom.discovery.refining import Tied
from epiloom.discovery.results import Comparison, Periods
from epiloom.discovery.scanning import Scan, reference_of, scan
from epiloom.discovery.trials import Task, Trial, Values, run_nested, run_trial
from epiloom.errors import InputError
from epiloom.parallel import map_tasks
from epiloom.random import derive_seed, stream

# Ties a structure to the counts. A time to be fitted may lie anywhere in the first so many periods.
Tie = Callable[[Structure, int], Tied]
Fitter = Callable[[Task], Trial | None]

_GUIDES = 3  # neighbours from whose optima a fit starts
_IMPROVED = 0.1  # in log-likelihood; a neighbour that has gained less has nothing new to teach


@dataclass(frozen=True)
class Terms:
    periods: Periods
    false_positives: float
    budget: int  # structures to fit
    effort: float
    seed: int


class Contest:
    def __init__(self, tie: Tie, terms: Terms, start: Structure) -> None:
        self._tie, self.terms = tie, terms
        self.tied = {start: tie(start, terms.periods.fitted)}
        self.early = self.tied[start].observed.first(terms.periods.fitted)
        self.obstacles: dict[Structure, str] = {}
        self.trials: dict[Structure, Trial] = {}
        self.estimates: dict[tuple[Structure, Candidate], float] = {}
        self.bars: dict[Candidate, float] = {}
        self.chance: float | None = None  # that one change clears its bar by luck
        self.searched: set[Structure] = set()
        self.guided: dict[Structure, dict[Structure, float]] = {}  # by which neighbours, at which goals
        self.hints: dict[Structure, list[Values]] = {}  # starts that no fit has used yet
        self.finished = True
        self._suggested: dict[Candidate, Values] = {}
        self._floors: dict[Structure, float] = {}  # the goal of the smaller model that each was last started from

    def applies(self, structure: Structure) -> bool:
        if structure not in self.tied and structure not in self.obstacles:
            calendar, slots = self.early.calendar, {one.slot for one in structure}
            if any(one.needs and one.needs not in slots for one in structure):
                self.obstacles[structure] = "it builds on a move that was not kept"
            elif any(one.least_days > calendar.ends[-1] - calendar.starts[0] for one in structure):
                self.obstacles[structure] = "the fitted counts span less than a year and a half"
            else:
                try:
                    self.tied[structure] = self._tie(structure, self.terms.periods.fitted)
                except InputError as error:
                    self.obstacles[structure] = f"{error.message}; {error.hint}"
        return structure in self.tied

    def scan(self, base: Structure, candidates: Sequence[Candidate]) -> None:
        """Estimates what each would add to `base`. The first call sets the chance that all later bars allow."""
        fitted, richer = self.terms.periods.fitted, {one: structure_of([*base, one]) for one in candidates}
        new = [one for one in richer if (base, one) not in self.estimates and self.applies(richer[one])]
        if not new:
            return
        reference = reference_of(self.tied[base].observed.first(fitted), self.trials[base].values)
        tasks = [self.tied[richer[one]].first(fitted) for one in new]
        scans: list[Scan] = map_tasks(functools.partial(scan, reference), tasks, label=f"Scoring {len(new)} changes")
        for one, found in zip(new, scans, strict=True):
            self.estimates[base, one] = found.estimate
            self.hints.setdefault(richer[one], []).extend(found.starts)
            self._suggested |= {one: found.starts[0]} if found.starts else {}
        if unset := {one: found for one, found in zip(new, scans, strict=True) if one not in self.bars}:
            gains = calibration.chance_gains(list(unset.values()), stream(self.terms.seed, "bars", len(self.bars)))
            shares = np.array([one.plausibility for one in unset])
            self.chance = self.chance or calibration.chance_for_each(gains, shares, self.terms.false_positives)
            self.bars |= dict(zip(unset, calibration.bars(gains, self.chance * shares), strict=True))

    def tried(self, structures: Sequence[Structure]) -> list[Structure]:
        """Those that apply, are within the budget and could be fitted."""
        possible = [one for one in dict.fromkeys(structures) if self.applies(one)]
        unseen = [one for one in possible if one not in self.guided]
        beyond = unseen[max(0, self.terms.budget - len(self.guided)) :]
        self.finished &= not beyond
        self.fit([one for one in possible if one not in beyond])
        return [one for one in possible if one in self.trials]

    def fit(self, structures: Sequence[Structure], searches: int = 0) -> None:
        """Each climbs from the optima of its neighbours, so that no move gets the credit for a luckier search."""
        guesses = {one: self._guesses(one) for one in dict.fromkeys(structures)}
        self.searched |= set(structures) if searches else set()
        self._run(run_trial, {one: own for one, own in guesses.items() if own or searches}, searches)
        while starts := self._neutral_starts():
            self._run(run_nested, starts)

    def compare(self, one: Structure, other: Structure) -> Comparison:
        ours, theirs = self.trials[one], self.trials[other]
        discount = min(ours, theirs, key=lambda trial: trial.goal).inflation
        held_out = (ours.predicted - theirs.predicted) / discount if ours.predicted != theirs.predicted else 0.0
        return Comparison((ours.goal - theirs.goal) / discount, self._cost(one) - self._cost(other), held_out, discount)

    def added(self, base: Structure, candidate: Candidate) -> Comparison | None:
        """By a fit if there was one, or else by the score test."""
        if (richer := structure_of([*base, candidate])) in self.trials:
            return self.compare(richer, base)
        estimate = self.estimates.get((base, candidate), math.inf)
        known = self.early.process and math.isfinite(estimate) and richer not in self.guided
        return Comparison(estimate, self.bars[candidate], fitted=False) if known else None

    def _cost(self, structure: Structure) -> float:
        return sum(self.bars.get(one, 0.0) for one in structure)

    def _run(self, how: Fitter, guesses: Mapping[Structure, Sequence[Values]], searches: int = 0) -> None:
        if not guesses:
            return
        terms, tasks = self.terms, []
        for structure, own in guesses.items():
            seed = derive_seed(terms.seed, searches, *(one.label for one in structure))
            observed = self.tied[structure].observed.first(terms.periods.selecting)
            tasks.append(Task(observed, terms.periods.fitted, own, searches, terms.effort, seed))
        label = f"{'Searching' if searches else 'Fitting'} {len(tasks)} model{'s' * (len(tasks) > 1)}"
        for structure, trial in zip(guesses, map_tasks(how, tasks, label=label, portable=True), strict=True):
            if trial and (structure not in self.trials or trial.goal > self.trials[structure].goal + 0.01):
                self.trials[structure] = trial

    def _neutral_starts(self) -> dict[Structure, list[Values]]:
        """For each model that fits worse than one nested in it: that one's optimum, with the extra move at neutral.

        As one start among the others, it would outrank those that begin lower and lead higher.
        """
        starts: dict[Structure, list[Values]] = {}
        for structure in self.guided:
            smaller = [tuple(one for one in structure if one != extra) for extra in structure]
            goals = {one: self.trials[one].goal for one in smaller if one in self.trials}
            tied, own = self.tied[structure], self.trials.get(structure)
            reached = max(own.goal if own else -math.inf, self._floors.get(structure, -math.inf))
            nested = [one for one in goals if tied.neutral.keys() - self.trials[one].values.keys()]
            if below := [one for one in nested if goals[one] > reached + _IMPROVED]:
                parent = max(below, key=goals.__getitem__)
                shapes = {name: value for name, value in own.values.items() if name in tied.shapes} if own else {}
                starts[structure] = [{**tied.neutral, **shapes, **self._renamed(parent, structure)}]
                self._floors[structure] = goals[parent]
        return starts

    def _renamed(self, source: Structure, target: Structure) -> dict[str, float]:
        values = dict(self.trials[source].values)
        values |= {new: values[old] for new, old in self.tied[target].renamed.items() if old in values}
        return values | {old: values[new] for new, old in self.tied[source].renamed.items() if new in values}

    def _guesses(self, structure: Structure) -> list[Values]:
        used, own = self.guided.setdefault(structure, {}), self.trials.get(structure)
        near = {
            other: trial.goal
            for other, trial in self.trials.items()
            if _neighbours(structure, other) and trial.goal > used.get(other, -math.inf) + _IMPROVED
        }
        used |= near
        if (
            own and self.early.process
        ):  # The filter has few false peaks, so only a better fit is a reason to look again.
            near = {other: goal for other, goal in near.items() if goal > own.goal + 1}
        guides = sorted(near, key=lambda other: (-near[other], [one.label for one in other]))[:_GUIDES]
        return [*self.hints.pop(structure, []), *(one for guide in guides for one in self._from(guide, structure))]

    def _from(self, source: Structure, target: Structure) -> list[Values]:
        """What `source` lacks comes from the best fit that has it. When one of two alike goes, either may stay."""
        values = self._renamed(source, target)
        for one in set(target) - set(source) if self.early.process else ():
            donors = [trial for other, trial in self.trials.items() if one in other]
            lent = max(donors, key=lambda trial: trial.goal).values if donors else self._suggested.get(one, {})
            values = {**lent, **values}
        second = {name.removesuffix("_2"): value for name, value in values.items() if name.endswith("_2")}
        return [values, values | second] if any(one.needs for one in set(source) - set(target)) else [values]


def _neighbours(one: Structure, other: Structure) -> bool:
    """Whether one has a single candidate more than the other, or a different one in the same slot."""
    return one != other and len({candidate.slot for candidate in set(one) ^ set(other)}) == 1
