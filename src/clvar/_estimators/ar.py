"""One autoregression for each series."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._estimators.base import BaseVAR
from clvar._parallel import chunks
from clvar._typing import Floats, Weights

_SERIES_AT_ONCE = 64
_LEAST_EIGENVALUE = 1e-5


class AR(BaseVAR):
    """Each series regressed on its own lags alone, by least squares.

    It has no links between series, so it is the model that a VAR has to beat.
    Where a series' lags are collinear, as for a pure trend or cycle, the solution
    with the smallest coefficients is taken. A series with a baseline is shrunk very
    slightly towards it.

    Parameters
    ----------
    lags : int or "auto", default=5
        Number of past values that enter each forecast. "auto" takes the number, up to
        24, that does best on held-out rows. That takes about ten fits.
    standardize : bool, default=True
        Divide each series by its standard deviation. It does not change this model.
    missing : {"raise", "drop", "fill"}, default="raise"
        What to do about gaps.
    transforms : optional
        Logs or differences to take first, or "auto". Forecasts come back in levels.
    baseline, robust : bool, optional
        Whether to take out each series' level, drift and season, and whether to
        discount extreme rows. Both are off by default.
    season : "auto", number, sequence of numbers or None, default="auto"
        The periods, in rows, that the baseline considers. "auto" reads the dates.
    bounds : (low, high) or mapping from names to them, optional
        Limits that forecasts and bands stay within. Either end may be None.
    """

    def __init__(
        self,
        *,
        lags: int | str = 5,
        standardize: bool = True,
        missing: str = "raise",
        transforms: Any = None,
        baseline: bool | None = None,
        robust: bool | None = None,
        season: Any = "auto",
        bounds: Any = None,
    ) -> None:
        self.lags = lags
        self.standardize = standardize
        self.missing = missing
        self.transforms = transforms
        self.baseline = baseline
        self.robust = robust
        self.season = season
        self.bounds = bounds

    def _fit_design(self, design: LaggedDesign) -> Weights:
        return self._refit(design)

    def _refit(self, design: LaggedDesign) -> Weights:
        own = np.empty((design.n_series, design.lags))
        # Departures can be all but zero until a late spike, which tiny lags would then
        # explain with huge weights. A ridge of one row's worth rules that out.
        ridges = sums_of_squares(design.targets) / design.n_rows
        ridges *= self._training.baseline.is_on
        for some in chunks(design.n_series, _SERIES_AT_ONCE):
            own[some] = _solve(design.gather(some), design.targets[some], ridges[some])
        weights = csr_array(
            (own.ravel(), np.arange(own.size), np.arange(0, own.size + 1, design.lags)),
            shape=(design.n_series, own.size),
        )
        weights.eliminate_zeros()
        return weights

    def _bytes_needed(self, n_rows: int, n_series: int, lags: int) -> int:
        return 3 * 8 * n_rows * min(n_series, _SERIES_AT_ONCE) * lags


def _solve(inputs: Floats, targets: Floats, ridges: Floats) -> Floats:
    """(series, lags) weights of least norm, from (series, lags, T) and (series, T)."""
    values, vectors = np.linalg.eigh(inputs @ inputs.transpose(0, 2, 1))
    # The normal equations are quick, but lose too many digits where lags are alike.
    alike = ~(values[:, 0] > _LEAST_EIGENVALUE * values[:, -1]) & (ridges == 0)
    values = np.where(alike[:, None], 1.0, values.clip(min=0) + ridges[:, None])
    along = (inputs @ targets[:, :, None]).transpose(0, 2, 1) @ vectors
    weights = np.einsum("kij,kj->ki", vectors, along[:, 0] / values)
    inverses = np.linalg.pinv(inputs[alike], rcond=1e-10)
    weights[alike] = np.einsum("kt,ktp->kp", targets[alike], inverses)
    return weights
