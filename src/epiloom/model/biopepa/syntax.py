"""A Bio-PEPA file as it was written, before any name is looked up."""

from dataclasses import dataclass, field
from datetime import date

from epiloom.errors import Diagnostic, Span
from epiloom.model.events import Event
from epiloom.model.expressions import Expr, Name
from epiloom.model.network import Comments

REACTANT, PRODUCT = "<<", ">>"


@dataclass(frozen=True)
class Variable:
    name: Name
    value: Expr


@dataclass(frozen=True)
class Law:
    name: Name
    value: Expr


@dataclass(frozen=True)
class Place:
    name: Name
    parent: str | None
    kind: str
    properties: dict[str, Expr]


@dataclass(frozen=True)
class Bounds:
    species: Name
    locations: tuple[Name, ...]
    properties: dict[str, Expr]


@dataclass(frozen=True)
class Route:
    source: Name
    target: Name
    both_ways: bool


@dataclass(frozen=True)
class Term:
    action: Name
    stoichiometry: Expr
    role: str
    who: Name | None
    locations: tuple[Name, ...]
    route: Route | None

    @property
    def places(self) -> tuple[Name, ...]:
        """Every location that the term names."""
        return (*self.locations, *((self.route.source, self.route.target) if self.route else ()))


@dataclass(frozen=True)
class Behaviour:
    name: Name
    terms: tuple[Term, ...]


@dataclass(frozen=True)
class Leaf:
    name: Name
    location: Name | None
    amount: Expr | None  # None for a named composition

    @property
    def species(self) -> str:
        return f"{self.name.name}@{self.location.name}" if self.location else self.name.name


@dataclass(frozen=True)
class Sync:
    actions: tuple[Name, ...] | None  # None for <*>
    span: Span


@dataclass(frozen=True)
class Cooperation:
    """Parts joined by one sync each, grouping to the right."""

    parts: tuple[Leaf | Cooperation, ...]
    syncs: tuple[Sync, ...]


@dataclass(frozen=True)
class Composition:
    name: Name
    body: Cooperation


@dataclass(frozen=True)
class Table:
    """An input: either points, or a file with the names of its columns."""

    name: Name
    linear: bool
    points: tuple[tuple[float | date, float], ...]
    file: str | None
    columns: dict[str, str]


@dataclass(frozen=True)
class Happening:
    name: Name
    event: Event
    subjects: tuple[Name, ...]  # what it assigns to or moves between, with their places in the text


Definition = Variable | Law | Place | Behaviour | Composition | Table | Happening


@dataclass
class Source:
    definitions: list[Definition] = field(default_factory=list)
    bounds: list[Bounds] = field(default_factory=list)
    system: Cooperation = field(default_factory=lambda: Cooperation((), ()))
    start: date | None = None
    comments: dict[str, Comments] = field(default_factory=dict)
    warnings: list[Diagnostic] = field(default_factory=list)
