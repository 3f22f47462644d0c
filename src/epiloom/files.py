"""Reads users' text files, and writes outputs whole or not at all."""

import codecs
import errno
import itertools
import json
import math
import os
import re
import shutil
import unicodedata
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epiloom.errors import EpiloomError, EpiloomWarning, InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

_only_folder: ContextVar[Path | None] = ContextVar("only_folder", default=None)
_PIECE = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_IN_USE = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY, None)
_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")


@contextmanager
def confined_to(folder: PathLike) -> Iterator[None]:
    """For the duration, a file outside the folder is refused, whichever study or model names it."""
    token = _only_folder.set(Path(folder).resolve())
    try:
        yield
    finally:
        _only_folder.reset(token)


def inside(path: Path) -> Path:
    """The path, unless it leads out of the folder to which work is confined. Links are followed."""
    folder = _only_folder.get()
    if folder and ("\0" in str(path) or not path.resolve().is_relative_to(folder)):
        raise InputError(f"'{path.name}' is outside the study's folder", "copy it into the folder, and name it there")
    return path


def read_bytes(path: PathLike, limit: int, error: type[InputError] = InputError) -> bytes:
    """A file's content, refusing one of more than `limit` bytes."""
    file = inside(Path(path))
    try:
        with file.open("rb") as handle:
            # A pipe has no size, and is read in pieces: asking for the limit at once would reserve that much memory.
            stated = handle.read(min(os.fstat(handle.fileno()).st_size, limit + 1))
            pieces = iter(lambda: handle.read(_PIECE), b"")
            content = b"".join([stated, *itertools.islice(pieces, (limit - len(stated)) // _PIECE + 1)])
    except FileNotFoundError as cause:
        neighbours = sorted(other.name for other in file.parent.iterdir()) if file.parent.is_dir() else []
        raise error(
            f"there is no file '{file}'", suggest(file.name, neighbours) if neighbours else "check the path"
        ) from cause
    except (OSError, ValueError) as cause:
        reason = getattr(cause, "strerror", None) or cause
        raise error(f"cannot read '{file}': {reason}", "give the path of a readable file") from cause
    if len(content) > limit:
        raise error(f"'{file}' is larger than the limit of {limit / 1e6:g} MB", "check that it is the right file")
    return content


def read_text(path: PathLike, limit: int, error: type[InputError] = InputError) -> str:
    """A model or study file as an editor on any system saved it, with plain line feeds."""
    content = read_bytes(path, limit, error)
    encodings = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not encodings and content.count(b"\0") > len(content) // 4:  # UTF-16 without its mark
        encodings = ["utf-16-le" if content[1::2].count(0) > content[0::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding).rstrip("\x1a")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                message = (
                    f"'{path}' is not in UTF-8, so it was read as Windows-1252; if letters look wrong, save it as UTF-8"
                )
                warnings.warn(message, EpiloomWarning, stacklevel=2)
            return unicodedata.normalize("NFC", re.sub(r"\r+\n|\r", "\n", text))
    raise error(f"'{path}' is not a text file", "save it as plain text in UTF-8")


def path_from(folder: PathLike, file: PathLike) -> str:
    """The way from `folder` to `file`, or its whole path if it is on another drive."""
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:
        return Path(file).absolute().as_posix()


def check_output(path: Path, inputs: Iterable[Path], is_ours: Callable[[Path], bool]) -> None:
    """Refuse an output that would replace an input, a file that `is_ours` does not know, or one that is locked."""
    if not os.path.lexists(path):
        return
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"the output '{path}' would replace an input", "choose another place for it")
    if not path.is_file():
        raise InputError(f"cannot write '{path}': it is not a plain file", "choose another place for the output")
    try:
        path.open("r+b").close()  # Windows refuses this while Excel has the file.
    except OSError as cause:
        raise _locked(path) from cause
    if path.stat().st_size and not is_ours(path):
        raise InputError(
            f"the output would replace '{path}', which no earlier run is known to have written",
            "choose another place for the output, or move that file away; nothing was replaced",
        )


def opening_of(path: Path, size: int = 4096) -> bytes:
    """A file's first bytes, by which a command knows its own earlier output."""
    with path.open("rb") as handle:
        return handle.read(size)


def write_file(path: PathLike, content: str | bytes) -> None:
    """Replace `path` in one step, so that a crash or a full disk leaves the old file as it was."""
    write_files({Path(path): content})


def write_files(contents: Mapping[Path, str | bytes]) -> None:
    """The same for several: either all are replaced, or none is."""
    drafts = {file: _scratch_beside(file) for file in contents}
    olds: dict[Path, Path] = {}
    try:
        try:
            for file, content in contents.items():
                file.parent.mkdir(parents=True, exist_ok=True)
                with drafts[file].open("wb") as handle:
                    handle.write(content.encode() if isinstance(content, str) else content)
                    handle.flush()
                    os.fsync(handle.fileno())
            for file in list(contents)[:-1]:  # Nothing can fail after the last is in place.
                if file.is_file():
                    olds[file] = _scratch_beside(file)
                    _duplicate(file, olds[file])
            _put_in_place(drafts, olds)
        finally:
            for scratch in filter(Path.exists, [*drafts.values(), *olds.values()]):
                scratch.unlink()
    except OSError as cause:
        wrong_path = isinstance(cause, PermissionError | IsADirectoryError | NotADirectoryError | FileExistsError)
        hint = "choose a place that you can write to, with room on its disk"
        raise (InputError if wrong_path else EpiloomError)(f"cannot write '{file}': {cause.strerror}", hint) from cause


def _scratch_beside(file: Path) -> Path:
    return file.parent / f".{uuid.uuid4().hex}.part"


def _duplicate(file: Path, copy: Path) -> None:
    try:
        # On Windows, a second name for a file that is held open could not be removed again.
        shutil.copy2(file, copy) if os.name == "nt" else os.link(file, copy)
    except OSError:  # FAT and some network drives have no links.
        shutil.copy2(file, copy)


def _put_in_place(drafts: Mapping[Path, Path], olds: dict[Path, Path]) -> None:
    """Rename each draft. After a failure or Ctrl-C, those already renamed give way to their `olds` again."""
    try:
        for file, draft in drafts.items():
            draft.replace(file)
    except BaseException as cause:
        placed = [done for done, draft in drafts.items() if not draft.exists()]
        # Taken out of `olds` first, so that a copy which cannot be put back is not cleared away either.
        undo = {done: olds.pop(done, None) for done in placed} if len(placed) < len(drafts) else {}
        for done, old in undo.items():
            old.replace(done) if old else done.unlink()
        if not isinstance(cause, OSError):
            raise
        if file.is_file() and cause.errno in _IN_USE:
            raise _locked(file) from cause
        kind = InputError if file.is_dir() else EpiloomError
        raise kind(f"cannot write '{file}': {cause.strerror}", "choose another place; nothing was replaced") from cause


def _locked(file: Path) -> InputError:
    return InputError(
        f"cannot replace '{file}': it is open in another program, or is read-only",
        f"close {file.name} and run this again; nothing was replaced",
    )


def write_new_files(contents: Mapping[Path, str | bytes]) -> None:
    """The same, but never over a file that exists."""
    if taken := next(filter(Path.exists, contents), None):
        raise InputError(f"'{taken}' already exists", "choose a new folder; nothing was changed")
    write_files(contents)


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA_START.match(cell) else cell

    safe = table.copy(deep=False)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufM":
            cells = table.iloc[:, position]  # Series.map would turn whole numbers beside fractions into floats.
            safe.isetitem(position, type(cells)(list(map(as_text, cells)), cells.index, dtype=object))
    return str(safe.to_csv(index=False, header=[as_text(str(name)) for name in table.columns], lineterminator="\n"))


def json_text(value: Any) -> str:
    """Strict JSON: NumPy values become plain ones, dates ISO text, and non-finite numbers null."""
    return json.dumps(plain_data(value), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def plain_data(value: Any) -> Any:
    """`value` made of dictionaries, lists, text, finite numbers and None only."""
    if hasattr(value, "items"):
        return {str(key): plain_data(item) for key, item in value.items()}
    if getattr(getattr(value, "dtype", None), "kind", None) == "M":
        value = value.astype("datetime64[D]")
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00") if value == value else None
    return str(value) if isinstance(value, Path) else value
