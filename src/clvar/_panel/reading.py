"""Checking an array, a frame or recordings, and making a `Panel` of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from clvar._messages import counted, listed
from clvar._missing_codes import KEEP_CODES
from clvar._panel import labelled_arrays, other_frames
from clvar._panel.dates import as_dates, check_order
from clvar._panel.panel import Form, Panel
from clvar._panel.row_index import find_recordings
from clvar._panel.time_axis import TimeAxis
from clvar._typing import Floats, Indices

_NUMBERS = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
_DATES = {"datetime64", "datetime", "date", "period"}


def as_panel(y: Any, name: str = "y", like: Panel | None = None) -> Panel:
    """Check and copy an array, a frame or recordings. Errors call it ``name``.

    It goes with the panel ``like``, so the levels of its index mean what they do there.
    """
    if isinstance(y, Panel):
        return y
    panel = (_from_list if _holds_tables(y) else _from_one)(y, name, like)
    for number, axis in enumerate(panel.axes):
        with panel.naming(number):
            if axis.dates is not None:
                check_order(axis.dates, name)
    if (infinite := np.isinf(panel.values)).any():
        raise ValueError(
            f"{name} has infinite values: {panel.locate(infinite)}. Correct them, or "
            "make them NaN to treat them as gaps."
        )
    return panel


def as_rows(rows: Any, columns: pd.Index) -> Any:
    """A table, if ``rows`` is one row of these columns, as a Series or a 1-D array."""
    if isinstance(rows, pd.Series) and columns.isin(rows.index).all():
        is_row = len(columns) > 1 or len(rows) == 1
        return rows.to_frame().T.infer_objects() if is_row else rows
    is_flat = isinstance(rows, np.ndarray) and rows.ndim == 1
    is_flat |= isinstance(rows, list | tuple) and all(map(np.isscalar, rows))
    return np.asarray(rows)[None] if is_flat and len(columns) > 1 else rows


def refuse_gaps(panel: Panel, name: str) -> None:
    # Its own gaps were refused, if need be, before its codes became gaps.
    if not panel.codes and (gaps := np.isnan(panel.values)).any():
        advice = panel.remark_on_coarser() or (
            'Remove them, or make the model with missing="drop" or missing="fill".'
        )
        raise ValueError(
            f"{name} has missing values (NaN): {panel.locate(gaps)}. {advice}"
        )


def _from_one(y: Any, name: str, like: Panel | None) -> Panel:
    panel = _convert(y, name, like)
    if panel.values.size == 0:
        raise ValueError(
            f"{name} is empty: it has {counted(len(panel), 'row')} and "
            f"{len(panel.columns)} series."
        )
    attrs = getattr(y, "attrs", None)
    keeps_codes = isinstance(attrs, dict) and attrs.get(KEEP_CODES)
    return replace(panel, codes={}) if keeps_codes else panel


def _convert(y: Any, name: str, like: Panel | None) -> Panel:
    if isinstance(y, pd.DataFrame | pd.Series):
        labels = None if like is None else like.axes[0].own_labels
        expected = like is not None and not like.is_table
        if found := find_recordings(y.index, name, labels, expected):
            return _from_levels(pd.DataFrame(y), *found, name)
        return _from_frame(pd.DataFrame(y), name)
    if labelled := labelled_arrays.to_pandas(y, name):
        frame, kind = labelled
        if kind == "array":
            return _from_array(frame.to_numpy(), name)
        if frame.index.nlevels > 1:
            return _convert(frame, name, like)
        panel = _from_frame(frame, name)
        return replace(panel, forms=(panel.forms[0]._replace(kind=kind),))
    if other := other_frames.to_pandas(y):
        frame, library, whole_days = other
        panel = _from_frame(frame, name)
        form = panel.forms[0]._replace(kind=library, whole_days=whole_days)
        return replace(panel, axes=(TimeAxis(panel.index),), forms=(form,))
    return _from_array(y, name)


def _holds_tables(y: Any) -> bool:
    """Whether it is a list of tables, and not one of rows."""
    if not isinstance(y, list | tuple) or not y:
        return False
    if isinstance(first := y[0], list | tuple):
        return bool(first) and np.iterable(first[0]) and not isinstance(first[0], str)
    return len(getattr(first, "shape", ())) == 2 or hasattr(type(first), "data_vars")


def _from_list(items: Sequence[Any], name: str, like: Panel | None) -> Panel:
    parts: list[Panel] = []
    for number, item in enumerate(items):
        title = f"{name}[{number}]"
        part, *others = _from_one(item, title, like).split()
        if others:
            raise ValueError(
                f"{title} holds recordings itself. Give a list of plain tables, or "
                "join them with pandas.concat."
            )
        parts.append(_matched(part, parts[0], title) if parts else part)
    positions = pd.RangeIndex(len(parts), name="recording")
    panel = replace(parts[0], recordings=positions, is_list=True).join(parts)
    return replace(panel, codes={}) if any(p.codes == {} for p in parts) else panel


def _matched(table: Panel, first: Panel, title: str) -> Panel:
    """``table`` with the columns in the order of the first recording's."""
    if (table.kind == "array") != (first.kind == "array"):
        raise ValueError(
            f"Of {title} and the first recording, one is a frame and one an array. "
            "Give all recordings in the same form."
        )
    if (table.axes[0].dates is None) != (first.axes[0].dates is None):
        raise ValueError(
            f"Of {title} and the first recording, only one has dates. Give dates to "
            "all recordings, or to none."
        )
    if table.columns.equals(first.columns):
        return table
    faults = [
        f"{verb} {listed(names)}"
        for verb, ours, theirs in [("lacks", first, table), ("adds", table, first)]
        if (names := ours.columns[~ours.columns.isin(theirs.columns)].tolist())
    ]
    if faults:
        raise ValueError(
            f"{title} has other columns than the first recording: it "
            f"{' and '.join(faults)}. Give every recording the same columns, with NaN "
            'and missing="fill" for a series that it lacks.'
        )
    return table.ordered_like(first, title)


