"""Whether two forecasts differ in accuracy by more than chance."""

import numpy as np
from scipy.special import stdtr

from clvar._typing import Floats


def diebold_mariano(differences: Floats, horizon: int) -> float:
    """The two-sided p-value for a zero mean of consecutive differences in loss.

    This is the test of Diebold and Mariano (1995) with the small-sample correction
    of Harvey, Leybourne and Newbold (1997). NaN marks an origin without a score. The
    result is NaN where the origins are too few for the horizon.
    """
    known = ~np.isnan(differences)
    n = np.count_nonzero(known)
    if n <= horizon:
        return np.nan
    mean = differences[known].mean()
    if mean == 0:
        return 1.0
    # Zeros at the gaps keep every pair of origins at its true distance.
    centred = np.where(known, differences - mean, 0.0)
    # Forecasts overlap, so their losses are correlated up to horizon - 1 steps apart.
    lags = np.arange(1, horizon)
    covariances = np.array([centred[lag:] @ centred[:-lag] for lag in lags])
    variance = centred @ centred + 2 * covariances.sum()
    if variance <= 0:
        # Bartlett's weights cannot give a negative estimate.
        variance = centred @ centred + 2 * covariances @ (1 - lags / horizon)
    if variance <= 0:
        return 0.0
    correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    statistic = n * mean * np.sqrt(correction / variance)
    return float(2 * stdtr(n - 1, -abs(statistic)))
