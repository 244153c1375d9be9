"""One checked form for arrays, frames and recordings, which can be given back."""

from collections.abc import Container, Hashable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from clvar._data.differencing import SeriesTransforms
from clvar._data.history import History, Times
from clvar._data.spans import Spans
from clvar._memory import require_memory
from clvar._messages import counted, listed, prefixed
from clvar._panel import labelled_arrays, other_frames
from clvar._panel.calendar import Calendar
from clvar._panel.coarser import remark_on_coarser
from clvar._panel.dates import show_label
from clvar._panel.row_index import stacked_index
from clvar._panel.time_axis import TimeAxis
from clvar._typing import Floats, Indices, Mask

KINDS = ("array", "pandas", *labelled_arrays.KINDS, *other_frames.KINDS)
# Each number that was taken for a missing value, and the series that had it.
Codes = dict[float, list[Any]]


class Form(NamedTuple):
    """What a recording came as, and so what `Panel.export` gives back."""

    kind: str  # one of KINDS
    date_column: Hashable = None  # the one that held the dates, if the index did not
    date_position: int = 0  # how many series stood before it
    whole_days: bool = False  # whether it had another library's type Date


@dataclass(frozen=True)
class OwnColumn:
    """The label of a column of outside inputs that acts on one series alone."""

    name: Hashable
    series: Hashable

    def __repr__(self) -> str:
        return f"{self.name!r} of {self.series!r}"


class Inputs(NamedTuple):
    """Outside inputs, with a row for each of a panel's.

    The shared columns come first. Then each own input has an `OwnColumn` for each
    series, in the order of the series.
    """

    values: Floats
    columns: pd.Index
    kind: str
    codes: Codes | None

    @property
    def n_shared(self) -> int:
        return sum(not isinstance(label, OwnColumn) for label in self.columns)

    @property
    def names(self) -> list[Any]:
        """Those of the shared inputs, and then those of the own ones."""
        own = dict.fromkeys(label.name for label in self.columns[self.n_shared :])
        return [*self.columns[: self.n_shared].tolist(), *own]


