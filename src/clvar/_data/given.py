"""The future values of a scenario: from what a user wrote to a cell for each."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from clvar._data.dates import as_dates, show_label
from clvar._data.sample import Sample
from clvar._data.table import Table, as_table
from clvar._messages import counted, listed
from clvar._typing import Floats, Indices


def read_given(given: Any, sample: Sample, future: Table) -> list[Floats]:
    """(steps, K) levels for each recording of ``future``, NaN where they are free."""
    cells = [np.full(part.values.shape, np.nan) for part in future.parts]
    # A model of an array has no names but those of its history.
    named = future if sample.table.kind == "array" else sample.table
    for piece in _pieces(given, named):
        table = as_table(piece, "given", allow_gaps=True, like=future)
        columns = _columns(table, named)
        for number, part in _shared_out(table, future):
            with future.naming(number):
                rows = _rows(part, future.parts[number])
            cells[number][np.ix_(rows[rows >= 0], columns)] = part.values[rows >= 0]
    for number, part in enumerate(future.parts):
        with future.naming(number):
            _check(replace(part, values=cells[number]), sample)
    return cells


def _pieces(given: Any, fitted: Table) -> list[Any]:
    """Tables, each of some of the series. A lone value is for the first step."""
    if given is None or 0 in getattr(given, "shape", ()):
        return []
    if isinstance(given, Mapping):
        return [
            column.to_frame().set_axis(pd.Index([name], tupleize_cols=False), axis=1)
            for name, values in given.items()
            if len(column := _column(values))
        ]
    if isinstance(given, pd.Series):
        return [_frame_of(given, fitted)]
    if isinstance(given, list | tuple | np.ndarray) and len(fitted.columns) > 1:
        is_row = getattr(given, "ndim", 1) == 1 and all(np.ndim(v) == 0 for v in given)
        return [np.asanyarray(given)[None] if is_row else given]
    return [given]


def _column(values: Any) -> pd.Series:
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, Mapping):
        return pd.Series(values).sort_index()
    if np.ndim(values) > 1:
        raise ValueError(
            "Each entry of given must be one series' value, or its values by step or "
            f"by date, but one has the shape {np.shape(values)}."
        )
    if np.ndim(values) and hasattr(values, "coords"):  # an xarray
        return values.to_series()
    return pd.Series(values if np.ndim(values) else [values])


def _frame_of(given: pd.Series, fitted: Table) -> pd.DataFrame:
    """A Series is a path of the series that it is named after, or else a row."""
    names, labels = set(fitted.names), given.index.tolist()
    has_names = given.index.dtype.kind not in "iuf" and names.issuperset(labels)
    if given.name in names and not has_names:
        return given.to_frame()
    if len(names) == 1 and not has_names:
        return given.to_frame().set_axis(fitted.columns, axis=1)
    if names.isdisjoint(labels):
        raise ValueError(
            f"given is a Series named {given.name!r}, and neither that nor its labels "
            f"are among the series: {listed(fitted.names)}. Pass {{name: values}}."
        )
    row = given.to_frame().T
    return row.reset_index(drop=True) if as_dates(row.index) is None else row


def _columns(table: Table, fitted: Table) -> Indices:
    """The series that each column is of: by name, or else by position."""
    position_of = {name: position for position, name in enumerate(fitted.names)}
    unknown = [name for name in table.names if name not in position_of]
    if table.kind != "array" and not unknown:
        return np.array([position_of[name] for name in table.names])
    if "array" in (table.kind, fitted.kind) and len(table.names) == len(position_of):
        return np.arange(len(position_of))
    if table.kind == "array":
        raise ValueError(
            f"given has {counted(len(table.columns), 'column')}, but the model has "
            f"{len(position_of):,} series. Give it a column for each, with NaN for a "
            "free value, or pass {name: values}."
        )
    raise ValueError(
        f"given names {listed(unknown)}, but the series are {listed(fitted.names)}. "
        "Correct or remove those. The future of an outside input goes in exog."
    )


def _shared_out(table: Table, future: Table) -> list[tuple[int, Table]]:
    """Each recording's number and part. One table serves them all."""
    if table.recordings is None:
        return [(number, table) for number in range(len(future.parts))]
    ours, theirs = table.recordings.names, future.recordings and future.recordings.names
    if ours is None or theirs is None:
        return list(enumerate(table.parts_for(future, "given")))
    numbers = theirs.get_indexer(ours)
    if (numbers < 0).any():
        raise ValueError(
            f"given has recording {listed(ours[numbers < 0].tolist())}, but the "
            f"forecast is of {listed(theirs.tolist())}. Correct or remove it."
        )
    return list(zip(numbers, table.parts, strict=True))


