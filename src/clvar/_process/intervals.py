"""The size of forecast errors, from what a model's held-out errors showed."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from clvar._data.differencing import SeriesTransforms
from clvar._data.filtered import FilteredSeries
from clvar._data.gaps import zero_gaps
from clvar._data.preprocessor import Preprocessor
from clvar._data.sample import Sample
from clvar._process.error_profile import ErrorProfile
from clvar._process.error_shape import ErrorShape
from clvar._process.model import VARModel
from clvar._process.propagation import Propagation
from clvar._process.volatility import winsorized
from clvar._typing import Floats

# With many series, longer horizons are measured from fewer origins, of which
# neighbours say much the same.
MOST_ERRORS, _FEWEST_ORIGINS = 10_000, 40


class ForecastInterval(NamedTuple):
    """Point forecasts and the band around them, each of shape (steps, K)."""

    point: Any
    lower: Any
    upper: Any


@dataclass(frozen=True, eq=False)
class Calibration:
    """(horizons, K) variances of held-out errors, of the scaled (log) levels."""

    variances: Floats


@dataclass(frozen=True, eq=False)
class RobustCalibration(Calibration):
    """Its errors are in units of the profile and of the volatility at their origin.

    Attributes
    ----------
    usual : (K,) array
        The mean size of a held-out one-step error, in units of the profile.
    """

    usual: Floats
    profile: ErrorProfile
    shape: ErrorShape

    def profiled(self, rows: Sample | FilteredSeries, errors: Floats) -> Floats:
        """(T, K) one-step errors of these rows, in units of the profile."""
        errors, forecasts = with_forecasts(rows, errors)
        cells = rows.preprocessor.baseline.cells(rows.history.times)
        return errors / self.profile.at(forecasts, cells)


def count_origins(n_series: int, most_errors: int = MOST_ERRORS) -> int:
    """From how many rows the errors at longer horizons are measured."""
    return max(most_errors // n_series, _FEWEST_ORIGINS)


def withheld_parts(rows: Sample | FilteredSeries) -> Floats:
    """(T, K): what departures lack of extreme errors, and of shifts in the level."""
    output, scaled = rows.output, rows.preprocessor.scaled(rows.history)
    return zero_gaps((scaled - output.values) / output.spreads)


def error_transforms(preprocessor: Preprocessor) -> SeriesTransforms:
    """Those of a robust model's errors: halfway from the baseline's scale to linear.

    On a log scale, a heavy tail in a volatile time would give astronomical quantiles.
    """
    scales = preprocessor.transforms.scales
    return preprocessor.transforms.on(scales._replace(powers=(1 + scales.powers) / 2))


def remeasured(
    preprocessor: Preprocessor, errors: Floats, levels: Floats
) -> tuple[Floats, Floats]:
    """Scaled errors of these levels, by `error_transforms`, and their forecasts."""
    scale = preprocessor.scaling.scale
    forecasts = preprocessor.transforms.moved(levels, -errors * scale)
    distances = error_transforms(preprocessor).distances(forecasts, levels)
    return distances / scale, forecasts


def with_forecasts(
    rows: Sample | FilteredSeries, errors: Floats
) -> tuple[Floats, Floats]:
    """(T, K) one-step errors with their `withheld_parts`, `remeasured`."""
    whole = (errors + withheld_parts(rows)) * rows.output.spreads
    errors, forecasts = remeasured(rows.preprocessor, whole, rows.history.levels)
    return winsorized(errors / rows.output.spreads), forecasts


def training_errors(sample: Sample, residuals: Floats) -> Floats:
    """(K, times) residuals at the rows of the history, and NaN where unobserved."""
    errors = np.full(sample.history.values.shape, np.nan)
    errors[sample.times] = residuals.T
    return np.where(sample.history.observed, errors, np.nan)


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


def extended(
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
    variances = np.vstack([measured, measured[-1] * growth])
    # Only an explosive model's overflow gives NaN.
    return np.where(np.isnan(variances), np.inf, variances)
