"""The future values of a scenario: from what a user wrote to a cell for each."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from clvar._data.preprocessor import Preprocessor
from clvar._messages import counted, listed
from clvar._panel.alignment import Fallback, align, pair_recordings
from clvar._panel.dates import as_dates, show_label
from clvar._panel.panel import Panel
from clvar._panel.reading import as_panel
from clvar._panel.time_axis import TimeAxis
from clvar._panel.training import outside_bounds
from clvar._typing import Floats, Indices


def read_given(
    given: Any, future: Panel, fitted: Panel, preprocessor: Preprocessor
) -> list[Floats]:
    """(steps, K) levels for each recording of the empty ``future``; NaN is free."""
    parts = [replace(part, values=part.values.copy()) for part in future.split()]
    # A model of an array has no names but those of its history.
    named = future if fitted.kind == "array" else fitted
    for piece in _pieces(given, named):
        table = as_panel(piece, "given", like=future)
        columns, sources = _columns(table, named), table.split()
        pairs = pair_recordings(table, future, "given", Fallback.IN_ORDER)
        for source, target in pairs:
            if target is None:
                labels = [*map(future.label_of, range(len(parts)))]
                raise ValueError(
                    f"given has recording {table.label_of(source)!r}, but the forecast "
                    f"is of {listed(labels)}. Correct or remove it."
                )
            with future.naming(target):
                steps, values = _steps(sources[source], parts[target])
            parts[target].values[np.ix_(steps, columns)] = values
    for number, part in enumerate(parts if given is not None else []):
        with future.naming(number):
            _check(part, preprocessor)
    return [part.values for part in parts]


def _pieces(given: Any, fitted: Panel) -> list[Any]:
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


def _frame_of(given: pd.Series, fitted: Panel) -> pd.DataFrame:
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


def _columns(table: Panel, fitted: Panel) -> Indices:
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


def _steps(table: Panel, future: Panel) -> tuple[Indices, Floats]:
    """The steps that have values, and those: by date, by label, or in order."""
    rows, steps = np.flatnonzero(~np.isnan(table.values).all(axis=1)), len(future)
    is_dated = table.axis.dates is not None
    if is_dated and future.axis.dates is None and len(table) != steps:
        raise ValueError(
            "given has dates, but the forecast has none to match them to. Give a row "
            "for each step from the first, without dates, or fit on dated rows."
        )
    if not table.axis.is_labelled or (is_dated and future.axis.dates is None):
        if (needed := rows.max(initial=0) + 1) > steps:
            raise ValueError(
                f"given has values in {needed:,} rows, but steps is {steps}. Raise "
                "steps."
            )
        return rows, table.values[rows]
    if not len(rows):
        return rows, table.values[rows]
    if not is_dated:
        future = replace(future, axes=(TimeAxis(future.axis.own_labels),))
    known = table.rows(rows) if is_dated else table
    *_, positions, is_exact, labels = align(known, future, "given", Fallback.IN_ORDER)[
        0
    ]
    assert positions is not None
    counted_rows = slice(None) if is_dated else rows
    is_stray = (~is_exact | (positions >= steps) | (labels is None))[counted_rows]
    if is_stray.any():
        kind, advice = "rows", "or number the rows from 0"
        if is_dated:
            kind = "dates"
            advice = "raise steps for later ones, and put earlier ones in the history"
        label = table.axis.keys[rows[is_stray.argmax()]]
        raise ValueError(
            f"given has a value for {show_label(label)}, which is not "
            f"among the forecast's {kind}, {show_label(future.index[0])} to "
            f"{show_label(future.index[-1])}. Use those, {advice}."
        )
    return positions[counted_rows], table.values[rows]


def _check(table: Panel, preprocessor: Preprocessor) -> None:
    """Require levels that the model can reach."""
    if (cells := (table.values <= 0) & preprocessor.transforms.acting_on("log")).any():
        raise ValueError(
            f"given has a value that is not positive for a series under a log: "
            f"{table.locate(cells)}. Give levels, in the units of the data, and not "
            "changes or logs."
        )
    if where := outside_bounds(table, preprocessor.bounds):
        raise ValueError(
            f"given lies outside the model's bounds: {where}. Correct it, or fit again "
            "with wider bounds."
        )
