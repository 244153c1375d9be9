"""Least-squares autoregressions of many series at once, to judge a baseline by."""

from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import fdtrc

from clvar._parallel import chunks
from clvar._typing import Floats

_SERIES_AT_ONCE = 64


class OwnLags(NamedTuple):
    """Autoregressions of centred series, (K, T), in which a gap is a zero.

    Attributes
    ----------
    errors : (K, order + 1) array
        The sum of squared errors with 0, 1, ... lags.
    residuals : (K, T - order) array
        With all the lags.
    reversion : (K,) array
        Dickey and Fuller's statistic: far below zero if a series returns to its mean.
    """

    errors: Floats
    residuals: Floats
    reversion: Floats

    @classmethod
    def fit(cls, series: Floats, order: int) -> Self:
        parts = [
            _regress(series[some], order)
            for some in chunks(len(series), _SERIES_AT_ONCE)
        ]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def p_values(self, series: Floats, terms: Floats) -> Floats:
        """Of F-tests that ``terms``, (T, m), add nothing to these series' own lags."""
        basis, strengths, _ = np.linalg.svd(terms - terms.mean(axis=0), False)
        basis = basis[:, strengths > 1e-6 * strengths[0]]
        order, n_terms = self.errors.shape[1] - 1, basis.shape[1]
        left = self.fit(series - (series @ basis) @ basis.T, order).errors[:, -1]
        freedom = max(self.residuals.shape[1] - order - n_terms - 1, 1)
        ratios = (self.errors[:, -1] / left - 1).clip(min=0) * freedom / n_terms
        return fdtrc(n_terms, freedom, ratios)


def _regress(series: Floats, order: int) -> tuple[Floats, Floats, Floats]:
    # (K, order + 1, rows): lag 1, lag 2, ... and then the value itself.
    windows = sliding_window_view(series, series.shape[1] - order, axis=1)
    variables = windows[:, [*range(order - 1, -1, -1), order]]
    products = variables @ variables.transpose(0, 2, 1)
    # An exact cycle or trend has collinear lags.
    jitter = 1e-12 * np.trace(products, axis1=1, axis2=2) + 1e-200
    factor = np.linalg.cholesky(products + jitter[:, None, None] * np.eye(order + 1))
    errors = np.square(factor[:, -1, ::-1]).cumsum(axis=1)[:, ::-1]
    inverse = np.linalg.inv(factor[:, :-1, :-1])
    weights = factor[:, -1:, :-1] @ inverse
    residuals = variables[:, -1] - (weights @ variables[:, :-1])[:, 0]
    variance = errors[:, -1] / max(residuals.shape[1] - order, 1)
    sum_variance = variance * np.square(inverse.sum(axis=2)).sum(axis=1)
    return errors, residuals, (weights.sum(axis=(1, 2)) - 1) / np.sqrt(sum_variance)
