"""Covariances of residuals with gaps, and the shrunk one that scenarios use."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from clvar import AR, RidgeVAR
from clvar._process.noise import Noise

pytestmark = pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")


def correlated(n_rows, n_series, persistence=0.0, correlation=0.9):
    rng = np.random.default_rng(0)
    shocks = np.sqrt(1 - correlation) * rng.standard_normal((n_rows, n_series))
    shocks += np.sqrt(correlation) * rng.standard_normal((n_rows, 1))
    return lfilter([1], [1, -persistence], shocks, axis=0)


def with_gaps(y, pattern):
    y, half = y.copy(), len(y) // 2
    unlucky = np.random.default_rng(1).random(y.shape) < 0.5
    if pattern == "late":
        y[:half, 1] = np.nan
    elif pattern == "together":
        y[half:, 1:] = np.nan
    elif pattern == "scattered":
        y[unlucky[:, 1], 1] = np.nan
    elif pattern == "everywhere":
        y[unlucky] = np.nan
    return y


@pytest.mark.parametrize("persistence", [0.0, 0.7])
@pytest.mark.parametrize("pattern", ["late", "together", "scattered", "everywhere"])
def test_gaps_do_not_shrink_the_covariance(pattern, persistence):
    y = with_gaps(correlated(6000, 3, persistence), pattern)
    model = AR(lags=1, missing="fill").fit(y)
    assert_allclose(model.sigma_u_, 0.9 + 0.1 * np.eye(3), atol=0.08)
    assert_allclose(model.fevd(1, "generalized")[0, 0, 1], 0.81 / 2.62, atol=0.015)


def test_spillover_and_response_bands_keep_the_correlation():
    y = with_gaps(correlated(2000, 2), "late")
    model = RidgeVAR(lags=1, missing="fill").fit(y)
    total = model.spillover().loc["to_others", "from_others"]
    assert total == pytest.approx(0.81 / 1.81, abs=0.01)
    _, lower, upper = model.irf_interval(1, kind="generalized", n_draws=100)
    assert 0.8 < lower[0, 1, 0] < upper[0, 1, 0] < 1.0


def test_a_band_on_a_response_counts_only_observed_rows():
    y = correlated(2000, 1, 0.5, correlation=0)
    y[:1500] = np.nan
    y = np.column_stack([y, np.random.default_rng(5).standard_normal(2000)])
    _, lower, upper = RidgeVAR(lags=1, missing="fill").fit(y).irf_interval(1)
    slopes = np.linalg.lstsq(y[1500:-1], y[1501:, 0], rcond=None)[0]
    margins = 1.645 * np.sqrt(np.r_[0.75, 1] / 500)
    assert_allclose(upper[1, 0] - slopes, margins, rtol=0.25)
    assert_allclose(slopes[1] - lower[1, 0, 1], margins[1], rtol=0.25)


def test_series_that_never_overlap_get_what_the_others_imply():
    y = correlated(2000, 3)
    y[:1000, 1] = y[1000:, 2] = np.nan
    covariance = AR(lags=1, missing="fill").fit(y).sigma_u_
    spreads = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(spreads, spreads)
    assert_allclose(correlation[0, 1:], 0.9, atol=0.03)
    assert correlation[1, 2] > 0.5


@pytest.mark.parametrize("shape", [(60, 30), (40, 120)])
def test_the_covariance_stays_positive_semidefinite(shape):
    y = correlated(*shape)
    y[np.random.default_rng(1).random(shape) < 0.3] = np.nan
    model = AR(lags=1, missing="fill").fit(y)
    covariance = model.sigma_u_
    assert np.linalg.eigvalsh(covariance)[0] > -1e-10
    assert covariance.mean() / np.diag(covariance).mean() > 0.75
    assert np.isfinite(model.irf(1, "orthogonal")).all()


def estimate(residuals):
    counted = ~np.isnan(residuals)
    ones = map(np.ones, residuals.shape[::-1])
    noise = Noise(np.nan_to_num(residuals), counted, counted, *ones)
    return noise.shrunk.times(np.eye(len(residuals)))


def test_with_ample_rows_the_shocks_are_the_residuals():
    residuals = correlated(60, 6).T * np.arange(1, 7)[:, None]
    assert_allclose(estimate(residuals), residuals @ residuals.T / 60, rtol=1e-10)


@pytest.mark.parametrize("gaps", [0.0, 0.3])
@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_with_more_series_than_rows_chance_is_shrunk_away(correlation, gaps):
    residuals = correlated(100, 300, correlation=correlation).T
    residuals[np.random.default_rng(1).random(residuals.shape) < gaps] = np.nan
    truth = correlation + (1 - correlation) * np.eye(300)
    # The error in the first series, by the estimate's own regression on the others.
    shrunk = estimate(residuals)
    error = np.r_[1, -np.linalg.solve(shrunk[1:, 1:], shrunk[1:, 0])]
    assert error @ truth @ error < 1.1 * (1 - correlation)
    assert error @ shrunk @ error > 0.6 * (1 - correlation)
