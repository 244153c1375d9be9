"""Polars frames to and from pandas, without the pyarrow that Polars' own way needs."""

from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd


def to_pandas(y: Any) -> tuple[pd.DataFrame, bool]:
    """A Polars frame or series as a pandas frame, and whether it has a Date column."""
    polars = import_module("polars")
    frame = polars.DataFrame(y)
    columns = {}
    for column in frame:
        if column.dtype.is_numeric() or column.dtype in (polars.Boolean, polars.Null):
            columns[column.name] = column.cast(polars.Float64).to_numpy()
        elif column.dtype in (polars.Date, polars.Datetime):
            dates = pd.DatetimeIndex(column.to_numpy())
            zone = getattr(column.dtype, "time_zone", None)
            columns[column.name] = (
                dates.tz_localize("UTC").tz_convert(zone) if zone else dates
            )
        else:
            columns[column.name] = pd.Series(column.to_list(), dtype=object)
    return pd.DataFrame(columns), polars.Date in frame.dtypes


def from_pandas(frame: pd.DataFrame, whole_days: bool = False) -> Any:
    """The columns of a pandas frame as a Polars frame."""
    polars = import_module("polars")
    columns = {}
    for name, column in frame.items():
        if column.dtype.kind in "fib":
            columns[name] = polars.Series(column.to_numpy())
        elif column.dtype.kind != "M":
            # Names, or lists of them.
            kind = None if len(column) else polars.String
            columns[name] = polars.Series(column.tolist(), dtype=kind)
        elif whole_days:
            columns[name] = polars.Series(column.to_numpy().astype("datetime64[D]"))
        elif column.dt.tz is None:
            columns[name] = polars.Series(column.to_numpy())
        else:
            utc = polars.Series(np.asarray(column.dt.tz_convert(None)))
            zone = str(column.dt.tz)
            columns[name] = utc.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    return polars.DataFrame(columns)
