"""Least-squares autoregressions of many series at once, to judge a baseline by."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import fdtrc

from clvar._kernels.autoregression import autoregress
from clvar._typing import Floats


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
        n_series, n_rows = series.shape
        shapes = (n_series, order + 1), (n_series, n_rows - order), n_series
        fit = cls(*map(np.empty, shapes))
        autoregress(np.ascontiguousarray(series), *fit)
        return fit

    def p_values(self, series: Floats, terms: Floats) -> Floats:
        """Of F-tests that ``terms``, (T, m), add nothing to these series' own lags."""
        basis, strengths, _ = np.linalg.svd(terms - terms.mean(axis=0), False)
        basis = basis[:, strengths > 1e-6 * strengths[0]]
        order, n_terms = self.errors.shape[1] - 1, basis.shape[1]
        left = self.fit(series - (series @ basis) @ basis.T, order).errors[:, -1]
        freedom = max(self.residuals.shape[1] - order - n_terms - 1, 1)
        ratios = (self.errors[:, -1] / left - 1).clip(min=0) * freedom / n_terms
        return fdtrc(n_terms, freedom, ratios)
