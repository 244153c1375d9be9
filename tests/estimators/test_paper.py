import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.metrics import adjusted_rand_score

from benchmarks.panels import window
from clvar import AR, CLVAR, LassoVAR
from clvar._fitting.paper import break_tie, even_start
from clvar.datasets import make_system, paper_system
from clvar.exceptions import GridEdgeWarning
from clvar.metrics import edge_share
from tests.support.descent import descend, standard_design

Y = paper_system(3).simulate(155)


@pytest.fixture(scope="module")
def tuned():
    return CLVAR(method="paper", n_jobs=2).fit(Y)


def test_default_grid_is_the_published_one(tuned):
    grid = tuned.cv_results_
    assert len(grid) == 15 * 3 * 3
    assert (grid["lam"].min(), grid["lam"].max()) == pytest.approx((1e-4, 1e3))
    assert set(grid["kappa"]) == {0.5, 1, 2}
    assert set(grid["rank"]) == {1, 2, 10}
    assert set(grid["lag_decay"]) == {0}


def test_tuned_model_is_the_direct_fit_at_the_best_point(tuned):
    best = tuned.cv_results_.nsmallest(1, "mean_mse").iloc[0]
    direct = CLVAR(
        method="paper", lam=best["lam"], kappa=best["kappa"], rank=int(best["rank"])
    )
    assert_array_equal(direct.fit(Y).coefs_, tuned.coefs_)


def test_tuning_does_not_depend_on_the_threads(tuned):
    alone = CLVAR(method="paper", n_jobs=1).fit(Y)
    assert_frame_equal(alone.cv_results_, tuned.cv_results_, check_exact=True)


def test_a_score_is_the_error_on_held_out_folds(tuned):
    design, errors = standard_design(Y), []
    point = {"lam": 10.0, "kappa": 2.0, "lag_decay": 0.0}
    for rows in np.split(np.arange(150), 3):
        train, test = design.split(np.setdiff1d(np.arange(150), rows), rows)
        start = even_start(break_tie(train, 2), 2)
        solution = descend(train, start, **point, tol=1e-3, max_iter=1000)
        errors.append(np.mean(test.residuals(solution.weights) ** 2))
    row = tuned.cv_results_.query("9 < lam < 11 and kappa == 2 and rank == 2")
    assert row["mean_mse"].item() == pytest.approx(np.mean(errors))


def test_warns_when_the_best_lam_is_cut_off():
    with pytest.warns(GridEdgeWarning, match="lam"):
        CLVAR(method="paper", lam=[1e-3, 1e-2], kappa=1, rank=1).fit(Y)


def test_the_tie_is_broken_along_the_clusters():
    system = make_system([10] * 4, 2, strength=0.4, shuffle=True)
    labels = break_tie(standard_design(system.simulate(500)), 4)
    assert adjusted_rand_score(system.labels, labels) > 0.7


@pytest.mark.usefixtures("data_folder")
def test_reproduces_the_papers_economic_result():
    """On every fifth of the paper's 20 windows."""
    ratios = []
    for shift in range(2, 20, 5):
        rows = window("macro20", shift)
        model = CLVAR(method="paper").fit(rows.train)
        ratios.append(rows.error(model) / rows.random_walk_error())
    assert np.mean(ratios) == pytest.approx(0.367, abs=0.03)


@pytest.mark.usefixtures("data_folder")
def test_beats_ar_and_lasso_on_the_delaware_with_fewer_edges():
    rows = window("delaware")
    ours, ar, lasso = (
        model.fit(rows.train) for model in (CLVAR(method="paper"), AR(), LassoVAR())
    )
    assert rows.error(ours) < min(rows.error(ar), rows.error(lasso))
    assert edge_share(ours.granger_matrix_) < edge_share(lasso.granger_matrix_)
