import tracemalloc
from concurrent.futures import CancelledError
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from clvar._data.design import LaggedDesign
from clvar._fitting.paper import even_start
from clvar._parallel import Threads
from clvar._solvers import descent
from clvar._solvers.descent import Descent, Structure
from clvar.datasets import make_system
from tests.support import transcription
from tests.support.descent import (
    Dense,
    descend,
    random_start,
    standard_design,
    true_start,
)

SYSTEM = make_system([5, 5], 1, strength=0.3, random_state=3)
EXACT = 1e-16


def solve(design, start, **options):
    defaults = {"lam": 3, "kappa": 1, "lag_decay": 0, "tol": 1e-7, "max_iter": 500}
    return descend(design, start, **defaults | options)


def assert_is_ridge_solution(design, solution, lam=3, lag_decay=0):
    X, Y = design.inputs.T, design.targets.T
    ridge = lam * np.arange(1.0, design.lags + 1) ** lag_decay
    gamma = transcription.weigh((solution.memberships @ solution.prototypes).T)
    V = transcription.step_V(X, Y, gamma, ridge)
    weights, expected = solution.weights.toarray(), transcription.coefficients(V, gamma)
    assert_allclose(weights, expected.T, atol=1e-9)
    assert_array_equal(weights != 0, expected.T != 0)
    objective = transcription.objective(X, Y, V, gamma, ridge)
    assert solution.objective_path[-1] == pytest.approx(objective, rel=1e-10)


@pytest.mark.parametrize("n_rows", [30, 150], ids=["dual", "primal"])
@pytest.mark.parametrize("kappa", [0.5, 4.0])
def test_rank_one_follows_algorithm_1_step_by_step(n_rows, kappa):
    design = standard_design(SYSTEM.simulate(n_rows))
    start = even_start(np.zeros(10, dtype=int), 1)
    steps = transcription.algorithm_1(
        design.inputs.T, design.targets.T, np.full(5, 3.0), kappa, EXACT
    )
    for n_iter, (alpha, W, objective) in enumerate(islice(steps, 5), start=1):
        ours = solve(design, start, kappa=kappa, tol=0, max_iter=n_iter)
        assert_allclose(ours.prototypes[0], alpha, atol=1e-5)
        assert_allclose(ours.weights.toarray(), W.T, atol=1e-5)
        assert ours.objective_path[-1] == pytest.approx(objective, rel=1e-7)


@pytest.mark.parametrize("n_rows", [33, 150], ids=["dual", "primal"])
@pytest.mark.parametrize("kind", ["soft", "even", "known"])
def test_follows_algorithm_2_step_by_step(n_rows, kind):
    design = standard_design(SYSTEM.simulate(n_rows))
    start = random_start(10, 3, kappa=2)
    if kind != "soft":
        start = Dense(np.full((2, 10), 0.2), np.eye(2)[np.arange(10) % 2])
    grow = kind != "known"
    X, Y, D, G = design.inputs.T, design.targets.T, start[0].T, start[1].T
    steps = transcription.algorithm_2(X, Y, 3.0 * np.arange(1, 6), 2, D, G, EXACT, grow)
    for n_iter, (D, G, W, objective) in enumerate(islice(steps, 4), start=1):
        ours = solve(
            design, start, kappa=2, lag_decay=1, tol=0, max_iter=n_iter, grow=grow
        )
        assert_allclose(ours.prototypes, D.T, atol=1e-5)
        assert_allclose(ours.memberships, G.T, atol=1e-5)
        assert_allclose(ours.weights.toarray(), W.T, atol=1e-5)
        assert ours.objective_path[-1] == pytest.approx(objective, rel=1e-7)


@pytest.mark.parametrize("seed", range(60))
def test_invariants_hold_on_random_problems(seed):
    rng = np.random.default_rng(seed)
    n_series, lags, n_rows = rng.integers([1, 1, 12], [14, 11, 90])
    y = rng.normal(size=(n_rows + lags, n_series))
    y[1:] += 0.6 * y[:-1, :1]
    y[:, -1] = y[:, 0] if seed % 5 == 0 else y[:, -1] * (seed % 5 != 1)
    design = LaggedDesign.from_series(y, lags)
    start = random_start(n_series, rng.integers(1, n_series + 1), seed=seed)
    for shares in start:
        shares *= rng.random(shares.shape) < rng.choice([0.3, 1.0])
    start.prototypes[:, 0] += 0.1
    lam, kappa = 10 ** rng.uniform([-1, -0.5], [2, 0.8])
    lag_decay, grow = rng.choice([0, 2]), seed % 2 == 0
    solution = solve(
        design, start, lam=lam, kappa=kappa, lag_decay=lag_decay, grow=grow
    )

    path = solution.objective_path
    assert (np.diff(path) <= 1e-11 * path[0]).all()
    assert solution.prototypes.min() >= 0
    assert solution.memberships.min() >= 0
    assert_allclose(solution.prototypes.sum(axis=1), kappa)
    assert_allclose(solution.memberships.sum(axis=1), start.memberships.any(axis=1))
    assert_is_ridge_solution(design, solution, lam, lag_decay)
    if not grow:
        assert not solution.prototypes[start.prototypes == 0].any()
        assert not solution.memberships[start.memberships == 0].any()


