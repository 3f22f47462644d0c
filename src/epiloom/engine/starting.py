"""The first state of each parameter set, and why a set cannot start."""

import functools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epiloom.engine.codegen.system import state_rows
from epiloom.engine.kernels.native import Floats, Integers
from epiloom.errors import Diagnostic, InputError, ModelError, suggest
from epiloom.model.arithmetic import delay_error, evaluate
from epiloom.model.delays import lags_of
from epiloom.model.events import LOT_MODULUS
from epiloom.model.expressions import names_in
from epiloom.model.network import Model
from epiloom.random import derive_seed

MAX_COUNT = 2.0**53


@dataclass(frozen=True)
class Start:
    """A state to run on from. Whatever `states` leaves out has its value of time 0, and `initial(x)` keeps its meaning.

    An event whose condition holds at `time` is taken to have fired already, unless it is among the `pending`.
    """

    time: float
    states: Mapping[str, Any]  # amounts, constants that events set, and factors of drift: a number, or one for each set
    pending: Collection[str] = ()

    def check(self, model: Model, times: Floats) -> None:
        known = [*model.initial, *model.switched]
        for name in self.states:
            if name not in known:
                raise InputError(f"'{name}' is no part of the model's state", suggest(name, known))
        if times[0] < self.time:
            raise InputError(f"a run from time {self.time:g} cannot report time {times[0]:g}", "ask for later times")

    def of_sets(self, sets: Integers) -> Start:
        return replace(self, states={name: v[sets] if np.ndim(v) else v for name, v in self.states.items()})


class Starter:
    def __init__(self, model: Model, counters: int, counted: bool, rounds: bool) -> None:
        if counted:
            _check_countable(model)
        self.model, self.counted = model, counted
        self._slack = 0.5 if rounds or model.strata else 1e-9  # A stratum's share of an amount is seldom whole.
        self.rows, self.lags = state_rows(model, counters), lags_of(model)
        self.size = len(self.rows) + counters + len(self.lags) + len(model.events)
        self._constants = _constants_used(model)

    def states(
        self, at_start: Mapping[str, Any], count: int, start: Start | None = None
    ) -> tuple[Floats, dict[int, Diagnostic]]:
        """One row for each of `count` runs, and the reason for each that cannot start."""
        if self.lags and start and start.time > 0:
            raise delay_error()
        amounts = [start.states[name] if start and name in start.states else at_start[name] for name in self.rows]
        alike = all(np.ndim(amount) == 0 for amount in amounts)  # as in most sweeps; one check then serves all
        states = np.zeros((1 if alike else count, self.size))
        for row, amount in zip(self.rows.values(), amounts, strict=True):
            states[:, row] = amount
        wrong_amounts = self._check_amounts(states[:, : len(self.model.initial)])
        if alike:
            states = states.repeat(count, axis=0)
            wrong_amounts = dict.fromkeys(range(count), wrong_amounts[0]) if wrong_amounts else {}
        for row, quiet in enumerate(self._quiet_events(states, at_start, start), self.size - len(self.model.events)):
            states[:, row] = quiet
        refused: dict[int, Diagnostic] = {}
        for name in self._constants:
            value = at_start[name]
            if not (math.isfinite(value) if isinstance(value, float) else np.isfinite(value).all()):
                values = np.broadcast_to(value, count)
                for index in np.flatnonzero(~np.isfinite(values)):
                    hint = "look for a division by zero, or a root or logarithm of a negative value"
                    refused.setdefault(int(index), Diagnostic(f"the parameter '{name}' is {values[index]}", hint))
        return states, wrong_amounts | refused

    def draw_lots(self, states: Floats, seed: int, streams: Integers) -> None:
        """Give each stochastic run its own order of tied events, in place."""
        for row in (self.rows[name] for name in self.model.lots & self.rows.keys()):
            pairs = zip(states[:, row].tolist(), streams.tolist(), strict=True)
            states[:, row] = [1 + derive_seed(seed, str(lot), stream) % (LOT_MODULUS - 1) for lot, stream in pairs]

    def _quiet_events(self, states: Floats, at_start: Mapping[str, Any], start: Start | None) -> list[Any]:
        """For each event, whether it waits for its condition to turn false before it can fire."""
        events = self.model.events
        if start is None or not events:
            return [not event.fires_at_start for event in events]
        values = self.model.values_at({name: states[:, row] for name, row in self.rows.items()}, start.time, at_start)
        return [
            event.name not in start.pending and evaluate(event.trigger, values, start.time, at_start) != 0
            for event in events
        ]

    def _check_amounts(self, amounts: Floats) -> dict[int, Diagnostic]:
        """Mends rounding in place: 24.999999999999996 people are 25, and N - S - I may come to -1e-13."""
        names = list(self.model.initial)
        signed = np.array([name in self.model.continuous for name in names], dtype=bool)
        with np.errstate(invalid="ignore"):
            rounding = 1e-12 * np.abs(amounts).max(axis=1, keepdims=True, initial=0)
            amounts[(amounts < 0) & (amounts >= -rounding) & ~signed] = 0
            checks = [(~np.isfinite(amounts) | ((amounts < 0) & ~signed), "it must be a finite number, 0 or more")]
            if self.counted:
                near = np.abs(amounts - np.rint(amounts)) <= self._slack + np.minimum(rounding, 1e-3)
                amounts[near] = np.rint(amounts[near])
                checks.append(
                    (~near, "a stochastic run needs a whole number: write floor(...) round it, or use the ODE")
                )
                checks.append((amounts > MAX_COUNT, "a stochastic run cannot count beyond 9e15; use the ODE"))
        refused: dict[int, Diagnostic] = {}
        for wrong, hint in checks:
            for index in np.flatnonzero(wrong.any(axis=1)):
                column = int(wrong[index].argmax())
                message = f"the initial amount of '{names[column]}' is {amounts[index, column]:.12g}"
                refused.setdefault(int(index), Diagnostic(message, hint))
        return refused


@functools.lru_cache(maxsize=32)
def _constants_used(model: Model) -> list[str]:
    laws = [reaction.law for reaction in model.reactions] + [event.trigger for event in model.events]
    laws += [value for event in model.events for value in event.assignments().values()]
    sizes = [*model.rate_noise.values(), *(name for one in model.drift.values() for name in (one.size, one.memory))]
    used = model.needed_by(
        [*model.initial, *sizes, *(name for law in laws for name in names_in(law))], model.definitions
    )
    return [name for name in model.definitions if name in used and name in model.constants]


def _check_countable(model: Model) -> None:
    if model.continuous:
        message = f"'{min(model.continuous)}' follows a rate rule, which has no stochastic meaning"
        raise ModelError(message, "use the ODE, or write the rule as reactions")
    for reaction in model.reactions:
        if any(change != int(change) for change in reaction.changes.values()):
            message = f"'{reaction.name}' has a fractional stoichiometry, which has no stochastic meaning"
            raise ModelError(message, "use the ODE")
