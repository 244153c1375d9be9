"""Series on an unbroken time axis, transformed, and with their gaps filled."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from clvar._data.differencing import SeriesTransforms
from clvar._data.gaps import fill_levels, fill_values
from clvar._data.spans import Spans
from clvar._typing import Floats, Indices, Mask


class Times(NamedTuple):
    """When some rows fall, in the terms that seasons go by. Each array is (T,).

    Attributes
    ----------
    rows : array
        Counted from the first training row of their recording.
    days : array or None
        Days since 1970 by the clock on the wall. None for rows without dates.
    """

    rows: Indices
    days: Floats | None = None

    def take(self, rows: slice) -> Self:
        days = None if self.days is None else self.days[rows]
        return type(self)(self.rows[rows], days)


@dataclass(frozen=True, eq=False)
class History:
    """A row for each step of each recording, laid out as ``spans`` says.

    Attributes
    ----------
    given : (T, K) array
        The levels as the user gave them. NaN is a gap.
    levels, values : (T, K) arrays
        Before and after the transforms. NaN marks what is unknown and not filled.
    observed : (T, K) array
        Which of the ``values`` come from data alone.
    moments : (T,) array
        A number that is the same for rows of different recordings with the same label.
    exog : (T, n_exog) array or None
        The outside inputs that act on every series.
    fills : bool
        Whether gaps are filled. If not, the rows that touch one are not used.
    own_inputs : (T, K, n_own) array or None
        The outside inputs of which each series has its own. NaN is a gap.
    """

    given: Floats
    levels: Floats
    values: Floats
    observed: Mask
    moments: Indices
    exog: Floats | None
    spans: Spans
    times: Times
    fills: bool
    own_inputs: Floats | None = None

    def transformed(self, transforms: SeriesTransforms) -> Self:
        """With the levels and values that follow from those given."""
        spans, levels = self.spans, self.given
        values = spans.each(transforms.apply, levels)
        observed = ~np.isnan(values)
        if self.fills and np.isnan(levels).any():
            values = spans.each(fill_values, values)
            filled = [fill_levels(levels[at], values[at], transforms) for at in spans]
            levels = spans.stack(filled)
        return replace(self, levels=levels, values=values, observed=observed)

    def __len__(self) -> int:
        return len(self.values)

    def recording(self, number: int) -> "History":
        rows, spans = self.spans[number], Spans(self.spans.lengths[[number]])
        cells = (
            self.given[rows],
            self.levels[rows],
            self.values[rows],
            self.observed[rows],
        )
        exog = None if self.exog is None else self.exog[rows]
        own = None if self.own_inputs is None else self.own_inputs[rows]
        moments, times = self.moments[rows], self.times.take(rows)
        return History(*cells, moments, exog, spans, times, self.fills, own)

    def take(self, series: Indices) -> Self:
        """Of these series alone."""
        names = "given", "levels", "values", "observed", "own_inputs"
        arrays = {name: getattr(self, name) for name in names}
        kept = {name: a[:, series] for name, a in arrays.items() if a is not None}
        return replace(self, **kept)

    def observed_values(self) -> Floats:
        """The values, with NaN for those that were filled."""
        if self.observed.all():
            return self.values
        return np.where(self.observed, self.values, np.nan)
