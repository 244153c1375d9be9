"""Last values so far from the rest that a forecast from them cannot be trusted."""

import numpy as np
import pandas as pd

from clvar._cli.messages import exclusion, tell
from clvar._estimators.base import BaseVAR
from clvar._messages import counted, listed

# FRED-MD's rule: this many interquartile ranges from the median.
_RANGES = 10
# Spikes are normal in rainfall or sales, so it must also dwarf the usual ones.
_TIMES_USUAL_PEAK, _PEAK = 2, 0.99
_FEWEST_VALUES = 20


def warn_of_last_outliers(
    model: BaseVAR, frame: pd.DataFrame, is_saved: bool = False
) -> list[str]:
    """Name the series with a gross outlier in the rows that forecasts start from."""
    lags = model._sample.lags
    values = model._sample.transforms.apply(frame.to_numpy())
    excess = pd.Series([_excess(series, lags) for series in values.T], frame.columns)
    names = excess[excess > 1].sort_values(ascending=False).index.tolist()
    if names:
        tell(
            f"warning: Forecasts start from a gross outlier in {listed(names)} (after "
            f"any transform, within the last {counted(lags, 'value')}), which can "
            "distort them all. Correct the file, or "
            f"{'fit again with' if is_saved else 'add'} {exclusion(names)}."
        )
    return names


def _excess(series: np.ndarray, lags: int) -> float:
    """The last values' distance from the median, over the most that is plausible."""
    values = series[np.isfinite(series)]
    if len(values) < _FEWEST_VALUES + lags:
        return 0.0
    low, median, high = np.quantile(values[:-lags], [0.25, 0.5, 0.75])
    distances = np.abs(values - median)
    peak = np.quantile(distances[:-lags], _PEAK, method="lower")
    limit = max(_RANGES * (high - low), _TIMES_USUAL_PEAK * peak)
    # A constant series has no spread to go by, or only that of rounding.
    if limit <= 1e-9 * abs(median):
        return 0.0
    return float(distances[-lags:].max() / limit)
