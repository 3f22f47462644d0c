"""Ties a model whose structure has changed to the counts, in the way that the original was tied."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from epiloom import priors
from epiloom.discovery.candidates import DRIFT, REPORTING, WEEKDAY, Candidate, Roles, Structure, refinement_of
from epiloom.discovery.evidence import Clue
from epiloom.errors import ModelError, StudyError
from epiloom.fitting.assembly import has_copies
from epiloom.fitting.observe import Observe
from epiloom.fitting.problem import Problem
from epiloom.fitting.process import Process, Wandering
from epiloom.fitting.series import Observed, resolve
from epiloom.model.events import Input
from epiloom.model.expressions import names_in
from epiloom.model.moves import Range, Refinement
from epiloom.model.moves.anatomy import Anatomy
from epiloom.model.moves.options import RoleNames
from epiloom.model.network import Model
from epiloom.model.reactions import Reaction
from epiloom.model.renaming import free_name
from epiloom.priors import Prior

MAX_STRATA = 8
PLACES = "places"  # the slot of the candidates that make each place a stratum
_MOST_ATTRIBUTES = 2  # of a line list, to try as strata
_REPORTING_RATIO = Range(0.1, 10)


@dataclass(frozen=True)
class Tied:
    """A structure tied to the counts, with what a search needs to know of the unknowns that its moves add."""

    observed: Observed
    neutral: Mapping[str, float]  # the value of each at which it changes nothing
    shapes: Mapping[str, Range]  # those that only shape an effect, such as the day of a change
    renamed: Mapping[str, str]  # a new name -> that of the same unknown in the starting model

    def first(self, periods: int) -> Tied:
        return replace(self, observed=self.observed.first(periods))


@dataclass(frozen=True)
class Refiner:
    problem: Problem
    roles: Roles
    covariates: Mapping[str, Input] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, named: RoleNames, covariates: Mapping[str, Input]) -> Refiner:
        roles = {"infected": list(problem.infected)} if problem.infected else {}
        return cls(problem, roles | named.model_dump(exclude_none=True), covariates)

    @property
    def places(self) -> list[str]:
        return list(dict.fromkeys(one.place for one in self.problem.assembled.series))

    def why_no_strata(self) -> str | None:
        """Places can be strata of the one model if they all count the same thing in it."""
        problem = self.problem
        if len(self.places) < 2:
            return "the counts are not split by place or group"
        if has_copies(problem.plain, problem.parameters, problem.per_place):
            return "each place already has its own copy of the model; list what differs in per_place"
        if len(problem.assembled.series) > len(self.places) or problem.observe.series:
            return "the series count different things"
        return f"there are more than {MAX_STRATA} places" if len(self.places) > MAX_STRATA else None

    def start(self) -> Structure:
        """Places that nothing in the study tells apart each see a fitted share of one well-mixed population."""
        if self.problem.per_place or self.why_no_strata():
            return ()
        return (Candidate("stratify", "one population", PLACES, {"by": "place", "strata": self.places}),)

    def strata_candidates(self, clues: Sequence[Clue]) -> Iterator[Candidate]:
        """By place, if the counts are; otherwise by what a line list singles out, as two groups of fitted sizes."""
        anatomy = Anatomy(self.problem.plain.model, RoleNames.model_validate(self.roles))
        if not self._infections:
            return
        infections = list(dict.fromkeys(reaction.name for reaction in anatomy.infections))
        if not self.why_no_strata():
            options = {"by": "place", "strata": self.places, "vary": infections, "travel": 0}
            yield Candidate("stratify", "a stratum for each place", PLACES, options)
            return
        attributes = dict.fromkeys(clue.attribute for clue in clues if "stratify" in clue.moves and clue.attribute)
        for attribute in list(attributes)[:_MOST_ATTRIBUTES]:
            options = {"by": attribute, "strata": ["others", "marked"], "vary": infections}
            yield Candidate("stratify", f"two groups by {attribute}", "groups", options)

    @cached_property
    def drifting(self) -> str | None:
        """The parameter of transmission that the user's own process lets drift."""
        model, process = self.problem.plain.model, self.problem.process
        rates = [one.rate for one in self._infections]
        moving = {name: expr for name, expr in model.definitions.items() if name not in model.initial}
        read = model.needed_by((name for rate in rates for name in names_in(rate)), moving)
        return next((name for name in (process.drift if process else ()) if name in read), None)

    def rival(self) -> Structure:
        """Drift in transmission, where it can be had and the user has none."""
        return (DRIFT,) if self.problem.process is not None and self._infections and not self.drifting else ()

    def refinement(self, structure: Structure) -> Refinement:
        return refinement_of(self.problem.plain.model, structure, self.roles, self.covariates)[0]

    def refined(self, structure: Structure, periods: int | None, centres: Mapping[str, float] | None = None) -> Problem:
        """A time to be fitted lies within the first `periods`. A phase lies within half a cycle of its centre."""
        return self._built(structure, periods, centres or {})[0]

    def tied(self, structure: Structure, periods: int) -> Tied:
        problem, added, starts = self._built(structure, periods, {})
        observed = problem.observed
        neutral = {name: observed.model.parameters[name] for name in added}
        neutral |= {name: one.typical for name, one in observed.unknowns.items() if one.typical is not None}
        if REPORTING in structure:
            neutral[self._reporting_names[0]] = 1.0
        shapes = {name: one for name, one in added.items() if one.shapes or one.is_time or one.period}
        for one in observed.model.drift.values():
            neutral[one.size], shapes[one.memory] = 0.0, Range(0, 1, shapes=True)
        return Tied(observed, neutral, shapes, {new: old for old, new in starts.items()})

    def settled(self, structure: Structure, values: Mapping[str, float], fixed: bool = False) -> Problem:
        """The problem to fit next, starting from the `values` found. If `fixed`, the moves' own stay at those."""
        (problem, added, _), guess = self._built(structure, None, values), dict(values)
        for name, search in added.items():
            if search.period:
                earliest = problem.parameters[name].low
                guess[name] = (guess[name] - earliest) % search.period + earliest
        parameters = {**problem.parameters, **{name: values[name] for name in added if fixed}}
        return problem.replace(parameters=parameters, guess={n: guess[n] for n in problem.names if n in guess})

    def _built(
        self, structure: Structure, periods: int | None, centres: Mapping[str, float]
    ) -> tuple[Problem, Mapping[str, Range], Mapping[str, str]]:
        problem = self.problem
        refinement, roles = refinement_of(problem.plain.model, structure, self.roles, self.covariates)
        observe, added = _renamed(problem.observe, refinement), dict(refinement.added)
        series = {name: _renamed(own, refinement) for name, own in problem.observe.series.items()}
        if any(one.slot == PLACES for one in structure):
            series = {place: self._stratum_link(refinement, place) for place in self.places}
        observe = observe.model_copy(update={"series": series, **self._observing(structure)})
        if REPORTING in structure:
            added |= dict(zip(self._reporting_names, (_REPORTING_RATIO, Range(0, 1, is_time=True)), strict=True))
        ends = problem.assembled.calendar.ends[:periods]
        parameters = {refinement.starts.get(name, name): value for name, value in problem.parameters.items()}
        parameters |= {name: _prior(one, ends[0], ends[-1], centres.get(name)) for name, one in added.items()}
        process = problem.process and _renamed_process(problem.process, refinement)
        if DRIFT in structure:
            factor = next(iter(self.refinement((DRIFT,)).model.constants.keys() - problem.plain.model.constants.keys()))
            process = process.model_copy(update={"drift": {**process.drift, factor: Wandering()}})
        refined = problem.replace(
            model=refinement.model,
            observe=observe,
            parameters=parameters,
            process=process,
            per_place=[refinement.starts.get(name, name) for name in problem.per_place],
            set={refinement.starts.get(name, name): values for name, values in problem.plain.by_place.items()},
            infected=roles.get("infected"),
            guess=None,
        )
        return refined, added, refinement.starts

    def _observing(self, structure: Structure) -> dict[str, object]:
        """The keys of `[observe]` that the moves set."""
        observe, calendar = self.problem.observe, self.problem.assembled.calendar
        keys: dict[str, object] = {}
        if WEEKDAY in structure:
            if observe.weekday:
                raise StudyError("the study already has a weekday effect", "it stays")
            keys["weekday"] = True
        if REPORTING in structure:
            (ratio, day), length = self._reporting_names, np.median(calendar.ends - calendar.starts)
            # The period in which it changes gets its part, so the likelihood is continuous in the day.
            factor = f"1 + ({ratio} - 1) * min(1, max(0, (time - {day}) / {length:g} + 0.5))"
            keys["reporting_factor"] = (
                f"({observe.reporting_factor}) * ({factor})" if observe.reporting_factor else factor
            )
        return keys

    @cached_property
    def _reporting_names(self) -> list[str]:
        model = self.problem.assembled.model
        taken = {*model.definitions, *model.inputs, *model.actions}
        return [free_name(name, taken) for name in ("reporting_ratio", "reporting_day")]

    @cached_property
    def _infections(self) -> list[Reaction]:
        try:
            return Anatomy(self.problem.plain.model, RoleNames.model_validate(self.roles)).host_infections
        except ModelError:
            return []

    def _stratum_link(self, refinement: Refinement, place: str) -> Observe:
        link = self.problem.observe
        key, names = ("flow", link.flow) if link.flow else ("amount", link.amount)
        if whole := [name for name in names or () if name not in refinement.strata[place]]:
            raise StudyError(f"'{whole[0]}' cannot be shared out among the places", "observe actions or species")
        own = {"of": refinement.outputs(link.of, place)} if link.of else {}
        return Observe.model_validate({key: refinement.outputs(names, place), **own} if names else {})


