"""Where recordings lie among rows that are laid end to end."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from clvar._typing import Floats, Indices, Mask


class Spans:
    """The rows of each recording. A lone table is one recording.

    An empty row parts each from the next. Whatever stops at a gap, as lags and
    differences do, then stops at a boundary too.
    """

    def __init__(self, lengths: Sequence[int] | Indices) -> None:
        self.lengths = np.asarray(lengths, dtype=np.intp)
        self.stops = (self.lengths + 1).cumsum() - 1
        self.starts = self.stops - self.lengths

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, recording: int) -> slice:
        return slice(self.starts[recording], self.stops[recording])

    def __iter__(self) -> Iterator[slice]:
        return map(slice, self.starts.tolist(), self.stops.tolist())

    @cached_property
    def owners(self) -> Indices:
        """(T,) the recording of each row. An empty row goes with the one before."""
        return np.arange(len(self)).repeat(self.lengths + 1)[:-1]

    @cached_property
    def places(self) -> Indices:
        """(T,) each row's number within its recording, and -1 for an empty row."""
        places = np.arange(self.stops[-1]) - self.starts[self.owners]
        places[self.stops[:-1]] = -1
        return places

    @property
    def longest(self) -> int:
        """The number of the longest recording, or of the first of several."""
        return int(self.lengths.argmax())

    @property
    def typical_length(self) -> int:
        """Half the rows are in recordings of at least this length."""
        ranked = np.sort(self.lengths)
        return int(ranked[ranked.cumsum().searchsorted(ranked.sum() / 2)])

    def stack(self, parts: Sequence[Any], empty: Any = np.nan) -> Any:
        """The recordings' arrays end to end. A lone one is not copied."""
        if len(parts) == 1:
            return parts[0]
        rows = np.full((self.stops[-1], *parts[0].shape[1:]), empty, parts[0].dtype)
        for span, part in zip(self, parts, strict=True):
            rows[span] = part
        return rows

    def by_row(self, values: Floats) -> Floats:
        """(recordings, K) values for each row. A single row is left to broadcast."""
        return values if len(values) == 1 else values[self.owners]

    def means(self, values: Floats, counted: Mask) -> Floats:
        """(recordings, K) means of the counted cells, and 0 where there are none."""
        kept = np.where(counted, values, 0.0)
        sums = [kept[span].sum(axis=0) for span in self]
        return np.array(sums) / np.maximum(self.counts(counted), 1)

    def counts(self, cells: Mask) -> Indices:
        """(recordings, K) numbers of marked cells."""
        return np.array([cells[span].sum(axis=0) for span in self])

    def each(
        self, function: Callable[[Any], Any], rows: Any, empty: Any = np.nan
    ) -> Any:
        """``function`` of each recording's rows, end to end."""
        return self.stack([function(rows[span]) for span in self], empty)

    def latest(self, n_rows: int) -> tuple[Self, Mask]:
        """The spans of the last rows of each recording, and which rows those are."""
        kept = np.arange(self.stops[-1]) >= (self.stops - n_rows)[self.owners]
        return type(self)(np.minimum(self.lengths, n_rows)), kept
