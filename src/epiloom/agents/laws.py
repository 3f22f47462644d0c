"""Reads a reaction's rate law as a rate for one person, and checks that it is one."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epiloom.engine.kernels.native import Floats
from epiloom.errors import ModelError
from epiloom.model.arithmetic import evaluate
from epiloom.model.expressions import Call, Expr, Name, Number, names_in
from epiloom.model.network import Model
from epiloom.model.reactions import Reaction
from epiloom.random import stream

_SAMPLES_PER_STEP = 24  # so that a rate which switches on the hour is averaged exactly
_TRIAL_STATES = 12


@dataclass(frozen=True)
class Laws:
    """Rates are per person and day, averaged over each step."""

    model: Model
    people: int
    closed: bool  # whether nobody leaves, so that the sum of all species is the census total
    steps: int
    steps_per_day: int

    def own_rate(self, reaction: Reaction, source: str) -> Floats:
        """The rate of an action that people undergo by themselves."""
        law = self._with_totals(reaction, list(self.model.initial) if self.closed else None)
        rate = law.at({source: 1.0}, self._times)
        if not self._is_linear(law, source, rate, {}):
            raise ModelError(
                f"the action '{reaction.action}' has no meaning for one person: its rate is not {source} times a rate"
                " that depends on time alone",
                f"write it as RATE * {source}; if it is an infection, add it to infection in [agents]",
            )
        return self._by_step(rate, reaction)

    def infection_rates(self, reaction: Reaction, source: str) -> tuple[Floats, dict[str, Floats]]:
        """The rate of infection from outside, and what one person of each infectious species adds to it."""
        law = self._with_totals(reaction, [source])
        outside = law.at({source: 1.0}, self._times)
        # A large amount keeps the difference clear of rounding.
        added = {
            name: (law.at({source: 1.0, name: float(self.people)}, self._times) - outside) / self.people
            for name in law.species
            if name != source
        }
        if not self._is_linear(law, source, outside, added):
            raise ModelError(
                f"the infection '{reaction.action}' has no meaning for one person: its rate is not proportional to"
                f" {source} and to the infectious",
                f"write it as RATE * {source} * I / N, where I may be a weighted sum of species",
            )
        by_species = {name: self._by_step(rate, reaction) for name, rate in added.items() if rate.any()}
        return self._by_step(outside, reaction), by_species

    @property
    def _times(self) -> Floats:
        return (np.arange(self.steps * _SAMPLES_PER_STEP) + 0.5) / (_SAMPLES_PER_STEP * self.steps_per_day)

    def _by_step(self, rate: Floats, reaction: Reaction) -> Floats:
        if (wrong := ~(np.isfinite(rate) & (rate >= 0))).any():
            day = self._times[wrong.argmax() if wrong.ndim else 0]
            raise ModelError(
                f"the rate of '{reaction.action}' is negative or undefined on day {day:.0f}", "check its parameters"
            )
        if not rate.ndim:
            return np.full(self.steps, rate)
        return np.asarray(rate.reshape(self.steps, -1).mean(axis=1))

    def _is_linear(self, law: _Law, source: str, own: Floats, added: Mapping[str, Floats]) -> bool:
        """Tried on states from empty to full, so that thresholds and saturation show."""
        amounts = (10.0 * self.people) ** stream(0, "trial states").random((_TRIAL_STATES, len(self.model.initial)))
        amounts[0], amounts[1] = 0, self.people
        for row in amounts:
            state = dict(zip(self.model.initial, row, strict=True))
            expected = state[source] * (own + sum(rate * state[name] for name, rate in added.items()))
            if not np.allclose(law.at(state, self._times), expected, rtol=1e-7, atol=0, equal_nan=True):
                return not np.isfinite(own).all()  # An undefined rate has a message of its own.
        return True

    def _with_totals(self, reaction: Reaction, members: Collection[str] | None) -> _Law:
        """The law with the census total in place of each plain sum of species that includes `members`."""
        sums: dict[str, list[str] | None] = {name: [name] for name in self.model.initial}

        def terms(node: Expr) -> list[str] | None:
            if isinstance(node, Call) and node.op == "+":
                parts = [terms(arg) for arg in node.args]
                names = [name for part in parts for name in part or ()]
                return None if None in parts or len(set(names)) < len(names) else names
            return sums.get(node.name) if isinstance(node, Name) else None

        def is_total(node: Expr) -> bool:
            found = terms(node) or []
            return members is not None and len(found) > 1 and set(members) <= set(found)

        def settle(node: Expr) -> Expr:
            if isinstance(node, Call) and not is_total(node):
                return replace(node, args=tuple(map(settle, node.args)))
            return Number(float(self.people)) if is_total(node) else node

        for name, expr in self.model.formulas.items():
            sums[name] = terms(expr)
        rate = settle(reaction.rate)
        formulas = {name: settle(expr) for name, expr in self.model.formulas.items()}
        needed = set(names_in(rate))
        for name in reversed(formulas):
            needed.update(names_in(formulas[name]) if name in needed else ())
        species = [name for name in self.model.initial if name in needed]
        return _Law(self.model, rate, {name: expr for name, expr in formulas.items() if name in needed}, species)


@dataclass(frozen=True)
class _Law:
    model: Model
    rate: Expr
    formulas: Mapping[str, Expr]
    species: list[str]  # those that it reads

    def at(self, state: Mapping[str, Any], times: Floats) -> Floats:
        """A single number if the law does not depend on time. Species that are left out are empty."""
        start = self.model.starting_values({})
        values = self.model.values_at({**dict.fromkeys(self.model.initial, 0.0), **state}, times, start, only=())
        for name, expr in self.formulas.items():
            values[name] = evaluate(expr, values, times, start)
        return np.asarray(evaluate(self.rate, values, times, start), dtype=float)
