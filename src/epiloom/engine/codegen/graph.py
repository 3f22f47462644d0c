"""Straight-line arithmetic in which equal subexpressions are one node, and each node knows what it depends on."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from epiloom.model.arithmetic import OPERATIONS

SWITCHES = (">", ">=", "floor")
# `least` and `most` are min and max without their care for NaN, for the engine's own bookkeeping.
_NUMERIC: dict[str, Callable[..., Any]] = {**OPERATIONS, "least": np.minimum, "most": np.maximum}
_DYNAMIC_LEAVES = ("state", "frame", "argument", "uniform", "exponential")


class Node:
    """An operation on `args`, or a leaf that `key` identifies. Truth values are 0 and 1.

    Leaves: `number`; `parameter` (fixed for a run); `state` (a row of the state); `time`; `input` (a column of the
    inputs' table); `frame` (a row of the kernel's own); `argument`; and the random `uniform` and `exponential`.
    """

    __slots__ = ("args", "dynamic", "graph", "held", "key", "op", "order", "risky", "rows", "smooth", "timed")

    def __init__(self, graph: Graph, op: str, args: tuple[Node, ...], key: Any, order: int) -> None:
        self.graph, self.op, self.args, self.key, self.order = graph, op, args, key, order
        self.dynamic: bool = op in _DYNAMIC_LEAVES or any(arg.dynamic for arg in args)
        self.timed: bool = op in ("time", "input") or any(arg.timed for arg in args)
        # A held node is a step function of time alone, so it can be worked out before the run.
        steps = op in ("input", *SWITCHES) or (bool(args) and all(arg.held or arg.op == "number" for arg in args))
        self.held: bool = self.timed and not self.dynamic and steps
        self.smooth: bool = op == "time" or (not self.held and any(arg.smooth for arg in args))
        self.rows: int = 1 << key if op == "state" else 0  # a bit for each row of the state that it reads
        for arg in args:
            self.rows |= arg.rows
        # A risky node can be infinite or NaN although the state is finite.
        partial = op in ("log", "^", "sqrt", "exp") or (op == "/" and not args[1].number)
        inherited = op not in (">", ">=") and any(arg.risky for arg in args)
        self.risky: bool = partial or inherited or (op == "number" and not math.isfinite(key))

    @property
    def number(self) -> float | None:
        return self.key if self.op == "number" else None

    @property
    def constant(self) -> bool:
        return not (self.dynamic or self.timed)

    def apply(self, op: str, *others: Node | float) -> Node:
        return self.graph.apply(op, self, *others)

    def choose(self, then: Node | float, otherwise: Node | float) -> Node:
        return self.apply("if", then, otherwise)

    def __add__(self, other: Node | float) -> Node:
        return self.apply("+", other)

    def __sub__(self, other: Node | float) -> Node:
        return self + -other

    def __rsub__(self, other: float) -> Node:
        return -self + other

    def __mul__(self, other: Node | float) -> Node:
        return self.apply("*", other)

    def __truediv__(self, other: Node | float) -> Node:
        return self.apply("/", other)

    def __neg__(self) -> Node:
        return self.apply("neg")

    def __gt__(self, other: Node | float) -> Node:
        return self.apply(">", other)

    def __ge__(self, other: Node | float) -> Node:
        return self.apply(">=", other)

    def __lt__(self, other: Node | float) -> Node:
        return self.graph.apply(">", other, self)

    def __le__(self, other: Node | float) -> Node:
        return self.graph.apply(">=", other, self)

    def __and__(self, other: Node) -> Node:
        return self.choose(other, 0)

    def __or__(self, other: Node) -> Node:
        return self.choose(1, other)

    def __invert__(self) -> Node:
        return self.choose(0, 1)

    def equals(self, other: Node | float) -> Node:
        return (self >= other) & (self <= other)


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self.time = self.leaf("time")

    def leaf(self, op: str, key: Any = None) -> Node:
        return self._intern(op, (), key)

    def number(self, value: float) -> Node:
        return self.leaf("number", float(value) + 0.0)

    def apply(self, op: str, *operands: Node | float) -> Node:
        args = tuple(arg if isinstance(arg, Node) else self.number(arg) for arg in operands)
        if all(arg.op == "number" for arg in args):
            with np.errstate(all="ignore"):
                return self.number(_NUMERIC[op](*(arg.key for arg in args)))
        return self._simplified(op, args) or self._intern(op, args, None)

    def fold(self, op: str, nodes: Iterable[Node]) -> Node:
        """`nodes` combined from left to right, or 0 if there are none."""
        result: Node | None = None
        for node in nodes:
            result = node if result is None else result.apply(op, node)
        return result or self.number(0)

    def _simplified(self, op: str, args: tuple[Node, ...]) -> Node | None:
        """Only identities that hold exactly in floating point."""
        first, last = args[0], args[-1]
        if op == "if":
            return last if first.number == 0 or args[1] is last else args[1] if first.number is not None else None
        if op == "neg" and first.op == "neg":
            return first.args[0]
        if op == "*":
            return next((b for a, b in (args, args[::-1]) if a.number == 1 or b.number == 0), None)
        if op == "+":
            return last if first.number == 0 else first if last.number == 0 else None
        unchanged = (op in ("/", "^") and last.number == 1) or (op == "/" and first.number == 0)
        return first if unchanged or (op in ("least", "most") and first is last) else None

    def _intern(self, op: str, args: tuple[Node, ...], key: Any) -> Node:
        identity = (op, key, *args)
        if identity not in self._nodes:
            self._nodes[identity] = Node(self, op, args, key, len(self._nodes))
        return self._nodes[identity]


def reachable(roots: Iterable[Node], stop: Callable[[Node], bool] = lambda node: False) -> list[Node]:
    """`roots` and all that they depend on, each after its arguments. Nodes that `stop` picks are not entered."""
    seen = set(roots)
    stack = list(seen)
    while stack:
        node = stack.pop()
        for arg in () if stop(node) else node.args:
            if arg not in seen:
                seen.add(arg)
                stack.append(arg)
    return sorted(seen, key=lambda node: node.order)


def substitute(roots: list[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """`roots` with some nodes replaced. Held nodes keep their value."""
    found = dict(replacements)
    for node in reachable(roots, stop=lambda node: node.held or node in replacements):
        if node not in found and not node.held and any(arg in found for arg in node.args):
            found[node] = node.graph.apply(node.op, *(found.get(arg, arg) for arg in node.args))
    return [found.get(root, root) for root in roots]


def compute(nodes: list[Node], leaf_value: Callable[[Node], Any]) -> dict[Node, Any]:
    """The NumPy value of each of `nodes`, which are as `reachable` lists them."""
    values: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.args:
                values[node] = _NUMERIC[node.op](*[values[arg] for arg in node.args])
            else:
                values[node] = node.key if node.op == "number" else leaf_value(node)
    return values
