"""The size of forecast errors at each horizon, measured on held-out rows.

With Φ_j the response at step j, a model's error h steps ahead is exactly
Σ_{j<h} Φ_j e[t-j], where e are its one-step errors. Running held-out errors through
that sum keeps their correlation across series and over time, and needs no K × K
matrix. Φ must come from the fit that held the rows out: the full fit has learnt their
noise, and would amplify it.

Variances are (horizons, K), of the scaled series or of their (log) levels.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from clvar._data.design import LaggedDesign
from clvar._data.sample import Sample
from clvar._parallel import progress_bar
from clvar._process.fitted import FittedProcess
from clvar._process.recursion import responses
from clvar._typing import Floats, Indices, Weights
from clvar._weights import SparsePlusLowRank

_FOLDS = 5
_LONGEST_MEASURED = 24
# By chance a later horizon can measure smaller than an earlier one. Each step adds
# at least this share of the variance that its own term of the sum has.
_LEAST_GROWTH = 0.1


class ForecastInterval(NamedTuple):
    """Point forecasts and the band around them, each of shape (steps, K)."""

    point: Any
    lower: Any
    upper: Any


def held_out_variances(
    sample: Sample, refit: Callable[[LaggedDesign], Weights], verbose: bool | None
) -> Floats:
    """Mean squared errors of fits that left out a fold, at horizons to half a fold."""
    design, row_weights = sample.design(), sample.row_weights()
    rows = np.arange(design.n_rows)
    folds = np.array_split(rows, min(_FOLDS, design.n_rows))
    horizons = int(np.clip(len(folds[-1]) // 2, 1, _LONGEST_MEASURED))

    def squared_errors(fold: Indices) -> Floats:
        train, test = design.split(np.delete(rows, fold), fold)
        weights = SparsePlusLowRank.of(refit(train))
        residuals = test.residuals(weights) * row_weights[:, fold]
        return _sums_of_squares(_effects(sample, weights, residuals, horizons))

    total = np.zeros((2, horizons, design.n_series))
    with progress_bar("Calibrating", len(folds), verbose) as bar:
        for fold in folds:
            total += squared_errors(fold)
            bar.update()
    counts = design.n_rows - len(folds) * np.arange(horizons)
    variances, added = total / counts[:, None]
    least = _LEAST_GROWTH * added.cumsum(axis=0)
    return least + np.maximum.accumulate(variances - least)


def half_widths(
    process: FittedProcess, measured: Floats, steps: int, level: float
) -> Floats:
    """(steps, K) distances from a forecast to its band, which never fall."""
    sample = process.sample
    variances = _extended(process, measured, steps)
    # Only an explosive model's overflow gives NaN.
    spreads = np.sqrt(np.where(np.isnan(variances), np.inf, variances))
    n_errors = np.maximum(sample.history.observed[sample.times].sum(axis=0), 1)
    quantiles = -stdtrit(n_errors, (1 - level) / 2)
    return spreads * quantiles * sample.scaling.scale


def _extended(process: FittedProcess, measured: Floats, steps: int) -> Floats:
    """Past the measured horizons, variances grow as the model itself says they do."""
    if steps <= len(measured):
        return measured[:steps]
    effects = _effects(process.sample, process.weights, process.residuals(), steps)
    implied = np.cumsum([np.sum(effect**2, axis=1) for effect in effects], axis=0)
    last, later = implied[len(measured) - 1], implied[len(measured) :]
    growth = np.divide(later, last, np.ones_like(later), where=last > 0)
    return np.vstack([measured, measured[-1] * growth])


def _effects(
    sample: Sample, weights: SparsePlusLowRank, residuals: Floats, steps: int
) -> Iterator[Floats]:
    """Φ_j e for each j below ``steps``, in (log) levels."""
    return sample.transforms.accumulate(responses(weights, residuals), steps)


def _sums_of_squares(effects: Iterator[Floats]) -> Floats:
    """(2, horizons, K): of the errors at each horizon, and of their last terms."""
    errors = next(effects)
    sums = [[np.sum(errors**2, axis=1)] * 2]
    for step, effect in enumerate(effects, start=1):
        term = effect[:, :-step]
        errors = errors[:, 1:] + term
        sums.append([np.sum(errors**2, axis=1), np.sum(term**2, axis=1)])
    return np.swapaxes(sums, 0, 1)
