"""The options of the readers. Python arguments, study keys and command-line flags all take their names from here."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictBool, StrictInt, ValidationError

from epiloom.data.labels import SMALLEST_GROUP
from epiloom.errors import DataError, suggest

PERIODS = ("day", "week", "month", "quarter", "year", "uneven")


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float | date) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float | date) else value


def _lowered(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _as_period(value: Any) -> Any:
    if isinstance(value, str) and value.isdecimal():
        value = int(value)
    if _lowered(value) in PERIODS or (type(value) is int and 0 < value <= 3660):
        return _lowered(value)
    raise ValueError(f"it should be a whole number of days, or one of: {', '.join(PERIODS)}")


def _as_date(value: Any) -> Any:
    """A year or a month stands for its first day."""
    text = str(value)
    return text + {4: "-01-01", 7: "-01"}.get(len(text), "") if isinstance(value, str | int) else value


Name = Annotated[str, BeforeValidator(_as_text)]
Names = Annotated[list[Name], BeforeValidator(_as_list), Field(min_length=1)]
DateOrder = Literal["dmy", "mdy", "ymd"]
WeekSystem = Literal["mmwr", "iso"]
Kind = Literal["new", "total", "stock"]
ColumnType = Literal["categorical", "numeric", "date", "identifier"]


class TableOptions(BaseModel):
    """How a file is cut into cells, and which of its rows are wanted."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    sheet: Name | None = None
    encoding: str | None = None
    separator: str | None = None
    header_row: Annotated[StrictInt, Field(ge=0)] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Annotated[DateOrder, BeforeValidator(_lowered)] | None = None
    missing: dict[str, Names] | Annotated[list[Name], BeforeValidator(_as_list)] = []
    where: dict[str, Names] = {}


class CountsOptions(TableOptions):
    time: Names | None = None
    value: Names | None = None
    place: Names | None = None
    disease: Name | None = None
    age: Name | None = None
    measure: Name | None = None
    measures: Annotated[dict[str, Kind], Field(min_length=1)] | Names | None = None
    split: Literal["place", "age"] | None = None
    period: Annotated[str | int, BeforeValidator(_as_period)] | None = None
    start: Annotated[date, BeforeValidator(_as_date)] | None = None
    date_marks: Literal["start", "end"] | None = None
    week_system: Annotated[WeekSystem, BeforeValidator(_lowered)] | None = None
    cumulative: StrictBool | None = None
    duplicates: Literal["sum", "first", "last"] | None = None
    absent: Literal["missing", "zero"] = "missing"
    blanks: Literal["missing", "zero"] | None = None
    negatives: Literal["correct", "missing", "refuse"] = "correct"
    keep_totals: StrictBool = False


class LinelistOptions(TableOptions):
    types: dict[str, ColumnType] = {}


class TallyOptions(BaseModel):
    """How the cases of a line list are counted."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    time: Name | None = None
    period: Literal["day", "week", "month"] | None = None
    by: Names | None = None
    week_system: Annotated[WeekSystem, BeforeValidator(_lowered)] | None = None


class PrivacyOptions(BaseModel):
    """What the outputs of a line list may show."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    smallest_group: Annotated[StrictInt, Field(ge=1)] = SMALLEST_GROUP
    suppress: StrictBool = False


def checked[Options: BaseModel](schema: type[Options], given: Mapping[str, Any]) -> Options:
    """`given` as options. None stands for the default."""
    for name in given:
        if name not in schema.model_fields:
            raise DataError(f"unknown option '{name}'", suggest(name, schema.model_fields))
    try:
        return schema.model_validate({name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        raise DataError(f"the option '{fault['loc'][0]}' cannot be {str(fault['input'])[:80]!r}", reason) from None
