"""Keeps each finished section in the output folder, so that a rerun redoes only what changed.

A file has two lines of JSON: what the section read, then its outcome. One that cannot be used is simply run again.
"""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epiloom.errors import EpiloomError, EpiloomWarning
from epiloom.files import csv_text, opening_of, plain_data, write_file
from epiloom.report.blocks import Part
from epiloom.study.context import Context, Outcome
from epiloom.study.plain import from_plain, to_plain
from epiloom.study.tracing import Trace, Tracer, key_of

FOLDER = ".sections"
_KEPT = 3  # versions of each section, so that undoing an edit costs nothing


@dataclass(frozen=True)
class Finished:
    """An outcome in the form in which it is written."""

    results: Any
    parts: Sequence[Part]
    files: Mapping[str, str | bytes]
    product: Any

    @classmethod
    def of(cls, outcome: Outcome) -> Finished:
        tables = {f"{name}.csv": csv_text(table) for name, table in outcome.tables.items()}
        return cls(plain_data(outcome.results), outcome.parts, {**tables, **outcome.files}, outcome.product)


def save(out: Path, section: str, trace: Trace, done: Finished, context: Context) -> None:
    try:
        body = json.dumps(to_plain(done, _shared(context)))
        secrecy = _secrecy(trace, context)
        head = json.dumps({"read": trace, "checksum": key_of(body), "secrecy": secrecy})
        write_file(out / FOLDER / f"{section}-{key_of(trace)[:16]}.jsonl", f"{head}\n{body}\n")
        for age, old in enumerate(_versions(out, section)):
            if age >= _KEPT or secrecy.encode() not in opening_of(old, 10 * len(head)):
                old.unlink()
    except (EpiloomError, OSError, TypeError) as error:
        warnings.warn(f"[{section}] could not be kept for a rerun: {error}", EpiloomWarning, stacklevel=2)


def restore(out: Path, section: str, tracer: Tracer) -> tuple[Trace, Finished] | None:
    for file in _versions(out, section):
        try:
            with file.open(encoding="utf-8") as handle:
                head = json.loads(handle.readline())
                if tracer.holds(head["read"]) and key_of(body := handle.readline().rstrip("\n")) == head["checksum"]:
                    return head["read"], from_plain(json.loads(body), _shared(tracer.context))
        except OSError, ValueError, LookupError, TypeError, AttributeError, ImportError:
            continue
    return None


def _secrecy(trace: Trace, context: Context) -> str:
    """What decides whose details an outcome holds. One saved under other rules may show what is now to be hidden."""
    miners = [context.sections.get(name) for name in ("mine", "cohort")]
    hidden = [getattr(settings, key, None) for settings in miners for key in ("smallest_group", "exclude")]
    return key_of([trace["program"], context.sections.get("linelist"), hidden])


def _versions(out: Path, section: str) -> list[Path]:
    """The newest first."""
    return sorted((out / FOLDER).glob(f"{section}-*.jsonl"), key=lambda file: -file.stat().st_mtime)


def _shared(context: Context) -> list[object]:
    """What a fit refers to, and the readers make anew."""
    rivals = [one.problem for one in context.rivals]
    return [context.problem, *context.problem.assembled.series, *rivals] if context.problem else []
