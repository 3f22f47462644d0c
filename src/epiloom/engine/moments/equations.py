"""The terms of a network's moment equations, as machine code.

With stoichiometry S, rates a and Jacobian J, the linear noise approximation (van Kampen 1992) is m' = S a and
P' = J P + P Jᵀ + S diag(a) Sᵀ. Noise of size sd on an action adds sd² E[A²] u uᵀ, where A is the action's total rate
and u the mean change of one firing (Bretó and Ionides 2011). Only the entries that are not always zero are generated;
the kernel's loops do the products.
"""

import functools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from epiloom.engine.codegen.derivatives import tangents
from epiloom.engine.codegen.functions import Evaluation
from epiloom.engine.codegen.graph import Node, reachable, substitute
from epiloom.engine.codegen.program import Program
from epiloom.engine.codegen.system import System
from epiloom.engine.kernels.lanes import LANES
from epiloom.engine.methods.base import as_lists, rows_read
from epiloom.engine.moments.kernels.layout import AMOUNT, LOGARITHM, SIGNED, Network, Sparse
from epiloom.engine.moments.weighing import weighing
from epiloom.engine.schedule import Schedule
from epiloom.model.network import Model

Measured = tuple[tuple[str, ...], ...]  # for each series, the outputs whose sum it counts
Row = dict[int, Node]  # of a sparse matrix
Terms = tuple[list[Node], list[Row]]

_EMPTYING_RATE = 20.0  # per day: the most that a law such as a fixed number of doses takes from what is left
_RAMP_END = 12.0  # Beyond this argument, exp or tanh of time is flat or negligible.


