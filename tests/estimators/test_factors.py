"""Hidden drivers: found when they are there, kept out of the links, and in the VAR."""

from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.decomposition import FactorAnalysis

import clvar
from clvar import CLVAR, SCVAR
from clvar._estimators.base import result_of
from clvar._solvers.factor_analysis import _analyse
from clvar.datasets import make_system
from tests.support.internals import driver_lines, refit

LAGS = 2
SYSTEM = make_system([8] * 3, 1, lags=LAGS, strength=0.3, random_state=1)
NAMES = [f"y{k}" for k in range(24)]
# Two drivers, each on its own half of the series.
LOADINGS = np.tile(np.eye(2), 12) * np.random.default_rng(0).uniform(0.7, 1.3, 24)
TUNED = {"lags": LAGS, "baseline": False, "robust": False, "n_jobs": 1}
FIXED = TUNED | {"lam": 8, "kappa": 2, "lag_decay": 0}


def drivers(n_rows, count, seed=0):
    shocks = np.random.default_rng([seed, 1]).standard_normal((n_rows, count))
    return lfilter([0.6], [1, -0.8], shocks, axis=0)


@cache
def driven(n_rows=400, seed=0):
    y = SYSTEM.simulate(n_rows, random_state=seed)
    return pd.DataFrame(y + drivers(n_rows, 2, seed) @ LOADINGS, columns=NAMES)


def by_hand(model, y):
    y = np.asarray(y)
    terms = (y[LAGS - n : -n] @ model.coefs_[n - 1].T for n in range(1, LAGS + 1))
    return model.intercept_ + sum(terms)


def error(model, y):
    return np.mean((y[LAGS:] - model.predict(y)).to_numpy() ** 2)


@pytest.fixture(scope="module")
def plain():
    return CLVAR(**TUNED).fit(driven())


@pytest.fixture(scope="module")
def model():
    return CLVAR(**TUNED, factors="auto").fit(driven())


def test_drivers_take_the_place_of_false_leaders(plain, model):
    assert len(plain.leaders_) > 3
    assert (plain.factors_, model.factors_) == (0, 2)
    assert set(model.leaders_) == {"y0", "y8", "y16"}
    assert np.array_equal(model.gamma_ > 0, model.granger_matrix_)
    assert set(model.edges()["source"]) == set(model.leaders_)
    assert error(model, driven(2000, 1)) < 0.98 * error(plain, driven(2000, 1))


def test_the_model_is_one_var_that_includes_them(model):
    y = driven(30, 2)
    assert model.coefs_.all()
    np.testing.assert_allclose(model.predict(y), by_hand(model, y), atol=1e-10)
    np.testing.assert_allclose(model.irf(1)[1], model.coefs_[0], atol=1e-12)
    assert model.is_stable()


def test_each_driver_is_named_by_its_own_series(plain, model):
    loadings = model.factor_loadings_
    assert loadings.index.tolist() == NAMES
    assert plain.factor_loadings_.shape == (24, 0)
    for name, column in loadings.items():
        assert max(np.corrcoef(column, LOADINGS)[0, 1:]) > 0.9
        assert f"({', '.join(column.nlargest(3).index)})" in name
        assert name in driver_lines(model)[0]


def test_the_analysis_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((500, 2)) @ LOADINGS + rng.standard_normal((500, 24))
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    loadings, noise = _analyse(x.T / np.sqrt(500), 0)
    theirs = FactorAnalysis(2, tol=1e-9, svd_method="lapack").fit(x)
    ours = loadings @ loadings.T + np.diag(noise)
    np.testing.assert_allclose(ours, theirs.get_covariance(), atol=1e-4)


def test_the_summary_points_out_stand_ins(plain, model):
    assert 'factors="auto"' in plain.summary()
    assert "stand-ins" not in model.summary()


