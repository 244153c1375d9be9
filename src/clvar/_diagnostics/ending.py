"""Extreme values in the rows that a forecast starts from."""

from collections.abc import Sequence

import numpy as np

from clvar._data.filtered import FilteredSeries
from clvar._data.gaps import zero_gaps
from clvar._messages import counted
from clvar._panel.panel import Panel
from clvar._typing import Floats, Indices

# FRED-MD's rule for an outlier: this many interquartile ranges from the median.
_RANGES = 10
# Spikes are normal in rainfall or sales, so it must also dwarf the usual ones.
_TIMES_USUAL_PEAK, _PEAK = 2, 0.99
FEWEST_VALUES = 20


def remark_on_ending(
    panel: Panel, recordings: Sequence[FilteredSeries], lags: int, is_robust: bool
) -> str | None:
    if is_robust:
        cells = np.zeros((panel.spans.stops[-1], len(panel.columns)), dtype=bool)
        cells[panel.spans.stops - 1] = [r.output.discounted[-1] for r in recordings]
        if not cells.any():
            return None
        return (
            "The last value is extreme, so forecasts discount it: "
            f"{panel.locate(cells)}. If it is the start of a lasting shift, "
            "they will follow it within a few rows."
        )
    found = dict.fromkeys(k for each in recordings for k in last_outliers(each, lags))
    if not found:
        return None
    return (
        f"Forecasts start from a gross outlier in {panel.named([*found])} (after any "
        f"transform, within the last {counted(lags, 'value')}), which can distort "
        "them all. Correct it, or use robust=True."
    )


def last_outliers(recording: FilteredSeries, lags: int) -> Indices:
    """The series whose last values are far beyond their others, furthest first."""
    values, scaling = recording.departures, recording.preprocessor.scaling
    counts = np.count_nonzero(~np.isnan(values[:-lags]), axis=0)
    # No value within this of its mean can be an outlier; most series stop here.
    far = zero_gaps(np.abs(values[-lags:])).max(axis=0) > 2 * scaling.sizes
    series = np.flatnonzero(far & (counts >= FEWEST_VALUES))
    excess = np.array([_excess(values[:, k], lags) for k in series])
    return series[np.argsort(-excess, kind="stable")][: np.count_nonzero(excess > 1)]


def _excess(values: Floats, lags: int) -> float:
    """The last values' distance from the median, over the most that is plausible."""
    low, median, high = np.nanquantile(values[:-lags], [0.25, 0.5, 0.75])
    distances = np.abs(values - median)
    peak = np.nanquantile(distances[:-lags], _PEAK, method="lower")
    limit = max(_RANGES * (high - low), _TIMES_USUAL_PEAK * peak)
    # A constant series has no spread to go by, or only that of rounding.
    if limit <= 1e-9 * abs(median):
        return 0.0
    return float(np.nanmax(distances[-lags:]) / limit)
