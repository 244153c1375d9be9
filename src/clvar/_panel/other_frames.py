"""The frames of Polars and PyArrow, to and from pandas.

They go column by column, since Polars' own way to pandas needs pyarrow.
"""

import re
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

# narwhals knows others, such as Modin, but would drop the dates in their index.
KINDS = ("polars", "pyarrow")


def to_pandas(y: Any) -> tuple[pd.DataFrame, str, bool] | None:
    """A frame or named series, its library, and whether a column has the type Date."""
    if nw.dependencies.is_polars_series(y):
        y = y.to_frame()
    frame = nw.from_native(y, eager_only=True, pass_through=True)
    if not isinstance(frame, nw.DataFrame) or frame.implementation.value not in KINDS:
        return None
    columns = {column.name: _to_column(column) for column in frame.iter_columns()}
    whole_days = nw.Date in frame.schema.values()
    return pd.DataFrame(columns), frame.implementation.value, whole_days


def _to_column(column: Any) -> Any:
    if column.dtype.is_numeric() or column.dtype == nw.Boolean:
        return column.cast(nw.Float64).to_numpy()
    if column.dtype not in (nw.Date, nw.Datetime):
        return pd.Series(column.to_list(), dtype=object)
    if zone := getattr(column.dtype, "time_zone", None):
        utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        # pandas reads "+0530" as five hours.
        zone = re.sub(r"^([+-]\d\d):?(\d\d)$", r"\1:\2", zone)
        return pd.DatetimeIndex(utc.to_numpy(), tz="UTC").tz_convert(zone)
    return pd.DatetimeIndex(column.to_numpy())


def from_pandas(frame: pd.DataFrame, library: Any, whole_days: bool = False) -> Any:
    """The columns of a pandas frame as a frame of another library."""

    def convert(column: pd.Series) -> nw.Series[Any]:
        if column.dtype.kind in "fib":
            return nw.new_series("", column.to_numpy(), backend=library)
        if column.dtype.kind != "M":
            # Names, or lists of them.
            kind = None if len(column) else nw.String()
            return nw.new_series("", column.tolist(), kind, backend=library)
        if (zone := column.dt.tz) is None:
            days = np.asarray(column, "datetime64[D]" if whole_days else None)
            return nw.new_series("", days, backend=library)
        utc = convert(column.dt.tz_convert(None)).dt.replace_time_zone("UTC")
        # What pandas calls "UTC+05:30" is "+05:30" to the others.
        return utc.dt.convert_time_zone(re.sub(r"^UTC(?=[+-])", "", str(zone)))

    columns = {name: convert(column).to_native() for name, column in frame.items()}
    return nw.from_dict(columns, backend=library).to_native()