@pytest.mark.parametrize(
    ("sizes", "n_leaders", "correlation"),
    [([8] * 3, 2, 0.5), ([24], 1, 0), ([24], 1, 0.5)],
)
def test_a_clean_system_gets_the_plain_fit(sizes, n_leaders, correlation):
    system = make_system(sizes, n_leaders, lags=LAGS, noise_correlation=correlation)
    y = system.simulate(200)
    plain, auto = (CLVAR(**FIXED, factors=f).fit(y) for f in (0, "auto"))
    assert np.array_equal(auto.coefs_, plain.coefs_)
    assert not driver_lines(plain)


def test_drivers_over_unlinked_series_leave_no_leader():
    y = make_system([24], 0, lags=LAGS).simulate(400) + drivers(400, 2) @ LOADINGS
    assert CLVAR(**FIXED).fit(y).leaders_
    assert not CLVAR(**FIXED, factors="auto").fit(y).leaders_


def test_a_leader_gets_no_credit_for_what_the_drivers_make_up_for():
    y = make_system([24], 1, lags=LAGS).simulate(1500) + 3 * drivers(1500, 1)
    model = CLVAR(**FIXED, factors=1).fit(y)
    # Least squares on the lags of a follower, of the mean series, and of the leader.
    errors = np.zeros(2)
    for follower in model.leader_importance().loc[0, "followers"]:
        z = np.c_[y[:, follower], y[:, 1:].mean(axis=1), y[:, 0]] / y[:, follower].std()
        for place, x in enumerate([z, z[:, :2]]):
            lagged = np.c_[x[1:-1], x[:-2], np.ones(len(x) - 2)]
            errors[place] += np.linalg.lstsq(lagged, z[2:, 0], rcond=None)[1][0]
    removed = model.leader_importance().loc[0, "error_removed"]
    assert removed == pytest.approx(1 - errors[0] / errors[1], abs=0.01)


def test_a_driver_that_a_series_measures_is_a_leader():
    driver = drivers(400, 1)
    y = make_system([24], 0, lags=LAGS).simulate(400) + driver * LOADINGS.sum(axis=0)
    model = CLVAR(**FIXED, factors="auto").fit(np.hstack([driver, y]))
    assert (model.factors_, model.leaders_) == (0, [0])


def test_a_large_system_is_checked_on_a_sample():
    y = make_system([10] * 22, 1, lags=LAGS).simulate(150)
    y += drivers(150, 1) * np.random.default_rng(0).standard_normal(220)
    assert "stand-ins" in driver_lines(CLVAR(**FIXED).fit(y))[0]


@pytest.mark.parametrize("columns", [[], [0, 3, 5], range(24)])
def test_nothing_forbidden_passes_through_a_factor(columns):
    forbidden = np.random.default_rng(0).random((24, 24)) < 0.2
    forbidden[:, columns] = forbidden[7] = True
    np.fill_diagonal(forbidden, False)
    options = FIXED | {"forbidden": forbidden}
    model, y = CLVAR(**options, factors=2).fit(driven()), driven(2000, 1)
    assert not model.coefs_[:, forbidden].any()
    assert not model.granger_matrix_[forbidden].any()
    assert set(model.edges()["source"]) == set(model.leaders_)
    np.testing.assert_allclose(model.predict(y), by_hand(model, y), atol=1e-8)
    assert error(model, y) < 1.01 * error(CLVAR(**options).fit(driven()), y)


def test_order_and_units_do_not_matter(model):
    units = np.logspace(-3, 3, 24)
    other = clone(model).fit((driven() * units).iloc[:, ::-1])
    assert np.array_equal(other.granger_matrix_[::-1, ::-1], model.granger_matrix_)
    # Rounding can move the descent's last step, within its tolerance.
    np.testing.assert_allclose(
        other.forecast(2)[NAMES] / units, model.forecast(2), atol=1e-3
    )
    assert other.factor_loadings_.columns.equals(model.factor_loadings_.columns)


@pytest.mark.parametrize(
    "estimator",
    [
        CLVAR(**FIXED, clusters=SYSTEM.labels),
        CLVAR(**FIXED, rank=3),
        CLVAR(**FIXED, init=(np.eye(24)[::8], np.eye(3).repeat(8, axis=0))),
        SCVAR(**FIXED),
    ],
)
def test_with_what_is_known_of_the_structure(estimator):
    model = estimator.set_params(factors="auto").fit(driven())
    assert (model.factors_, set(model.leaders_)) == (2, {"y0", "y8", "y16"})