def test_many_tasks_in_one_group_follow_algorithm_1():
    design = standard_design(make_system([70], 2, lags=1).simulate(120), lags=1)
    steps = transcription.algorithm_1(
        design.inputs.T, design.targets.T, np.full(1, 3.0), 1.0, 1e-12
    )
    alpha, W, _ = next(islice(steps, 1, None))
    ours = solve(design, even_start(np.zeros(70, dtype=int), 1), tol=0, max_iter=2)
    assert_allclose(ours.prototypes[0], alpha, atol=1e-5)
    assert_allclose(ours.weights.toarray(), W.T, atol=1e-5)


def test_systems_too_large_for_the_cache_kernels_are_solved_alike():
    design = standard_design(SYSTEM.simulate(500), lags=65)
    start = even_start(np.zeros(10, dtype=int), 1)
    assert_is_ridge_solution(design, solve(design, start, max_iter=1))


def test_zeros_are_exact_and_true_links_remain():
    design = standard_design(SYSTEM.simulate(2000))
    solution = solve(design, even_start(SYSTEM.labels, 2), lam=100)
    links = solution.weights.toarray().reshape(10, 10, 5).any(axis=2)
    assert solution.converged
    assert links[SYSTEM.granger_matrix].all()
    assert links.mean() < 0.3
    assert np.count_nonzero(solution.prototypes) <= 4


def test_the_papers_even_start_is_a_saddle():
    design = standard_design(SYSTEM.simulate(200))
    saddle = solve(design, Dense(np.ones((2, 10)), np.ones((10, 2))))
    assert_array_equal(saddle.prototypes[0], saddle.prototypes[1])
    broken = solve(design, even_start(SYSTEM.labels, 2))
    assert broken.objective_path[0] == pytest.approx(saddle.objective_path[0])
    assert broken.objective_path[-1] < saddle.objective_path[-1] - 1


@pytest.mark.parametrize("grow", [False, True])
@pytest.mark.parametrize("rank", [0, 2])
def test_without_leaders_it_is_ridge_on_own_lags(rank, grow):
    design = standard_design(SYSTEM.simulate(60))
    start = Dense(np.zeros((rank, 10)), np.ones((10, rank)))
    solution = solve(design, start, lag_decay=2, grow=grow)
    assert solution.converged
    assert solution.weights.nnz == 50
    assert_is_ridge_solution(design, solution, lag_decay=2)


def test_unlinked_clusters_give_one_result_on_any_number_of_threads():
    system = make_system([10] * 14 + [5], [2] * 14 + [0], lags=1)
    design = standard_design(system.simulate(100), lags=1)
    start = true_start(system)
    start.memberships[15, 12] = 1.0
    alone = solve(design, start, grow=False)
    with Threads(2) as threads:
        shared = solve(design, start, grow=False, threads=threads)
    assert_array_equal(shared.objective_path, alone.objective_path)
    assert_array_equal(shared.weights.toarray(), alone.weights.toarray())
    assert_is_ridge_solution(design, alone)


def test_a_fixed_support_needs_no_square_array():
    n_series = 2000
    y = np.random.default_rng(0).normal(size=(30, n_series))
    design = LaggedDesign.from_series(y, 2)
    start = Dense(np.eye(2, n_series) + np.eye(2, n_series, 2), np.ones((2000, 2)))
    tracemalloc.start()
    solve(design, start, grow=False, max_iter=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * n_series**2


def test_solving_leaves_the_start_for_the_next_penalty():
    design, start = standard_design(SYSTEM.simulate(80)), random_start(10, 3)
    shared = Descent(design, Structure.of(*start))
    options = {"kappa": 1, "lag_decay": 0, "tol": 1e-7, "max_iter": 500}
    shared.solve(lam=100, **options)
    assert_array_equal(
        shared.solve(lam=3, **options).objective_path,
        solve(design, random_start(10, 3)).objective_path,
    )


@pytest.mark.parametrize("n_rows", [20, 200])
@pytest.mark.parametrize(
    "options",
    [{"lam": 1e-300}, {"lam": 1e300}, {"kappa": 1e200}, {"kappa": 1e-200}],
    ids=str,
)
def test_extreme_penalties_on_collinear_series_stay_finite(n_rows, options):
    y = SYSTEM.simulate(n_rows)
    y[:, 1], y[:, 2] = y[:, 0], 0.0
    design = LaggedDesign.from_series(1e12 * y, 5)
    solution = solve(design, random_start(10, 2), max_iter=20, **options)
    errors = np.square(design.residuals(solution.weights)).sum()
    assert errors <= np.square(design.targets).sum() * (1 + 1e-9)
    assert np.isfinite(solution.objective_path).all()


def test_a_long_descent_can_be_interrupted(monkeypatch):
    def cancel():
        raise CancelledError

    design = standard_design(make_system([10] * 3).simulate(200))
    monkeypatch.setattr(descent, "checkpoint", cancel)
    with pytest.raises(CancelledError):
        solve(design, random_start(30, 3), lam=0.01, tol=0)
