"""The baselines' numbers, from a table in its own units to the coefficients."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.linear_model import Lasso, LinearRegression, Ridge
from sklearn.model_selection import KFold, TimeSeriesSplit

from clvar import AR, GroupLassoVAR, LassoVAR, MinnesotaVAR, RidgeVAR, load
from clvar._data.design import LaggedDesign
from clvar._estimators.base import result_of
from clvar._fitting import lasso
from clvar._fitting import minnesota as minnesota_var
from clvar._fitting.tuning import PAPER_LAMS
from clvar.datasets import make_system
from clvar.exceptions import ConvergenceWarning, GridEdgeWarning
from tests.support.internals import refit
from tests.support.models import monthly
from tests.support.penalised import (
    FORBIDDEN,
    allowed_inputs,
    forbidden_matrix,
    forbidding,
    minnesota,
    optimality_violation,
    ridge,
)

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore::clvar.exceptions.GridEdgeWarning"
)

Y = monthly().to_numpy()
TUNED = {
    RidgeVAR: ["lam"],
    LassoVAR: ["lam"],
    GroupLassoVAR: ["lam"],
    MinnesotaVAR: ["lam_own", "lam_other", "lag_decay"],
}
SPARSE = [LassoVAR, GroupLassoVAR]


def lagged(y, standardize=True):
    """The regression on two lags, and the scale that it is solved on."""
    scale = y.std(axis=0) if standardize else np.ones(y.shape[1])
    z = (y - y.mean(axis=0)) / scale
    return LaggedDesign.from_series(z, 2), scale


def weights_of(model, scale):
    scaled = model.coefs_ * scale / scale[:, None]
    return scaled.transpose(1, 2, 0).reshape(len(scale), -1)


def scikit_learn_twin(estimator, lam, n_rows):
    if estimator is RidgeVAR:
        return Ridge(lam, fit_intercept=False)
    return Lasso(lam / (2 * n_rows), fit_intercept=False, tol=1e-13, max_iter=10**5)


@pytest.mark.parametrize("standardize", [True, False])
class TestCoefficients:
    def test_ar(self, standardize):
        design, scale = lagged(Y, standardize)
        expected = np.zeros((4, 4, 2))
        for k, (own, target) in enumerate(
            zip(design.blocks, design.targets, strict=True)
        ):
            expected[k, k] = np.linalg.solve(own @ own.T, own @ target)
        model = AR(lags=2, standardize=standardize).fit(Y)
        assert_allclose(weights_of(model, scale), expected.reshape(4, 8))

    @pytest.mark.parametrize(
        "model", [RidgeVAR(lam=7.0), LassoVAR(lam=7.0, tol=1e-13)], ids=repr
    )
    def test_ridge_and_lasso(self, standardize, model):
        design, scale = lagged(Y, standardize)
        twin = scikit_learn_twin(type(model), 7.0, design.n_rows)
        expected = twin.fit(design.inputs.T, design.targets.T).coef_
        model.set_params(lags=2, standardize=standardize).fit(Y)
        assert_allclose(weights_of(model, scale), expected, rtol=1e-6)

    def test_group_lasso(self, standardize):
        design, scale = lagged(Y, standardize)
        model = GroupLassoVAR(lags=2, lam=20, tol=1e-13, standardize=standardize).fit(Y)
        assert optimality_violation(design, weights_of(model, scale), 2, 20) < 1e-5
        assert 0 < model.granger_matrix_.sum() < 16
        assert_array_equal(model.coefs_.all(axis=0), model.granger_matrix_)

    def test_minnesota(self, standardize):
        design, scale = lagged(Y, standardize)
        point = {"lam_own": 2.0, "lam_other": 30.0, "lag_decay": 1.5}
        model = MinnesotaVAR(lags=2, standardize=standardize, **point).fit(Y)
        assert_allclose(weights_of(model, scale), minnesota(design, **point))


def test_ar_takes_the_smallest_solution_when_lags_are_collinear():
    with pytest.warns(UserWarning, match="period of 2 rows"):
        model = AR(lags=4).fit(np.tile([1.0, -1.0], 20))
    assert_allclose(model.coefs_.ravel(), [-0.25, 0.25, -0.25, 0.25])


def test_ridge_without_a_penalty_is_least_squares():
    design, scale = lagged(Y)
    twin = LinearRegression(fit_intercept=False).fit(design.inputs.T, design.targets.T)
    assert_allclose(weights_of(RidgeVAR(lags=2, lam=0).fit(Y), scale), twin.coef_)


@pytest.mark.parametrize("cv", [KFold(3), TimeSeriesSplit(2)], ids=repr)
@pytest.mark.parametrize("estimator", [RidgeVAR, LassoVAR])
def test_tuning_errors_are_those_of_a_fit_on_each_fold(estimator, cv):
    y, lams = make_system([10, 10]).simulate(90), [8.0, 20.0, 60.0]
    design, _ = lagged(y)
    x, targets = design.inputs.T, design.targets.T

    def error(lam, train, test):
        twin = scikit_learn_twin(estimator, lam, len(train))
        forecasts = twin.fit(x[train], targets[train]).predict(x[test])
        return np.mean((targets[test] - forecasts) ** 2)

    errors = np.array([[error(lam, *rows) for rows in cv.split(x)] for lam in lams])
    model = estimator(lags=2, lam=lams[::-1], cv=cv).fit(y)
    expected = np.column_stack([lams, errors.mean(axis=1), errors.std(axis=1)])
    assert_allclose(model.cv_results_, expected, atol=1e-4)
    assert model.lam_ == lams[errors.mean(axis=1).argmin()]


@pytest.mark.parametrize("estimator", [GroupLassoVAR, MinnesotaVAR])
def test_each_row_of_cv_results_scores_the_values_that_it_names(estimator):
    grids = {name: [1.0, 3.0] for name in TUNED[estimator]}
    results = estimator(lags=2, **grids).fit(Y).cv_results_
    design, _ = lagged(Y)
    folds = [design.split(*rows) for rows in KFold(3).split(design.targets.T)]
    assert len(results) == 2 ** len(grids)
    for _, row in results.iterrows():
        direct = estimator(lags=2, **row[list(grids)]).fit(Y)
        errors = [test.residuals(refit(direct, train)) ** 2 for train, test in folds]
        assert row["mean_mse"] == pytest.approx(np.mean(errors), rel=1e-4)


@pytest.mark.parametrize("estimator", TUNED)
def test_a_tuned_model_is_the_direct_fit_on_any_number_of_threads(estimator):
    y = make_system([10, 10]).simulate(120)
    one, two = (estimator(lags=3, n_jobs=n).fit(y) for n in (1, 2))
    chosen = {name: getattr(one, f"{name}_") for name in TUNED[estimator]}
    direct = estimator(lags=3, **chosen).fit(y)
    assert one.coefs_.any()
    assert_array_equal(direct.coefs_, one.coefs_)
    assert_array_equal(two.coefs_, one.coefs_)
    assert_frame_equal(two.cv_results_, one.cv_results_, check_exact=True)


@pytest.mark.parametrize(
    ("estimator", "name"),
    [(estimator, n) for estimator in TUNED for n in TUNED[estimator] if "lam" in n],
)
@pytest.mark.parametrize(
    ("grid", "edge"), [([0.1, 3.0], "largest"), ([90.0, 1e4], "smallest")]
)
def test_a_best_value_at_the_edge_of_its_grid_warns(estimator, name, grid, edge):
    y = make_system([10]).simulate(65) if edge == "largest" else monthly(400)
    fixed = {key: 0.0 if key == "lag_decay" else 50.0 for key in TUNED[estimator]}
    with pytest.warns(
        GridEdgeWarning, match=f"best {name}, .* is the {edge} value"
    ) as seen:
        estimator(**fixed | {name: grid}).fit(y)
    assert seen[0].filename == __file__


@pytest.mark.parametrize("estimator", SPARSE)
@pytest.mark.parametrize("overfitted", [lasso._OVERFITTED, 1.0])
def test_leaving_the_grid_early_finds_the_same_penalty(
    estimator, overfitted, monkeypatch
):
    """The second half is noise, so its batch stops before the best penalty of all."""
    linked = make_system([5] * 4, strength=0.5).simulate(200)
    y = np.hstack([linked, np.random.default_rng(0).standard_normal((200, 20))])
    monkeypatch.setattr(lasso, "_OVERFITTED", overfitted)
    early = estimator(lags=2).fit(y)
    whole = estimator(lags=2, lam=PAPER_LAMS[6:]).fit(y)
    reached = early.cv_results_.dropna()
    assert len(reached) < len(whole.cv_results_.dropna())
    assert early.lam_ == whole.lam_ > reached["lam"].min()
    assert_allclose(reached, whole.cv_results_[-len(reached) :])


@pytest.mark.parametrize("estimator", SPARSE)
def test_running_out_of_passes_warns_at_the_callers_line(estimator):
    model = estimator(lam=0.1, max_iter=1)
    with pytest.warns(ConvergenceWarning, match="4 of 4 series in max_iter=1") as seen:
        model.fit(Y)
    assert seen[0].filename == __file__
    assert np.isfinite(model.forecast(1)).all()


@pytest.mark.parametrize("estimator", SPARSE)
def test_a_sparse_model_needs_a_penalty(estimator):
    with pytest.raises(ValueError, match="lam must be finite and above 0"):
        estimator(lam=0).fit(Y)


@pytest.mark.parametrize(
    "bad", [{"lam_own": 0}, {"lam_other": [1, np.inf]}, {"lag_decay": -1}]
)
def test_minnesota_names_an_impossible_parameter(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        MinnesotaVAR(**bad).fit(Y)


@pytest.mark.parametrize("links", [name for name in FORBIDDEN if name != "none"])
@pytest.mark.parametrize("shape", [(6, 80), (40, 25)], ids=["tall", "wide"])
@pytest.mark.parametrize("estimator", TUNED)
def test_forbidden_links_give_the_constrained_optimum(estimator, shape, links):
    n_series, n_rows = shape
    y = make_system([n_series], strength=0.6).simulate(n_rows)
    forbidden = forbidden_matrix(links, n_series)
    design, scale = lagged(y)
    design = forbidding(design, links)
    grids = {name: [1.0, 3.0] for name in TUNED[estimator]}
    exact = {"tol": 1e-13} if estimator in SPARSE else {}
    model = estimator(lags=2, forbidden=forbidden, n_jobs=1, **grids, **exact).fit(y)

    def check(weights, design):
        assert not weights[~allowed_inputs(design)].any()
        if estimator in SPARSE:
            width = 1 if estimator is LassoVAR else 2
            assert optimality_violation(design, weights, width, model.lam_) < 1e-4
        elif estimator is RidgeVAR:
            assert_allclose(weights, ridge(design, model.lam_), atol=1e-9)
        else:
            point = model.lam_own_, model.lam_other_, model.lag_decay_
            assert_allclose(weights, minnesota(design, *point), atol=1e-9)

    check(weights_of(model, scale), design)
    assert not model.granger_matrix_[forbidden].any()
    edges = model.edges()
    assert not forbidden[
        edges["target"].to_numpy(int), edges["source"].to_numpy(int)
    ].any()
    errors = []
    for rows in KFold(3).split(design.targets.T):
        train, test = design.split(*rows)
        check(weights := refit(model, train).toarray(), train)
        errors.append(np.mean(test.residuals(weights) ** 2))
    assert model.cv_results_["mean_mse"].min() == pytest.approx(np.mean(errors), 1e-5)


def test_a_few_forbidden_pairs_leave_a_wide_model_in_factors(tmp_path):
    y = make_system([60]).simulate(25)
    MinnesotaVAR(lags=2, forbidden=[(0, 1), (5, 2)]).fit(y).save(tmp_path / "model")
    model = load(tmp_path / "model")
    assert result_of(model).weights.rank == 23
    assert_array_equal(np.argwhere(~model.granger_matrix_), [[1, 0], [2, 5]])


@pytest.mark.parametrize("fixed", [{}, {"lag_decay": [0, 3]}, {"lam_other": [9, 1e3]}])
@pytest.mark.parametrize("strength", [0.1, 0.6])
def test_minnesotas_walk_ends_where_the_whole_grid_does(monkeypatch, strength, fixed):
    y = make_system([8] * 2, strength=strength).simulate(150)
    whole = MinnesotaVAR(lags=3, n_jobs=1, **fixed).fit(y).cv_results_
    monkeypatch.setattr(minnesota_var, "_MAX_INPUTS_FOR_WHOLE_GRID", 0)
    walked = MinnesotaVAR(lags=3, n_jobs=1, **fixed).fit(y).cv_results_.dropna()
    assert len(walked) < len(whole.dropna()) == len(whole)
    assert_allclose(walked, whole.loc[walked.index])
    assert walked["mean_mse"].idxmin() == whole["mean_mse"].idxmin()
    for name, values in fixed.items():
        assert set(walked[name]) == set(values)


@pytest.mark.parametrize("standardize", [True, False])
def test_a_sample_of_series_estimates_the_error_in_any_order(monkeypatch, standardize):
    rng = np.random.default_rng(0)
    y = make_system([10] * 24).simulate(70) * rng.lognormal(size=240)
    model = MinnesotaVAR(lags=2, standardize=standardize, n_jobs=1)
    sampled = model.fit(y).cv_results_["mean_mse"]
    shuffled = model.fit(y[:, rng.permutation(240)]).cv_results_["mean_mse"]
    assert_allclose(shuffled, sampled)
    monkeypatch.setattr(minnesota_var, "_TUNED_TARGETS", 240)
    every = model.fit(y).cv_results_["mean_mse"]
    assert sampled.min() != every.min()
    assert sampled.min() == pytest.approx(every.min(), rel=0.02)
    assert every[sampled.idxmin()] < 1.002 * every.min()
