"""A model's reactions as what can happen to one person."""

import graphlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epiloom.agents.kernels.clocks import Clocks
from epiloom.agents.laws import Laws
from epiloom.agents.terrain import starts_of
from epiloom.data.account import quoted
from epiloom.engine.kernels.native import Floats, Integers
from epiloom.errors import ModelError, StudyError, suggest
from epiloom.model.delays import lags_of
from epiloom.model.network import Model
from epiloom.model.reactions import Reaction

REMOVED = "(removed)"  # the state of those whom an action takes out of the model
MAX_TRANSITIONS = 250
MAX_STEPS = 40_000
_FASTEST_CYCLE = 100  # per day


@dataclass(frozen=True, eq=False)
class Transition:
    action: str
    source: int
    target: int
    rate: Floats  # by step, per day; for an infection, the part that comes from outside
    period: float | None = None  # in days, in place of the rate
    is_case: bool = False


@dataclass(frozen=True, eq=False)
class Rules:
    states: tuple[str, ...]
    transitions: tuple[Transition, ...]  # the infections first
    contagion: Floats  # by step, infection and the neighbour's state: the hazard, as a multiple of the study's
    steps_per_day: int

    @property
    def steps(self) -> int:
        return len(self.contagion)

    @property
    def days(self) -> int:
        return self.steps // self.steps_per_day

    @property
    def infections(self) -> tuple[Transition, ...]:
        return self.transitions[: self.contagion.shape[1]]

    def from_day(self, first: int, drift: Floats) -> Rules:
        """The rules of as many days as `drift` has factors on the hazard of infection."""
        steps = slice(first * self.steps_per_day, (first + len(drift)) * self.steps_per_day)
        return replace(
            self,
            transitions=tuple(replace(one, rate=one.rate[steps]) for one in self.transitions),
            contagion=self.contagion[steps] * np.repeat(drift, self.steps_per_day)[:, None, None],
        )

    @cached_property
    def infectious(self) -> Integers:
        return np.flatnonzero(self.contagion.any(axis=(0, 1)))

    @cached_property
    def infected(self) -> list[int]:
        """The states in which someone is infectious, or will be without meeting anyone."""
        found, sources = set(self.infectious.tolist()), {way.source for way in self.infections}
        for _ in self.states:
            found |= {one.source for one in self.transitions if one.target in found and one.source not in sources}
        return sorted(found)

    @cached_property
    def changes(self) -> Integers:
        """By transition and state."""
        unit = np.eye(len(self.states), dtype=np.int64)
        return np.array([unit[one.target] - unit[one.source] for one in self.transitions])

    @cached_property
    def clocks(self) -> Clocks:
        sources = np.array([one.source for one in self.transitions])
        rates = np.array([one.rate for one in self.transitions]) / self.steps_per_day
        roles = np.zeros((2, len(self.states)), np.int8)
        roles[0, sources[: len(self.infections)]] = roles[1, self.infectious] = 1
        return Clocks(
            first_exit=starts_of(np.bincount(sources, minlength=len(self.states))),
            exits=np.argsort(sources, kind="stable"),
            target=np.array([one.target for one in self.transitions]),
            period=np.array([one.period or np.nan for one in self.transitions]) * self.steps_per_day,
            steady_rate=np.where(np.ptp(rates, axis=1) == 0, rates[:, 0], np.nan),
            hazard=np.pad(rates.cumsum(axis=1), ((0, 0), (1, 0))),
            is_case=np.array([one.is_case for one in self.transitions], np.int8),
            roles=roles,
            steps_per_day=self.steps_per_day,
        )


