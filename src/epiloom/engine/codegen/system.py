"""A model as graph nodes over one state vector."""

import functools
import math
from collections.abc import Mapping, Sequence

from epiloom.engine.codegen.graph import SWITCHES, Graph, Node, reachable
from epiloom.model.arithmetic import MAX_FACTORIAL, delay_error
from epiloom.model.delays import lags_of
from epiloom.model.expressions import Call, Expr, Name, Number, names_in
from epiloom.model.network import Model

Flows = tuple[tuple[int, ...], ...]  # the reactions that each counter counts

# Each input takes three columns of the inputs' table.
INPUT_VALUE, INPUT_SLOPE, INPUT_SINCE, INPUT_COLUMNS = range(4)
# Where exp or tanh of time passes these, a pulse or a ramp is under way.
_RAMP_LEVELS = (-12.0, -3.0, 3.0, 12.0)
_ECHOES = (1, 2, 3, 4)  # of the start, through a delay; each is smoother, and the solver no longer feels a fifth
_CLOCK = "<time>"  # Among the names of a delayed value, this one holds its time.


class System:
    """The state's rows: species, flow counters, what events set, delayed values, and each event's last trigger value.

    Only a method that `remembers` the past can have delayed values.
    """

    def __init__(self, model: Model, flows: Flows = (), counted: bool = False, remembers: bool = False) -> None:
        self.model, self.flows, self.counted = model, flows, counted
        self.graph = Graph()
        self.species_rows = len(model.initial)
        self.moving_rows = self.species_rows + len(flows)
        self.row = state_rows(model, len(flows))
        self.lags, self.first_lag = lags_of(model), self.moving_rows + len(model.switched)
        self.first_memory, self._looks_back = self.first_lag + len(self.lags), remembers
        self.state = [self.graph.leaf("state", row) for row in range(self.first_memory + len(model.events))]
        self._names = self._environment(self.state, [reaction.rate for reaction in model.reactions])
        self.rates = [self._lower(r.propensity if counted else r.rate, self._names) for r in model.reactions]
        self._looks_back = False  # The delayed values are filled in for the rates alone.

    @property
    def lag_lengths(self) -> list[Node]:
        return [self._lower(days, {}) for _, days in self.lags]

    @functools.cached_property
    def changes(self) -> list[dict[int, float]]:
        """For each reaction, what one firing adds to each row."""
        found = [
            {self.row[name]: change for name, change in reaction.changes.items()} for reaction in self.model.reactions
        ]
        for counter, members in enumerate(self.flows):
            for reaction in members:
                found[reaction][self.species_rows + counter] = 1.0
        return found

    def net_change(self, amounts: Sequence[Node]) -> list[Node]:
        """The change in each moving row when each reaction fires by the given amount."""
        totals = [self.graph.number(0)] * self.moving_rows
        for amount, changes in zip(amounts, self.changes, strict=True):
            for row, change in changes.items():
                totals[row] = totals[row] + amount * change if change > 0 else totals[row] - amount * -change
        return totals

    def possible(self, reaction: int) -> Node:
        """Whether there are enough individuals for one firing. Left out where the rate is zero without them anyway."""
        factors = _factors(self.rates[reaction])
        needs = [(self.state[row], -change) for row, change in self.changes[reaction].items() if change < 0]
        checks = [amount >= count for amount, count in needs if count > 1 or amount not in factors]
        return functools.reduce(lambda a, b: a & b, checks, self.graph.number(1))

    def value_of(self, name: str) -> Node:
        """A constant, an amount or a variable, as it stands at the moment."""
        return self._lower(Name(name), self._environment(self.state, [Name(name)]))

    def triggers(self, state: Sequence[Node]) -> list[Node]:
        exprs = [event.trigger for event in self.model.events]
        names = self._environment(state, exprs)
        return [_truth(self._lower(expr, names)) for expr in exprs]

    def trigger_changed(self, state: Sequence[Node]) -> Node:
        pairs = zip(self.triggers(state), state[self.first_memory :], strict=True)
        return self.graph.fold("most", ((now - before).apply("abs") for now, before in pairs))

    @functools.cached_property
    def watches_state(self) -> bool:
        """Whether a trigger can change between the jumps in time that are known beforehand."""
        return any(trigger.dynamic for trigger in self.triggers(self.state))

    @functools.cached_property
    def margins(self) -> list[Node]:
        """Left minus right, for each comparison in a trigger whose sides move with the state and do not jump."""
        jumping: set[Node] = set()
        found = []
        for node in reachable(self.triggers(self.state)):
            moves = node.dynamic and (node.smooth or node.rows % (1 << self.moving_rows) > 0)
            if not jumping.isdisjoint(node.args):
                jumping.add(node)
            elif moves and node.op in SWITCHES:
                jumping.add(node)
                found += [node.args[0] - node.args[1]] if node.op != "floor" else []
        return list(dict.fromkeys(found))

    @functools.cached_property
    def varies_smoothly(self) -> bool:
        """Whether time acts on a rate or a trigger other than through jumps."""
        return any(node.smooth for node in (*self.rates, *self.triggers(self.state)))

    def after_events(self) -> list[Node]:
        """The state once the events that are due have fired, and then whether any trigger had changed."""
        state = list(self.state)
        for index, (event, due) in enumerate(zip(self.model.events, self.triggers(self.state), strict=True)):
            memory = self.first_memory + index
            if not event.persistent:
                due = due & self.triggers(state)[index]
            fires = due & ~self.state[memory]
            assignments = event.assignments(whole=self.counted)
            names = self._environment(state if event.reads_earlier_events else self.state, list(assignments.values()))
            for target, expr in assignments.items():
                value = self._lower(expr, names)
                if self.counted and target in self.model.initial:
                    value = (value + 0.5).apply("floor")
                state[self.row[target]] = fires.choose(value, state[self.row[target]])
            state[memory] = due
        return [*state, self.trigger_changed(self.state)]

    def ramp_marks(self) -> list[Node]:
        """Step functions that jump inside each smooth pulse of time, and at the corners that a delay passes on."""
        nodes = reachable(self.rates, stop=lambda node: node.held)
        ramps = [node.args[0] for node in nodes if node.op in ("exp", "tanh") and node.smooth and not node.dynamic]
        corners = [self.graph.time >= length * times for length in self.lag_lengths for times in _ECHOES]
        return [*(ramp > level for ramp in ramps for level in _RAMP_LEVELS), *corners]

    def _environment(self, state: Sequence[Node], exprs: Sequence[Expr]) -> dict[str, Node]:
        names = {name: state[row] for name, row in self.row.items()}
        for index, (name, table) in enumerate(self.model.inputs.items()):
            value, slope, since = (self.graph.leaf("input", INPUT_COLUMNS * index + k) for k in range(INPUT_COLUMNS))
            names[name] = value + slope * (self.graph.time - since) if table.linear else value
        needed = self.model.needed_by((name for expr in exprs for name in names_in(expr)), self.model.formulas)
        for name, expr in self.model.formulas.items():
            if name in needed:
                names[name] = self._lower(expr, names)
        return names

    def _lower(self, expr: Expr, names: Mapping[str, Node]) -> Node:
        if isinstance(expr, Number):
            return self.graph.number(expr.value)
        if isinstance(expr, Name):
            return names.get(expr.name) or self.graph.leaf("parameter", expr)
        if expr.op == "initial":
            return self.graph.leaf("parameter", expr)
        if expr.op == "delay":
            return self._delayed(expr)
        if not expr.args:
            return names.get(_CLOCK, self.graph.time) if expr.op == "time" else self.graph.number(math.pi)
        return _in_primitives(expr.op, [self._lower(arg, names) for arg in expr.args])

    def _delayed(self, delay: Call) -> Node:
        if not self._looks_back:
            raise delay_error()
        (value, days), model = delay.args, self.model
        length = self._lower(days, {})
        names = {_CLOCK: self.graph.time - length}
        for row, (name, own_days) in enumerate(self.lags, self.first_lag):
            if own_days == days:
                now = (length >= 0).choose(self.state[self.row[name]], length.apply("log"))  # The future is NaN.
                names[name] = (length > 0).choose(self.state[row], now)
        needed = model.needed_by(names_in(value, "initial"), model.formulas)
        formulas = {name: table.as_formula() for name, table in model.inputs.items() if name in needed}
        for name, expr in (formulas | dict(model.formulas)).items():
            if name in needed:
                names[name] = self._lower(expr, names)
        return self._lower(value, names)


