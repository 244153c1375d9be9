"""What a fit learnt about each series alone, which maps levels to departures and back.

    levels → transforms → values → scaling → scaled values → baseline → departures

The VAR models the departures. Without a baseline they are the scaled values.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from clvar._data.baseline import Baseline
from clvar._data.differencing import SeriesTransforms
from clvar._data.history import History
from clvar._data.scaling import Scaling
from clvar._data.spans import Spans
from clvar._data.standstills import has_stopped, unlaunched
from clvar._typing import Floats, Mask


class Bounds(NamedTuple):
    """(K,) limits that the levels cannot pass, such as zero for a count."""

    low: Floats
    high: Floats

    def broken_by(self, levels: Floats) -> Mask:
        return (levels < self.low) | (levels > self.high)


@dataclass(frozen=True, eq=False)
class Preprocessor:
    """It holds no rows. Means and outlier thresholds have a row for each recording.

    Attributes
    ----------
    exog_scaling : Scaling or None
        Of the outside inputs, if there are any.
    nowcasts : bool
        Whether forecasts infer the gaps in the last rows from the other series. A
        model saved in format 1 does not, and so keeps its forecasts.
    patience : (K,) array or None
        The repeats from which a series stands still. None if that is not looked for.
    """

    transforms: SeriesTransforms
    scaling: Scaling
    baseline: Baseline
    exog_scaling: Scaling | None = None
    bounds: Bounds | None = None
    nowcasts: bool = True
    patience: Floats | None = None

    def of(self, recording: int) -> Self:
        """For one of the training recordings."""
        return replace(
            self,
            scaling=self.scaling.of(recording),
            baseline=self.baseline.of(recording),
            exog_scaling=self.exog_scaling and self.exog_scaling.of(recording),
        )

    def centred_on(self, history: History) -> Self:
        """For a new recording, which has its own means and errors of unknown size."""
        exog_scaling, exog = self.exog_scaling, history.exog
        if exog_scaling is not None and exog is not None:
            exog_scaling = exog_scaling.centred_on(exog)
        return replace(
            self,
            scaling=self.scaling.centred_on(history.values[self.transforms.reach :]),
            baseline=self.baseline.of_new_recording(),
            exog_scaling=exog_scaling,
        )

    def scaled(self, history: History) -> Floats:
        """(T, K) values on the scale of the regression."""
        scaled = self.scaling.apply(history.values, history.spans)
        # A baseline forecasts through a gap, which is more accurate than filling it.
        scaled[~history.observed & self.baseline.is_on] = np.nan
        return scaled

    def unpenalised(
        self, exog: Floats | None, spans: Spans | None = None
    ) -> Floats | None:
        """A column of ones for the free intercept, then the scaled outside inputs."""
        if self.exog_scaling is None or exog is None:
            return None
        scaled = self.exog_scaling.apply(exog, spans)
        return np.column_stack([np.ones(len(scaled)), scaled])

    def launched(self, history: History) -> History:
        """With the values before a launch as gaps, which a baseline goes through."""
        if self.patience is None:
            return history
        each = partial(unlaunched, patience=self.patience)
        before = history.spans.each(each, history.given, False)
        before &= ~self.transforms.is_differenced
        return replace(history, observed=history.observed & ~before)

    def is_held(self, history: History) -> Mask:
        """(T, K): whether a series is expected to stay where it is after each row.

        So it is if it never varied, but one that is differenced does that by itself.
        """
        is_held = self.scaling.constant & ~self.transforms.is_differenced
        if self.patience is None:
            return np.broadcast_to(is_held, history.given.shape)
        return is_held | has_stopped(history.given, self.patience)

    def within_bounds(self, levels: Floats) -> Floats:
        return levels if self.bounds is None else levels.clip(*self.bounds)


def held(levels: Floats, last: Floats, is_held: Mask) -> Floats:
    """Forecast ``levels``, with the ``last`` ones for the series that are held."""
    return np.where(is_held & ~np.isnan(last + levels), last, levels)
