"""A VAR in the data's own units, which needs no training data."""

from dataclasses import dataclass

import numpy as np

from clvar._data.baseline import Regressors
from clvar._data.filtered import FilteredSeries
from clvar._data.preprocessor import Preprocessor, held
from clvar._data.state import RaggedEdge, State
from clvar._memory import require_memory
from clvar._process.covariance import Covariance
from clvar._process.noise import Noise
from clvar._process.recursion import one_step, recurse, stack
from clvar._typing import Floats, Indices
from clvar._weights import SparsePlusLowRank


@dataclass(frozen=True, eq=False)
class VARModel:
    """d[t] = weights (d[t-1], ...) + exog_weights (1, x[t]) + noise[t].

    The departures d, and the scaled outside inputs x, are the preprocessor's.
    """

    preprocessor: Preprocessor
    weights: SparsePlusLowRank
    exog_weights: Floats | None
    noise: Noise

    @property
    def n_series(self) -> int:
        return self.weights.n_series

    @property
    def scale(self) -> Floats:
        """(K,) units of the departures."""
        return self.preprocessor.scaling.scale

    def coefs(self) -> Floats:
        """(lags, K, K), indexed ``[lag - 1, target, source]``."""
        lags = self.weights.lags
        self.require_matrices(lags + 1, "coefs_")
        each = (self.weights.lag(lag + 1).toarray() for lag in range(lags))
        coefs = stack(each, lags, (self.n_series, self.n_series))
        coefs *= self.scale[:, None]
        coefs /= self.scale
        return coefs

    def intercepts(self) -> Floats:
        """(recordings, K)"""
        preprocessor = self.preprocessor
        means = preprocessor.scaling.mean * ~preprocessor.baseline.is_on
        origins = (-means / self.scale).T
        scaled = self.weights @ origins.repeat(self.weights.lags, axis=0)
        if (exog := preprocessor.exog_scaling) and self.exog_weights is not None:
            zeros = exog.apply(np.zeros_like(exog.mean))
            scaled += self.exog_weights[:, :1] + self.exog_weights[:, 1:] @ zeros.T
        return scaled.T * self.scale + means

    def covariance(self, shocks: Covariance, purpose: str) -> Floats:
        """(K, K), in the data's units."""
        self.require_matrices(1, purpose)
        return shocks.toarray(self.scale * ~self.preprocessor.scaling.constant)

    def expected(self, series: FilteredSeries, times: Indices) -> Floats:
        """(times, K) one-step forecasts of the departures."""
        inputs = None if series.unpenalised is None else series.unpenalised[times]
        return one_step(self.weights, series.departures, times) + self._outside(inputs)

    def ragged_shocks(self, edge: RaggedEdge) -> Floats:
        """(rows, K) one-step errors of the edge's rows, as they were filled."""
        times = np.arange(self.weights.lags, len(edge.departures))
        expected = one_step(self.weights, edge.departures, times)
        return edge.departures[times] - expected - self._outside(edge.unpenalised)

    @np.errstate(over="ignore", invalid="ignore")
    def path(
        self, state: State, unpenalised: Floats | None, regressors: Regressors
    ) -> Floats:
        """The levels after ``state``, with no regard to bounds or a ragged edge."""
        preprocessor, baseline = self.preprocessor, self.preprocessor.baseline
        inputs = np.zeros(regressors.effects.shape) + self._outside(unpenalised)
        past = state.edge.departures[-self.weights.lags :]
        each = recurse(self.weights, inputs[:, :, None], past)
        departures = stack(each, len(inputs), (self.n_series, 1))[:, :, 0]
        scaled = baseline.project(state.filter, departures, regressors)
        values = preprocessor.scaling.undo(scaled)
        levels = preprocessor.transforms.extend(values, state.levels)
        return held(levels, state.levels[-1], state.is_held)

    def require_matrices(self, count: float, purpose: str) -> None:
        """Refuse to go on unless ``count`` matrices of K × K fit in memory."""
        require_memory(
            int(8 * count * self.n_series**2),
            f"{purpose} for {self.n_series} series",
            "Ask for less, or use edges(), which holds only the links.",
        )

    def _outside(self, unpenalised: Floats | None) -> Floats | float:
        if self.exog_weights is None or unpenalised is None:
            return 0.0
        return unpenalised @ self.exog_weights.T
