"""The size of forecast errors at each horizon, from out-of-fold residuals.

With Φ_j the response at step j, a model's error h steps ahead is exactly
Σ_{j<h} Φ_j e[t-j], where e are its one-step errors. Running held-out errors through
that sum keeps their correlation across series and over time, and needs no K × K
matrix. The correlation over time matters: a shrunken model leaves some in its errors.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from clvar._data.design import LaggedDesign
from clvar._parallel import progress_bar
from clvar._typing import Floats, Weights

_FOLDS = 5
# Sums of h errors are measured while the sample holds this many separate ones.
_FEWEST_WINDOWS = 8


class ForecastInterval(NamedTuple):
    """Point forecasts and the band around them, each of shape (steps, K)."""

    point: Any
    lower: Any
    upper: Any


def held_out_residuals(
    design: LaggedDesign,
    refit: Callable[[LaggedDesign], Weights],
    verbose: bool | None,
) -> Floats:
    """(K, T) one-step errors, each from a fit that did not see its fold."""
    rows = np.arange(design.n_rows)
    folds = np.array_split(rows, min(_FOLDS, design.n_rows))
    residuals = np.empty_like(design.targets)
    with progress_bar("Calibrating", len(folds), verbose) as bar:
        for fold in folds:
            train, test = design.split(np.delete(rows, fold), fold)
            residuals[:, fold] = test.residuals(refit(train))
            del train, test  # before the next fold's are made
            bar.update()
    return residuals


def error_spreads(effects: Iterable[Floats]) -> Floats:
    """(steps, K) root mean squared errors, never falling with the horizon.

    ``effects`` holds Φ_j e, of shape (K, T), for j = 0, 1, ...
    """
    variances = []
    errors: Any = 0.0
    independent: Any = 0.0  # the variance if errors were uncorrelated over time
    for step, effect in enumerate(effects):
        independent = independent + np.mean(effect**2, axis=1)
        if step <= effect.shape[1] // _FEWEST_WINDOWS:
            errors = errors + np.roll(effect, step, axis=1)
            excess = np.mean(errors**2, axis=1) / np.where(independent, independent, 1)
        variances.append(excess * independent)
    # Only an explosive model's overflow gives NaN.
    spreads = np.nan_to_num(np.sqrt(variances), nan=np.inf, posinf=np.inf)
    return np.maximum.accumulate(spreads)


def multiplier(level: float, n_errors: Floats) -> Floats:
    """Half a band's width in spreads, each estimated from ``n_errors`` errors."""
    return -stdtrit(np.maximum(n_errors, 1), (1 - level) / 2)
