"""Least-squares autoregressions of many series at once, to judge a baseline by."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import fdtrc

from clvar._data.spans import Spans
from clvar._kernels.autoregression import autoregress
from clvar._parallel import share_out
from clvar._typing import Floats

# An exact cycle or trend has collinear lags, so this share of the trace is added.
_JITTER = 1e-12
_SERIES_AT_ONCE = 128


class OwnLags(NamedTuple):
    """Autoregressions of centred series, (K, T), in which a gap is a zero.

    Attributes
    ----------
    errors : (K, order + 1) array
        The sum of squared errors with 0, 1, ... lags.
    residuals : (K, T - order) array
        With all the lags. NaN where they would reach into another recording.
    adf_statistic : (K,) array
        Dickey and Fuller's statistic: far below zero if a series returns to its mean.
        Of recordings, it is that of a typical one.
    """

    errors: Floats
    residuals: Floats
    adf_statistic: Floats

    @classmethod
    def fit(cls, series: Floats, order: int, spans: Spans | None = None) -> Self:
        if spans is not None and len(spans) > 1:
            return cls._pooled(series, order, spans)
        n_series, n_rows = series.shape
        shapes = (n_series, order + 1), (n_series, n_rows - order), n_series
        fit = cls(*map(np.empty, shapes))
        share_out(
            lambda some: autoregress(
                np.ascontiguousarray(series[some]), *(part[some] for part in fit)
            ),
            n_series,
            _SERIES_AT_ONCE,
        )
        return fit

    @classmethod
    def _pooled(cls, series: Floats, order: int, spans: Spans) -> Self:
        """On the rows whose lags lie in their own recording."""
        times = np.flatnonzero(spans.places >= order)
        distances = np.roll(np.arange(order + 1), -1)
        fit = cls.of_lagged(series[:, times - distances[:, None]])
        residuals = np.full((len(series), series.shape[1] - order), np.nan)
        residuals[:, times - order] = fit.residuals
        return cls(fit.errors, residuals, fit.adf_statistic / np.sqrt(len(spans)))

    @classmethod
    def of_lagged(cls, rows: Floats) -> Self:
        """As the kernel does, from (K, order + 1, T): each lag, and last the values."""
        order, n_rows = rows.shape[1] - 1, rows.shape[2]
        products = rows @ rows.swapaxes(1, 2)
        jitter = _JITTER * np.einsum("kii->k", products) + 1e-200
        products += jitter[:, None, None] * np.eye(order + 1)
        last = np.linalg.cholesky(products)[:, -1]
        errors = np.square(last[:, ::-1]).cumsum(axis=1)[:, ::-1]
        sides = np.stack([products[:, -1, :-1], np.ones((len(rows), order))], axis=2)
        weights, spread = np.linalg.solve(products[:, :-1, :-1], sides).transpose(
            2, 0, 1
        )
        residuals = rows[:, -1] - np.einsum("ki,kit->kt", weights, rows[:, :-1])
        variance = errors[:, -1] * abs(spread.sum(axis=1)) / max(n_rows - order, 1)
        return cls(errors, residuals, (weights.sum(axis=1) - 1) / np.sqrt(variance))

    def p_values(self, series: Floats, terms: Floats) -> Floats:
        """Of F-tests that ``terms``, (T, m), add nothing to these series' own lags."""
        terms = terms - terms.mean(axis=0)
        squares, directions = np.linalg.eigh(terms.T @ terms)
        kept = squares > _JITTER * squares[-1]
        basis = terms @ (directions[:, kept] / np.sqrt(squares[kept]))
        order, n_terms = self.errors.shape[1] - 1, basis.shape[1]
        left = self.fit(series - (series @ basis) @ basis.T, order).errors[:, -1]
        freedom = max(self.residuals.shape[1] - order - n_terms - 1, 1)
        ratios = (self.errors[:, -1] / left - 1).clip(min=0) * freedom / n_terms
        return fdtrc(n_terms, freedom, ratios)
