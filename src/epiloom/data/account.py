"""The account of how a file was read: every choice made, and every cell in doubt."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import SupportsFloat

from epiloom.data import limits
from epiloom.data.arrays import Integers
from epiloom.errors import EpiloomWarning


@dataclass(frozen=True)
class Suspect:
    """A cell in doubt. Rows count from 1, as a spreadsheet shows them."""

    row: int
    column: str
    text: str | None  # withheld for line lists
    problem: str


@dataclass(frozen=True)
class Account:
    notes: tuple[str, ...]  # what the file itself or an option settled
    cautions: tuple[str, ...]  # what was assumed or left out, and could change a result
    suspects: tuple[Suspect, ...]
    suspect_count: int
    repeated_rows: int

    def warn(self) -> None:
        """Pass the cautions on to the code that called a public reader."""
        for caution in self.cautions:
            warnings.warn(caution, EpiloomWarning, stacklevel=3)


@dataclass
class Log:
    """Collects an `Account` while a file is read. A private log never quotes a cell."""

    private: bool = False
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    suspects: list[Suspect] = field(default_factory=list)
    suspect_count: int = 0
    repeated_rows: int = 0

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)

    def caution(self, sentence: str) -> None:
        self.cautions.append(sentence)

    def suspect(self, rows: Integers, column: str, texts: Iterable[str], problem: str) -> None:
        self.suspect_count += len(rows)
        for row, text in islice(zip(rows, texts, strict=False), limits.MAX_SUSPECTS - len(self.suspects)):
            self.suspects.append(Suspect(int(row), column, None if self.private else shortened(text), problem))

    def account(self) -> Account:
        suspects = tuple(sorted(self.suspects, key=lambda suspect: suspect.row))
        notes, cautions = (tuple(dict.fromkeys(sentences)) for sentences in (self.notes, self.cautions))
        return Account(notes, cautions, suspects, self.suspect_count, self.repeated_rows)


def shortened(text: str, width: int = 60) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


def counted(number: SupportsFloat, noun: str) -> str:
    return f"{float(number):,.0f} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[object], most: int = 6) -> str:
    """ "a, b and c", cut short after `most`."""
    shown = [str(item) for item in items[:most]] + ([f"{len(items) - most:,} more"] if len(items) > most else [])
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def quoted(names: Iterable[str], most: int = 6) -> str:
    return listed([f"'{shortened(name)}'" for name in names], most)


def in_rows(rows: Integers | Sequence[int]) -> str:
    distinct = sorted(set(map(int, rows)))
    return f"row{'s' if len(distinct) > 1 else ''} {listed(distinct)}"