def _rows(table: Table, future: Table) -> Indices:
    """The step of each row, or -1: by date, by the forecast's labels, or in order."""
    has_values = ~np.isnan(table.values).all(axis=1)
    rows, steps = np.arange(len(table)), len(future)
    if table.dates is not None and future.dates is not None:
        ours, theirs, kind = table.dates, future.dates, "dates"
        rows = _steps_by_date(ours, theirs)
        advice = "raise steps for later ones, and put earlier ones in the history"
    elif table.dates is None and not table.index.equals(pd.Index(rows)):
        ours, theirs, kind = table.index, future.own_index, "rows"
        rows = theirs.get_indexer(ours)
        advice = "or number the rows from 0"
    elif table.dates is not None and len(table) != steps:
        raise ValueError(
            "given has dates, but the forecast has none to match them to. Give a row "
            "for each step from the first, without dates, or fit on dated rows."
        )
    elif (needed := rows[has_values].max(initial=0) + 1) > steps:
        raise ValueError(
            f"given has values in {needed:,} rows, but steps is {steps}. Raise steps."
        )
    else:
        return np.where(has_values, rows, -1)
    if (stray := has_values & (rows < 0)).any():
        raise ValueError(
            f"given has a value for {show_label(ours[stray.argmax()])}, which is not "
            f"among the forecast's {kind}, {show_label(theirs[0])} to "
            f"{show_label(theirs[-1])}. Use those, {advice}."
        )
    if len(np.unique(rows[has_values])) < has_values.sum():
        raise ValueError(
            "given has several rows for one step. Resample it to the model's frequency."
        )
    return np.where(has_values, rows, -1)


def _steps_by_date(dates: pd.Index, wanted: pd.Index) -> Indices:
    """A date matches the period that holds it. Without a zone it is a local time."""
    if isinstance(dates, pd.DatetimeIndex) and isinstance(wanted, pd.PeriodIndex):
        dates = dates.tz_localize(None).to_period(wanted.freq)
    elif isinstance(dates, pd.PeriodIndex) and isinstance(wanted, pd.DatetimeIndex):
        wanted = wanted.tz_localize(None).to_period(dates.freq)
        if not wanted.is_unique:
            raise ValueError(
                "given has periods that are longer than a step. Give it a row for each "
                "step."
            )
    elif isinstance(dates, pd.DatetimeIndex) and dates.tz is None:
        # A time that a change of the clocks repeats or skips stays unmatched.
        zone = getattr(wanted, "tz", None)
        dates = dates.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return wanted.get_indexer(dates)


def _check(table: Table, sample: Sample) -> None:
    """Require levels that the model can reach."""
    transforms = sample.transforms
    is_logged = transforms.acting_on("log") & (transforms.floors == 0)
    if (cells := (table.values <= 0) & is_logged).any():
        raise ValueError(
            f"given has a value that is not positive for a series under a log: "
            f"{table.locate(cells)}. Give levels, in the units of the data, and not "
            "changes or logs."
        )
    if sample.bounds and (where := sample.bounds.broken_by(table)):
        raise ValueError(
            f"given lies outside the model's bounds: {where}. Correct it, or fit again "
            "with wider bounds."
        )