def _from_levels(
    frame: pd.DataFrame, names: pd.Index, numbers: Indices, name: str
) -> Panel:
    times = frame.index.get_level_values(-1)
    whole = _from_frame(frame.set_axis(times), name)
    order = np.argsort(numbers, kind="stable")
    groups = np.split(order, np.bincount(numbers).cumsum()[:-1])
    is_grouped = (np.diff(numbers) >= 0).all()
    panel = replace(whole, recordings=names).join([whole.rows(rows) for rows in groups])
    if whole.index.dtype.kind in "iuf":
        for number, axis in enumerate(panel.axes):
            with panel.naming(number):
                check_order(axis.labels, name, "time")
    return panel if is_grouped else replace(panel, order=order)


def _from_array(y: Any, name: str) -> Panel:
    is_foreign_frame = hasattr(type(y), "columns")  # its names would be lost
    is_array_like = isinstance(y, list | tuple | range) or hasattr(y, "__array__")
    if issparse(y) or is_foreign_frame or not is_array_like:
        raise TypeError(
            f"{name} must be a NumPy array, an xarray or a pandas, Polars or PyArrow "
            f"frame, got {type(y).__name__}. Convert it; for a file, use "
            "clvar.read_table."
            + f" For a sparse array, pass {name}.toarray()." * issparse(y)
            + f" For recordings by name, pass pandas.concat({name})."
            * isinstance(y, dict)
        )
    try:
        array = np.asarray(y)
    except ValueError as error:
        raise ValueError(
            f"The rows of {name} must all be equally long. If they are recordings, "
            "make each a frame or a 2-D array."
        ) from error
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{name} must have time in rows and series in columns, but its shape is "
            f"{array.shape}."
            + f" For (recordings, time, series), pass list({name})."
            * (array.ndim == 3)
        )
    if array.dtype.kind not in "biufO":
        raise ValueError(
            f"{name} must hold real numbers, but its type is {array.dtype}. Convert it."
        )
    if array.dtype.kind == "O" or np.ma.isMaskedArray(y):
        values = _numbers(pd.DataFrame(y if np.ma.isMaskedArray(y) else array), name)
    else:
        values = np.array(
            array if array.ndim == 2 else array[:, None], float, order="C"
        )
    index, columns = map(pd.RangeIndex, values.shape)
    return Panel(values, columns, (TimeAxis(index),), (Form("array"),))


def _from_frame(frame: pd.DataFrame, name: str) -> Panel:
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique().tolist()
        raise ValueError(
            f"{name} has repeated names: {listed(repeated)}. Rename or drop the copies."
        )
    dated = [
        position
        for position, contents in _unusual_columns(frame).items()
        if contents in _DATES
    ]
    if len(dated) != 1 or as_dates(frame.index) is not None:
        axis = TimeAxis(frame.index)
        return Panel(_numbers(frame, name), frame.columns, (axis,), (Form("pandas"),))
    series = frame.iloc[:, np.delete(np.arange(frame.shape[1]), dated)]
    axis = TimeAxis(pd.Index(frame.iloc[:, dated[0]], copy=True), frame.index)
    form = Form("pandas", frame.columns[dated[0]], dated[0])
    return Panel(_numbers(series, name), series.columns, (axis,), (form,))


def _unusual_columns(frame: pd.DataFrame) -> dict[int, str]:
    """What each column holds, by position, where its type is not plainly numeric."""
    return {
        position: pd.api.types.infer_dtype(frame.iloc[:, position].dropna())
        for position, dtype in enumerate(frame.dtypes)
        if dtype.kind not in "biuf"
    }


def _numbers(frame: pd.DataFrame, name: str) -> Floats:
    unusual = _unusual_columns(frame)
    wrong = [position for position in unusual if unusual[position] not in _NUMBERS]
    if wrong:
        raise ValueError(
            f"{name} has columns that are not numbers: "
            f"{listed(frame.columns[wrong].tolist())}. Drop or convert them. Dates "
            "belong in the index or in one column of a date type (pandas.to_datetime), "
            "and the names of recordings in an index by (recording, time)."
        )
    if unusual:
        frame = frame.astype(object).where(frame.notna(), np.nan)
    # One memory layout, so that rounding does not depend on the caller's.
    return np.array(frame.to_numpy(dtype=float, na_value=np.nan), order="C")
