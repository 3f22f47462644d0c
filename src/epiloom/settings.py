"""One definition gives the keys of a study section and the arguments of its Python call, with the same errors."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from epiloom.errors import StudyError, suggest

# One name, or a list of them.
Names = Annotated[
    list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value), Field(min_length=1)
]

_QUOTED_LENGTH = 80  # of a wrong value, in a message


class SettingError(StudyError):
    """A fault in one setting. `keys` is the path to it, so that a study can point at the line."""

    keys: Sequence[str] = ()


class SectionSettings(BaseModel):
    """The keys of one section. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def checked[Schema: BaseModel](schema: type[Schema], given: Any, section: str = "") -> Schema:
    """`given` as the settings of `[section]`.

    None stands for the default, and a key such as `from`, which Python cannot spell, may go by its field's name.
    """
    if isinstance(given, Mapping):
        aliases = {name: field.alias for name, field in schema.model_fields.items() if field.alias}
        given = {aliases.get(key, key): as_written(value) for key, value in given.items() if value is not None}
    try:
        return schema.model_validate(given)
    except ValidationError as error:
        raise explained(error, schema, section) from None


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _Explaining
else:

    class _Explaining(type(BaseModel)):
        def __call__(cls, /, *values, **given):
            if values:
                raise StudyError(f"{cls.__name__} takes its arguments by name", suggest("", cls.model_fields))
            return checked(cls, given, cls.section)


class PublicSettings(SectionSettings, metaclass=_Explaining):
    """Settings that users build in Python. A fault raises the study's error, not Pydantic's."""

    section: ClassVar[str]


def explained(
    error: ValidationError, schema: type[BaseModel], section: str, also_known: Sequence[str] = ()
) -> SettingError:
    """The most telling of Pydantic's faults, in a user's words."""
    # A misspelt key is also a missing one, and the misspelling is the cause.
    fault = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    if isinstance(inner := fault.get("ctx", {}).get("error"), SettingError):
        return inner
    path = [key for key in fault["loc"] if isinstance(key, str) and not _is_type_label(key)]
    name, where = ".".join(path), f" in [{section}]" if section else ""
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if fault["type"] == "extra_forbidden":
        found = SettingError(f"unknown key '{name}'{where}", suggest(path[-1], [*keys_of(schema), *also_known]))
    elif fault["type"] == "missing":
        found = SettingError(f"the key '{name}' is missing{where}", f"add it{where}")
    elif name:
        found = SettingError(f"'{name}'{where} cannot be {str(fault['input'])[:_QUOTED_LENGTH]!r}", reason)
    else:
        reason = f"write it as a table: [{section}]" if fault["type"] == "model_type" else reason
        found = SettingError(f"the section [{section}] is not valid", reason)
    found.keys = [section, *path] if section else path
    return found


def keys_of(annotation: Any, seen: frozenset[type] = frozenset()) -> list[str]:
    """Every key that a schema takes, at any depth."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {} if annotation in seen else annotation.model_fields
        nested = [key for one in fields.values() for key in keys_of(one.annotation, seen | {annotation})]
        return [one.alias or name for name, one in fields.items()] + nested
    return [key for argument in get_args(annotation) for key in keys_of(argument, seen)]


def as_written(value: Any) -> Any:
    """Python's tuples and paths and NumPy's values, as a study file would hold them."""
    if isinstance(value, np.ndarray | np.generic):
        return (value.astype("datetime64[s]") if value.dtype.kind == "M" else value).tolist()
    if isinstance(value, PurePath):
        return str(value)
    if isinstance(value, list | tuple | range):
        return [as_written(item) for item in value]
    return {key: as_written(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def _is_type_label(key: str) -> bool:
    """Pydantic puts the member of a union that it tried into the path of a fault."""
    return "[" in key or key in {"float", "int", "str", "bool", "date", "constrained-float", "constrained-int"}