def test_the_papers_method_can_have_them():
    options = FIXED | {"method": "paper", "rank": 3}
    plain, model = (CLVAR(**options, factors=n).fit(driven()) for n in (0, 2))
    assert error(model, driven(2000, 1)) < error(plain, driven(2000, 1))


def test_with_inputs_gaps_trends_twins_and_constants():
    y, exog = driven().copy(), np.random.default_rng(0).standard_normal((400, 1))
    y["y6"] += exog[:, 0]
    y["y3"] += 0.05 * np.arange(400)
    y.iloc[100:130, [2, 5, 11]] = np.nan
    y = y.assign(twin=y["y4"], flat=1.0)
    with pytest.warns(clvar.exceptions.DataWarning):
        model = CLVAR(lags=LAGS, missing="fill", factors="auto").fit(y, exog)
    assert (model.factors_, set(model.leaders_)) == (2, {"y0", "y8", "y16"})
    assert not model.factor_loadings_.loc["flat"].any()
    assert (model.forecast(2, exog=exog[:2])["flat"] == 1).all()


def test_a_refit_that_chooses_anew_finds_them_again(model):
    design = result_of(model).sample.design()
    weights = refit(model, design, anew=True)
    np.testing.assert_allclose(
        weights.toarray(), result_of(model).weights.toarray(), atol=0.05
    )


def test_bands_cover(model):
    y = driven(2000, 1)
    point, _, upper = model.forecast_interval(1)
    misses = (y[LAGS:] - model.predict(y)).abs()
    assert 0.87 < (misses < (upper - point).iloc[0]).to_numpy().mean() < 0.93


def test_resamples_count_only_links():
    model = CLVAR(**FIXED, factors=2).fit(driven())
    counts = clvar.selection_frequency(model, n_resamples=1, n_jobs=1)
    assert set(counts.leaders.index[counts.leaders > 0.5]) == {"y0", "y8", "y16"}


def test_a_saved_model_keeps_them(tmp_path):
    y = pl.from_pandas(driven())
    model = CLVAR(**FIXED, factors=2, forbidden=[("y1", "y3")]).fit(y)
    model.save(tmp_path / "model.clvar")
    loaded = clvar.load(tmp_path / "model.clvar")
    assert loaded.factor_loadings_.equals(model.factor_loadings_)
    assert loaded.edges().equals(model.edges())
    assert loaded.forecast(2).equals(model.forecast(2))


@pytest.mark.parametrize("n_series", [1, 2, 3])
def test_few_series(n_series):
    y = driven().iloc[:, 0 : 2 * n_series : 2]
    assert CLVAR(**FIXED, factors="auto").fit(y).factors_ == 0
    assert CLVAR(**FIXED, factors=n_series - 1).fit(y).factors_ <= n_series - 1
    with pytest.raises(ValueError, match="below the number of series"):
        CLVAR(factors=n_series).fit(y)


def test_more_factors_than_there_are():
    many, y = CLVAR(**FIXED, factors=23).fit(driven()), driven(2000, 1)
    assert many.factors_ > 2
    assert error(many, y) < error(clvar.AR(lags=LAGS).fit(driven()), y)
    assert CLVAR(**FIXED, factors=23).fit(driven(14)).factors_ == 3


def test_recordings_share_their_drivers():
    model = CLVAR(**FIXED, factors="auto").fit([driven(100, s) + s for s in range(4)])
    assert (model.factors_, set(model.leaders_)) == (2, {"y0", "y8", "y16"})


@pytest.mark.parametrize(
    ("factors", "kind"),
    [(-1, ValueError), ("all", ValueError), (1.5, TypeError), (True, TypeError)],
)
def test_bad_numbers(factors, kind):
    with pytest.raises(kind, match="factors must be"):
        CLVAR(factors=factors).fit(driven(50))
