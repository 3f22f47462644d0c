"""DataFrames and Parquet files, whose columns already have names and types."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiloom.data import limits
from epiloom.data.tables.column import Column, Table, cell_text
from epiloom.errors import DataError, import_extra


def read_parquet(content: bytes, name: str) -> Table:
    arrow = import_extra("pyarrow", "parquet", "reading Parquet")
    parquet = import_extra("pyarrow.parquet", "parquet", "reading Parquet")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(content))
        limits.check_table(file.metadata.num_rows, file.metadata.num_columns, name)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        limits.check_unpacked(sum(group.total_byte_size for group in groups), name)
        return from_frame(file.read().to_pandas(), name)
    except (arrow.ArrowException, OSError) as cause:
        raise DataError(f"'{name}' is a truncated or damaged Parquet file", "download or export it again") from cause


def from_frame(frame: pd.DataFrame, name: str) -> Table:
    limits.check_table(len(frame), len(frame.columns), name)
    columns = [_column(label, frame.iloc[:, position]) for position, label in enumerate(frame.columns)]
    for level, label in reversed(list(enumerate(frame.index.names))):
        index = frame.index.get_level_values(level)
        if (label is not None or index.dtype.kind not in "iu") and len(index) and label not in list(frame.columns):
            columns.insert(0, _column("" if label is None else label, index.to_series()))
    return Table(name, columns, np.arange(1, len(frame) + 1), usual_decimal=".")


def _column(label: Any, cells: pd.Series) -> Column:
    name = " ".join(map(cell_text, label)) if isinstance(label, tuple) else cell_text(label)
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = _period_text(cells)
    elif cells.dtype.kind == "m":
        cells = cells / pd.Timedelta(days=1)
    try:
        column = Column.of_cells(name, cells)
    except TypeError, NotImplementedError:  # cells that hold lists
        column = Column.of_cells(name, cells.astype(object).map(str, na_action="ignore"))
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return replace(column, declared="categorical", levels=tuple(map(cell_text, cells.cat.categories.tolist())))
    return replace(column, declared="date") if cells.dtype.kind == "M" else column


def _period_text(cells: pd.Series) -> pd.Series:
    form = {"M": "%Y-M%m", "Q-DEC": "%Y-Q%q", "Y-DEC": "%Y"}.get(cells.array.freqstr)
    return cells.dt.strftime(form) if form else cells.dt.start_time
