from concurrent.futures import CancelledError
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import lasso_path

from clvar._data.design import LaggedDesign
from clvar._solvers import lasso
from clvar._solvers.lasso import GroupedInputs, Path, Stopping, batches, solve_path
from tests.support.penalised import (
    correlated_design,
    group_norms,
    optimality_violation,
    sparse_objectives,
)

pytestmark = pytest.mark.filterwarnings("error")

EXACT = Stopping(tol=1e-12, max_iter=1000)
SHAPES = {"tall": (6, 80), "wide": (20, 25)}


@pytest.fixture(params=["gram", "single precision", "gram blocks"])
def sweeps(request, monkeypatch):
    """Sends a small problem down each of the routes that its size could select."""
    make = GroupedInputs.of
    monkeypatch.setattr(lasso, "keeps_gram", lambda *_: request.param == "gram")
    if request.param == "gram blocks":
        monkeypatch.setattr(
            GroupedInputs, "of", lambda *args: replace(make(*args), single=None)
        )


@pytest.fixture(params=[1, 3], ids=["lasso", "group lasso"])
def width(request):
    return request.param


def solve(design, width, lams, stopping=EXACT, n_jobs=1):
    weights, gaps = solve_path(design, width, lams, stopping, n_jobs)
    return [point.toarray() for point in weights], gaps


def objectives(design, weights, width, lam):
    return sparse_objectives(design.inputs, design.targets, weights, width, lam)


@pytest.mark.usefixtures("sweeps")
@pytest.mark.parametrize("shape", SHAPES)
def test_the_lasso_agrees_with_scikit_learn(shape):
    design, lams = correlated_design(*SHAPES[shape]), np.geomspace(60, 1, 6)
    ours, _ = solve(design, 1, lams)
    for k, target in enumerate(design.targets[:6]):
        alphas = lams / (2 * design.n_rows)
        theirs = lasso_path(
            design.inputs.T, target, alphas=alphas, tol=1e-13, max_iter=10**6
        )[1].T
        assert_allclose([point[k] for point in ours], theirs, atol=1e-7)
        assert_array_equal([point[k] != 0 for point in ours], theirs != 0)


@pytest.mark.usefixtures("sweeps")
@pytest.mark.parametrize("shape", SHAPES)
def test_the_optimality_conditions_hold_along_a_path(shape, width):
    design, lams = correlated_design(*SHAPES[shape]), np.geomspace(100, 0.01, 9)
    path, gaps = solve(design, width, lams)
    assert gaps.max() <= EXACT.tol
    for weights, lam in zip(path, lams, strict=True):
        assert optimality_violation(design, weights, width, lam) < 1e-4


@pytest.mark.usefixtures("sweeps")
@pytest.mark.parametrize("seed", range(12))
def test_random_problems_with_twins_constants_and_odd_units(seed):
    rng = np.random.default_rng(seed)
    n_series, n_rows, lags = rng.integers([3, 3, 1], [15, 60, 6])
    y = rng.standard_normal((n_rows + lags, n_series)).cumsum(axis=0)
    y[:, 1], y[:, 2] = y[:, 0], 0
    unit = 10.0 ** rng.integers(-14, 15)
    design = LaggedDesign.from_series(y * unit, lags)
    lam = unit**2 * 10 ** rng.uniform(-1, 2)
    for width in 1, lags:
        (weights,), _ = solve(design, width, [lam])
        assert optimality_violation(design, weights, width, lam) < 1e-3
        assert not weights[2].any()
        assert not weights[:, 2 * lags : 3 * lags].any()


def test_a_system_too_large_for_its_gram_matrix(width):
    design = correlated_design(340, 20)
    assert GroupedInputs.of(design.inputs, width).gram is None
    (weights,), _ = solve(design, width, [15.0])
    assert optimality_violation(design, weights, width, 15.0) < 1e-4


@pytest.mark.usefixtures("sweeps")
@pytest.mark.parametrize("stopping", [Stopping(1e-2, 1000), Stopping(0, 1)])
def test_the_gap_bounds_the_distance_to_the_minimum(width, stopping):
    design = correlated_design(20, 25)
    (rough,), gaps = solve(design, width, [2.0], stopping)
    (best,), _ = solve(design, width, [2.0])
    excess = 1 - objectives(design, best, width, 2) / objectives(
        design, rough, width, 2
    )
    assert excess.max() > 1e-9
    assert (excess <= gaps + 1e-12).all()
    assert (gaps.max() <= stopping.tol) == (stopping.max_iter > 1)


def test_the_first_weight_enters_where_theory_says(width):
    design = correlated_design(6, 80)
    largest = 2 * group_norms(design.targets @ design.inputs.T, width).max()
    (above, below), _ = solve(design, width, [1.001 * largest, 0.999 * largest])
    assert not above.any()
    assert np.count_nonzero(below) == width


@pytest.mark.usefixtures("sweeps")
def test_a_vanishing_penalty_gives_least_squares(width):
    design = correlated_design(6, 80)
    (weights,), gaps = solve(design, width, [1e-14], Stopping(1e-6, 1000))
    assert gaps.max() <= 1e-6
    assert_allclose(weights, design.targets @ np.linalg.pinv(design.inputs), atol=1e-6)


def test_threads_do_not_change_a_bit(width):
    design = correlated_design(40, 60)
    one, two = (solve(design, width, [20.0, 5.0], n_jobs=n)[0] for n in (1, 2))
    assert_array_equal(one, two)


@pytest.mark.parametrize("n_targets", [1, 16, 17, 100, 513, 5000])
def test_batches_hold_every_target_once(n_targets):
    targets = np.arange(n_targets)
    assert_array_equal(np.hstack([targets[b] for b in batches(n_targets)]), targets)


def test_a_path_asks_whether_it_was_interrupted(monkeypatch):
    def interrupted():
        raise CancelledError

    design = correlated_design(6, 80)
    path = Path(GroupedInputs.of(design.inputs, 1), design.targets, EXACT)
    monkeypatch.setattr(lasso, "checkpoint", interrupted)
    with pytest.raises(CancelledError):
        path.descend_to(1.0)
    assert not path.weights.any()
