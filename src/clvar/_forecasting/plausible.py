"""The last guard: forecasts that leave all of a series' history far behind."""

from typing import NamedTuple, Self

import numpy as np

from clvar._forecasting.bands import Outlook
from clvar._messages import warn
from clvar._panel.panel import Panel
from clvar._typing import Floats, Mask
from clvar.exceptions import DataWarning

# A value is far from a history if it lies this many of its ranges beyond it.
_RANGES = 2.0


class PlausibleRange(NamedTuple):
    """(rows, K) ends, NaN for a constant series, and which were always positive."""

    low: Floats
    high: Floats
    positive: Mask

    @classmethod
    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def of(cls, outlooks: list[Outlook]) -> Self:
        """It widens as fast as a trend would that had crossed the range in the past."""
        fit, ends, positive = outlooks[0].history.fit, [], []
        training = fit.sample.history.given
        extremes = np.fmin.reduce(training), np.fmax.reduce(training)
        for outlook in outlooks:
            past = outlook.history.series.history.given
            known = np.vstack([*extremes, past])
            low, high = np.fmin.reduce(known), np.fmax.reduce(known)
            n_rows = max(len(past), fit.panel.spans.typical_length)
            ahead = np.arange(1, len(outlook.point) + 1)[:, None] / n_rows
            margin = _RANGES * (high - low) * (1 + ahead)
            # A scenario may go where it likes, and has a warning of its own.
            margin[:, (high == low) | outlook.scenario.is_given.any()] = np.nan
            # A positive series may also go on growing at the rate that it has had.
            first = past[np.isnan(past).argmin(axis=0), np.arange(len(low))]
            growth = np.where(low > 0, high / first, 1.0)
            ends.append([low - margin, (high + margin) * growth**ahead])
            positive.append(fit.support.positive & (low > 0) & (margin > 0))
        lows, highs = np.concatenate(ends, axis=1)
        return cls(lows, highs, np.vstack(positive))

    def warn_if_left(self, point: Panel, what: str, band: Floats | None = None) -> None:
        """By the point forecast, or else by (n, rows, K) quantiles of other series."""
        far = self._is_outside(point.values)
        if band is not None:
            far = (self._is_outside(band) & ~far.any(axis=0)).sum(axis=0) > 0
        if far.any():
            warn(
                f"The {what} lies far beyond all values so far, from "
                f"{point.locate(far)}. Do not rely on it: check the last rows and any "
                'exog, lower steps, or set bounds or scale="linear".',
                DataWarning,
            )
        elif band is None and (negative := self.positive & (point.values < 0)).any():
            warn(
                "A series that has always been positive is forecast below zero, from "
                f"{point.locate(negative)}. If it cannot be, set bounds=(0, None).",
                DataWarning,
            )

    def _is_outside(self, values: Floats) -> Mask:
        return (values < self.low) | (values > self.high)
