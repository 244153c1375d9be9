"""The default method, as a user sees it."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import TimeSeriesSplit

from benchmarks import recovery
from benchmarks.panels import DATA_FOLDER, PANELS, window
from clvar import CLVAR, SCVAR, AutoVAR
from clvar._data.design import LaggedDesign
from clvar._estimators.base import result_of
from clvar._fitting.lattice import Axis, walk_lattice
from clvar._solvers.search.noise import effective_rows
from clvar.datasets import make_system
from clvar.exceptions import GridEdgeWarning
from clvar.metrics import selection_error
from tests.support.descent import standard_design
from tests.support.internals import refit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SYSTEM = make_system([8, 12, 6, 4], [1, 2, 3, 0], strength=0.4, shuffle=True)
Y = SYSTEM.simulate(400)
FIXED = {"lam": 10.0, "kappa": 1.0, "lag_decay": 0.0}


@pytest.fixture(scope="module")
def model():
    return CLVAR(n_jobs=2).fit(Y)


def test_a_clear_structure_is_found(model):
    assert sorted(model.leaders_) == SYSTEM.leaders.tolist()
    assert model.rank_ == 3
    assert adjusted_rand_score(SYSTEM.labels, model.labels_) == 1
    assert_array_equal(model.labels_ < 0, SYSTEM.labels < 0)
    assert_array_equal(model.granger_matrix_, SYSTEM.granger_matrix)


def test_the_result_is_the_papers_model(model):
    assert_allclose(model.prototypes_.sum(axis=1), model.kappa_)
    assert_allclose(model.memberships_.sum(axis=1), model.labels_ >= 0)
    assert (np.diff(model.objective_path_) <= 0).all()
    scale = Y.std(axis=0)
    design = LaggedDesign.from_series((Y - Y.mean(axis=0)) / scale, 5)
    ridge = model.lam_ * np.tile(np.arange(1, 6) ** model.lag_decay_, len(scale))
    coefs = model.coefs_ * scale / scale[:, None]
    for target, gamma in enumerate(model.gamma_.repeat(5, axis=1)):
        Z = gamma[:, None] * design.inputs
        v = np.linalg.solve(Z @ Z.T + np.diag(ridge), Z @ design.targets[target])
        assert_allclose(coefs[:, target].T.ravel(), gamma * v, atol=1e-9)


def test_a_tuned_model_is_the_direct_fit(model):
    names = ["lam", "kappa", "rank", "lag_decay"]
    chosen = {name: getattr(model, f"{name}_") for name in names}
    best = model.cv_results_.loc[model.cv_results_["mean_mse"].idxmin()]
    assert best[names].to_dict() == chosen
    direct = CLVAR(**chosen, n_jobs=1).fit(Y)
    assert len(direct.cv_results_) == 1
    assert_array_equal(direct.coefs_, model.coefs_)


def test_a_large_system_is_the_same_on_any_number_of_threads():
    system = make_system([10] * 34 + [30], [2] * 34 + [0], shuffle=True)
    y = system.simulate(200)
    one, two = (CLVAR(n_jobs=n).fit(y) for n in (1, 2))
    assert_array_equal(one.coefs_, two.coefs_)
    assert selection_error(system.granger_matrix, one.granger_matrix_) < 0.03


def test_units_and_the_order_of_columns_do_not_matter(model):
    order = np.random.default_rng(0).permutation(Y.shape[1])
    other = CLVAR().fit((Y * np.logspace(-9, 12, Y.shape[1]))[:, order])
    assert order[other.leaders_].tolist() == model.leaders_
    assert_array_equal(other.granger_matrix_, model.granger_matrix_[order][:, order])


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_automatic_penalty_follows_the_units_without_standardising(unit):
    plain, scaled = (CLVAR(standardize=False).fit(Y * u) for u in (1, unit))
    assert sorted(scaled.leaders_) == SYSTEM.leaders.tolist()
    assert_allclose(scaled.coefs_, plain.coefs_, atol=0.03)


@pytest.mark.parametrize("rank", [1, 2, 5, 30])
def test_a_fixed_rank_is_respected(rank):
    model = CLVAR(rank=rank).fit(Y)
    assert model.rank_ == rank
    assert model.prototypes_.shape == model.memberships_.T.shape == (rank, 30)
    assert set(model.leaders_) == set(SYSTEM.leaders)


def test_a_grid_of_ranks_is_cross_validated():
    model = CLVAR(rank=[1, 3], **FIXED).fit(Y)
    assert model.cv_results_["rank"].tolist() == [1, 3]
    assert model.rank_ == 3


def test_scvar_is_rank_one():
    assert_array_equal(SCVAR().fit(Y).coefs_, CLVAR(rank=1).fit(Y).coefs_)


@pytest.mark.filterwarnings("ignore::clvar.exceptions.GridEdgeWarning")
def test_every_combination_of_given_grids_is_tried():
    grids = {"lam": [0.1, 10, 1000], "kappa": [0.01, 1, 100], "lag_decay": 1}
    results = CLVAR(**grids, cv=TimeSeriesSplit(2)).fit(Y).cv_results_
    assert len(results.drop_duplicates(["lam", "kappa"])) == len(results) == 9
    assert (results["lag_decay"] == 1).all()


def test_a_given_grid_that_is_too_short_warns():
    with pytest.warns(GridEdgeWarning, match="smallest"):
        CLVAR(**FIXED | {"lam": [1e3, 1e4]}).fit(Y)


def test_known_clusters_are_kept_and_get_their_leaders():
    model = CLVAR(clusters=SYSTEM.labels).fit(Y)
    assert_array_equal(model.labels_, SYSTEM.labels)
    assert_array_equal(model.granger_matrix_, SYSTEM.granger_matrix)


def test_known_clusters_are_kept_against_the_data():
    labels = np.arange(30) % 2
    model = CLVAR(clusters=labels).fit(Y)
    assert_array_equal(model.memberships_, np.eye(2)[labels])


def test_a_known_cluster_need_not_have_a_leader():
    labels = np.where(SYSTEM.labels < 0, 3, SYSTEM.labels)
    model = CLVAR(clusters=labels).fit(Y)
    assert_array_equal(model.labels_, labels)
    assert_array_equal(model.granger_matrix_, SYSTEM.granger_matrix)


@pytest.mark.parametrize(("n_leaders", "rank"), [(1, "auto"), (0, "auto"), (0, 2)])
def test_a_fitted_structure_can_start_another_fit(n_leaders, rank):
    y = make_system([6], n_leaders, strength=0.4).simulate(200)
    first = CLVAR(rank=rank, **FIXED).fit(y)
    second = CLVAR(init=(first.prototypes_, first.memberships_), **FIXED).fit(y)
    assert "Method: search" in first.summary()
    assert "Method: paper" in second.summary()
    assert len(first.leaders_) == n_leaders
    assert second.leaders_ == first.leaders_
    assert_allclose(second.coefs_, first.coefs_, atol=1e-3)


@pytest.mark.parametrize(
    "extreme",
    [{"lam": 1e-30}, {"lag_decay": 1000}, {"kappa": 1e-300}, {"kappa": 1e200}],
)
def test_tuning_survives_an_extreme_fixed_penalty(extreme):
    y = np.random.default_rng(0).standard_normal((30, 8))
    y[1:, 1:] += 5 * y[:-1, :1]
    # Only the ridge weight keeps the leader and its twin apart.
    y = np.column_stack([y, y[:, 0]])
    model = CLVAR(**extreme).fit(y)
    assert np.isfinite(model.cv_results_["mean_mse"]).all()
    assert np.isfinite(model.coefs_).all()


def test_unlinked_series_are_forecast_from_their_own_past():
    model = CLVAR().fit(make_system([20], 0).simulate(150))
    assert (model.leaders_, model.rank_) == ([], 0)
    assert (model.labels_ == -1).all()
    assert_array_equal(model.granger_matrix_, np.eye(20, dtype=bool))
    assert "none found" in model.summary()
    assert np.isfinite(model.forecast_interval(2)).all()


@pytest.mark.parametrize("correlation", [0, 0.4, 0.7])
def test_correlated_noise_makes_no_leaders(correlation):
    runs = [recovery.finds_no_leader(30, 130, correlation, seed) for seed in range(20)]
    assert sum(runs) >= 19


def test_accuracy_is_near_that_of_the_true_graph():
    runs = [recovery.recover(recovery.uneven(seed), 200, seed) for seed in range(5)]
    assert np.mean([run["MSE ÷ oracle"] for run in runs]) < 1.03
    assert np.mean([run["selection error"] for run in runs]) < 0.03


def test_a_fully_connected_system_is_forecast_as_well_as_by_ridge():
    assert np.mean([recovery.against_ridge(130, seed) for seed in range(4)]) < 1.05


@pytest.mark.parametrize("overlap", ["n_shared_leaders", "n_dual_followers"])
def test_overlapping_clusters_are_found(overlap):
    system = make_system([12] * 4, 2, strength=0.4, **{overlap: 2})
    model = CLVAR().fit(system.simulate(400))
    assert model.rank_ == 4
    assert_array_equal(model.granger_matrix_, system.granger_matrix)
    n_blended = (np.count_nonzero(model.memberships_, axis=1) == 2).sum()
    assert n_blended == (2 if overlap == "n_dual_followers" else 0)


def test_many_spare_lags_hide_no_leader():
    system = make_system([6], 1, lags=1, strength=0.3)
    assert CLVAR(lags=40).fit(system.simulate(400)).leaders_ == [0]


def test_a_leader_with_a_long_delay_is_found():
    y = np.random.default_rng(0).standard_normal((400, 12))
    y[11:, 1:6] += 0.5 * y[:-11, :1]
    model = CLVAR(lags=12).fit(y)
    assert model.leaders_ == [0]
    assert_allclose(model.coefs_[10, 1:6, 0], 0.5, atol=0.2)


def awkward_table(rng):
    """A small table with some of: twins, constants, exact cycles, spikes and walks."""
    n_rows, n_series = rng.choice([10, 14, 40, 90]), rng.choice([1, 2, 3, 9, 60])
    y = rng.standard_normal((n_rows, n_series))
    time = np.arange(n_rows)
    kinds = [y[:, 0], np.roll(y[:, 0], 1), 0 * time, time, time % 2, time == 7]
    kinds += [y[:, 0].cumsum(), 1.3**time]
    for column in rng.choice(n_series, rng.integers(n_series + 1)):
        y[:, column] = kinds[rng.integers(len(kinds))]
    return y


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(40))
def test_awkward_tables_get_a_finite_fit(seed):
    rng = np.random.default_rng(seed)
    y = awkward_table(rng)
    n_series = y.shape[1]
    known = [{}, {"rank": 1}, {"clusters": rng.integers(-1, 3, n_series)}][seed % 3]
    model = CLVAR(lags=rng.choice([1, 2, 5]), **known).fit(y)
    assert np.isfinite(model.predict(y)).all()
    assert not set(model.leaders_) & set(np.flatnonzero(np.ptp(y, axis=0) == 0))


def test_the_walk_finds_the_bottom_of_a_slanted_bowl():
    def bowl(points):
        x, y = points.T
        return (1 + (x - y - 3) ** 2 + 0.1 * (x + y - 41) ** 2)[:, None]

    axes = [Axis(np.arange(50.0), start=5)] * 2
    tried, errors = walk_lattice(axes, np.array([[1, 0], [0, 1], [1, 1]]), bowl)
    assert tried[errors.argmin()].tolist() == [22, 19]
    assert len(tried) < 100


@pytest.mark.skipif(not DATA_FOLDER.is_dir(), reason="CLVAR_DATA names no folder")
@pytest.mark.parametrize("panel", PANELS)
def test_real_panels(panel):
    rows = window(panel)
    blend = AutoVAR().fit(rows.train)
    errors = {name: rows.error(part) for name, part in blend.estimators_.items()}
    assert errors["CLVAR"] < 1.02 * errors["AR"]
    assert rows.error(blend) < 1.02 * min(errors.values())


@pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")
@pytest.mark.parametrize("rows", [np.s_[:300], np.s_[100:350], np.s_[200:]])
def test_series_that_share_a_filled_gap_do_not_lead_each_other(rows):
    for seed in range(5):
        y = make_system([12], 0, random_state=seed).simulate(400, random_state=seed)
        y[rows, :6] = np.nan
        assert CLVAR(missing="fill", **FIXED).fit(y).leaders_ == []


def test_only_gaps_that_coincide_lower_the_count_of_rows():
    observed = np.ones((100, 4), dtype=bool)
    observed[:61, :2] = False
    observed[61:, 2] = False
    design = LaggedDesign.from_series(Y[:100, :4], 1, observed=observed)
    assert_allclose(effective_rows(design), [39, 39, 99, 99])


@pytest.mark.parametrize("sizes", [[12, 9, 9], [10] * 18], ids=["small", "sampled"])
def test_the_order_of_the_columns_does_not_matter(sizes):
    """Few rows and common noise, so that many choices are close."""
    y = make_system(sizes, 3, noise_correlation=0.5).simulate(90)
    order = np.random.default_rng(0).permutation(y.shape[1])
    given, shuffled = CLVAR().fit(y), CLVAR().fit(y[:, order])
    assert given.leaders_
    assert_array_equal(given.labels_[order], shuffled.labels_)
    assert_allclose(given.forecast(2)[:, order], shuffled.forecast(2), atol=1e-6)


def test_a_default_fit_never_builds_the_inputs_or_a_square_table(monkeypatch):
    monkeypatch.setattr(LaggedDesign, "inputs", None)

    def peak(n_series):
        y = make_system([10] * (n_series // 10), lags=1, strength=0.6).simulate(100)
        tracemalloc.start()
        model = CLVAR(lags=1, n_jobs=1).fit(y)
        bytes_used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert model.rank_ > n_series / 20
        return bytes_used

    # A single K × K table of bytes would make it more than four times.
    assert peak(6000) < 3.3 * peak(2000)


def test_a_refit_is_ridge_on_the_fitted_structure(model):
    design = standard_design(SYSTEM.simulate(200, random_state=1))
    weights = refit(model, design).toarray()
    ridge = model.lam_ * np.tile(np.arange(1, 6) ** model.lag_decay_, 30)
    for target, gamma in enumerate(model.gamma_.repeat(5, axis=1)):
        Z = gamma[:, None] * design.inputs
        v = np.linalg.solve(Z @ Z.T + np.diag(ridge), Z @ design.targets[target])
        assert_allclose(weights[target], gamma * v, atol=1e-9)


def test_a_refit_can_search_again(model):
    other = make_system([30], 1, strength=0.4)
    design = standard_design(other.simulate(400))
    weights = refit(model, design, anew=True).toarray()
    assert_array_equal(weights.reshape(30, 30, 5).any(axis=2), other.granger_matrix)


def test_optimism_is_small_for_a_clear_structure_and_larger_for_a_doubtful_one(model):
    doubtful = CLVAR().fit(make_system([10] * 4, noise_correlation=0.3).simulate(150))
    assert (
        1
        <= result_of(model).solution.optimism
        < 1.01
        < result_of(doubtful).solution.optimism
        < 1.3
    )
