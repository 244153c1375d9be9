"""Parquet files, whose columns come with names and types."""

from typing import IO

import numpy as np
import pandas as pd

from clvar._extras import import_extra
from clvar._reading.foreign import damage_reported
from clvar._reading.request import Request
from clvar._reading.tables import Column, Records, as_text


def read_parquet(file: IO[bytes], request: Request) -> Records:
    """The columns of a Parquet file, once its footer shows that they fit."""
    parquet = import_extra(
        "pyarrow.parquet", extra="parquet", purpose="Reading Parquet files"
    )
    with damage_reported("Parquet"):
        footer = parquet.read_metadata(file)
        groups = [footer.row_group(i) for i in range(footer.num_row_groups)]
        chunks = [g.column(i) for g in groups for i in range(g.num_columns)]
    request.check_cells(sum(chunk.num_values for chunk in chunks))
    request.check_bytes(sum(chunk.total_uncompressed_size for chunk in chunks))
    # Text stays encoded, or one long value could be copied into every row.
    text = {c.path_in_schema for c in chunks if c.physical_type == "BYTE_ARRAY"}
    with damage_reported("Parquet"):
        table = parquet.ParquetFile(file, read_dictionary=text).read(use_threads=False)
        frame = table.to_pandas(use_threads=False)
    if frame.empty:
        raise ValueError("The table has no rows of data.")
    columns = list(frame.items())
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        columns = [(level.name, level.to_series()) for level in levels] + columns
    return Records(
        names=[_name(name) for name, _ in columns],
        columns=[_plain(column) for _, column in columns],
        row_numbers=np.arange(1, len(frame) + 1),
        transforms=frame.attrs.get("transforms", {}),
    )


def _name(name: object) -> str:
    parts = name if isinstance(name, tuple) else [name]
    return " ".join(as_text(part) for part in parts if part is not None).strip()


def _plain(column: pd.Series) -> Column:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if pd.api.types.is_datetime64_any_dtype(column):
        return column.array
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    if isinstance(column.dtype, pd.CategoricalDtype):
        texts = [*map(as_text, column.cat.categories), ""]
        return np.array(texts, dtype=object)[column.cat.codes]
    texts = ["" if cell is None else as_text(cell) for cell in column]
    return np.array(texts, dtype=object)
