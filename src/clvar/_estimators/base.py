"""What every estimator shares: from a table to a design, and from weights onward."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator

from clvar._checks import check_integer
from clvar._data.design import LaggedDesign
from clvar._typing import Floats, Mask, Weights


class BaseVAR(BaseEstimator, ABC):
    """Base of the estimators. A subclass turns a lagged design into weights."""

    lags: int
    standardize: bool
    missing: str
    transforms: Any

    @abstractmethod
    def _fit_design(self, design: LaggedDesign) -> Weights:
        """Check own parameters, tune, set own fitted attributes, and solve."""

    @abstractmethod
    def _refit(self, design: LaggedDesign) -> Weights:
        """Solve another design with the values already chosen. Changes nothing."""

    def _bytes_needed(self, n_rows: int, n_series: int) -> int:
        """Peak memory of a fit, beyond that of the design itself."""
        return 0

    def _describe(self) -> list[str]:
        """The estimator's own lines of the summary."""
        return []

    def fit(self, y: Any, exog: Any = None) -> Self:
        """Fit the model to ``y``, which has time in rows and series in columns."""
        lags = check_integer("lags", self.lags, minimum=1)
        values = np.asarray(y, dtype=float)
        self.n_features_in_ = values.shape[1]
        self._names = list(getattr(y, "columns", range(values.shape[1])))
        self._mean = values.mean(axis=0)
        spread = values.std(axis=0)
        self._scale = np.where((spread > 0) & self.standardize, spread, 1.0)
        scaled = (values - self._mean) / self._scale
        self._weights = self._fit_design(LaggedDesign.from_series(scaled, lags))
        return self

    def predict(self, y: Any) -> Any:
        """One-step forecasts of ``y[lags:]``, each from the rows before it."""
        scaled = (np.asarray(y, dtype=float) - self._mean) / self._scale
        inputs = LaggedDesign.from_series(scaled, self.lags).inputs
        return (self._weights @ inputs).T * self._scale + self._mean

    @property
    def coefs_(self) -> Floats:
        """(lags, K, K) coefficients, indexed ``[lag - 1, target, source]``."""
        weights: Any = self._weights
        dense = weights.toarray() if issparse(weights) else weights
        blocks = dense.reshape(len(dense), len(dense), -1).transpose(2, 0, 1)
        return blocks * self._scale[:, None] / self._scale

    @property
    def granger_matrix_(self) -> Mask:
        """(K, K), true where a source's lags enter a target's equation."""
        return self.coefs_.any(axis=0)
