"""Results go to standard output; progress, warnings and errors to standard error."""

import functools
import re
import shlex
import sys
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from epiloom.errors import InputError
from epiloom.files import json_text
from epiloom.parallel import Advance

if TYPE_CHECKING:
    from epiloom.study.result import StudyResult

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON, for scripts.")]
OutputFolder = Annotated[Path, typer.Option("--out", "-o", help="The folder for the report, results and tables.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Send heavy work to this Dask scheduler, instead of to threads.")
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Redo every section, even if its saved result still holds.")]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def flag(text: str, metavar: str = "NAME") -> Any:
    """An option that has no default to show."""
    return typer.Option(help=text, metavar=metavar, show_default=False)


def quoted(path: Path) -> str:
    """A path as it must be typed in this system's shell. Windows' command prompt knows double quotes only."""
    if sys.platform == "win32":
        return str(path) if re.fullmatch(r"[\w.:\\/-]+", str(path)) else f'"{path}"'
    return shlex.quote(str(path))


def key_and_value(text: str) -> tuple[str, Any]:
    """The value is read as a study's would be, but text needs no quotes."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"cannot read --read {text}", "write a key and a value, as in: --read date_order=dmy")
    try:
        return key.strip().replace("-", "_"), tomllib.loads(f"value = {value}")["value"]
    except ValueError:
        return key.strip().replace("-", "_"), value.strip()


def show(text: str) -> None:
    """Print a result."""
    _write(sys.stdout, text)


def tell(text: str) -> None:
    """Print a remark that is not part of the result."""
    _write(sys.stderr, text)


def show_json(value: Any) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(json_text(value).encode())


def show_study(result: StudyResult, as_json: bool) -> None:
    if result.reused:
        tell(f"Unchanged, so not run again: {', '.join(result.reused)}")
    for caution in result.cautions:
        tell(f"warning: {caution}")
    if as_json:
        show_json(result.results)
    else:
        show("\n".join([*result.summary, "", f"Report: {result.report.absolute()}"]))


def show_warning(message: Warning | str, *details: Any, **named: Any) -> None:
    tell(f"warning: {message}")


@functools.lru_cache(maxsize=1)  # A log needs one line for work that is repeated many times in a row.
def _announce(label: str) -> None:
    tell(f"{label}...")


@contextmanager
def progress_bar(label: str, total: int | None) -> Iterator[Advance]:
    if not sys.stderr.isatty():
        _announce(label)
        yield lambda steps: None
        return
    from rich import progress
    from rich.console import Console

    text = progress.TextColumn("{task.description}", markup=False)
    columns = (text, progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
        task = bars.add_task(label, total=total)
        yield lambda steps: bars.advance(task, steps)


def _write(stream: TextIO, text: str) -> None:
    # Control characters in a user's file must not drive the terminal.
    encoding = stream.encoding or "utf-8"
    stream.write(_CONTROL.sub("\ufffd", text).encode(encoding, "replace").decode(encoding) + "\n")
