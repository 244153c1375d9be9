"""Series on an unbroken time axis, transformed, and with their gaps filled."""

from dataclasses import dataclass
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
    days, months : arrays or None
        Days since 1970 by the clock on the wall, and months from 1 to 12. None for
        rows without dates.
    """

    rows: Indices
    days: Floats | None = None
    months: Floats | None = None

    def take(self, rows: slice) -> Self:
        days, months = (None if part is None else part[rows] for part in self[1:])
        return type(self)(self.rows[rows], days, months)


class Observations(NamedTuple):
    """A row for each step of each recording, laid out as ``spans`` says.

    Attributes
    ----------
    levels : (T, K) array
        As they were given. NaN is a gap.
    exog : (T, n_exog) array or None
        The outside inputs, likewise.
    moments : (T,) array
        A number that is the same for rows of different recordings with the same label.
    """

    levels: Floats
    exog: Floats | None
    spans: Spans
    times: Times
    moments: Indices

    def recording(self, number: int) -> Self:
        rows = self.spans[number]
        return type(self)(
            self.levels[rows],
            None if self.exog is None else self.exog[rows],
            Spans(self.spans.lengths[[number]]),
            self.times.take(rows),
            self.moments[rows],
        )


@dataclass(frozen=True, eq=False)
class History:
    """Observations as the model takes them. Arrays are (T, K).

    Attributes
    ----------
    fills : bool
        Whether gaps are filled. If not, the rows that touch one are not used.
    levels, values : arrays
        Before and after the transforms. NaN marks what is unknown and not filled.
    observed : array
        Which of the ``values`` come from data alone.
    """

    given: Observations
    fills: bool
    levels: Floats
    values: Floats
    observed: Mask

    @classmethod
    def prepare(
        cls, given: Observations, transforms: SeriesTransforms, fills: bool
    ) -> Self:
        spans, levels = given.spans, given.levels
        values = spans.each(transforms.apply, levels)
        observed = ~np.isnan(values)
        if fills and np.isnan(levels).any():
            values = spans.each(fill_values, values)
            levels = spans.stack(
                [fill_levels(levels[rows], values[rows], transforms) for rows in spans]
            )
        return cls(given, fills, levels, values, observed)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def spans(self) -> Spans:
        return self.given.spans

    def recording(self, number: int) -> Self:
        rows, given = self.spans[number], self.given.recording(number)
        arrays = self.levels[rows], self.values[rows], self.observed[rows]
        return type(self)(given, self.fills, *arrays)

    def observed_values(self) -> Floats:
        """The values, with NaN for those that were filled."""
        if self.observed.all():
            return self.values
        return np.where(self.observed, self.values, np.nan)

    def gaps(self) -> Mask:
        """(T, K), true where a recording was given no level."""
        return np.isnan(self.given.levels)
