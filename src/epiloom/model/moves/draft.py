"""A model being rewritten, and the record of what became of its names."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from epiloom.errors import Diagnostic
from epiloom.model.arithmetic import evaluate
from epiloom.model.biopepa.tokens import RESERVED
from epiloom.model.events import Assignment, Event, Transfer
from epiloom.model.expressions import ZERO, Call, Expr, Name, Number, names_in, rewrite, substitute
from epiloom.model.limits import MAX_REACTIONS, MAX_SPECIES, check_count
from epiloom.model.moves.anatomy import Anatomy, given, taken
from epiloom.model.moves.options import RoleNames
from epiloom.model.moves.rates import rate_for
from epiloom.model.network import Comments, Model
from epiloom.model.reactions import Reaction
from epiloom.model.strata import Strata

Heirs = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True)
class Range:
    """Where to look for a new parameter's value."""

    low: float
    high: float
    period: float | None = None  # Values this far apart mean the same.
    is_time: bool = False  # Any time that the data cover will do.
    shapes: bool = False  # It only shapes an effect whose size is another parameter, as times and phases do too.


class Tally(NamedTuple):
    """What an intervention uses up: the firings of actions, or the days of variables."""

    unit: str
    outputs: tuple[str, ...]
    is_switch: bool = False  # whether the variable is 1 or 0


@dataclass(frozen=True)
class Refinement:
    model: Model
    added: Mapping[str, Range] = field(default_factory=dict)  # the new parameters that data can decide
    heirs: Heirs = field(default_factory=dict)  # an old output -> those whose sum it now is
    starts: Mapping[str, str] = field(default_factory=dict)  # a split species -> the parameter with its initial amount
    strata: Mapping[str, Heirs] = field(default_factory=dict)  # `heirs`, for each stratum alone
    tally: Tally | None = None  # of the last move

    def outputs(self, names: Sequence[str], stratum: str | None = None) -> list[str]:
        heirs = self.heirs if stratum is None else self.strata[stratum]
        return [heir for name in names for heir in heirs.get(name, (name,))]

    def then(self, later: Refinement) -> Refinement:
        def passed_on(heirs: Heirs, stratum: str | None = None) -> Heirs:
            names = {**later.heirs, **later.strata.get(stratum or "", {}), **heirs}
            return {name: tuple(later.outputs(heirs.get(name, (name,)), stratum)) for name in names}

        strata = {label: passed_on(heirs) for label, heirs in self.strata.items()}
        strata |= {label: passed_on(self.heirs, label) for label in later.strata}
        starts = {**later.starts, **self.starts}
        return Refinement(
            later.model, {**self.added, **later.added}, passed_on(self.heirs), starts, strata, later.tally
        )


def suffixes(species: Sequence[str]) -> dict[str, str]:
    """What tells species of one role apart, bar their location: `_North` for S_North, and nothing for a lone S."""
    bases = [name.partition("@")[0] for name in species]
    columns = zip(*bases, strict=False)
    shared = sum(1 for _ in itertools.takewhile(lambda letters: len(set(letters)) == 1, columns))
    if "_" in bases[0][:shared] and len(set(bases)) > 1:
        shared = bases[0].rindex("_", 0, shared)
    return {name: ("_" + base[shared:].lstrip("_")).rstrip("_") for name, base in zip(species, bases, strict=True)}


def identifier(text: str) -> str:
    return re.sub(r"\W+", "_", text).strip("_")


