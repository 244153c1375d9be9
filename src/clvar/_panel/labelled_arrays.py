"""xarray's arrays and data sets, to and from pandas."""

import sys
from importlib import import_module
from typing import Any

import pandas as pd

from clvar._messages import listed
from clvar._panel.dates import as_dates

KINDS = ("DataArray", "Dataset")
_TIME_WORDS = {"t", "step", "hour", "day", "week", "month", "quarter", "year", "period"}


def to_pandas(y: Any, name: str) -> tuple[pd.DataFrame, str] | None:
    """A frame with time in its rows, and the kind of thing to give back."""
    xarray = sys.modules.get("xarray")
    if xarray is None or not isinstance(y, xarray.DataArray | xarray.Dataset):
        return None
    is_set = isinstance(y, xarray.Dataset)
    if not y.dims:
        raise ValueError(f"{name} has no dimensions. Give it one for time.")
    time = _time_dimension(y)
    if len(others := [each for each in y.dims if each != time]) > (not is_set):
        stacked = ["variable"] * is_set + others
        smaller = (
            "Take one variable"
            if is_set and len(others) == 1
            else "Select along the others"
        )
        raise ValueError(
            f"{name} has the dimensions {listed(list(y.dims))}, but needs time and one "
            f"for the series. {smaller}, or pass {name}"
            f"{'.to_dataarray()' * is_set}.stack(series={stacked})."
        )
    if is_set:
        # A variable without time, such as a map projection, is no series.
        columns = {key: each.to_numpy() for key, each in y.items() if each.dims}
        return pd.DataFrame(columns, y.get_index(time)), "Dataset"
    frame = pd.DataFrame(y.transpose(time, ...).to_pandas())
    if not others and y.name is not None:
        frame.columns = [y.name]
    return frame, "DataArray" if y.indexes else "array"


def _time_dimension(y: Any) -> Any:
    """The one that has dates, or else the name of time, or else the first."""

    def evidence(dimension: Any) -> tuple[bool, bool]:
        word = str(dimension).lower().removesuffix("s")
        is_named = word in _TIME_WORDS or word.endswith(("time", "date"))
        dates = as_dates(y.get_index(dimension))
        return dates is not None and not isinstance(dates, pd.TimedeltaIndex), is_named

    return max(y.dims, key=evidence)


def from_pandas(frame: pd.DataFrame, kind: str) -> Any:
    """With time as the first dimension."""
    xarray = import_module("xarray")
    time, series = frame.index.name or "time", frame.columns.name or "series"
    if kind == "Dataset":
        return xarray.Dataset.from_dataframe(frame.rename_axis(time))
    return xarray.DataArray(frame, dims=(time, series))
