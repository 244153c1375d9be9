"""One checked form for arrays and frames, which remembers what it came from."""

from collections.abc import Container, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from clvar._data import labelled_arrays, other_frames
from clvar._data.coarser import remark_on_coarser
from clvar._data.dates import as_dates, check_order, continue_labels, show_label
from clvar._data.row_index import find_recordings, stacked_index
from clvar._messages import counted, listed
from clvar._missing_codes import KEEP_CODES
from clvar._typing import Floats, Indices, Mask

KINDS = ("array", "pandas", *labelled_arrays.KINDS, *other_frames.KINDS)
_NUMBERS = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
_DATES = {"datetime64", "datetime", "date", "period"}


class Recordings(NamedTuple):
    """The tables that a table is made of, and the form that they were given in."""

    tables: Sequence["Table"]
    names: pd.Index | None  # None for a list
    # The row of the user's frame that each row was, if recordings were interleaved.
    order: Indices | None = None

    @property
    def labels(self) -> pd.Index:
        """Their names, or else their positions."""
        if self.names is None:
            return pd.RangeIndex(len(self.tables), name="recording")
        return self.names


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
        What `export` gives back: "array", "pandas", xarray's "DataArray" or "Dataset",
        "polars" or "pyarrow".
    date_column : hashable or None
        The column that held the dates, if the index did not.
    date_position : int
        How many series stood before that column.
    row_labels : pandas.Index or None
        The own index of a pandas frame with a date column.
    whole_days : bool
        Whether another library's date column has the type Date.
    recordings : Recordings or None
        If the rows are those of recordings, one after another. The index is then by
        (recording, time).
    codes : dict or None
        Each number that was taken for a missing value, and the series that had it.
        None if they are yet to be looked for.
    """

    values: Floats
    columns: pd.Index
    index: pd.Index
    kind: str
    date_column: Hashable = None
    date_position: int = 0
    row_labels: pd.Index | None = None
    whole_days: bool = False
    recordings: Recordings | None = None
    codes: dict[float, list[Any]] | None = None

    @classmethod
    def pool(cls, recordings: Recordings) -> Self:
        """The table of recordings that have the same columns."""
        tables = recordings.tables
        return cls(
            np.concatenate([table.values for table in tables]),
            tables[0].columns,
            stacked_index(recordings.labels, [table.index for table in tables]),
            tables[0].kind,
            recordings=recordings,
            codes=next((t.codes for t in tables if t.codes is not None), None),
        )

    def __len__(self) -> int:
        return len(self.values)

    @property
    def names(self) -> list[Any]:
        return self.columns.tolist()

    @property
    def own_index(self) -> pd.Index:
        """The index of the frame that this came from."""
        return self.index if self.row_labels is None else self.row_labels

    @property
    def parts(self) -> Sequence["Table"]:
        """A table for each recording. A lone table is its own only part."""
        return [self] if self.recordings is None else self.recordings.tables

    def with_parts(self, parts: Sequence["Table"]) -> "Table":
        """A table in the form of this one, with other rows for each recording."""
        if self.recordings is None:
            return parts[0]
        return self.pool(Recordings(parts, self.recordings.names))

    def with_codes(self, values: Floats, codes: dict[float, list[Any]]) -> "Table":
        """This table with other values, in which ``codes`` have become gaps."""
        if self.recordings is None:
            return replace(self, values=values, codes=codes)
        pieces = np.split(values, np.cumsum([len(part) for part in self.parts])[:-1])
        pairs = zip(self.parts, pieces, strict=True)
        tables = [part.with_codes(piece, codes) for part, piece in pairs]
        recordings = self.recordings._replace(tables=tables)
        return replace(self, values=values, codes=codes, recordings=recordings)

    def parts_for(self, other: "Table", name: str) -> list["Table"]:
        """The part that goes with each of another's: by name, or else by position."""
        ours, theirs = (
            each.recordings and each.recordings.names for each in (self, other)
        )
        if ours is not None and theirs is not None:
            by_name = dict(zip(ours, self.parts, strict=True))
            if absent := [label for label in theirs if label not in by_name]:
                raise ValueError(
                    f"{name} has no recording {listed(absent)}. Index it by the same "
                    "(recording, time) as the series."
                )
            return [by_name[label] for label in theirs]
        if len(self.parts) != len(other.parts):
            raise ValueError(
                f"{name} has {counted(len(self.parts), 'recording')}, but needs "
                f"{len(other.parts)}: one for each of the series'."
            )
        return list(self.parts)

    def label_of(self, part: int) -> Any:
        """The name or the position of a recording."""
        assert self.recordings is not None
        return self.recordings.labels[part : part + 1].tolist()[0]

    def first_remark(self, remarks: Sequence[str | None]) -> list[str]:
        """Of a remark or None on each recording, the first, with where it is from."""
        found = {number: each for number, each in enumerate(remarks) if each}
        if self.recordings is None or not found:
            return list(found.values())
        first = min(found)
        others = f" (and {len(found) - 1:,} more)" * (len(found) > 1)
        return [f"In recording {self.label_of(first)!r}{others}: {found[first]}"]

    @contextmanager
    def naming(self, part: int) -> Iterator[None]:
        """Have an error within this say which recording it is about."""
        try:
            yield
        except ValueError as error:
            if self.recordings is not None:
                error.args = (f"In recording {self.label_of(part)!r}: {error}",)
            raise

    @cached_property
    def dates(self) -> pd.Index | None:
        """The index as dates, periods or durations, if that is what it holds."""
        return as_dates(self.index)

    def rows(self, rows: slice | Indices) -> Self:
        """The table of these rows alone, of one that has no recordings."""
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

    def ordered_like(self, fitted: "Table", name: str) -> "Table":
        """The series of ``fitted`` in its order: by name, or else by position."""
        if self.columns.equals(fitted.columns):
            return self
        if self.recordings is not None:
            tables = [part.ordered_like(fitted, name) for part in self.parts]
            return self.pool(self.recordings._replace(tables=tables))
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

    def remark_on_coarser(self) -> str | None:
        """On series with a value only every few rows, as a quarterly among monthly."""
        longest = max(self.parts, key=len)
        return remark_on_coarser(longest.values, self.names, longest.dates)

    def to_pandas(self) -> pd.DataFrame:
        """A frame with the dates in its index."""
        return pd.DataFrame(self.values, self.index, self.columns, copy=True)

    def export(self) -> Any:
        """The same kind of array or frame as the one that this came from."""
        if self.recordings is not None:
            frames = [part.export() for part in self.parts]
            if (names := self.recordings.names) is None:
                return frames
            index = stacked_index(names, [frame.index for frame in frames])
            return pd.concat(frames, ignore_index=True).set_axis(index)
        if self.kind == "array":
            return self.values
        frame = self.to_pandas()
        if self.date_column is not None:
            position = min(self.date_position, len(self.columns))
            frame.insert(position, self.date_column, self.index)
        if self.kind in labelled_arrays.KINDS:
            return labelled_arrays.from_pandas(frame, self.kind)
        if self.kind in other_frames.KINDS:
            return other_frames.from_pandas(frame, self.kind, self.whole_days)
        return frame if self.row_labels is None else frame.set_axis(self.row_labels)

    def export_findings(self, frame: pd.DataFrame) -> Any:
        """A frame about these series, such as their links, in the user's library."""
        if self.kind not in other_frames.KINDS:
            return frame
        if frame.index.name is not None:
            frame = frame.reset_index(names=unused_name(frame.index.name, frame))
        return other_frames.from_pandas(frame, self.kind)


