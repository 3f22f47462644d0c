"""The ODE, by the explicit method."""

import math
from collections.abc import Mapping

import numpy as np

from epiloom.engine.codegen.functions import Evaluation, Function
from epiloom.engine.codegen.graph import SWITCHES, Node, reachable
from epiloom.engine.codegen.system import System
from epiloom.engine.kernels.batch import Batch
from epiloom.engine.kernels.history import History
from epiloom.engine.kernels.lanes import LANES
from epiloom.engine.kernels.ode import NOTES, integrate
from epiloom.engine.kernels.rosenbrock import Matrix
from epiloom.engine.kernels.stepping import Stepping
from epiloom.engine.kernels.triggers import SAMPLES, Watch
from epiloom.engine.methods.base import Accuracy, Method

_FIRST_WIDTH = 0.01
_LEAST_STEPS = 200  # where a rate varies smoothly with time, lest long quiet steps pass over what it does
_TRACE = 1e-100
_COMPILED_TWICE = 100  # reactions. With more, a second, leaner derivative would delay the first result too much.
_REMEMBERED_STEPS, _REMEMBERED_VALUES = 1000, 100_000  # the least, and the values to spend on more, in each lane


class Explicit(Method):
    def __init__(self, system: System, functions: Mapping[str, Function] | None = None) -> None:
        model = system.model
        one_way = [
            rate for rate, reaction in zip(system.rates, model.reactions, strict=True) if not reaction.reversible
        ]
        amounts = [system.state[system.row[name]] for name in model.initial if name not in model.continuous]
        self._rough = bool(system.lags and model.events) or any(
            node.dynamic and node.op in (*SWITCHES, "abs", "min", "max") for node in reachable(system.rates)
        )
        slopes = system.net_change(system.rates)
        own = {"derivative": Evaluation([*slopes, _lowest(system, [*amounts, *one_way])])}
        if len(system.rates) <= _COMPILED_TWICE:
            own["inner_derivative"] = Evaluation(slopes, fuses=not self._rough)
        if system.lags:
            own["lags"] = Evaluation(system.lag_lengths)
        if system.watches_state:
            own["margins"] = Evaluation(system.margins)
        super().__init__(system, {**own, **(functions or {})}, LANES)
        self._seeds = _rows_that_regrow(system)
        largest = max(map(abs, model.species.values()), default=0)
        self._unit = largest if 0 < largest < 1 else 1.0

    def run(self, batch: Batch, accuracy: Accuracy) -> None:
        rows, addresses = len(self.system.state), self.program.addresses
        coarse = accuracy.atol or accuracy.rtol * 1e-6 * self._unit
        stepping = Stepping(
            derivative=addresses["derivative"],
            inner_derivative=addresses.get("inner_derivative", addresses["derivative"]),
            times=np.append(batch.times, np.full(LANES, math.inf)),
            slots=np.zeros(LANES, np.int64),
            slopes=self.rows(7, self.system.moving_rows + 1),
            stage=self.rows(rows),
            trial=self.rows(rows),
            errors=self.rows(rows),
            curve=self.rows(4, rows),
            notes=self.rows(NOTES),
            floors=np.where(self._seeds, accuracy.atol or _TRACE, coarse),
            coarse_floor=coarse,
            rtol=accuracy.rtol,
            max_width=(batch.times[-1] - batch.start) / _LEAST_STEPS if self.system.varies_smoothly else math.inf,
            rough=self._rough,
            detects_stiffness=accuracy.detects_stiffness,
        )
        integrate(batch, self.work(_FIRST_WIDTH), stepping, self.matrix(), self._history(), self._watch())

    def _watch(self) -> Watch | None:
        if not self.system.watches_state:
            return None
        return Watch(self.program.addresses["margins"], self.rows(SAMPLES + 1, len(self.system.margins)))

    def _history(self) -> History | None:
        system, count = self.system, len(self.system.lags)
        if not count:
            return None
        room = max(_REMEMBERED_STEPS, _REMEMBERED_VALUES // (5 * count))
        return History(
            find_lengths=self.program.addresses["lags"],
            rows=np.array([system.row[name] for name, _ in system.lags], np.int64),
            first_row=system.first_lag,
            lengths=self.rows(count),
            at_start=self.rows(count),
            cursors=np.zeros((count, LANES), np.int64),
            counts=np.zeros(LANES, np.int64),
            times=np.empty((LANES, room, 2)),
            curves=np.empty((LANES, room, count, 5)),
            now=self.rows(1),
        )

    def matrix(self) -> Matrix | None:
        return None


def _lowest(system: System, nodes: list[Node]) -> Node:
    """Compared in pairs, so that the comparisons need not wait for one another."""
    while len(nodes) > 1:
        nodes = [system.graph.fold("least", nodes[index : index + 2]) for index in range(0, len(nodes), 2)]
    return system.graph.fold("least", nodes)


def _rows_that_regrow(system: System) -> list[bool]:
    """The species that drive a reaction without being used up by it, as the infectious do.

    A trace of one can start the next outbreak, whose timing then rests on its relative accuracy. That cannot be had
    where its own rates jump, bend, or subtract one amount from another.
    """
    noisy = set()
    for node in reachable(system.rates):
        own = node.dynamic and node.op in (*SWITCHES, "abs", "min", "max", "neg", "sqrt", "log")
        own |= node.op == "state" and system.first_lag <= node.key < system.first_memory
        own |= node.dynamic and node.op == "^" and (node.args[1].number or 0) < 1
        if own or any(arg in noisy for arg in node.args):
            noisy.add(node)
    drivers = unfit = 0
    for rate, changes in zip(system.rates, system.changes, strict=True):
        drivers |= rate.rows & ~sum(1 << row for row, change in changes.items() if change < 0)
        unfit |= sum(1 << row for row in changes) if rate in noisy else 0
    return [bool((drivers & ~unfit) >> row & 1) for row in range(system.moving_rows)]
