"""Running each series' structural model over rows, and past their end."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from clvar._data.baseline.components import LEVEL, NOISE, Components
from clvar._data.spans import Spans
from clvar._kernels.filter import (
    DISCOUNTED,
    MEMORY,
    RETURNED,
    SHIFTED,
    TAKEN,
    UNKNOWN,
    Filter,
)
from clvar._parallel import share_out
from clvar._typing import Floats, Mask

_SERIES_AT_ONCE = 64


class OutlierThresholds(NamedTuple):
    """The size of each series' errors: (K,), or (recordings, K) where marked."""

    settled: Floats  # F, once the first rows have been learnt from
    usual: Floats  # by recording, the standard deviation of an error at that F
    limit: Floats  # by recording, the size beyond which such an error is discounted
    # 1, or 0 for changes, since a shift in those would go on adding up for ever.
    may_shift: Floats

    @classmethod
    def absent(cls, n_series: int, n_recordings: int = 1) -> Self:
        settled, may_shift = np.ones((2, n_series))
        usual = np.ones((n_recordings, n_series))
        return cls(settled, usual, np.inf * usual, may_shift)


class FilterState(NamedTuple):
    """What the filter expects of the next row. See filter.pyx."""

    means: Floats
    covariances: Floats
    memory: Floats

    @classmethod
    def first(cls, components: Components) -> Self:
        """Before any row."""
        (n_series, n), sizes = components.initial.shape, components.sizes
        covariances = np.zeros((n_series, n * n))
        series, places = np.nonzero(components.initial)
        diagonal = places * (sizes[series] + 1)
        covariances[series, diagonal] = components.initial[series, places]
        return cls(np.zeros((n_series, n)), covariances, np.zeros((n_series, MEMORY)))

    def copy(self) -> Self:
        return type(self)(*(part.copy() for part in self))

    def elsewhere(self, components: Components) -> Self:
        """For rows at another time: the drift and seasons as learnt, the level not."""
        state = self.copy()
        state.memory[:] = 0.0
        state.means[:, NOISE] = 0.0
        is_fixed = components.initial[:, LEVEL] == 0
        state.means[is_fixed, LEVEL] = 0.0
        state.covariances[is_fixed] = self.first(components).covariances[is_fixed]
        state.covariances[~is_fixed, LEVEL] += UNKNOWN
        return state


class FilterOutput(NamedTuple):
    """What the filter made of each row, (T, K) each.

    A value's forecast is ``expected + spreads *`` the forecast of its departure.
    """

    expected: Floats
    spreads: Floats
    departures: Floats
    verdicts: NDArray[np.uint8]

    @classmethod
    def plain(cls, values: Floats) -> Self:
        """Of series whose departures are their values."""
        zeros, ones = (np.broadcast_to(fill, values.shape) for fill in (0.0, 1.0))
        return cls(zeros, ones, values, np.broadcast_to(np.uint8(TAKEN), values.shape))

    @classmethod
    def stack(cls, outputs: Sequence[Self], spans: Spans, between: float = 0.0) -> Self:
        """Those of recordings end to end, with this departure ``between`` them."""
        fields = zip(*outputs, strict=True)
        return cls(*map(spans.stack, fields, (0.0, 1.0, between, TAKEN)))

    def rows(self, rows: slice) -> Self:
        parts: Iterable[Any] = self
        return type(self)(*(part[rows] for part in parts))

    def then(self, later: Self) -> Self:
        pairs: Iterable[Any] = zip(self, later, strict=True)
        return type(self)(*map(np.vstack, pairs))

    @property
    def values(self) -> Floats:
        """The scaled values, with extremes and gaps as the filter replaced them."""
        return self.expected + self.spreads * self.departures

    @property
    def discounted(self) -> Mask:
        return self.verdicts == DISCOUNTED

    @property
    def shifted(self) -> Mask:
        return self.verdicts == SHIFTED

    @property
    def returned(self) -> Mask:
        """Where a series came back to the level that it had before it shifted."""
        return self.verdicts == RETURNED


def follow(
    components: Components,
    thresholds: OutlierThresholds,
    state: FilterState,
    values: Floats,
    regressors: Floats,
    excused: Mask | None = None,
) -> FilterOutput:
    """Move ``state`` through ``values``, which have time in rows and NaN for gaps."""
    expected, spreads, departures = (np.empty(values.shape) for _ in range(3))
    output = FilterOutput(
        expected, spreads, departures, np.empty(values.shape, np.uint8)
    )
    flags = (
        np.zeros(len(values), np.uint8) if excused is None else excused.view(np.uint8)
    )
    values, regressors = np.ascontiguousarray(values), np.ascontiguousarray(regressors)

    def run(some: slice) -> None:
        Filter(components, thresholds, state).follow(
            some, values, regressors, flags, *output
        )

    share_out(run, values.shape[1], _SERIES_AT_ONCE)
    return output


def follow_each(
    components: Components,
    thresholds: OutlierThresholds,
    values: Floats,
    regressors: Floats,
    spans: Spans,
    excused: Mask | None = None,
) -> FilterOutput:
    """`follow` each recording from its first row, knowing nothing of the others."""
    first, outputs = FilterState.first(components), []
    flags = np.zeros(len(values), bool) if excused is None else excused
    for rows in spans:
        state = first.copy() if len(spans) > 1 else first
        given = values[rows], regressors[rows], flags[rows]
        outputs.append(follow(components, thresholds, state, *given))
    return FilterOutput.stack(outputs, spans)


def project(
    components: Components,
    thresholds: OutlierThresholds,
    state: FilterState,
    departures: Floats,
    regressors: Floats,
) -> Floats:
    """The values after ``state`` that would have these departures."""
    values = np.empty(departures.shape)
    Filter(components, thresholds, state.copy()).project(
        np.ascontiguousarray(departures), np.ascontiguousarray(regressors), values
    )
    return values


def innovations(departures: Floats, persistence: Floats) -> Floats:
    """The standardised one-step errors behind ``departures``."""
    errors = departures.copy()
    errors[1:] -= persistence * departures[:-1]
    return errors
