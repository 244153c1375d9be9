import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sklearn.exceptions import NotFittedError

import clvar
from clvar._fitting.blend import _best_shares
from clvar.datasets import make_system, paper_system
from clvar.exceptions import GridEdgeWarning

pytestmark = pytest.mark.filterwarnings("ignore::clvar.exceptions.GridEdgeWarning")

CLUSTERED = make_system([10, 10, 10], mixed_units=True)
Y = CLUSTERED.simulate(200)


@pytest.fixture(scope="module")
def blend():
    return clvar.AutoVAR().fit(Y)


def test_the_parts_are_those_that_would_be_fitted_alone(blend):
    assert list(blend.estimators_) == ["CLVAR", "MinnesotaVAR", "AR"]
    for name, part in blend.estimators_.items():
        alone = getattr(clvar, name)().fit(Y)
        assert_allclose(part.coefs_, alone.coefs_, rtol=0, atol=1e-9)
        assert f"{name} {blend.weights_[name]:.0%}" in blend.summary()


@pytest.mark.parametrize("strength", [0.05, 0.6])
def test_the_minnesota_part_finds_the_same_fit_from_few_points(strength):
    y = make_system([6, 6], strength=strength).simulate(150)
    exog = np.random.default_rng(0).normal(size=(150, 2))
    part = clvar.AutoVAR().fit(y, exog=exog).estimators_["MinnesotaVAR"]
    point = {key: getattr(part, f"{key}_") for key in ("lam_own", "lam_other")}
    fixed = clvar.MinnesotaVAR(**point, lag_decay=part.lag_decay_).fit(y, exog=exog)
    assert_allclose(part.coefs_, fixed.coefs_, rtol=0, atol=1e-9)
    tried = part.cv_results_["mean_mse"]
    whole = clvar.MinnesotaVAR().fit(y, exog=exog).cv_results_["mean_mse"]
    assert tried.count() < whole.count() / 2
    assert tried.min() == pytest.approx(whole.min(), rel=1e-4)


def test_one_step_forecasts_are_the_weighted_mean_of_the_parts(blend):
    parts = [part.predict(Y) for part in blend.estimators_.values()]
    shares = list(blend.weights_.values())
    assert min(shares) >= 0
    assert_allclose(blend.predict(Y), np.tensordot(shares, parts, 1))


@pytest.mark.parametrize(
    ("name", "part"),
    [("leaders_", "CLVAR"), ("gamma_", "CLVAR"), ("lam_own_", "MinnesotaVAR")],
)
def test_an_attribute_of_a_part_is_pointed_to(blend, name, part):
    with pytest.raises(AttributeError, match=rf'estimators_\["{part}"\]\.{name}'):
        getattr(blend, name)


def test_other_missing_attributes_keep_their_errors(blend):
    with pytest.raises(AttributeError, match="no attribute 'unknown_'"):
        _ = blend.unknown_
    with pytest.raises(NotFittedError):
        _ = clvar.AutoVAR().coefs_


def test_the_parts_follow_later_changes_to_how_work_is_run(blend):
    changed = copy.copy(blend).set_params(cv=4, n_jobs=1, lags=1)
    changed.verbose = False
    for name in ("CLVAR", "MinnesotaVAR"):
        part = changed.estimators_[name]
        assert (part.cv, part.n_jobs, part.verbose, part.lags) == (4, 1, False, 5)
        assert blend.estimators_[name].n_jobs is None
    assert not hasattr(changed.estimators_["AR"], "cv")


@pytest.mark.parametrize("seed", range(3))
def test_the_weight_goes_to_the_model_that_suits_the_system(seed):
    blend = clvar.AutoVAR().fit(CLUSTERED.simulate(200, random_state=seed))
    assert blend.weights_["CLVAR"] > 0.8
    # On new rows an even blend is 7% worse than the best part, or more.
    later = CLUSTERED.simulate(5000, random_state=1000 + seed)
    ours, *parts = (
        np.mean(((model.predict(later) - later[5:]) / later.std(axis=0)) ** 2)
        for model in (blend, *blend.estimators_.values())
    )
    assert ours < 1.01 * min(parts)
    dense = clvar.AutoVAR().fit(paper_system(2).simulate(150, random_state=seed))
    assert dense.weights_["AR"] < 0.05


@pytest.mark.filterwarnings("error::clvar.exceptions.GridEdgeWarning")
def test_a_blend_does_not_ask_for_a_grid_that_it_cannot_take():
    cycles = np.sin(np.outer(np.arange(60), [0.3, 0.7]))
    clvar.AutoVAR(lags=2).fit(cycles)
    with pytest.warns(GridEdgeWarning):
        clvar.MinnesotaVAR(lags=2).fit(cycles)


@pytest.mark.parametrize("seed", range(10))
def test_shares_minimise_the_error_on_the_simplex(seed):
    rng = np.random.default_rng(seed)
    errors = rng.standard_normal(6) + rng.uniform(0, 2, (3, 1)) * rng.normal(
        size=(3, 6)
    )
    products = errors @ errors.T
    best = minimize(
        lambda w: w @ products @ w,
        np.full(3, 1 / 3),
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    )
    assert_allclose(_best_shares(1e20 * products[None])[0], best.x, atol=1e-5)
