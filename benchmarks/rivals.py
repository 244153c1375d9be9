"""Two standard forecasts of many series, in the form that `clvar.backtest` takes."""

from contextlib import suppress
from itertools import product

import numpy as np
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import forecast

MOST_FACTORS = 8


class _Rival:
    """A VAR on the standardised series. A subclass finds its coefficients."""

    def __init__(self, lags):
        self.lags = lags

    def fit(self, y):
        y = np.asarray(y)
        self.mean_, self.std_ = y.mean(axis=0), y.std(axis=0)
        self.coefs_, self.intercept_ = self._solve((y - self.mean_) / self.std_)
        self.granger_matrix_ = self.coefs_.any(axis=0)
        return self

    def forecast(self, steps, history):
        recent = (np.asarray(history)[-len(self.coefs_) :] - self.mean_) / self.std_
        path = forecast(
            recent, self.coefs_, self.intercept_[None], steps, np.ones((steps, 1))
        )
        return self.mean_ + self.std_ * path


class StatsmodelsVAR(_Rival):
    """Least squares, with as many of the ``lags`` as BIC asks for and rows allow."""

    def _solve(self, y):
        n_rows, n_series = y.shape
        estimable = (n_rows - n_series - 1) // (n_series + 1)
        result = VAR(y).fit(_lags_by_bic(y, min(self.lags, estimable)))
        return result.coefs, result.intercept


class FactorForecast(_Rival):
    """Stock and Watson's diffusion indexes: own lags and lagged principal components.

    Bai and Ng's second criterion counts the components, and BIC chooses each series'
    two numbers of lags. Later steps are forecast from the earlier ones.
    """

    def _solve(self, y):
        n_series = y.shape[1]
        self.loadings_ = _principal_components(y)
        past = np.stack([y[self.lags - lag : -lag] for lag in range(1, self.lags + 1)])
        factors = past @ self.loadings_.T
        coefs, intercept = np.zeros((self.lags, n_series, n_series)), np.zeros(n_series)
        for k in range(n_series):
            intercept[k], own, common = _best_equation(
                y[self.lags :, k], past[:, :, k], factors
            )
            coefs[: len(own), k, k] = own
            coefs[: len(common), k] += common @ self.loadings_
        return coefs, intercept


def _lags_by_bic(y, most):
    # With many series BIC often prefers no lag at all, which would be no VAR.
    for limit in range(most, 1, -1):
        # Collinear series can leave the longest models with a singular covariance.
        with suppress(np.linalg.LinAlgError):
            return 1 + int(np.argmin(VAR(y).select_order(limit).ics["bic"][1:]))
    return 1


def _principal_components(y):
    """(factors, K) loadings."""
    _, singular, directions = np.linalg.svd(y, full_matrices=False)
    counts = np.arange(1, min(MOST_FACTORS, len(singular) // 2) + 1)
    unexplained = np.sum(singular**2) - np.cumsum(singular**2)[counts - 1]
    charge = sum(y.shape) / y.size * np.log(min(y.shape))
    return directions[: counts[np.argmin(np.log(unexplained) + charge * counts)]]


def _best_equation(target, own, factors):
    """The intercept, and the weights of (lags, T) and of (lags, T, factors) inputs."""
    lags, n_rows, n_factors = factors.shape

    def regress(n_own, n_common):
        inputs = np.column_stack([np.ones(n_rows), *own[:n_own], *factors[:n_common]])
        weights = np.linalg.lstsq(inputs, target, rcond=None)[0]
        error = np.mean((target - inputs @ weights) ** 2)
        bic = n_rows * np.log(error) + len(weights) * np.log(n_rows)
        common = weights[1 + n_own :].reshape(n_common, n_factors)
        return bic, (weights[0], weights[1 : 1 + n_own], common)

    fits = (regress(*counts) for counts in product(range(lags + 1), repeat=2))
    return min(fits, key=lambda fit: fit[0])[1]
