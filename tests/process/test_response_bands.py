"""Cumulative responses, and the bands on responses."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.special import ndtri
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import ma_rep

import clvar
from clvar import _memory, plot
from clvar._estimators.base import result_of
from clvar._forecasting.responses import responses_with_bands
from clvar._process.shocks import KINDS
from clvar.datasets import make_system
from tests.support.models import ESTIMATORS, monthly, quick

FEW = {"n_draws": 39}


@pytest.fixture(scope="module")
def clustered():
    y = make_system([4, 4], 1, lags=2, strength=0.5).simulate(200)
    return quick("CLVAR").fit(y)


@pytest.mark.parametrize(
    ("kind", "cumulative"), [("plain", True), ("orthogonal", False)]
)
def test_with_many_rows_the_bands_are_the_asymptotic_ones(kind, cumulative):
    system = make_system([3], 3, lags=2, noise_correlation=0.6, mixed_units=True)
    y = system.simulate(2000)
    model = clvar.RidgeVAR(lags=2, lam=0, n_jobs=1).fit(y)
    point, lower, upper = model.irf_interval(3, 0.8, kind, cumulative, n_draws=1000)
    theirs, orth = VAR(y - y.mean(axis=0)).fit(2, trend="n").irf(3), kind != "plain"
    centre = theirs.orth_irfs if orth else theirs.irfs
    errors = (theirs.cum_effect_stderr if cumulative else theirs.stderr)(orth)
    centre = centre.cumsum(axis=0) if cumulative else centre
    for end, quantile in [(point, 0.5), (lower, 0.1), (upper, 0.9)]:
        assert_allclose((end - centre)[1:] / errors[1:], ndtri(quantile), atol=0.3)


def test_bands_cover_true_responses_that_the_penalty_shrinks():
    inside = []
    for seed in range(3):
        system = make_system([10, 10], lags=2, random_state=seed)
        model = quick("CLVAR", lam=100, kappa=1, lag_decay=0)
        model.fit(system.simulate(300, random_state=seed))
        _, lower, upper = model.irf_interval(4, n_draws=199)
        truth = ma_rep(system.coefs, 4)
        linked = system.granger_matrix & model.granger_matrix_ & ~np.eye(20, dtype=bool)
        inside.append(((lower <= truth) & (truth <= upper))[1:, linked].mean())
    assert 0.85 < np.mean(inside) < 0.95


def test_late_orthogonal_shocks_are_not_too_small():
    y = np.random.default_rng(0).standard_normal((200, 60))
    _, lower, upper = clvar.AR(lags=1).fit(y).irf_interval(0, kind="orthogonal")
    assert np.mean(((lower <= 1) & (upper >= 1))[0].diagonal()[30:]) > 0.75


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_has_bands_around_its_responses(name):
    model = quick(name).fit(monthly())
    for kind in KINDS:
        point, lower, upper = model.irf_interval(3, 0.9, kind, True, **FEW)
        assert_allclose(point, model.irf(3, kind).cumsum(axis=0), atol=1e-12)
        assert ((lower <= point) & (point <= upper)).all()
        assert (np.diagonal(upper[1:] - lower[1:], axis1=1, axis2=2) > 0).all()


@pytest.mark.parametrize("cumulative", [False, True])
def test_an_omitted_link_has_the_band_that_it_would_have_in_the_model(cumulative):
    y = make_system([3], 0, lags=2, mixed_units=True).simulate(4000)
    model = quick("CLVAR", baseline=False, robust=False).fit(y)
    assert not model.leaders_
    _, lower, upper = model.irf_interval(4, cumulative=cumulative, **FEW)
    theirs, others = VAR(y).fit(2).irf(4), ~np.eye(3, dtype=bool)
    centre = theirs.cum_effects if cumulative else theirs.irfs
    errors = (theirs.cum_effect_stderr if cumulative else theirs.stderr)()
    margins = ndtri(0.95) * errors
    for end, expected in [
        (lower, np.minimum(centre - margins, 0)),
        (upper, np.maximum(centre + margins, 0)),
    ]:
        assert not end[0, others].any()
        assert_allclose((end - expected)[1:, others] / errors[1:, others], 0, atol=0.3)


def test_a_link_that_cannot_be_has_no_width():
    y = np.c_[np.random.default_rng(0).standard_normal((80, 3)), np.ones(80)]
    _, lower, upper = clvar.AR(lags=2).fit(y[:, :3]).irf_interval(2, **FEW)
    assert_array_equal((upper > lower)[2], np.eye(3))
    with pytest.warns(clvar.exceptions.DataWarning, match="constant"):
        model = quick("CLVAR", forbidden=[(0, 1)]).fit(y)
    _, lower, upper = model.irf_interval(2, **FEW)
    expected = np.ones((4, 4), bool)
    expected[1, 0] = expected[3] = expected[:, 3] = False
    assert_array_equal((upper > lower)[2], expected)


def test_neither_lots_nor_shared_columns_nor_threads_matter(clustered, monkeypatch):
    expected = clustered.irf_interval(4, **FEW)
    alone = responses_with_bands(
        result_of(clustered), np.array([4]), 4, 0.9, "plain", False, **FEW
    )
    assert_allclose(alone, np.array(expected)[..., [4]], atol=1e-6)
    monkeypatch.setattr(clustered, "n_jobs", 2)
    assert_array_equal(clustered.irf_interval(4, **FEW), expected)
    monkeypatch.setattr("clvar._forecasting.responses._HELD_AT_ONCE", 1)
    assert_allclose(clustered.irf_interval(4, **FEW), expected, atol=1e-6)


def test_draws_keep_what_a_baseline_carries():
    system = make_system([3], 0, lags=1)
    y = np.arange(300)[:, None] / 10
    shocks = system.simulate(300)
    for t in range(1, 300):
        shocks[t] += 0.6 * shocks[t - 1]
    model = clvar.AR(lags=2, baseline=True).fit(y + shocks)
    assert result_of(model).sample.preprocessor.baseline.carried.any()
    point, lower, upper = model.irf_interval(1, n_draws=199)
    assert_allclose((lower + upper)[1] / 2, point[1], atol=0.03)


def test_hidden_drivers_are_drawn_too_and_forbidden_links_are_not():
    rng = np.random.default_rng(0)
    driver = lfilter([1], [1, -0.8], rng.standard_normal(300))
    y = (driver[:, None] + rng.standard_normal((300, 12))) * np.arange(1, 13)
    model = quick("CLVAR", factors=1, forbidden=[(0, 1)], kappa=1, lag_decay=0).fit(y)
    point, lower, upper = (each[1] for each in model.irf_interval(1, n_draws=99))
    unlinked = ~model.granger_matrix_
    unlinked[1, 0] = False
    assert_allclose([lower[1, 0], upper[1, 0]], 0, atol=1e-6)
    assert (upper > lower)[unlinked].all()
    ratios = ((lower + upper) / 2)[unlinked] / point[unlinked]
    assert np.median(ratios) == pytest.approx(1, abs=0.2)


def test_draws_that_overflow_give_an_endless_band():
    y = np.random.default_rng(0).standard_normal((9, 2))
    with np.errstate(over="raise", invalid="raise"):
        _, lower, upper = clvar.AR(lags=3).fit(y).irf_interval(600, n_draws=19)
    assert np.isinf(upper[-1]).any()
    assert not np.isnan([lower, upper]).any()


def test_bad_requests_are_refused(clustered, monkeypatch):
    with pytest.raises(ValueError, match="at least 1,999 draws"):
        clustered.irf_interval(2, level=0.999)
    with pytest.raises(TypeError, match="cumulative"):
        clustered.irf(2, cumulative="yes")
    monkeypatch.setattr(_memory, "available_bytes", lambda: 2**28)
    with pytest.raises(MemoryError, match="Lower steps or n_draws"):
        clustered.irf_interval(2, n_draws=10**7)


def test_the_picture_shows_the_models_band(clustered):
    asked = {"kind": "generalized", "cumulative": True, "level": 0.8}
    ax = plot.responses(
        clustered, 0, targets=1, steps=3, ax=Figure().subplots(), **asked
    )
    spread = result_of(clustered).sample.preprocessor.scaling.std[1]
    point, lower, upper = (
        np.array(clustered.irf_interval(3, **asked))[..., 1, 0] / spread
    )
    assert_allclose(ax.lines[1].get_ydata(), point)
    steps, heights = ax.collections[0].get_paths()[0].vertices.T
    for step in range(4):
        ends = heights[steps == step].min(), heights[steps == step].max()
        assert_allclose(ends, [lower[step], upper[step]], atol=1e-6)
    assert not plot.responses(clustered, level=None, ax=Figure().subplots()).collections