class Draft:
    def __init__(self, model: Model, named: RoleNames) -> None:
        self.model, self._named = model, named
        self.constants, self.variables = dict(model.constants), dict(model.variables)
        self.initial, self.comments = dict(model.initial), dict(model.comments)
        self.reactions = {reaction.name: [reaction] for reaction in model.reactions}  # by the old one that they follow
        self.events = list(model.events)
        self.added: dict[str, Range] = {}
        self.heirs: dict[str, tuple[str, ...]] = {}
        self.starts: dict[str, str] = {}
        self.strata: dict[str, dict[str, tuple[str, ...]]] = {}
        self.divisions = dict(model.strata)
        self.doubts: list[Diagnostic] = []
        self.groups = dict(model.groups)
        self.tally: Tally | None = None
        self._like: dict[str, str] = {}
        self._taken = {*RESERVED, "pi", *model.definitions, *model.inputs, *model.locations, *model.actions}
        self._taken |= {name.partition("@")[0] for name in model.initial} | {event.name for event in model.events}
        self._bases: dict[str, str] = {}
        self.reactions_added: list[Reaction] = []
        self._twins: list[Mapping[str, str]] = []

    @cached_property
    def anatomy(self) -> Anatomy:
        return Anatomy(self.model, self._named)

    def name(self, wanted: str) -> str:
        """`wanted`, or the first of wanted_2, wanted_3 and so on that is free."""
        name, number = wanted, 1
        while name in self._taken:
            number += 1
            name = f"{wanted}_{number}"
        self._taken.add(name)
        return name

    def parameter(self, wanted: str, value: Expr | float, note: str = "", search: Range | None = None) -> Name:
        name = self._noted(self.name(wanted), note)
        self.constants[name] = Number(float(value)) if isinstance(value, int | float) else value
        self.added |= {name: search} if search else {}
        return Name(name)

    def variable(self, wanted: str, value: Expr, note: str = "") -> Name:
        name = self._noted(self.name(wanted), note)
        self.variables[name] = value
        return Name(name)

    def species(self, wanted: str, like: str, amount: Expr = ZERO, note: str = "") -> str:
        """A new species in the location of `like`. Those with one `wanted` name share it, in their own locations."""
        if wanted not in self._bases:
            self._bases[wanted] = self._noted(self.name(wanted), note)
        name = self._bases[wanted] + "".join(like.partition("@")[1:])
        self.initial[name], self._like[name] = amount, like
        check_count(len(self.initial), MAX_SPECIES, "species")
        return name

    def group(self, wanted: str, reactions: Sequence[str]) -> str:
        """A name under which the firings of several reactions are counted together."""
        self.groups[name := self.name(wanted)] = tuple(reactions)
        return name

    def value_at_start(self, expr: Expr) -> float:
        """Of an expression in the old model's names, and in new ones that are made of those."""
        values = self.model.starting_values({})
        while new := [name for name in names_in(expr) if name not in values]:
            expr = substitute(expr, {name: {**self.constants, **self.variables}[name] for name in new})
        return float(evaluate(expr, values))

    def flow(self, wanted: str, rate: Expr, source: str, target: str) -> None:
        """A new reaction that moves one person."""
        self.reaction(wanted, rate, {source: -1, target: 1})

    def reaction(self, wanted: str, rate: Expr, changes: Mapping[str, float], counts_as: Reaction | None = None) -> str:
        """With `counts_as`, it is one more way in which that old reaction happens."""
        name = self.name(identifier(wanted))
        reactants = {species: -change for species, change in changes.items() if change < 0}
        products = {species: change for species, change in changes.items() if change > 0}
        new = Reaction(name, name, rate, reactants, products, reversible=bool(counts_as and counts_as.reversible))
        (self.reactions[counts_as.name] if counts_as else self.reactions_added).append(new)
        return name

    def alter(self, old: Reaction, law: Expr | None = None, changes: Mapping[str, float] | None = None) -> None:
        """Give a reaction another law or other participants, and keep its name."""
        new = replace(old, law=law or old.law)
        if changes is not None:
            reactants = {species: -change for species, change in changes.items() if change < 0}
            products = {species: change for species, change in changes.items() if change > 0}
            same_inputs = reactants == old.reactants and not old.modifiers
            new = new if same_inputs else replace(new, law=law or old.rate, reactants=reactants, modifiers={})
            new = replace(new, products=products)
        self.reactions[old.name][0] = new

    def live_like(self, twins: Mapping[str, str]) -> None:
        """Let new species die, travel and be counted in the population as the old ones that are their keys do."""
        anatomy = self.anatomy
        for reaction in self.model.reactions:
            sources = taken(reaction)
            if len(sources) != 1 or sources[0] not in twins or reaction in anatomy.infections:
                continue
            if anatomy.is_death(reaction) or set(given(reaction)) <= twins.keys():
                old, new = sources[0], twins[sources[0]]
                changes = {twins.get(name, name): change for name, change in reaction.changes.items()}
                if len(changes) == len(reaction.changes):
                    named = re.sub(rf"_{re.escape(identifier(old))}(?![^_])", "", reaction.name)
                    self.reaction(f"{named}_{new}", rate_for(self.model, reaction.rate, old, Name(new)), changes)
        self._twins.append(twins)

    def change_expressions(self, change: Callable[[Expr], Expr]) -> None:
        """Apply `change` to every expression that is read during a run."""
        self.variables = {name: change(expr) for name, expr in self.variables.items()}
        for group in (*self.reactions.values(), self.reactions_added):
            group[:] = [replace(reaction, law=change(reaction.law)) for reaction in group]
        self.events = [_with_changed(event, change) for event in self.events]

    def done(self) -> Refinement:
        self._count_in_totals(self._twins)
        reactions = [*(one for group in self.reactions.values() for one in group), *self.reactions_added]
        check_count(len(reactions), MAX_REACTIONS, "reactions")
        groups, names = self.groups, {name for one in reactions for name in (one.name, one.action)}
        for action, positions in self.model.actions.items():
            olds = [self.model.reactions[position] for position in positions]
            news = tuple(one.name for old in olds for one in self.reactions[old.name])
            if news != tuple(old.name for old in olds):
                self.heirs[action] = news
                groups |= {} if action in names else {action: news}
                if action not in news and action in self.comments:
                    self.comments.setdefault(news[0], self.comments.pop(action))
        model = replace(
            self.model,
            initial=self.initial,
            constants=self.constants,
            variables=self.variables,
            reactions=tuple(reactions),
            events=tuple(self.events),
            comments=self.comments,
            warnings=tuple(self.doubts),
            groups=groups,
            strata={by: self._with_new_members(one) for by, one in self.divisions.items()},
        )
        return Refinement(model, self.added, self.heirs, self.starts, self.strata, self.tally)

    def _with_new_members(self, strata: Strata) -> Strata:
        """A new species is in the stratum of the one that it is like."""
        labels = {name: strata.members.get(name, strata.members.get(self._like.get(name, ""))) for name in self.initial}
        return replace(strata, members={name: label for name, label in labels.items() if label is not None})

    def _count_in_totals(self, all_twins: Sequence[Mapping[str, str]]) -> None:
        def join(node: Expr) -> Expr:
            anatomy = self.anatomy
            if not isinstance(node, Call) or node.op != "+" or not anatomy.is_total(node):
                return node
            # A total within this one has its own turn.
            own = {name for term in node.args if not anatomy.is_total(term) for name in anatomy.members(term)}
            return Call(
                "+", (*node.args, *(Name(new) for twins in all_twins for old, new in twins.items() if old in own))
            )

        if all_twins:
            self.change_expressions(lambda expr: rewrite(expr, join))

    def _noted(self, name: str, note: str) -> str:
        self.comments |= {name: Comments(beside=note)} if note else {}
        return name


def _with_changed(event: Event, change: Callable[[Expr], Expr]) -> Event:
    changes = [
        Assignment(one.target, change(one.value))
        if isinstance(one, Assignment)
        else Transfer(change(one.amount), one.source, one.target)
        for one in event.changes
    ]
    return replace(event, trigger=change(event.trigger), changes=tuple(changes))