class Equations:
    """The state is the engine's, except that a drifting factor's row holds its logarithm."""

    def __init__(self, model: Model, measured: Measured) -> None:
        flows = [tuple(r for name in names for r in model.actions.get(name, ())) for names in measured]
        self.system = system = System(model, tuple(flow for flow in flows if flow))
        self.size, self._graph = system.first_memory, system.graph
        counter_rows = iter(range(system.species_rows, system.moving_rows))
        self._counters = [next(counter_rows) if flow else -1 for flow in flows]
        self._logarithms = [system.row[one.factor] for one in model.drift.values()]
        self._rates = self._prepared([self._limited(index) for index in range(len(system.rates))])

        terms = {"dynamics": self._dynamics(), "measures": self._measures(measured)}
        if model.events:
            terms["events"] = self._events()
        results = {name: [*dense, *(n for row in rows for n in row.values())] for name, (dense, rows) in terms.items()}
        self.term_rows = max(map(len, results.values()))
        self.program = Program({name: Evaluation(nodes) for name, nodes in results.items()}, LANES, system.ramp_marks())
        self.schedule = Schedule(self.program.held, list(model.inputs.values()))
        self.network = self._network(terms)

    def _network(self, terms: Mapping[str, Terms]) -> Network:
        def sparse(name: str) -> Sparse:
            dense, rows = terms.get(name, ([], []))
            return Sparse(self.program.addresses.get(name, 0), len(dense), *as_lists(rows))

        system = self.system
        kinds = np.where(np.arange(self.size) < system.moving_rows, AMOUNT, SIGNED)
        kinds[[system.row[name] for name in system.model.continuous if name in system.row]] = SIGNED
        kinds[self._logarithms] = LOGARITHM
        return Network(
            size=self.size,
            state_rows=len(system.state),
            kinds=kinds.astype(np.int64),
            individuals=((kinds == AMOUNT) & (np.arange(self.size) < system.species_rows)).astype(float),
            read=np.array(sorted({column for row in terms["dynamics"][1][: self.size] for column in row}), np.int64),
            counters=np.array(self._counters, np.int64),
            noises=len(system.model.rate_noise),
            dynamics=sparse("dynamics"),
            measures=sparse("measures"),
            events=sparse("events"),
            weigh=weighing().addresses["weigh"],
            watches_state=bool(system.model.events)
            and any(t.dynamic or t.smooth for t in system.triggers(system.state)),
        )

    def _dynamics(self) -> Terms:
        """The slopes, the lowest rate, time's own pace, and each noisy action's rate and variance. Then the rows of J,
        the lower half of the firings' covariance, and for each noisy action u and the gradient of its rate."""
        system, model, zero = self.system, self.system.model, self._graph.number(0)
        slopes = [*system.net_change(self._rates), *[zero] * (self.size - system.moving_rows)]
        covariance = self._firing_covariance()
        for row, one in zip(self._logarithms, model.drift.values(), strict=True):
            size, memory = self._named([one.size, one.memory])
            slopes[row], covariance[row][row] = -system.state[row] / memory, size * size * 0.5
        one_way = [rate for rate, reaction in zip(self._rates, model.reactions, strict=True) if not reaction.reversible]
        # A Runge-Kutta stage may dip just below zero, and a rate with it.
        amounts = [system.state[system.row[name]] for name in model.initial if name not in model.continuous]
        lowest = (self._graph.fold("least", amounts) < 0).choose(0, self._graph.fold("least", one_way))
        dense = [*slopes, lowest, self._pace_of_time()]
        rows = [*self._gradients(slopes), *covariance]
        for action, name in model.rate_noise.items():
            members = model.actions[action]
            total, (sd,) = self._graph.fold("+", (self._rates[index] for index in members)), self._named([name])
            shares = {index: self._rates[index] / total if len(members) > 1 else zero + 1 for index in members}
            change = system.net_change([shares.get(index, zero) for index in range(len(self._rates))])
            dense += [total.apply("abs"), sd * sd]
            rows += [{row: node for row, node in enumerate(change) if node is not zero}, *self._gradients([total])]
        return dense, rows

    def _firing_covariance(self) -> list[Row]:
        """The diagonal is halved, since the kernel adds the transpose."""
        system = self.system
        rows: list[Row] = [{} for _ in range(self.size)]
        for rate, changes, reaction in zip(self._rates, system.changes, system.model.reactions, strict=True):
            if system.model.continuous.isdisjoint(reaction.changes):
                for row, column in ((row, column) for row in changes for column in changes if column <= row):
                    term = rate.apply("abs") * (changes[row] * changes[column] * (0.5 if row == column else 1))
                    rows[row][column] = rows[row][column] + term if column in rows[row] else term
        return rows

    def _pace_of_time(self) -> Node:
        """How fast the waves and ramps of time turn. Halved, a step spans under a radian."""
        paces = []
        for node in reachable(self._rates, stop=lambda node: node.held):
            if node.op in ("sin", "cos", "exp", "tanh") and node.smooth and not node.dynamic:
                (speed,) = tangents([node.args[0]], {self._graph.time: self._graph.number(1)})
                turning = node.args[0].apply("abs") <= _RAMP_END * 1.001 if node.op in ("exp", "tanh") else None
                paces.append((speed if turning is None else turning.choose(speed, 0)).apply("abs") * 0.5)
        return self._graph.fold("most", paces)

    def _measures(self, measured: Measured) -> Terms:
        model, values = self.system.model, []
        for names, counter in zip(measured, self._counters, strict=True):
            amounts = self._named(name for name in names if name not in model.actions)
            values.append(self._graph.fold("+", [*amounts, *([self.system.state[counter]] if counter >= 0 else [])]))
        return values, self._gradients(values)

    def _events(self) -> Terms:
        after = self._prepared(self.system.after_events())
        for row in self._logarithms:
            after[row] = self.system.state[row]
        return after, self._gradients(after[: self.size])

    def _limited(self, reaction: int) -> Node:
        """A reaction cannot fire without the individuals that it takes, whatever its law says."""
        system, rate, zero = self.system, self.system.rates[reaction], self._graph.number(0)
        source = system.model.reactions[reaction]
        for name, change in source.changes.items():
            amount = system.state[system.row[name]]
            counted = change < 0 and not source.reversible and name not in system.model.continuous
            if counted and not _vanishes_with(system.rates[reaction], amount):
                rate = rate.apply("min", amount.apply("max", zero) * (_EMPTYING_RATE / -change))
        return rate

    def _named(self, names: Iterable[str]) -> list[Node]:
        return self._prepared([self.system.value_of(name) for name in names])

    def _prepared(self, nodes: list[Node]) -> list[Node]:
        """In terms of the filter's own state, and with powers that need no call to the C library in each lane."""
        state = self.system.state
        found = {state[row]: state[row].apply("exp") for row in self._logarithms}
        for node in reachable(nodes, stop=lambda node: not node.dynamic):
            if node.dynamic and node.args:
                args = [found.get(arg, arg) for arg in node.args]
                if node.op == "^" and not float(args[1].number or 0.5).is_integer() and _is_positive(args[0]):
                    # A Runge-Kutta stage may dip just below zero.
                    found[node] = (args[1] * args[0].apply("max", 1e-300).apply("log")).apply("exp")
                else:
                    found[node] = self._graph.apply(node.op, *args)
        return [found.get(node, node) for node in nodes]

    def _gradients(self, nodes: Sequence[Node]) -> list[Row]:
        rows: list[Row] = [{} for _ in nodes]
        readers: dict[int, list[int]] = {}
        for index, node in enumerate(nodes):
            for column in rows_read(node):
                readers.setdefault(column, []).append(index)
        for column in sorted(column for column in readers if column < self.size):
            direction = {self.system.state[column]: self._graph.number(1)}
            slopes = tangents([nodes[index] for index in readers[column]], direction)
            for index, slope in zip(readers[column], slopes, strict=True):
                if slope.number != 0:
                    rows[index][column] = slope
        return rows


def _vanishes_with(rate: Node, amount: Node) -> bool:
    """Whether `rate` falls smoothly to zero with `amount`. A switch, as in v * H(S), does not count."""
    switches = {node: node.graph.time for node in reachable([rate]) if node.dynamic and node.op in (">", ">=")}
    powers = {node: node.args[0] for node in reachable([rate]) if node.op == "^" and node.rows & amount.rows}
    (plain,) = substitute([rate], switches | powers)
    return substitute([plain], {amount: amount.graph.number(0)})[0].number == 0


def _is_positive(node: Node) -> bool:
    """Whether it is made of amounts and parameters with no subtraction."""
    parts = reachable([node], stop=lambda part: not part.dynamic or part.op == "exp")
    return all(not part.dynamic or part.op in ("state", "+", "*", "/", "exp") for part in parts) and not any(
        part.op == "neg" or (part.number or 0) < 0 for part in parts
    )


@functools.lru_cache(maxsize=32)
def equations_of(model: Model, measured: Measured) -> Equations:
    return Equations(model, measured)