def with_guessed_values(problem: Problem) -> Model:
    """The problem's model at its guess: that of the first place, where each has its own."""
    model, values = problem.plain.model, problem.guess or {}
    sources = {name: one for name, one in problem.observed.copies[0].items() if name in model.definitions}
    return model.with_values({name: float(f"{resolve(one, values):.8g}") for name, one in sources.items()})


def _renamed(link: Observe, refinement: Refinement) -> Observe:
    given = {"flow": link.flow, "amount": link.amount, "of": link.of}
    return link.model_copy(update={key: refinement.outputs(names) for key, names in given.items() if names})


def _renamed_process(process: Process, refinement: Refinement) -> Process:
    if process.noise is None:
        return process
    noise = {heir: size for action, size in process.noise.items() for heir in refinement.outputs([action])}
    return process.model_copy(update={"noise": noise})


def _prior(search: Range, first: float, last: float, centre: float | None) -> Prior:
    if search.is_time:
        return replace(priors.uniform(float(first), float(last)), linear=True)
    if search.period and centre is not None:
        middle = round(centre % search.period)
        return replace(priors.uniform(middle - search.period / 2, middle + search.period / 2), linear=True)
    # A range over many orders of magnitude says that none of them is likelier.
    return (priors.log_uniform if search.low > 0 else priors.uniform)(search.low, search.high)