@dataclass(frozen=True, eq=False)
class Panel:
    """Series in columns, and the rows of one or more recordings one after another.

    Attributes
    ----------
    values : (rows, K) array
        NaN marks a gap.
    columns : pandas.Index
        Names, or positions where there were none.
    axes, forms : tuples with an entry for each recording
    recordings : pandas.Index or None
        Their names, or their positions if ``is_list``. None if one table was given.
    order : (rows,) array or None
        The row of the user's frame that each row was, if recordings were interleaved.
    codes : dict or None
        None if they are yet to be looked for.
    missing : {"raise", "drop", "fill"}
        How its gaps are treated, once it is `laid_out`.
    """

    values: Floats
    columns: pd.Index
    axes: tuple[TimeAxis, ...]
    forms: tuple[Form, ...]
    recordings: pd.Index | None = None
    is_list: bool = False
    order: Indices | None = None
    codes: Codes | None = None
    exog: Inputs | None = None
    missing: str = "raise"

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def names(self) -> list[Any]:
        return self.columns.tolist()

    @property
    def kind(self) -> str:
        return self.forms[0].kind

    @property
    def is_table(self) -> bool:
        """Whether it was given as one table, and not as recordings."""
        return self.recordings is None

    @property
    def is_dated(self) -> bool:
        """Whether a date alone names a row."""
        return self.is_table and self.axis.dates is not None

    @property
    def n_shortest(self) -> int:
        """The rows of the shortest recording."""
        return min(map(len, self.axes))

    @cached_property
    def offsets(self) -> Indices:
        """The first row of each recording, and then the number of rows."""
        return np.cumsum([0, *map(len, self.axes)])

    @cached_property
    def spans(self) -> Spans:
        """Where the steps of each recording lie in its `history`."""
        return Spans([axis.n_steps for axis in self.axes])

    @cached_property
    def positions(self) -> Indices:
        """Where each row lies in its `history`."""
        pairs = zip(self.axes, self.spans.starts, strict=True)
        return np.concatenate([axis.positions + start for axis, start in pairs])

    @property
    def axis(self) -> TimeAxis:
        """That of the longest recording, which shows the rhythm best."""
        return self.axes[self.spans.longest]

    @cached_property
    def index(self) -> pd.Index:
        """The label of each row. That of recordings is by (recording, time)."""
        return self._stacked([axis.labels for axis in self.axes])

    @cached_property
    def step_index(self) -> pd.Index:
        """The label of each row of its `history`."""
        index = self._stacked([axis.steps.labels for axis in self.axes])
        return index if self.is_table else index[(self.spans.places >= 0).cumsum() - 1]

    def _stacked(self, labels: list[pd.Index]) -> pd.Index:
        names = self.recordings
        return labels[0] if names is None else stacked_index(names, labels)

    def laid_out(self, missing: str, rhythm: Calendar | None = None) -> Self:
        """On its calendar, which is expected to keep to ``rhythm``."""
        if missing == "raise" and self.codes:
            missing = "fill"  # the user gave no gaps, so these are not theirs to mend
        if rhythm is None and len(self.axes) > 1 and self.axis.dates is not None:
            rhythm = Calendar.infer(self.axis.dates)
        axes = tuple(axis.laid_out(rhythm, missing != "raise") for axis in self.axes)
        n_skipped = sum(axis.n_steps for axis in axes) - len(self)
        require_memory(
            64 * n_skipped * len(self.columns),
            f"Making gaps of {counted(n_skipped, 'missing date')}",
            "Resample the data to a longer step.",
        )
        return replace(self, axes=axes, missing=missing)

    def history(
        self, transforms: SeriesTransforms, times: Times | None = None
    ) -> History:
        """Its numbers alone, with a row at each step, at its own or at these times."""
        spans = self.spans
        if times is None:
            days = [axis.times().days for axis in self.axes]
            times = Times(spans.places, None if days[0] is None else spans.stack(days))
        moments = spans.places
        if len(spans) > 1:
            labels = self.step_index.get_level_values(-1)
            moments = pd.factorize(labels, use_na_sentinel=False)[0]
        exog, own = self.input_arrays()
        given, fills = self.by_step(self.values), self.missing == "fill"
        cells = given, given, given, ~np.isnan(given)
        history = History(*cells, moments, exog, spans, times, fills, own)
        return history.transformed(transforms)

    def input_arrays(self) -> tuple[Floats | None, Floats | None]:
        """The shared inputs, (T, n_exog), and the own ones, (T, K, n_own), by step."""
        if self.exog is None:
            return None, None
        shared, own = np.hsplit(self.by_step(self.exog.values), [self.exog.n_shared])
        own = own.reshape(len(own), -1, len(self.columns)).swapaxes(1, 2)
        shared, own = map(np.ascontiguousarray, (shared, own))
        return shared if shared.size else None, own if own.size else None

    def by_step(self, rows: Floats) -> Floats:
        """Rows that go with its own, laid out as its `history` is."""
        if self.spans.stops[-1] == len(rows):
            return rows
        steps = np.full((self.spans.stops[-1], rows.shape[1]), np.nan)
        steps[self.positions] = rows
        return steps

    def gaps(self) -> Mask:
        """True where a step has no value, laid out as its `history` is."""
        return np.isnan(self.by_step(self.values)) & (self.spans.places >= 0)[:, None]

    def split(self) -> list[Self]:
        """A panel for each recording."""
        if self.is_table:
            return [self]
        lone = replace(self, recordings=None, is_list=False, order=None)
        each = zip(pairwise(self.offsets), self.axes, self.forms, strict=True)
        return [lone._take(slice(*rows), axis, form) for rows, axis, form in each]

    def join(self, parts: Sequence["Panel"]) -> "Panel":
        """Panels of one recording each, under the names of this one's recordings."""
        first = parts[0]
        if self.is_table:
            return first
        inputs = [part.exog.values for part in parts if part.exog is not None]
        return replace(
            first,
            values=np.concatenate([part.values for part in parts]),
            axes=tuple(part.axes[0] for part in parts),
            forms=tuple(part.forms[0] for part in parts),
            recordings=self.recordings,
            is_list=self.is_list,
            exog=first.exog and first.exog._replace(values=np.concatenate(inputs)),
        )

    def rows(self, rows: slice | Indices) -> Self:
        """These rows of a panel of one recording."""
        return self._take(rows, self.axis.take(rows), self.forms[0])

    def _take(self, rows: slice | Indices, axis: TimeAxis, form: Form) -> Self:
        exog = self.exog and self.exog._replace(values=self.exog.values[rows])
        values = self.values[rows]
        return replace(self, values=values, axes=(axis,), forms=(form,), exog=exog)

    def has_rows_of(self, other: Self) -> bool:
        """Whether merging rows into ``other`` has changed no value and no input."""
        pairs = [(self.values, other.values)]
        if self.exog is not None and other.exog is not None:
            pairs.append((self.exog.values, other.exog.values))
        return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)

    def recording_values(self) -> list[Floats]:
        return np.split(self.values, self.offsets[1:-1])

    def followed_by(self, labels: Sequence[pd.Index]) -> Self:
        """An empty panel of the next rows of each recording, with these labels."""
        axes = tuple(map(TimeAxis.next_axis, self.axes, labels))
        values = np.full((sum(map(len, axes)), len(self.columns)), np.nan)
        return replace(self, values=values, axes=axes, order=None, exog=None)

    @property
    def inputs(self) -> "Panel | None":
        """The outside inputs, as the series of a panel."""
        return self.exog and self.with_columns_of(self.exog)

    def with_columns_of(self, exog: Inputs) -> Self:
        """Its rows, with these inputs in place of the series."""
        values, columns, kind, codes = exog
        lone = replace(self, exog=None, forms=(Form(kind),) * len(self.axes))
        return replace(lone, values=values, columns=columns, codes=codes)

    @property
    def shared_inputs(self) -> "Panel | None":
        """Those of the `inputs` that act on every series, if there are any."""
        if self.exog is None or not (n_shared := self.exog.n_shared):
            return None
        return self.with_columns_of(self.exog).take_columns(slice(n_shared))

    def take_columns(self, columns: slice | Indices) -> Self:
        values = np.ascontiguousarray(self.values[:, columns])
        return replace(self, values=values, columns=self.columns[columns])

    def with_inputs(self, inputs: "Panel", values: Floats | None = None) -> Self:
        """With the series of ``inputs``, or other values of them, as outside inputs."""
        values = inputs.values if values is None else values
        exog = Inputs(values, inputs.columns, inputs.kind, inputs.codes)
        return replace(self, exog=exog)

    def ordered_like(self, fitted: "Panel", name: str) -> Self:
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

    def named(self, series: ArrayLike) -> str:
        """The names of the series at these positions or in this mask, for a message."""
        return listed(self.columns[series].tolist())

    def locate(self, cells: Mask) -> str:
        """For a message, each series' first marked cell, by row or by step."""
        index = self.index if len(cells) == len(self) else self.step_index
        place = "" if self.is_dated else "row "

        def show(column: int) -> str:
            label = index[cells[:, column].argmax()]
            return f"{self.names[column]!r} at {place}{show_label(label)}"

        return "series " + listed(np.flatnonzero(cells.any(axis=0)).tolist(), show)

    def label_of(self, recording: int) -> Any:
        """The name or the position of a recording, or None for a lone table."""
        return self._recording_labels[recording]

    @cached_property
    def _recording_labels(self) -> list[Any]:
        return [None] if self.recordings is None else self.recordings.tolist()

    def first_remark(self, remarks: Sequence[str | None]) -> list[str]:
        """Of a remark or None on each recording, the first, with where it is from."""
        found = {number: each for number, each in enumerate(remarks) if each}
        if self.is_table or not found:
            return list(found.values())
        first = min(found)
        others = f" (and {len(found) - 1:,} more)" * (len(found) > 1)
        return [f"In recording {self.label_of(first)!r}{others}: {found[first]}"]

    def naming(self, recording: int) -> AbstractContextManager[None]:
        """Have an error within this say which recording it is about."""
        label = self.label_of(recording)
        return prefixed("" if self.is_table else f"In recording {label!r}: ")

    def remark_on_coarser(self) -> str | None:
        """On series with a value only every few rows, as a quarterly among monthly."""
        values = self.recording_values()[self.spans.longest]
        return remark_on_coarser(values, self.names, self.axis.dates)

    def to_pandas(self) -> pd.DataFrame:
        """A frame with the dates in its index."""
        return pd.DataFrame(self.values, self.index, self.columns, copy=True)

    def export(self) -> Any:
        """The same kind of array or frame as the one that this came from."""
        if self.recordings is not None:
            frames = [part.export() for part in self.split()]
            if self.is_list:
                return frames
            index = stacked_index(self.recordings, [frame.index for frame in frames])
            return pd.concat(frames, ignore_index=True).set_axis(index)
        kind, date_column, date_position, whole_days = self.forms[0]
        if kind == "array":
            return self.values
        frame, row_labels = self.to_pandas(), self.axis.row_labels
        if date_column is not None:
            frame.insert(min(date_position, len(self.columns)), date_column, self.index)
        if kind in labelled_arrays.KINDS:
            return labelled_arrays.from_pandas(frame, kind)
        if kind in other_frames.KINDS:
            return other_frames.from_pandas(frame, kind, whole_days)
        return frame if row_labels is None else frame.set_axis(row_labels)

    def export_findings(self, frame: pd.DataFrame) -> Any:
        """A frame about these series, such as their links, in the user's library."""
        if self.kind not in other_frames.KINDS:
            return frame
        if frame.index.name is not None:
            frame = frame.reset_index(names=unused_name(frame.index.name, frame))
        return other_frames.from_pandas(frame, self.kind)


def unused_name(name: str, taken: Container[Any]) -> str:
    """A label for what a table adds to the series: ``name``, or with underscores."""
    while name in taken:
        name += "_"
    return name
