"""The model: one immutable reaction network, whichever language it was written in."""

import graphlib
import math
import numbers
import threading
import uuid
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

from epiloom.errors import Diagnostic, InputError, ModelError, suggest
from epiloom.model.arithmetic import evaluate
from epiloom.model.events import Event, Input
from epiloom.model.expressions import Expr, Name, Number, call, names_in, product, total
from epiloom.model.frozen import FrozenDict, freeze_mappings
from epiloom.model.printing import expression_text
from epiloom.model.reactions import Reaction
from epiloom.model.strata import Strata
from epiloom.notebook import table_html


@dataclass(frozen=True)
class Location:
    size: Expr | None = None
    parent: str | None = None
    kind: str = "compartment"


@dataclass(frozen=True)
class Comments:
    """The user's comments above a definition and at the end of its line."""

    above: tuple[str, ...] = ()
    beside: str = ""


@dataclass(frozen=True)
class Drift:
    """The names of the constants that make one parameter wander. `model.process` says what they mean."""

    factor: str
    size: str
    memory: str


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An immutable reaction network. Get one from `load_model`, `parse_model` or `refine`.

    `species` and `parameters` give its values at time 0, `actions` its actions, and `with_values` a changed copy.

    Example:
        >>> import epiloom
        >>> model = epiloom.parse_model("rate = 0.1; recover = [rate * I]; I = recover <<; I[100]")
        >>> model.with_values({"I": 5}).species["I"]
        5.0
    """

    name: str
    initial: Mapping[str, Expr]  # species -> amount at time 0; located names read "I@Local"
    reactions: tuple[Reaction, ...]
    constants: Mapping[str, Expr] = field(default_factory=dict)
    variables: Mapping[str, Expr] = field(default_factory=dict)  # recomputed from the state whenever read
    inputs: Mapping[str, Input] = field(default_factory=dict)
    events: tuple[Event, ...] = ()
    locations: Mapping[str, Location] = field(default_factory=dict)
    start: date | None = None  # the date of time 0
    continuous: frozenset[str] = frozenset()  # quantities under SBML rate rules, which count nothing
    derived_species: tuple[str, ...] = ()  # SBML species that a rule computes, and so are among the variables
    structural: frozenset[str] = frozenset()  # constants that were spent on stoichiometries
    comments: Mapping[str, Comments] = field(default_factory=dict)  # by name; "" is the head of the file
    warnings: tuple[Diagnostic, ...] = ()
    rate_noise: Mapping[str, str] = field(default_factory=dict)  # action -> the constant that holds its noise's sd
    drift: Mapping[str, Drift] = field(default_factory=dict)  # by parameter
    strata: Mapping[str, Strata] = field(default_factory=dict)  # by what they divide people by, such as "age"
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # an action that was split -> its reactions
    lots: frozenset[str] = frozenset()  # constants that hold a generator's state, to settle ties between events

    def __post_init__(self) -> None:
        freeze_mappings(self)

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.initial)} species, {len(self.reactions)} reactions>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (self._identity, {one.name: getattr(self, one.name) for one in fields(self)})

    def _repr_html_(self) -> str:
        rows = ((reaction.name, reaction, expression_text(reaction.rate)) for reaction in self.reactions)
        return table_html(repr(self)[1:-1], ["Reaction", "Change", "Rate"], rows)

    @cached_property
    def _identity(self) -> str:
        return uuid.uuid4().hex

    @cached_property
    def species(self) -> Mapping[str, float]:
        """Each species' initial amount."""
        return FrozenDict({name: float(self._values_at_start[name]) for name in self.initial})

    @cached_property
    def parameters(self) -> Mapping[str, float]:
        """Each constant's value."""
        return FrozenDict({name: float(self._values_at_start[name]) for name in self.constants})

    @property
    def default_outputs(self) -> list[str]:
        return [*self.initial, *self.derived_species]

    @cached_property
    def actions(self) -> Mapping[str, tuple[int, ...]]:
        """The positions of the reactions that each action's or reaction's name stands for."""
        positions: dict[str, list[int]] = {}
        for position, reaction in enumerate(self.reactions):
            for name in dict.fromkeys((reaction.action, reaction.name)):
                positions.setdefault(name, []).append(position)
        named = {reaction.name: position for position, reaction in enumerate(self.reactions)}
        positions |= {group: [named[name] for name in own if name in named] for group, own in self.groups.items()}
        return FrozenDict({name: tuple(found) for name, found in positions.items()})

    @cached_property
    def switched(self) -> tuple[str, ...]:
        """The constants that change during a run: those that events assign to, and the factors of drift."""
        targets = {change.target for event in self.events for change in event.changes}
        targets |= {one.factor for one in self.drift.values()}
        return tuple(name for name in self.constants if name in targets)

    @cached_property
    def formulas(self) -> Mapping[str, Expr]:
        """All that is recomputed during a run, in order: variables, and constants derived from switched ones."""
        moving = set(self.switched)
        found = {}
        for name, expr in self.definitions.items():
            follows = name in self.constants and name not in moving and not moving.isdisjoint(names_in(expr, "initial"))
            if follows or name in self.variables:
                moving.add(name)
                found[name] = expr
        return FrozenDict(found)

    @cached_property
    def definitions(self) -> Mapping[str, Expr]:
        """Constants, variables and initial amounts, each after those that it reads."""
        exprs = {**self.constants, **self.initial, **self.variables}
        reads = {name: [other for other in names_in(expr) if other in exprs] for name, expr in exprs.items()}
        try:
            return FrozenDict({name: exprs[name] for name in graphlib.TopologicalSorter(reads).static_order()})
        except graphlib.CycleError as error:
            circle = " -> ".join(error.args[1][:12])
            raise ModelError(f"these definitions go round in a circle: {circle}", "give one of them a value") from error

    @property
    def input_files(self) -> list[Path]:
        return [table.file for table in self.inputs.values() if table.file]

    def inputs_ended(self, until: float) -> list[str]:
        """A caution for each input whose points end well before `until`."""
        return [
            f"The input '{name}' ends on {self._day(table.times[-1])}, and is held at {table.values[-1]:.6g} from then"
            f" until {self._day(until)}. If that is not meant, give it later points."
            for name, table in self.inputs.items()
            if until > table.lasts_until()
        ]

    def _day(self, time: float) -> str:
        in_calendar = self.start and time < (date.max - self.start).days
        return str(self.start + timedelta(time)) if self.start and in_calendar else f"day {time:g}"

    def equations(self) -> dict[str, Expr]:
        """Each species' rate of change, with each reaction's name standing for its rate."""
        terms: dict[str, list[Expr]] = {name: [] for name in self.initial}
        for reaction in self.reactions:
            for name, change in reaction.changes.items():
                size = product([Number(float(abs(change))), Name(reaction.name)])
                terms[name].append(size if change > 0 else call("neg", size))
        return {name: total(found) for name, found in terms.items()}

    def expressions(self) -> list[Expr]:
        """Every expression in the model."""
        in_events = [expr for event in self.events for expr in (event.trigger, *event.assignments().values())]
        return [*self.definitions.values(), *(reaction.law for reaction in self.reactions), *in_events]

    def rates(self, state: Mapping[str, float] | None = None, time: float = 0.0) -> dict[str, float]:
        """Each reaction's rate as the ODE uses it. Species that `state` leaves out have their initial amounts."""
        for name in state or {}:
            if name not in self.initial and name not in self.switched:
                raise InputError(f"the model has no species '{name}'", suggest(name, self.initial))
        at_start = self._values_at_start
        values = self.values_at({name: float(amount) for name, amount in (state or {}).items()}, float(time), at_start)
        return {reaction.name: float(evaluate(reaction.rate, values, time, at_start)) for reaction in self.reactions}

    def with_values(self, values: Mapping[str, float]) -> Model:
        """A copy with some parameters or initial amounts set. Whatever is derived from them follows."""
        self.check_settable(values)
        for name, value in values.items():
            if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
                raise InputError(f"'{name}' cannot be set to {value!r}", "give a finite number")
        given = {name: Number(float(value)) for name, value in values.items()}
        return replace(
            self,
            constants={name: given.get(name, expr) for name, expr in self.constants.items()},
            initial={name: given.get(name, expr) for name, expr in self.initial.items()},
        )

    def detached(self, names: Iterable[str]) -> Model:
        """The model to run when `names` are given values: those no longer follow the parameters that events change."""
        following = {name: self.parameters[name] for name in names if name in self.formulas}
        return self.with_values(following) if following else self

    def starting(self, start: date) -> Model:
        """A copy whose time 0 falls on another date. Inputs with dates keep their dates."""
        return replace(self, start=start, inputs={name: table.starting(start) for name, table in self.inputs.items()})

    def check_settable(self, names: Iterable[str]) -> None:
        for name in names:
            if name in self.structural:
                raise InputError(
                    f"'{name}' decides a stoichiometry, so it cannot be set", "change it in the model's text"
                )
            if name in self.variables or name in self.inputs:
                start = f"{name}_start"  # holds the initial amount of a species that was split
                hint = f"set {start}" if start in self.constants else "set the parameters that it uses"
                raise InputError(f"'{name}' changes during a run, so it cannot be set", hint)
            if name not in self.constants and name not in self.initial:
                raise InputError(
                    f"the model has no parameter '{name}'", suggest(name, [*self.constants, *self.initial])
                )

    def starting_values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Every name's value at time 0, with `given` numbers or arrays in place of their definitions."""
        values, changed = {**self._values_at_start, **given}, set(given)
        for name, reads in self._reads.items():
            if name not in given and not changed.isdisjoint(reads):
                values[name] = evaluate(self.definitions[name], values)
                changed.add(name)
        return values

    def values_at(
        self, state: Mapping[str, Any], time: Any, at_start: Mapping[str, Any], only: Collection[str] | None = None
    ) -> dict[str, Any]:
        """Every name's value in a given state; `only` limits the formulas that are recomputed."""
        values = {**at_start, **state, **{name: table.at(time) for name, table in self.inputs.items()}}
        for name, expr in self.formulas.items():
            if only is None or name in only:
                values[name] = evaluate(expr, values, time, at_start)
        return values

    def needed_by(self, names: Iterable[str], through: Mapping[str, Expr]) -> set[str]:
        """`names` and all that they read, following the definitions in `through`."""
        needed = set(names)
        for name in reversed(list(through)):
            if name in needed:
                needed.update(self._reads[name])
        return needed

    @cached_property
    def _reads(self) -> Mapping[str, list[str]]:
        return {name: names_in(expr) for name, expr in self.definitions.items()}

    @cached_property
    def _values_at_start(self) -> Mapping[str, Any]:
        values = {name: table.at(0.0) for name, table in self.inputs.items()}
        for name, expr in self.definitions.items():
            values[name] = evaluate(expr, values)
        return values


_MOST_ARRIVALS = 64
_arrivals: dict[str, Model] = {}
_arriving = threading.Lock()


def _arrived(identity: str, parts: dict[str, Any]) -> Model:
    """Machine code is kept for each model object, so a worker that is sent one model again must get the same object."""
    with _arriving:
        _arrivals[identity] = _arrivals.pop(identity) if identity in _arrivals else Model(**parts)
        if len(_arrivals) > _MOST_ARRIVALS:
            del _arrivals[next(iter(_arrivals))]
        return _arrivals[identity]