def as_table(
    y: Any, name: str = "y", *, allow_gaps: bool = False, like: Table | None = None
) -> Table:
    """Check and copy an array, a frame or recordings. Errors call it ``name``.

    It goes with the table ``like``, so the levels of its index mean what they do there.
    """
    table = (_from_list if _holds_tables(y) else _from_one)(y, name, like)
    _check_size(table, name)
    for number, part in enumerate(table.parts):
        with table.naming(number):
            if part.dates is not None:
                check_order(part.dates, name)
    if not np.isfinite(table.values).all():
        # Its own gaps were refused, if need be, before its codes became gaps.
        _check_cells(table, name, allow_gaps or bool(table.codes))
    return table


def unused_name(name: str, taken: Container[Any]) -> str:
    """A label for what a table adds to the series: ``name``, or with underscores."""
    while name in taken:
        name += "_"
    return name


def _from_one(y: Any, name: str, like: Table | None) -> Table:
    if isinstance(y, Table):
        return y
    table = _convert(y, name, like)
    attrs = getattr(y, "attrs", None)
    if isinstance(attrs, dict) and attrs.get(KEEP_CODES):
        return table.with_codes(table.values, {})
    return table


def _convert(y: Any, name: str, like: Table | None) -> Table:
    if isinstance(y, pd.DataFrame | pd.Series):
        labels = None if like is None else like.parts[0].own_index
        expected = like is not None and like.recordings is not None
        if found := find_recordings(y.index, name, labels, expected):
            return _from_levels(pd.DataFrame(y), *found, name)
        return _from_frame(pd.DataFrame(y), name)
    if labelled := labelled_arrays.to_pandas(y, name):
        frame, kind = labelled
        if kind == "array":
            return _from_array(frame.to_numpy(), name)
        if frame.index.nlevels > 1:
            return _convert(frame, name, like)
        return replace(_from_frame(frame, name), kind=kind)
    if other := other_frames.to_pandas(y):
        frame, library, whole_days = other
        table = _from_frame(frame, name)
        return replace(table, kind=library, row_labels=None, whole_days=whole_days)
    return _from_array(y, name)


