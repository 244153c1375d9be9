import numpy as np
import pytest
from scipy import stats

from clvar._evaluation.significance import diebold_mariano


def overlapping_losses(rng, n, horizon):
    return np.convolve(rng.normal(size=n + horizon - 1), np.ones(horizon), "valid")


def test_one_step_is_the_paired_t_test():
    differences = np.random.default_rng(0).normal(0.3, 1, 25)
    expected = stats.ttest_1samp(differences, 0).pvalue
    assert diebold_mariano(differences, 1) == pytest.approx(expected)
    with_gaps = np.insert(differences, [0, 7], np.nan)
    assert diebold_mariano(with_gaps, 1) == pytest.approx(expected)


def test_longer_horizons_use_statsmodels_truncated_variance():
    sm = pytest.importorskip("statsmodels.api")
    differences = overlapping_losses(np.random.default_rng(1), 40, 4) + 1
    options = {"maxlags": 3, "kernel": "uniform", "use_correction": False}
    fit = sm.OLS(differences, np.ones(40)).fit(cov_type="HAC", cov_kwds=options)
    statistic = fit.tvalues[0] * np.sqrt((40 - 4) * (40 - 3)) / 40
    expected = 2 * stats.t(39).sf(abs(statistic))
    assert diebold_mariano(differences, 4) == pytest.approx(expected)


def test_a_negative_variance_falls_back_to_statsmodels_test():
    tools = pytest.importorskip("statsmodels.tsa.stattools")
    if not hasattr(tools, "diebold_mariano_test"):
        pytest.skip("this statsmodels has no Diebold-Mariano test")
    first, second = np.tile([1.5, 0.2], 10), np.ones(20)
    expected = tools.diebold_mariano_test(
        np.zeros(20), first, second, lags=1, harvey_adj=True, horizon=2
    ).pvalue
    assert diebold_mariano(first**2 - second**2, 2) == pytest.approx(expected)


@pytest.mark.parametrize("horizon", [1, 4])
def test_equal_forecasts_are_told_apart_about_one_time_in_twenty(horizon):
    rng = np.random.default_rng(2)
    losses = [overlapping_losses(rng, 80, horizon) for _ in range(1500)]
    rejected = [diebold_mariano(each, horizon) < 0.05 for each in losses]
    assert 0.03 < np.mean(rejected) < 0.08


def test_degenerate_differences():
    assert diebold_mariano(np.zeros(10), 2) == 1
    assert diebold_mariano(np.ones(10), 2) == 0
    assert np.isnan(diebold_mariano(np.arange(4.0), 4))
