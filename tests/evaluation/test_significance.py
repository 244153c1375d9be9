import numpy as np
import pytest
from scipy import stats

from clvar._backtesting.significance import diebold_mariano


def overlapping_losses(rng, n, horizon):
    return np.convolve(rng.normal(size=n + horizon - 1), np.ones(horizon), "valid")


def test_one_step_is_the_paired_t_test():
    differences = np.random.default_rng(0).normal(0.3, 1, 25)
    expected = stats.ttest_1samp(differences, 0).pvalue
    assert diebold_mariano(differences, 1) == pytest.approx(expected)
    with_gaps = np.insert(differences, [0, 7], np.nan)
    assert diebold_mariano(with_gaps, 1) == pytest.approx(expected)


def test_longer_horizons_agree_with_a_plain_transcription():
    differences = overlapping_losses(np.random.default_rng(1), 43, 4) + 1
    differences[[3, 20, 21]] = np.nan
    origins = np.flatnonzero(~np.isnan(differences))
    covariance = np.maximum(4 - abs(origins[:, None] - origins), 0)
    waves = [np.cos(np.pi * j * (np.arange(40) + 0.5) / 40) for j in range(11)]
    mean, *rest = [
        w @ differences[origins] / np.sqrt(w @ covariance @ w) for w in waves
    ]
    expected = 2 * stats.t(10).sf(abs(mean) / np.sqrt(np.mean(np.square(rest))))
    assert diebold_mariano(differences, 4) == pytest.approx(expected)


def share_rejected(draw, horizon):
    rng = np.random.default_rng(2)
    return np.mean([diebold_mariano(draw(rng), horizon) < 0.05 for _ in range(1500)])


@pytest.mark.parametrize(
    ("n", "horizon"), [(20, 4), (20, 12), (50, 1), (50, 12), (50, 24), (200, 24)]
)
def test_equal_forecasts_are_told_apart_at_most_one_time_in_twenty(n, horizon):
    def overlapping(rng):
        return overlapping_losses(rng, n, horizon)

    def squared(rng):
        return overlapping(rng) ** 2 - overlapping(rng) ** 2

    assert 0.03 < share_rejected(overlapping, horizon) < 0.07
    assert share_rejected(squared, horizon) < 0.07
    assert share_rejected(lambda rng: rng.normal(size=n), horizon) < 0.07


def test_a_better_forecast_is_found():
    # The mean is four of its standard errors, which are about 12 / sqrt(50).
    assert share_rejected(lambda rng: overlapping_losses(rng, 50, 12) + 6.5, 12) > 0.8


def test_degenerate_differences():
    assert diebold_mariano(np.zeros(10), 2) == 1
    assert diebold_mariano(np.ones(10), 2) < 1e-12
    assert np.isnan(diebold_mariano(np.arange(4.0), 4))
