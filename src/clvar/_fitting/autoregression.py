"""One autoregression for each series."""

import numpy as np

from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._fitting.method import Method, Solution
from clvar._parallel import BATCH_NUMBERS, batches
from clvar._typing import Floats, Weights
from clvar._weights import SparsePlusLowRank, on_own_lags

# Below this share of the largest eigenvalue, the lags count as collinear.
_LEAST_EIGENVALUE = 1e-5


class Autoregression(Method):
    has_links = False

    def solve(self, design: LaggedDesign) -> Solution:
        return Solution(self._weights(design))

    def refit(self, solution: Solution, design: LaggedDesign) -> Weights:
        return self._weights(design)

    def _weights(self, design: LaggedDesign) -> SparsePlusLowRank:
        own = np.empty((design.n_series, design.lags))
        # Departures can be all but zero until a late spike, which tiny lags would then
        # explain with huge weights. A ridge of one row's worth rules that out.
        ridges = sums_of_squares(design.targets) / design.n_rows
        ridges *= 0 if design.has_baseline is None else design.has_baseline
        for some in batches(design.n_series, design.lags * design.n_rows):
            own[some] = _solve(design.gather(some), design.targets[some], ridges[some])
        return on_own_lags(own)

    def bytes_needed(self, n_rows: int, n_series: int, lags: int) -> int:
        return 3 * 8 * max(BATCH_NUMBERS, n_rows * lags)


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
