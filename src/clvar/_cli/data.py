"""From the files named on the command line to the series worth modelling."""

import inspect
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from clvar._cli.messages import tell
from clvar._messages import counted, listed
from clvar._panel.dates import show_label
from clvar._panel.reading import as_panel
from clvar._reading import read_table

_MOSTLY = 0.5
# A series that starts late is kept from a year of monthly values on.
_FEWEST_VALUES = 12
_SPELLING = (
    *("encoding", "separator", "decimal", "date_format", "dayfirst", "timezone"),
    *("missing_values", "recording_column"),
)


def read_series(
    arguments: Namespace, required: list[str] | None = None
) -> pd.DataFrame:
    """The ``required`` series, or else those named, or all with enough values."""
    frame = read_table(arguments.files, **reading_options(arguments))
    frame = _chosen(frame, required or arguments.columns or [], arguments.exclude or [])
    frame = _without_empty_ends(frame)
    if arguments.columns:
        _check_sparse_series(frame)
    elif required is None:
        frame = _without_empty_ends(_without_sparse_series(frame))
    tell(f"Using {describe_span(frame)}.")
    if arguments.command != "test":
        _tell_early_ends(frame)
    return frame


def reading_options(arguments: Namespace) -> dict[str, Any]:
    """The arguments of `read_table` that were given."""
    names = inspect.signature(read_table).parameters
    return {k: v for k, v in vars(arguments).items() if k in names and v is not None}


def read_beside(path: str, arguments: Namespace) -> pd.DataFrame:
    """A file that is spelt as the data is, but need not share its sheet or layout."""
    return read_table(path, **{name: getattr(arguments, name) for name in _SPELLING})


def describe_span(frame: pd.DataFrame) -> str:
    """Such as "3 series and 24 rows from 2020-01-01 to 2021-12-01"."""
    span = "without dates"
    if frame.index.nlevels > 1:
        span = f"in {counted(len(frame.index.unique(0)), 'recording')}"
    elif isinstance(frame.index, pd.DatetimeIndex):
        span = f"from {show_label(frame.index[0])} to {show_label(frame.index[-1])}"
    return f"{frame.shape[1]:,} series and {counted(len(frame), 'row')} {span}"


def _chosen(
    frame: pd.DataFrame, wanted: list[str], excluded: list[str]
) -> pd.DataFrame:
    if absent := [name for name in wanted + excluded if name not in frame.columns]:
        raise ValueError(
            f"The data has no series {listed(absent)}. "
            f"It has {listed(list(frame.columns))}."
        )
    names = [name for name in dict.fromkeys(wanted or frame) if name not in excluded]
    if not names:
        raise ValueError("--exclude leaves no series.")
    return frame[names]


def _without_empty_ends(frame: pd.DataFrame) -> pd.DataFrame:
    has_values = frame.notna().any(axis=1)
    if not has_values.any():
        raise ValueError("The series have no values.")
    # Of each recording, if there are several.
    owners = frame.index.get_level_values(0) if frame.index.nlevels > 1 else 0
    counts = has_values.groupby(pd.Series(owners, frame.index))
    is_before_last = counts.cumsum() - has_values < counts.transform("sum")
    trimmed = frame[(counts.cumsum() > 0) & is_before_last]
    if dropped := len(frame) - len(trimmed):
        tell(f"Left out {counted(dropped, 'row')} without values at the start or end.")
    return trimmed


def _without_sparse_series(frame: pd.DataFrame) -> pd.DataFrame:
    missing = _missing_shares(frame)
    sparse = missing.index[missing > _MOSTLY].tolist()
    if sparse and (remark := as_panel(frame).remark_on_coarser()):
        tell(remark)
    if len(sparse) == frame.shape[1]:
        raise ValueError(
            "Every series is mostly missing. Choose some that cover the same dates "
            "with --columns."
        )
    if sparse:
        shown = _shares(missing[sparse])
        tell(
            f"Left out {len(sparse)} mostly missing series: {shown}. "
            "Those named in --columns are kept."
        )
    return frame.drop(columns=sparse)


def _check_sparse_series(frame: pd.DataFrame) -> None:
    """A series that was asked for by name stays, if it has any values."""
    missing = _missing_shares(frame)
    if empty := missing.index[missing == 1].tolist():
        raise ValueError(f"--columns names {listed(empty)}, with no values at all.")
    if len(sparse := missing[missing > _MOSTLY]):
        tell(f"warning: Mostly missing, but kept as asked: {_shares(sparse)}.")


def _missing_shares(frame: pd.DataFrame) -> pd.Series:
    """Of the rows since each series began, if it has enough values to be forecast."""
    since_start = 1 - frame.count() / frame.notna().cummax().sum()
    return since_start.where(frame.count() >= _FEWEST_VALUES, frame.isna().mean())


def _shares(missing: pd.Series) -> str:
    names = missing.index.tolist()
    return listed(names, lambda name: f"{name!r} ({missing[name]:.0%})", limit=10)


def _tell_early_ends(frame: pd.DataFrame) -> None:
    """Forecasts start from the last row, whose filled values may be long stale."""
    parts = as_panel(frame).recording_values()
    rows = [np.isnan(part[::-1]).cumprod(axis=0).sum(axis=0) for part in parts]
    behind = pd.Series(np.max(rows, axis=0), frame.columns)
    early = behind[behind > 0].sort_values(ascending=False, kind="stable")
    if len(early):
        shown = listed(
            list(early.index), lambda name: f"{name!r} ({counted(early[name], 'row')})"
        )
        tell(f"Ending early, so forecast from filled values: {shown}.")
