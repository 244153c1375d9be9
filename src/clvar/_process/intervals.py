"""The widths of bands, from what a model's held-out errors showed."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from clvar._process.model import VARModel
from clvar._process.propagation import Propagation
from clvar._typing import Floats

# With many series, longer horizons are measured from fewer origins, of which
# neighbours say much the same.
_MOST_ERRORS, _FEWEST_ORIGINS = 10_000, 40
# Gaussian quantiles at which the errors' own are measured.
KNOTS = np.linspace(0.25, 3.0, 12)


class ForecastInterval(NamedTuple):
    """Point forecasts and the band around them, each of shape (steps, K)."""

    point: Any
    lower: Any
    upper: Any


class Calibration(NamedTuple):
    """What held-out errors showed, of the scaled series or of their (log) levels.

    Attributes
    ----------
    variances : (horizons, K) array
    tails : (horizons, knots) array or None
        The errors' quantiles over those of a Gaussian. None unless the model is robust.
    """

    variances: Floats
    tails: Floats | None


def count_origins(n_series: int) -> int:
    """From how many rows the errors at longer horizons are measured."""
    return max(_MOST_ERRORS // n_series, _FEWEST_ORIGINS)


def half_widths(
    model: VARModel,
    propagation: Propagation,
    calibration: Calibration,
    steps: int,
    levels: Floats,
) -> Floats:
    """(levels, steps, K) distances to the ends of bands, at the usual volatility."""
    beyond = (1 - levels[:, None, None]) / 2
    variances = _extended(model, propagation, calibration.variances, steps)
    # Only an explosive model's overflow gives NaN.
    stds = np.sqrt(np.where(np.isnan(variances), np.inf, variances))
    counts, places = np.unique(model.noise.n_observed, return_inverse=True)
    widths = stds * -stdtrit(counts, beyond)[..., places] * model.scale
    if calibration.tails is None:
        return widths
    # Between the knots it is the quantile that is linear, so that it never falls.
    within = np.clip(-ndtri(beyond), KNOTS[0], KNOTS[-1])
    ratios = np.hstack([np.interp(within, KNOTS, r * KNOTS) for r in calibration.tails])
    widths *= ratios.take(np.arange(steps), axis=1, mode="clip") / within
    return np.maximum.accumulate(widths, axis=1)


def mean_errors(model: VARModel, propagation: Propagation, steps: int) -> Floats:
    """(steps, K): what a mean known from one row adds to a variance, as a share of it.

    An error in a recording's mean is the same error in every step's shock.
    """
    stride = -(-len(model.noise.row_weights) // (10 * _FEWEST_ORIGINS))
    shocks = model.noise.of_rows(slice(None, None, stride))
    passing = propagation.variances(shocks, steps)
    shares = propagation.variances(shocks, steps, lasting=True) / (passing + 1e-200)
    # A baseline learns its level from the past, so the held-out errors have that part.
    return np.nan_to_num(shares) * ~model.preprocessor.baseline.is_on


def _extended(
    model: VARModel, propagation: Propagation, measured: Floats, steps: int
) -> Floats:
    """Past the measured horizons, variances grow as the model itself says they do."""
    if steps <= len(measured):
        return measured[:steps]
    latest = min(count_origins(model.n_series), 10 * _FEWEST_ORIGINS)
    rows = slice(None if model.preprocessor.baseline.is_idle else -latest, None)
    implied = propagation.variances(model.noise.of_rows(rows), steps)
    last, later = implied[len(measured) - 1], implied[len(measured) :]
    growth = np.divide(later, last, np.ones_like(later), where=last > 0)
    return np.vstack([measured, measured[-1] * growth])