def _holds_tables(y: Any) -> bool:
    """Whether it is a list of tables, and not one of rows."""
    if not isinstance(y, list | tuple) or not y:
        return False
    if isinstance(first := y[0], list | tuple):
        return bool(first) and np.iterable(first[0]) and not isinstance(first[0], str)
    return len(getattr(first, "shape", ())) == 2 or hasattr(type(first), "data_vars")


def _from_list(items: Sequence[Any], name: str, like: Table | None) -> Table:
    tables: list[Table] = []
    for number, item in enumerate(items):
        title = f"{name}[{number}]"
        table = _from_one(item, title, like)
        _check_size(table, title)
        table, *others = table.parts
        if others:
            raise ValueError(
                f"{title} holds recordings itself. Give a list of plain tables, or "
                "join them with pandas.concat."
            )
        tables.append(_matched(table, tables[0], title) if tables else table)
    return Table.pool(Recordings(tables, None))


def _matched(table: Table, first: Table, title: str) -> Table:
    """``table`` with the columns in the order of the first recording's."""
    if (table.kind == "array") != (first.kind == "array"):
        raise ValueError(
            f"Of {title} and the first recording, one is a frame and one an array. "
            "Give all recordings in the same form."
        )
    if (table.dates is None) != (first.dates is None):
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
) -> Table:
    times = frame.index.get_level_values(-1)
    whole = _from_frame(frame.set_axis(times), name)
    order = np.argsort(numbers, kind="stable")
    groups = np.split(order, np.bincount(numbers).cumsum()[:-1])
    is_grouped = (np.diff(numbers) >= 0).all()
    tables = [whole.rows(rows) for rows in groups]
    table = Table.pool(Recordings(tables, names, None if is_grouped else order))
    if whole.index.dtype.kind in "iuf":
        for number, part in enumerate(tables):
            with table.naming(number):
                check_order(part.index, name, "time")
    return table


def _check_size(table: Table, name: str) -> None:
    if table.values.size == 0:
        raise ValueError(
            f"{name} is empty: it has {counted(len(table), 'row')} and "
            f"{len(table.columns)} series."
        )


def _check_cells(table: Table, name: str, allow_gaps: bool) -> None:
    if (infinite := np.isinf(table.values)).any():
        raise ValueError(
            f"{name} has infinite values: {table.locate(infinite)}. Correct them, or "
            "make them NaN to treat them as gaps."
        )
    if not allow_gaps:
        advice = table.remark_on_coarser() or (
            'Remove them, or make the model with missing="drop" or missing="fill".'
        )
        raise ValueError(
            f"{name} has missing values (NaN): {table.locate(np.isnan(table.values))}. "
            + advice
        )


def _from_array(y: Any, name: str) -> Table:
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
    return Table(values, columns, index, "array")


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
        date_position=dated[0],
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
            "belong in the index or in one column of a date type (pandas.to_datetime), "
            "and the names of recordings in an index by (recording, time)."
        )
    if unusual:
        frame = frame.astype(object).where(frame.notna(), np.nan)
    # One memory layout, so that rounding does not depend on the caller's.
    return np.array(frame.to_numpy(dtype=float, na_value=np.nan), order="C")
