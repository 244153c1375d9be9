import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import norm

from benchmarks.coverage import coverage, simulated
from clvar import AR, CLVAR, LassoVAR, RidgeVAR
from clvar.transforms import seasonal_log_diff

Z90 = norm.ppf(0.95)


@pytest.mark.parametrize(
    "model",
    [RidgeVAR(lam=300), LassoVAR(lam=40), CLVAR()],
    ids=["ridge", "lasso", "clvar"],
)
def test_bands_cover_their_level_with_few_rows(model):
    shares = [
        list(coverage(model, rows[:230], n_train, 0.9).values())
        for _, rows, n_train, _ in simulated(n_systems=2)
    ]
    assert_allclose(np.mean(shares, axis=0), 0.9, atol=0.03)


@pytest.mark.parametrize(
    ("transform", "integration"),
    [
        ("none", [1]),
        ("diff", [1, -1]),
        ("diff2", [1, -2, 1]),
        ("log", [1]),
        ("log_diff", [1, -1]),
        ("growth_diff", [1, -2, 1]),
        (seasonal_log_diff(4), [1, 0, 0, 0, -1]),
    ],
    ids=str,
)
def test_widths_match_the_closed_form_of_a_known_process(transform, integration):
    sigma, steps = 1e-8, 60
    polynomial = np.convolve([1, -0.6], integration)
    shocks = sigma * np.random.default_rng(0).standard_normal(20_000)
    path = lfilter([1], polynomial, shocks)
    relative = str(transform) not in ("none", "diff", "diff2")
    model = AR(lags=1, transforms=transform).fit(np.exp(path) if relative else path)

    bands = np.array(model.forecast_interval(steps))[:, :, 0]
    point, lower, upper = np.log(bands) if relative else bands
    responses = lfilter([1], polynomial, np.eye(steps)[0])
    expected = Z90 * sigma * np.sqrt(np.cumsum(responses**2))
    assert_allclose(upper - point, expected, rtol=0.07)
    assert_allclose(point - lower, expected, rtol=0.07)


def test_persistence_that_a_shrunken_model_misses_still_widens_the_band():
    y = lfilter([1], [1, -0.9], np.random.default_rng(0).standard_normal(5000))
    point, _, upper = RidgeVAR(lags=1, lam=3000).fit(y).forecast_interval(20)
    assert (upper - point)[-1] == pytest.approx(Z90 * y.std(), rel=0.05)


def test_a_band_does_not_depend_on_how_many_steps_were_asked():
    model = AR().fit(np.random.default_rng(0).standard_normal((60, 3)))
    assert_allclose(
        model.forecast_interval(50).upper[:8], model.forecast_interval(8).upper
    )


def test_the_fewest_rows_that_fit_also_give_a_band():
    _, lower, upper = RidgeVAR(lags=1, lam=1).fit([1.0, 3.0, 2.0]).forecast_interval(3)
    assert (lower < upper).all()
