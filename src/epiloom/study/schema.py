"""Reads and checks a study file."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import StrictInt, ValidationError

from epiloom.errors import Span, StudyError
from epiloom.files import PathLike, read_text
from epiloom.settings import SectionSettings, explained
from epiloom.study.context import BACKSLASH_HINT
from epiloom.study.sections import NAMES, load_section

FORMAT = 1
MAX_BYTES = 1_000_000


class _General(SectionSettings):
    format: StrictInt = FORMAT
    title: str | None = None
    seed: StrictInt = 1


@dataclass(frozen=True)
class Study:
    title: str
    seed: int
    folder: Path
    sections: Mapping[str, SectionSettings]  # in running order
    file: Path | None = None
    text: str = ""
    written: Mapping[str, Any] = field(default_factory=dict)  # each section as the file has it


def read_study(path: PathLike) -> Study:
    file = Path(path)
    text = read_text(file, MAX_BYTES, StudyError)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _syntax_error(error, file, text) from error
    return make_study(content, file.parent, file, text)


def make_study(content: Mapping[str, Any], folder: Path, file: Path | None = None, text: str = "") -> Study:
    """A study from what its TOML would hold. Commands such as `mine` use it for one-section studies."""

    def checked[Settings: SectionSettings](schema: type[Settings], values: Any, section: str = "") -> Settings:
        try:
            return schema.model_validate(values)
        except ValidationError as error:
            fault = explained(error, schema, section, () if section else NAMES)
            raise StudyError(fault.message, fault.hint, _find_key(fault.keys, file, text)) from error

    if isinstance(version := content.get("format"), int) and version > FORMAT:
        raise StudyError(f"this study has format {version}; this Epiloom reads format {FORMAT}", "upgrade Epiloom")
    general = checked(_General, {key: value for key, value in content.items() if key not in NAMES})
    sections = {name: checked(load_section(name).Settings, content[name], name) for name in NAMES if name in content}
    if not sections:
        raise StudyError("the study has no sections", "`epiloom new DIR` writes an example to start from")
    title = general.title or (file.stem if file else "Study")
    return Study(title, general.seed, folder, sections, file, text, {name: content[name] for name in sections})


def _find_key(keys: Sequence[str], file: Path | None, text: str) -> Span | None:
    """Where the deepest of `keys` stands, looking for each after the one before."""
    found, start = None, 0
    for key in keys:
        pattern = re.compile(rf"^[^#\n]*?(?<![\w-])({re.escape(key)})[\"']?\s*[=\].]", re.MULTILINE)
        if match := pattern.search(text, start):
            found, start = match, match.start()
    if found is None:
        return None
    line = text.count("\n", 0, start) + 1
    return Span(str(file), line, found.start(1) - start + 1, len(found[1]), text.split("\n")[line - 1])


def _syntax_error(error: Exception, file: Path, text: str) -> StudyError:
    hint = 'put text in straight quotes, as in file = "cases.csv", and write paths with forward slashes'
    if match := re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error)):
        line = int(match[2])
        span = Span(str(file), line, int(match[3]), 1, text.split("\n")[line - 1])
        if not span.line_text[span.column - 1 : span.column].isascii():
            hint = "retype that character: it looks like a space or a quote, but is not a plain one"
        elif "\\" in span.line_text:
            hint = BACKSLASH_HINT
        return StudyError(f"the study is not valid TOML: {match[1]}", hint, span)
    return StudyError(f"'{file}' is not valid TOML: {error}", hint)
