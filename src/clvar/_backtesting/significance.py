"""Whether two forecasts differ in accuracy by more than chance."""

from functools import lru_cache

import numpy as np
from scipy.fft import dct
from scipy.special import stdtr

from clvar._typing import Floats

# Student's t with more degrees of freedom is hardly more powerful.
_MOST_WAVES = 50


def diebold_mariano(differences: Floats, horizon: int) -> float:
    """The two-sided p-value for a zero mean of consecutive differences in loss.

    This is the test of Diebold and Mariano (1995). Forecasts overlap, so their losses
    are correlated up to ``horizon - 1`` steps apart, and a sum of so many sample
    covariances is too noisy to divide by. So the mean is compared with the slowest
    cosine waves in the differences, which vary as it does and are nearly independent.
    Their number is the degrees of freedom (Lazarus, Lewis, Stock and Watson 2018). One
    step ahead all waves serve, and that is the paired t-test.

    NaN marks an origin without a score. The result is NaN where the origins are too
    few for the horizon.
    """
    known = ~np.isnan(differences)
    n = int(known.sum())
    if n <= horizon:
        return np.nan
    waves = dct(differences[known], norm="ortho")  # the first is the mean's
    if horizon > 1:
        # A faster wave than the horizon says little about the mean. The second limit
        # allows for losses that are correlated beyond it, as a poor model's are.
        count = min(n // horizon, int(n ** (2 / 3)), _MOST_WAVES)
        waves = waves[: count + 1] / _overlap_spreads(known.tobytes(), horizon, count)
    if waves[0] == 0:
        return 1.0
    with np.errstate(divide="ignore"):
        statistic = waves[0] / np.sqrt(np.mean(waves[1:] ** 2))
    return float(2 * stdtr(len(waves) - 1, -abs(statistic)))


@lru_cache(maxsize=8)
def _overlap_spreads(known: bytes, horizon: int, count: int) -> Floats:
    """The spread of each wave if each difference is a sum of ``horizon`` shocks.

    That is the most that forecasts can overlap. Faster waves are then smaller, and
    would understate the error of the mean unless they were scaled up.
    """
    origins = np.flatnonzero(np.frombuffer(known, bool))
    phases = np.pi * (np.arange(len(origins)) + 0.5) / len(origins)
    waves = np.cos(np.outer(np.arange(count + 1), phases))
    padded = np.zeros((count + 1, len(known) + 2 * horizon))
    padded[:, origins + horizon] = waves / np.linalg.norm(waves, axis=1, keepdims=True)
    sums = padded.cumsum(axis=1)
    return np.linalg.norm(sums[:, horizon:] - sums[:, :-horizon], axis=1)
