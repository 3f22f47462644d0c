"""The pages that are made from the code. Run it to bring the keys and defaults in docs/keys.md up to date.

MkDocs calls `on_files` for the front page and the reference for calls. The reference for keys is kept in docs/, since
every page links to it and its meanings are written there.
"""

import inspect
import json
import pkgutil
import re
import textwrap
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, get_args

from mkdocs.structure.files import File
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import epiloom

ROOT = Path(__file__).resolve().parents[1]
KEYS = ROOT / "docs" / "keys.md"
# Each table of keys follows a comment that names its class, as in <!-- data.options:TableOptions -->.
_TABLE = re.compile(r"^<!-- (?P<schema>[\w.]+:\w+) -->\n\n?(?P<rows>(?:\|.*\n)*)", re.M)

Schema = type[BaseModel]


def on_files(files: Any, config: Any) -> None:
    front = re.sub(r"\[([^]]*)\]\((?:LICENSE|src/[^)]*)\)", r"\1", (ROOT / "README.md").read_text())
    pages = {"index.md": front.replace("](docs/", "]("), "calls.md": calls_page()}
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))


def public_objects() -> dict[str, Any]:
    found = {name: getattr(home, name) for home in (epiloom, epiloom.mining) for name in home.__all__}
    return {name: one for name, one in found.items() if callable(one)}


def parts_of(one: Any) -> dict[str, str]:
    """A docstring by its headings. The opening has the heading ""."""
    pieces = re.split(r"^(Args|Returns|Raises|Reference|Example|Attributes):\n", inspect.getdoc(one) or "", flags=re.M)
    return dict(zip(["", *pieces[1::2]], (textwrap.dedent(text).strip() for text in pieces[::2]), strict=True))


def entries(text: str) -> dict[str, str]:
    found = re.findall(r"^([\w, *]+): (.*(?:\n    .*)*)", text, re.M)
    return {names: " ".join(meaning.split()).replace("|", r"\|") for names, meaning in found}


def calls_page() -> str:
    lines = ["# Python calls", "Every public name, from its docstring. [Python interface](python.md) has examples."]
    for name, one in public_objects().items():
        lines.append(f"## {name if name in epiloom.__all__ else f'mining.{name}'}")
        if inspect.isfunction(one):
            signature = inspect.signature(one)
            plain = [given.replace(annotation=given.empty) for given in signature.parameters.values()]
            lines.append(
                f"```python\n{textwrap.fill(f'{name}{inspect.Signature(plain)}', 90, subsequent_indent='    ')}\n```"
            )
        for heading, text in parts_of(one).items():
            if heading in ("Args", "Attributes"):
                rows = (f"| `{names}` | {meaning} |" for names, meaning in entries(text).items())
                lines.append(
                    "\n".join([f"| {heading.replace('Args', 'Argument')} | Meaning |", "| --- | --- |", *rows])
                )
            elif heading == "Example":
                lines.append(f"```pycon\n{text}\n```")
            else:
                lines.append(f"**{heading}:** {text}" if heading else text)
    return "\n\n".join(lines)


def schemas_of(page: str) -> dict[str, Schema]:
    return {table["schema"]: pkgutil.resolve_name(f"epiloom.{table['schema']}") for table in _TABLE.finditer(page)}


def nested_in(annotation: Any) -> Iterator[Schema]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from nested_in(part)


def own_keys(schema: Schema, tabled: Collection[Schema]) -> dict[str, FieldInfo]:
    """Its keys, less those that it inherits from another table. A nested class with no table gives dotted keys."""
    inherited = {name for base in schema.__mro__[1:] if base in tabled for name in base.model_fields}
    keys = {}
    for name, field in schema.model_fields.items():
        if name not in inherited:
            keys[key := field.alias or name] = field
            for nested in nested_in(field.annotation):
                if nested not in tabled:
                    keys |= {f"{key}.{inner}": one for inner, one in own_keys(nested, tabled).items()}
    return keys


def default_of(field: FieldInfo) -> str:
    """A default that is no plain value is left to the key's meaning."""
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if isinstance(default, float) and default.is_integer():
        default = int(default)
    return f"`{json.dumps(default)}`" if isinstance(default, str | int | float) and default != "" else ""


def keys_page(page: str) -> str:
    """The page with the code's keys and defaults. Meanings and their order are kept; a new key's is left empty."""
    schemas = schemas_of(page)

    def table(old: re.Match[str]) -> str:
        keys = own_keys(schemas[old["schema"]], schemas.values())
        meanings = dict(re.findall(r"^\| `([^`]*)` \|(?:.*\|)? *(.*?) *\|$", old["rows"], re.M))
        rows = [
            f"| `{key}` | {default_of(keys[key])} | {meanings.get(key, '')} |".replace("|  |", "| |")
            for key in meanings | keys
            if key in keys
        ]
        return "\n".join(
            [f"<!-- {old['schema']} -->", "", "| Key | Default | Meaning |", "| --- | --- | --- |", *rows, ""]
        )

    return _TABLE.sub(table, page)


if __name__ == "__main__":
    KEYS.write_text(keys_page(KEYS.read_text()))
