"""Running each series' filter over rows, or past their end. See filter.h."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from clvar._data.spans import Spans
from clvar._kernels.baseline import (
    DISCOUNTED,
    FILTER_LANES,
    RETURNED,
    SHIFTED,
    TAKEN,
    filter_rows,
)
from clvar._parallel import share_out
from clvar._typing import Floats, Indices, Mask

# What the filter expects of the next row, with a column for each series.
FilterState: TypeAlias = Floats


class Regressors(NamedTuple):
    """What the filter knows of T rows in advance.

    Attributes
    ----------
    seasons, effects : (T, K) arrays
        The sum of the seasons, and that of those, the events and the inputs.
    cells : (T, patterns) array
        The row of the state that has each pattern's value.
    least_gains : (T, patterns) array
        The share of the error that it takes in, if its own gain is less.
    leniency : (T,) array
        A factor on the size beyond which an error is discounted.
    """

    seasons: Floats
    effects: Floats
    cells: Indices
    least_gains: Floats
    leniency: Floats

    def rows(self, rows: slice) -> Self:
        parts: Iterable[Any] = self
        return type(self)(*(part[rows] for part in parts))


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
        """Where the level was read off the value anew."""
        return self.verdicts >= SHIFTED

    @property
    def returned(self) -> Mask:
        """Where a series came back to the level that it had before it shifted."""
        return self.verdicts == RETURNED


def run_filter(
    parameters: Floats,
    ends: Indices,
    state: FilterState,
    inputs: Floats,
    regressors: Regressors,
    *,
    projects: bool = False,
    keeps: bool = True,
) -> FilterOutput:
    """Move ``state`` through (T, K) values, or through departures if it ``projects``.

    Unless it ``keeps`` them all, the output has only the last row, without its effects.
    """
    seasons, effects, cells, least_gains, leniency = regressors
    inputs = np.ascontiguousarray(inputs if projects or not keeps else inputs - effects)
    shape = len(inputs) if keeps else 1, inputs.shape[1]
    output, verdicts = np.empty((3, *shape)), np.empty(shape, np.uint8)

    def run(some: slice) -> None:
        known = inputs, seasons, cells, ends, least_gains, leniency
        filter_rows(some, parameters, state, *known, output, verdicts, projects)

    share_out(run, inputs.shape[1], FILTER_LANES)
    if keeps:
        output[0] += effects
    return FilterOutput(output[0], output[1], output[2], verdicts)
