"""Expression trees. Sums and products hold any number of terms, so a long one is not a deep one."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from epiloom.errors import Span


@dataclass(frozen=True, slots=True)
class Number:
    value: float
    depth = 1
    size = 1


@dataclass(frozen=True, slots=True)
class Name:
    name: str
    span: Span | None = field(default=None, compare=False, repr=False)
    depth = 1
    size = 1


@dataclass(frozen=True, slots=True)
class Call:
    """An operator or function: one of `arithmetic.OPERATIONS`, or `time`, `initial`, `delay`, `fMA` or `fMM`."""

    op: str
    args: tuple[Expr, ...] = ()
    span: Span | None = field(default=None, compare=False, repr=False)
    depth: int = field(init=False, compare=False, repr=False)
    size: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "depth", 1 + max((arg.depth for arg in self.args), default=0))
        object.__setattr__(self, "size", 1 + sum(arg.size for arg in self.args))


Expr = Number | Name | Call

TIME = Call("time")
ZERO, ONE = Number(0.0), Number(1.0)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
RATE_FUNCTIONS = ("fMA", "fMM")


def call(op: str, *args: Expr | float) -> Call:
    return Call(op, tuple(Number(float(arg)) if isinstance(arg, int | float) else arg for arg in args))


def total(terms: Iterable[Expr]) -> Expr:
    kept = [term for term in terms if term != ZERO] or [ZERO]
    return kept[0] if len(kept) == 1 else Call("+", tuple(kept))


def product(factors: Iterable[Expr]) -> Expr:
    kept = [factor for factor in factors if factor != ONE] or [ONE]
    return kept[0] if len(kept) == 1 else Call("*", tuple(kept))


def joined(op: str, args: Sequence[Expr], empty: Expr = ZERO) -> Expr:
    """An operator that takes two or more arguments, applied to any number."""
    return Call(op, tuple(args)) if len(args) > 1 else args[0] if args else empty


def difference(left: Expr, right: Expr) -> Expr:
    return total([left, call("neg", right)])


def walk(expr: Expr, skip: str | None = None) -> Iterator[Expr]:
    """Every node in reading order, without entering calls of `skip`."""
    stack = [expr]
    while stack:
        node = stack.pop()
        yield node
        if isinstance(node, Call) and node.op != skip:
            stack.extend(reversed(node.args))


def names_in(expr: Expr, skip: str | None = None) -> list[str]:
    return list(dict.fromkeys(node.name for node in walk(expr, skip) if isinstance(node, Name)))


def calls_in(expr: Expr, *ops: str) -> list[Call]:
    return [node for node in walk(expr) if isinstance(node, Call) and node.op in ops]


def reads_time(expr: Expr) -> bool:
    return any(node == TIME for node in walk(expr, skip="initial"))


def rewrite(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """Apply `change` to every node, innermost first."""
    if isinstance(expr, Call) and expr.args:
        expr = Call(expr.op, tuple(rewrite(arg, change) for arg in expr.args), expr.span)
    return change(expr)


def substitute(expr: Expr, replacements: Mapping[str, Expr]) -> Expr:
    return rewrite(expr, lambda node: replacements.get(node.name, node) if isinstance(node, Name) else node)
