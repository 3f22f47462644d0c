"""The encoded table that every algorithm reads."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types
from pandas.api.extensions import ExtensionArray
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from epiloom.errors import DataError, suggest

Array = NDArray[Any]

_EPOCH = pd.Timestamp(0)
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Attribute:
    name: Any
    kind: str  # "nominal", "numeric", "date" (coded as days) or "identifier" (coded as a constant, so never used)
    levels: tuple[Any, ...] = ()

    @property
    def nominal(self) -> bool:
        return self.kind == "nominal"

    def decode(self, value: float) -> Any:
        if np.isnan(value) or self.kind == "identifier":
            return None
        if self.nominal:
            return self.levels[int(value)]
        return _EPOCH + value * _DAY if self.kind == "date" else float(value)


class Ranks(NamedTuple):
    """Every value as its place among the attribute's levels or distinct numbers, so that counting needs no sort."""

    codes: Array  # [attribute, row]; -1 is missing
    sizes: Array
    nominal: Array
    numbers: Array  # the distinct numbers of all attributes, end to end
    starts: Array  # where each attribute's begin


@dataclass(frozen=True, eq=False)
class Table:
    attributes: tuple[Attribute, ...]
    values: Array  # [attribute, row]: a number or the index of a level; NaN is missing

    def __len__(self) -> int:
        return int(self.values.shape[1])

    @cached_property
    def nominal(self) -> Array:
        return np.array([attribute.nominal for attribute in self.attributes], dtype=bool)

    @cached_property
    def level_counts(self) -> Array:
        return np.array([len(attribute.levels) for attribute in self.attributes], dtype=np.int64)

    @cached_property
    def ranks(self) -> Ranks:
        codes = np.full(self.values.shape, -1, dtype=np.int32)
        sizes, starts = self.level_counts.copy(), np.zeros(len(self.attributes), dtype=np.int64)
        numbers, end = [np.empty(0)], 0
        for index, column in enumerate(self.values):
            known = ~np.isnan(column)
            if self.nominal[index]:
                np.copyto(codes[index], column, casting="unsafe", where=known)
            else:
                distinct, codes[index, known] = np.unique(column[known], return_inverse=True)
                sizes[index], starts[index] = len(distinct), end
                numbers.append(distinct)
                end += len(distinct)
        return Ranks(codes, sizes, self.nominal, np.concatenate(numbers), starts)

    def take(self, rows: Array) -> Table:
        return Table(self.attributes, self.values.take(rows, axis=1))

    def select(self, columns: Sequence[int]) -> Table:
        """Some attributes. They keep their ranks, since a subset search asks for thousands of such tables."""
        chosen, ranks = np.array(columns, dtype=np.intp), self.ranks
        table = Table(tuple(self.attributes[column] for column in columns), self.values[chosen])
        table.__dict__["ranks"] = Ranks(
            ranks.codes[chosen], ranks.sizes[chosen], ranks.nominal[chosen], ranks.numbers, ranks.starts[chosen]
        )
        return table


@dataclass(frozen=True, eq=False)
class Labelled:
    """A table whose rows each have a class."""

    table: Table
    labels: Array  # int32 indices into `classes`
    classes: tuple[Any, ...]

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, rows: Array) -> Labelled:
        return Labelled(self.table.take(rows), self.labels[rows], self.classes)

    def select(self, columns: Sequence[int]) -> Labelled:
        return Labelled(self.table.select(columns), self.labels, self.classes)

    def all_rows(self) -> tuple[Array, Array]:
        """Row numbers and unit weights: what reaches the root of a tree."""
        return np.arange(len(self), dtype=np.int32), np.ones(len(self))


def as_frame(data: Any) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        # Here and below, the messages hold the words by which scikit-learn's own are known.
        if sparse.issparse(data):
            raise DataError("sparse data is not supported", "give data.toarray()")
        data = data if isinstance(data, list | tuple) else np.asarray(data)
        if np.ndim(data) != 2:
            raise DataError("the data is not a table", "Reshape your data into a DataFrame or a two-dimensional array")
        data = pd.DataFrame(data).infer_objects()
        if not data.shape[1]:
            raise DataError(
                f"the table has no columns: 0 feature(s) (shape={data.shape}) while a minimum of 1 is required.",
                "give at least one column",
            )
    if any(dtype.kind == "c" for dtype in data.dtypes):
        raise DataError("Complex data not supported", "give real numbers")
    if not data.columns.is_unique:
        raise DataError(f"two columns are named '{data.columns[data.columns.duplicated()][0]}'", "rename one")
    return data


