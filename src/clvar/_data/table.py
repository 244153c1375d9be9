"""One checked form for arrays and frames, which remembers what it came from."""

import sys
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from clvar._data import polars_frames
from clvar._data.dates import as_dates, check_order, continue_labels, show_label
from clvar._messages import counted, listed
from clvar._typing import Floats, Indices, Mask

_NUMBERS = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
_DATES = {"datetime64", "datetime", "date", "period"}


@dataclass(frozen=True, eq=False)
class Table:
    """Series in columns and time in rows.

    Attributes
    ----------
    values : (T, K) array
        NaN marks a gap.
    columns, index : pandas.Index
        Names and dates, or positions where there were none.
    kind : str
        What `export` gives back.
    date_column : hashable or None
        The column that held the dates, if the index did not.
    row_labels : pandas.Index or None
        The own index of a pandas frame with a date column.
    whole_days : bool
        Whether a Polars date column has the type Date.
    """

    values: Floats
    columns: pd.Index
    index: pd.Index
    kind: Literal["array", "pandas", "polars"]
    date_column: Hashable = None
    row_labels: pd.Index | None = None
    whole_days: bool = False

    def __len__(self) -> int:
        return len(self.values)

    @property
    def names(self) -> list[Any]:
        return self.columns.tolist()

    @cached_property
    def dates(self) -> pd.Index | None:
        """The index as dates, periods or durations, if that is what it holds."""
        return as_dates(self.index)

    def rows(self, rows: slice | Indices) -> Self:
        """The table of these rows alone."""
        labels = None if self.row_labels is None else self.row_labels[rows]
        return replace(
            self, values=self.values[rows], index=self.index[rows], row_labels=labels
        )

    def followed_by(self, values: Floats, index: pd.Index) -> Self:
        """A table of the same kind for rows that come after these."""
        labels = self.row_labels
        if labels is not None:
            labels = continue_labels(labels, len(index))
        return replace(self, values=values, index=index, row_labels=labels)

    def ordered_like(self, fitted: Self, name: str) -> Self:
        """The series of ``fitted`` in its order: by name, or else by position."""
        if self.columns.equals(fitted.columns):
            return self
        position_of = {series: position for position, series in enumerate(self.names)}
        absent = [series for series in fitted.names if series not in position_of]
        # An array's positions can serve as names, but only for all the columns.
        by_name = fitted.kind != "array" or len(self.columns) == len(fitted.columns)
        if not absent and by_name and self.kind != "array":
            order = [position_of[series] for series in fitted.names]
            return replace(self, values=self.values[:, order], columns=fitted.columns)
        if "array" not in (self.kind, fitted.kind):
            raise ValueError(
                f"{name} lacks {listed(absent)}, which the model was fitted on. "
                "Give it the same columns."
            )
        if len(self.columns) != len(fitted.columns):
            raise ValueError(
                f"{name} has {counted(len(self.columns), 'column')}, but the model "
                f"was fitted on {len(fitted.columns)}. Give it the same columns."
            )
        return self

    def locate(self, cells: Mask) -> str:
        """Where the marked cells are, for a message: each series and its first row."""
        place = "row " if self.dates is None else ""

        def show(column: int) -> str:
            label = self.index[cells[:, column].argmax()]
            return f"{self.names[column]!r} at {place}{show_label(label)}"

        return "series " + listed(np.flatnonzero(cells.any(axis=0)).tolist(), show)

    def to_pandas(self) -> pd.DataFrame:
        """A frame with the dates in its index."""
        return pd.DataFrame(self.values, self.index, self.columns, copy=True)

    def export(self) -> Any:
        """The same kind of array or frame as the one that this came from."""
        if self.kind == "array":
            return self.values
        frame = self.to_pandas()
        if self.date_column is not None:
            frame.insert(0, self.date_column, self.index)
        if self.kind == "polars":
            return polars_frames.from_pandas(frame, self.whole_days)
        return frame if self.row_labels is None else frame.set_axis(self.row_labels)


def as_table(y: Any, name: str = "y", *, allow_gaps: bool = False) -> Table:
    """Check and copy an array or a frame. ``name`` is what errors call it."""
    polars = sys.modules.get("polars")
    if isinstance(y, Table):
        table = y
    elif isinstance(y, pd.DataFrame | pd.Series):
        table = _from_frame(pd.DataFrame(y), name)
    elif polars and isinstance(y, polars.DataFrame | polars.Series):
        frame, whole_days = polars_frames.to_pandas(y)
        table = replace(
            _from_frame(frame, name),
            kind="polars",
            row_labels=None,
            whole_days=whole_days,
        )
    else:
        table = _from_array(y, name)

    if table.values.size == 0:
        raise ValueError(
            f"{name} is empty: it has {counted(len(table), 'row')} and "
            f"{len(table.columns)} series."
        )
    if table.dates is not None:
        check_order(table.dates, name)
    if not np.isfinite(table.values).all():
        _check_cells(table, name, allow_gaps)
    return table


def _check_cells(table: Table, name: str, allow_gaps: bool) -> None:
    if (infinite := np.isinf(table.values)).any():
        raise ValueError(
            f"{name} has infinite values: {table.locate(infinite)}. Correct them, or "
            "make them NaN to treat them as gaps."
        )
    if not allow_gaps:
        raise ValueError(
            f"{name} has missing values (NaN): {table.locate(np.isnan(table.values))}. "
            'Remove them, or make the model with missing="drop" or missing="fill".'
        )


def _from_array(y: Any, name: str) -> Table:
    is_foreign_frame = hasattr(type(y), "columns")  # its names would be lost
    is_array_like = isinstance(y, list | tuple | range) or hasattr(y, "__array__")
    if issparse(y) or is_foreign_frame or not is_array_like:
        raise TypeError(
            f"{name} must be a NumPy array or a pandas or Polars DataFrame, got "
            f"{type(y).__name__}. Convert it; for a file, use clvar.read_table."
        )
    try:
        array = np.asarray(y)
    except ValueError as error:
        raise ValueError(f"The rows of {name} must all be equally long.") from error
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{name} must have time in rows and series in columns, but its shape is "
            f"{array.shape}."
        )
    if array.dtype.kind not in "biufO":
        raise ValueError(
            f"{name} must hold real numbers, but its type is {array.dtype}. Convert it."
        )
    frame = pd.DataFrame(y if np.ma.isMaskedArray(y) else array, copy=False)
    return Table(_numbers(frame, name), frame.columns, frame.index, "array")


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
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
        return Table(_numbers(frame, name), frame.columns, frame.index, "pandas")
    series = frame.iloc[:, np.delete(np.arange(frame.shape[1]), dated)]
    return Table(
        _numbers(series, name),
        series.columns,
        pd.Index(frame.iloc[:, dated[0]], copy=True),
        "pandas",
        date_column=frame.columns[dated[0]],
        row_labels=frame.index,
    )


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
            "belong in the index or in one column of a date type (pandas.to_datetime)."
        )
    if unusual:
        frame = frame.astype(object).where(frame.notna(), np.nan)
    # One memory layout, so that rounding does not depend on the caller's.
    return np.array(frame.astype(float), order="C")
