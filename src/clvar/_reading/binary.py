"""Parquet, Stata and NumPy files, whose columns come with types."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import IO

import numpy as np
import pandas as pd

from clvar._extras import import_extra
from clvar._reading.cells import as_text
from clvar._reading.request import Request
from clvar._reading.tables import Cells, Column, Records


@contextmanager
def damage_reported(format_name: str) -> Iterator[None]:
    """Raise ValueError for whatever a library raises on a damaged file."""
    try:
        yield
    except (MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        message = f"This is not a readable {format_name} file: {error}"
        raise ValueError(message) from error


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
    # Until pandas has registered its types, periods are read as bare numbers.
    import_module("pandas.core.arrays.arrow.extension_types")
    # A file may hold a type that pandas deprecates, such as business-day periods.
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        with damage_reported("Parquet"):
            reader = parquet.ParquetFile(file, read_dictionary=text)
            frame = reader.read(use_threads=False).to_pandas(use_threads=False)
        return _as_records(frame, "Parquet", request)


def read_stata(file: IO[bytes], request: Request) -> Records:
    """The variables of a .dta file. A value that has a label is that label."""
    request.check_bytes(file.seek(0, 2))
    file.seek(0)
    with damage_reported("Stata"), pd.read_stata(file, iterator=True) as reader:
        frame = reader.read(request.max_cells // len(reader.variable_labels()) + 1)
    request.check_cells(frame.size)
    return _as_records(frame, "Stata", request)


def read_npy(file: IO[bytes], request: Request) -> Records:
    """The columns of a .npy array, or its named fields."""
    with damage_reported("NumPy"):
        major = min(np.lib.format.read_magic(file)[0], 2)
        shape, _, dtype = getattr(np.lib.format, f"read_array_header_{major}_0")(file)
    if dtype.hasobject or dtype.kind == "c" or len(shape) not in (1, 2):
        raise ValueError(
            f"The array has shape {shape} and type {dtype}. Save one of real numbers, "
            "with a row for each time and a column for each series."
        )
    request.check_cells(math.prod(shape) * max(1, len(dtype)))
    request.check_bytes(math.prod(shape) * dtype.itemsize)
    file.seek(0)
    with damage_reported("NumPy"):
        array = np.lib.format.read_array(file, allow_pickle=False)
        frame = pd.DataFrame(array.astype(dtype.newbyteorder("="), copy=False))
    frame.columns = dtype.names or [""] * frame.shape[1]
    return _as_records(frame, "NumPy", request)


def _as_records(frame: pd.DataFrame, format_name: str, request: Request) -> Records:
    request.decide("cells", f"a {format_name} table of {len(frame):,} rows")
    if frame.empty:
        raise ValueError("The table has no rows of data.")
    items = list(frame.items())
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        items = [(level.name, level.to_series()) for level in levels] + items
    row_numbers = np.arange(1, len(frame) + 1)
    columns = [
        Column(_name(name), position, _cells(column), row_numbers)
        for position, (name, column) in enumerate(items)
    ]
    return Records(columns, transforms=frame.attrs.get("transforms", {}))


def _name(name: object) -> str:
    parts = name if isinstance(name, tuple) else [name]
    return " ".join(as_text(part) for part in parts if part is not None).strip()


def _cells(column: pd.Series) -> Cells:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if pd.api.types.is_datetime64_any_dtype(column):
        return column.array
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    if not isinstance(column.dtype, pd.CategoricalDtype):
        column = column.map(as_text, na_action="ignore").astype("category")
    texts = [*map(as_text, column.cat.categories), ""]
    return np.array(texts, dtype=object)[column.cat.codes]