def describe(frame: pd.DataFrame) -> tuple[Attribute, ...]:
    if len(frame) == 0:
        raise DataError("the table has no rows", "give at least one row")
    identifiers = frame.attrs.get("identifiers", ())
    return tuple(
        Attribute(name, "identifier") if name in identifiers else describe_column(name, column)
        for name, column in frame.items()
    )


def describe_column(name: Any, column: pd.Series) -> Attribute:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return Attribute(name, "nominal", tuple(column.cat.categories.tolist()))
    if types.is_datetime64_any_dtype(column):
        return Attribute(name, "date")
    if column.dtype.kind in "iuf" or types.infer_dtype(column) in ("floating", "integer", "mixed-integer-float"):
        return Attribute(name, "numeric")
    return Attribute(name, "nominal", tuple(column.astype("category").cat.categories.tolist()))


def encode(data: Any) -> Table:
    frame = as_frame(data)
    return encode_like(frame, describe(frame))


def encode_like(data: Any, attributes: tuple[Attribute, ...]) -> Table:
    """Columns are matched by name, and those of an array by position. An unseen level counts as missing."""
    frame = frame_with(data, attributes)
    values = np.empty((len(attributes), len(frame)))
    for row, attribute in zip(values, attributes, strict=True):
        row[:] = 0 if attribute.kind == "identifier" else encode_column(frame[attribute.name], attribute)
    return Table(attributes, values)


def frame_with(data: Any, attributes: Sequence[Attribute], reader: str = "the model") -> pd.DataFrame:
    """`data` as a DataFrame that is sure to hold these attributes."""
    frame = as_frame(data)
    if not isinstance(data, pd.DataFrame):
        if frame.shape[1] != len(attributes):
            raise DataError(
                f"X has {frame.shape[1]} features, but {reader} is expecting {len(attributes)} features as input",
                "give the columns that were fitted",
            )
        frame.columns = [attribute.name for attribute in attributes]
    for attribute in attributes:
        if attribute.name not in frame.columns and attribute.kind != "identifier":
            raise DataError(f"there is no column '{attribute.name}'", suggest(str(attribute.name), frame.columns))
    return frame


def encode_column(column: pd.Series, attribute: Attribute) -> Array:
    if attribute.nominal:
        seen = column.astype("category").array
        places = {level: place for place, level in enumerate(attribute.levels)}
        lookup = np.array([*(places.get(level, np.nan) for level in seen.categories.tolist()), np.nan])
        return np.asarray(lookup.take(seen.codes, mode="wrap"))
    try:
        if attribute.kind == "date":
            column = (pd.to_datetime(column).dt.tz_localize(None) - _EPOCH) / _DAY
        numbers: Array = column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"the column '{attribute.name}' is not {attribute.kind} throughout", "give it the type that was fitted"
        ) from error
    if np.isinf(numbers).any():
        raise DataError(f"the column '{attribute.name}' holds an infinite number", "replace it with a missing value")
    return numbers


def encode_labelled(data: Any, outcome: Any) -> Labelled:
    """Rows whose class is missing are left out. Categorical classes keep their declared order."""
    table = encode(data)
    if outcome is None:
        raise DataError("this requires y to be passed, but the target y is None", "give each row's class")
    if not isinstance(outcome, pd.Series | pd.Index | ExtensionArray | list):
        outcome = np.asarray(outcome)
    if np.ndim(outcome) == 2 and np.shape(outcome)[1] == 1:
        message = "A column-vector y was passed when a 1d array was expected; its one column was taken as the classes"
        warnings.warn(message, DataConversionWarning, stacklevel=3)
        outcome = np.ravel(outcome)
    if np.ndim(outcome) != 1 or len(outcome) != len(table):
        raise DataError("the classes do not match the rows", f"give one class for each of the {len(table)} rows")
    column = pd.Series(outcome)
    if column.dtype.kind == "f" and (column.dropna() % 1 != 0).any():
        raise DataError(
            "the classes are fractional numbers, so continuous", "group them first, for example with Discretize"
        )
    classes = column.astype("category").array
    known = np.flatnonzero(classes.codes >= 0)
    if not len(known):
        raise DataError("every class is missing", "give the class of at least one row")
    labelled = Labelled(table, classes.codes.astype(np.int32), tuple(classes.categories.tolist()))
    return labelled if len(known) == len(table) else labelled.take(known)


def typical_values(table: Table, median: bool = False) -> Array:
    """Each attribute's mode (the first declared, on a tie) or mean; 0 where nothing is known."""
    typical = np.zeros(len(table.attributes))
    for index, column in enumerate(table.values):
        known = column[~np.isnan(column)]
        if len(known) and table.nominal[index]:
            typical[index] = np.bincount(known.astype(np.intp)).argmax()
        elif len(known):
            typical[index] = np.median(known) if median else known.mean()
    return typical