def read_rules(
    model: Model,
    infection: Sequence[str],
    people: int,
    days: int,
    *,
    steps_per_day: int = 1,
    periods: Mapping[str, float] | None = None,
    flow: Sequence[str] | None = None,
) -> Rules:
    """`infection` names the actions that happen by proximity, and `flow` those that count as a case."""
    _check_features(model)
    if (steps := days * steps_per_day) > MAX_STEPS:
        raise StudyError(f"the run would take {steps:,} steps; the limit is {MAX_STEPS:,}", "run fewer days or steps")
    ways, cases = _positions(model, infection, "infection"), _positions(model, flow or infection, "flow")
    fixed = {at: period for name, period in (periods or {}).items() for at in _positions(model, [name], "periods")}
    if both := [model.reactions[at].action for at in ways if at in fixed]:
        raise StudyError(f"the infection '{both[0]}' cannot have a fixed period", "remove it from periods")
    ends = [_ends(reaction) for reaction in model.reactions]
    closed = all(target != REMOVED for _, target in ends)
    states = (*model.initial, *([] if closed else [REMOVED]))
    laws = Laws(model, people, closed, steps, steps_per_day)

    transitions, contagion = [], np.zeros((steps, len(ways), len(states)))
    for position in dict.fromkeys([*ways, *range(len(ends))]):
        reaction, (source, target) = model.reactions[position], ends[position]
        if position in ways:
            rate, added = laws.infection_rates(reaction, source)
            for name, by_step in added.items():
                contagion[:, ways.index(position), states.index(name)] = by_step
        else:
            rate = np.zeros(steps) if position in fixed else laws.own_rate(reaction, source)
        numbers = states.index(source), states.index(target)
        transitions.append(Transition(reaction.action, *numbers, rate, fixed.get(position), position in cases))
    if not contagion.any():
        raise ModelError(
            f"the rate of {quoted(infection)} does not rise with any other species, so nobody is infectious",
            "name the action by which people infect each other as infection, and check that its rate is not 0",
        )
    _check_timing(transitions, states)
    reference = next(step.max() for step in contagion if step.any())
    return Rules(states, tuple(transitions), contagion / reference, steps_per_day)


def _positions(model: Model, actions: Sequence[str], key: str) -> list[int]:
    for name in actions:
        if name not in model.actions:
            raise StudyError(f"the model has no action '{name}', named as {key}", suggest(name, model.actions))
    return list(dict.fromkeys(position for name in actions for position in model.actions[name]))


def _check_features(model: Model) -> None:
    places = sorted({name.partition("@")[2] for name in model.initial} - {""})
    if len(places) > 1:
        raise ModelError(
            f"agents cannot run a model with the locations {quoted(places)}", "keep one: the regions are the places"
        )
    if model.events:
        raise ModelError(
            f"agents cannot run the event '{model.events[0].name}'",
            "write it as a rate that depends on time, such as RATE * H(time - 30) * S",
        )
    if lags_of(model):
        raise ModelError("agents cannot run delay()", "give the stage a compartment, and its length in periods")
    if model.continuous:
        raise ModelError(f"{quoted(sorted(model.continuous))} follows a rate rule and counts no people", "remove it")
    if max(len(model.initial), len(model.reactions)) > MAX_TRANSITIONS:
        raise ModelError(f"agents can run at most {MAX_TRANSITIONS} species and as many reactions", "merge some")


def _ends(reaction: Reaction) -> tuple[str, str]:
    """The state that one person leaves, and the one that they enter."""
    lost = [name for name, change in reaction.changes.items() if change < 0]
    gained = [name for name, change in reaction.changes.items() if change > 0]
    if len(lost) == 1 and len(gained) <= 1 and set(map(abs, reaction.changes.values())) == {1}:
        return lost[0], gained[0] if gained else REMOVED
    hint = "each action must take one person from one species to at most one other; leave out species that only count"
    raise ModelError(
        f"the action '{reaction.action}' ({reaction}) has no meaning for one person",
        "agents are the people of the census: remove births and arrivals" if gained and not lost else hint,
    )


def _check_timing(transitions: Sequence[Transition], states: Sequence[str]) -> None:
    for state, name in enumerate(states):
        if len(timed := [one.action for one in transitions if one.source == state and one.period]) > 1:
            raise StudyError(
                f"{quoted(timed)} both leave {name} after a fixed period, so only the shorter would ever happen",
                "give one of them a period, and leave the other at its rate",
            )
    fast = graphlib.TopologicalSorter[str]()
    for one in transitions:
        if (1 / one.period if one.period else one.rate.max()) > _FASTEST_CYCLE:
            fast.add(states[one.target], states[one.source])
    try:
        fast.prepare()
    except graphlib.CycleError as error:
        raise ModelError(
            f"people would go round {' -> '.join(error.args[1])} at more than {_FASTEST_CYCLE} changes a day",
            "check that the model's time is in days",
        ) from error