def state_rows(model: Model, counters: int) -> dict[str, int]:
    """The row of each species and of each constant that events set."""
    switched = {name: len(model.initial) + counters + index for index, name in enumerate(model.switched)}
    return {name: row for row, name in enumerate(model.initial)} | switched


def _in_primitives(op: str, args: list[Node]) -> Node:
    first, last = args[0], args[-1]
    match op:
        case "H":
            return first > 0
        case "ceil":
            return -(-first).apply("floor")
        case "<" | "<=":
            return last.apply(op.replace("<", ">"), first)
        case "==" | "!=":
            return first.equals(last) if op == "==" else ~first.equals(last)
        case "not":
            return ~_truth(first)
        case "and" | "or":
            return functools.reduce(Node.__and__ if op == "and" else Node.__or__, map(_truth, args))
        case "if":
            for index in range(len(args) - 3, -1, -2):
                last = _truth(args[index]).choose(args[index + 1], last)
            return last
        case "abs" if _reads_time_alone(first):
            return (first < 0).choose(-first, first)
        case "min" | "max":
            return functools.reduce(functools.partial(_extreme, op), args)
        case "+" | "*":
            return first.graph.fold(op, args)
        case "atan":
            return _arctangent(first)
        case "factorial":
            return first.graph.fold("*", ((first >= k).choose(k, 1) for k in range(2, MAX_FACTORIAL + 1)))
    return first.graph.apply(op, *args)


def _arctangent(x: Node) -> Node:
    """Halving the angle three times brings it under π/16, where eleven terms of its series are exact in a float."""
    x = (x > 1e150).choose(1e150, (x < -1e150).choose(-1e150, x))
    for _ in range(3):
        x = x / ((x * x + 1).apply("sqrt") + 1)
    series = x.graph.number(0)
    for term in reversed(range(11)):
        series = 1 / (2 * term + 1) - series * (x * x)
    return x * series * 8


def _extreme(op: str, left: Node, right: Node) -> Node:
    """A corner in time is written with a comparison, so that steps end there as they do at a jump."""
    if not (left.dynamic or right.dynamic) and (left.smooth or right.smooth):
        return (left > right if op == "min" else right > left).choose(right, left)
    return left.apply(op, right)


def _reads_time_alone(node: Node) -> bool:
    return node.smooth and not node.dynamic


def _truth(node: Node) -> Node:
    def is_boolean(candidate: Node) -> bool:
        return candidate.op in (">", ">=") or candidate.number in (0, 1) or candidate.op == "if"

    branches = reachable([node], stop=lambda inner: inner.op != "if")
    return node if all(map(is_boolean, branches)) else ~node.equals(0)


def _factors(node: Node) -> set[Node]:
    """The nodes whose being zero makes `node` zero."""
    found, stack = set(), [node]
    while stack:
        top = stack.pop()
        if top not in found:
            found.add(top)
            stack += top.args if top.op == "*" else top.args[:1] if top.op == "/" else ()
    return found
