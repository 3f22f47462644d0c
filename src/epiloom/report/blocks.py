"""What a report is made of. Every string is plain text, escaped when the page is written; only `Markup` is not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from markupsafe import Markup


@dataclass(frozen=True)
class Heading:
    kind: ClassVar[str] = "heading"
    text: str


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar[str] = "paragraph"
    text: str


@dataclass(frozen=True)
class Bullets:
    kind: ClassVar[str] = "bullets"
    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    kind: ClassVar[str] = "code"
    text: str


@dataclass(frozen=True)
class Table:
    """Cells that are numbers are rounded for reading, aligned right and sorted by value."""

    kind: ClassVar[str] = "table"
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    sortable: bool = False


@dataclass(frozen=True)
class Chart:
    """A Vega-Lite specification; `report.charts.chart` makes one from an Altair chart."""

    kind: ClassVar[str] = "chart"
    spec: dict[str, Any]
    caption: str  # how to read it
    title: str = ""  # what it shows, as a finding: "Cases peak every second winter"


@dataclass(frozen=True)
class Figure:
    """SVG or MathML. Build it with `Markup.format`, which escapes the user's text."""

    kind: ClassVar[str] = "figure"
    markup: Markup
    caption: str = ""


@dataclass(frozen=True)
class Folded:
    """Detail that most readers skip, closed until clicked."""

    kind: ClassVar[str] = "folded"
    title: str
    blocks: Sequence[Block]


Block = Heading | Paragraph | Bullets | Code | Table | Chart | Figure | Folded


@dataclass(frozen=True)
class KeyNumber:
    """A figure for the first screen: `KeyNumber("Peak admissions", "412", "a day", "95% interval 350 to 490")`."""

    label: str
    value: str
    unit: str = ""
    interval: str = ""

    def __str__(self) -> str:
        return f"{self.label}: {f'{self.value} {self.unit}'.strip()}{f' ({self.interval})' if self.interval else ''}."


@dataclass(frozen=True)
class Part:
    """One section of the report.

    The first item of `summary` is its answer, best given in one sentence, and its first picture is the one that matters
    most. `report.opening` may move these, the `numbers` and the `cautions` to the first screen.
    """

    title: str
    blocks: Sequence[Block]
    summary: Sequence[str] = ()
    cautions: Sequence[str] = ()
    position: int = 50  # Lower comes first: results before the data and model that they rest on.
    alarms: Sequence[str] = ()  # what makes the results unfit for use; these come before the summary
    numbers: Sequence[KeyNumber] = ()


@dataclass(frozen=True)
class Findings:
    alarms: tuple[str, ...]
    summary: tuple[str, ...]
    cautions: tuple[str, ...]


def findings_of(parts: Sequence[Part]) -> Findings:
    ordered = sorted(parts, key=lambda part: part.position)
    return Findings(
        tuple(text for part in ordered for text in part.alarms),
        tuple(text for part in ordered for text in (*part.summary, " ".join(map(str, part.numbers))) if text),
        tuple(dict.fromkeys(text for part in ordered for text in part.cautions)),
    )


def number(value: float, digits: int = 3) -> str:
    """A number as a reader wants it: `digits` significant figures, whole above that, with thousands marked."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if abs(value) < 1e15 and (abs(value) >= 10 ** (digits - 1) or value == int(value)):
        return f"{value + 0.0:,.0f}"
    return f"{value:.{digits}g}"
