"""The search's kernels, against the textbook formulas in T × T form."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gammaln

from clvar._data.design import LaggedDesign
from clvar._kernels.partition import Partition
from clvar._kernels.screening import shortlist, top_eigenvalues
from clvar._kernels.stepwise import Stepwise
from clvar._parallel import Threads, checkpoint
from clvar._solvers.descent import Structure
from clvar._solvers.search import scorer as scorer_module
from clvar._solvers.search.groups import Group, pack, starts_of
from clvar._solvers.search.penalties import HeldOut
from clvar._solvers.search.scorer import Scorer
from clvar.datasets import make_system
from tests.support.descent import descend

K = 12
GROUPS = [
    Group((), np.array([0, 5])),
    Group((0,), np.array([0])),
    Group((0, 1, 7), np.array([1, 2, 3, 4, 11])),
    Group(tuple(range(K)), np.arange(K)),
]


def lagged(lags, n_rows=60):
    y = make_system([6, 6], 2, lags=min(lags, 3)).simulate(n_rows + lags)
    return LaggedDesign.from_series(y, lags)


@pytest.fixture(params=product([1, 3, 9], ["stored Gram", "no Gram"]), ids=str)
def scorer(request, monkeypatch):
    lags, gram = request.param
    if gram == "no Gram":
        monkeypatch.setattr(scorer_module, "MAX_GRAM_INPUTS", 0)
    with Threads(1) as threads:
        yield Scorer(lagged(lags), threads)


@pytest.mark.parametrize("n_rows", [512, 513, 1300])
def test_products_over_several_spans_of_rows_equal_the_gram_matrix(n_rows, monkeypatch):
    design = lagged(3, n_rows)
    with Threads(1) as threads:
        stored = Scorer(design, threads).evidence(GROUPS)
        monkeypatch.setattr(scorer_module, "MAX_GRAM_INPUTS", 0)
        assert_allclose(Scorer(design, threads).evidence(GROUPS), stored, rtol=1e-10)


def covariance(scorer, leaders, task):
    """I + X V Xᵀ"""
    own, leader = scorer.variances(scorer.prior)
    variances = {source: leader[source] for source in leaders} | {task: own[task]}
    blocks = scorer.design.blocks
    terms = (blocks[source].T * v @ blocks[source] for source, v in variances.items())
    return np.eye(scorer.design.n_rows) + sum(terms)


def evidence(scorer, leaders, task):
    matrix, y = covariance(scorer, leaders, task), scorer.design.targets[task]
    fit = len(y) * np.log(y @ np.linalg.solve(matrix, y))
    return -0.5 * (fit + np.linalg.slogdet(matrix)[1])


def test_evidence_is_the_log_marginal_likelihood(scorer):
    expected = [evidence(scorer, g.leaders, k) for g in GROUPS for k in g.tasks]
    assert_allclose(scorer.evidence(GROUPS)[0], expected, atol=1e-5)


def test_residuals_are_those_of_the_posterior_mean(scorer):
    targets = scorer.design.targets
    expected = [
        np.linalg.solve(covariance(scorer, group.leaders, task), targets[task])
        for group in GROUPS
        for task in group.tasks
    ]
    assert_allclose(scorer.residuals(GROUPS), expected, atol=1e-9)


@pytest.mark.parametrize("first", [(3,), (0, 8, 9), tuple(range(K))])
def test_stepwise_ends_where_no_single_change_pays(scorer, first):
    members, pool = np.arange(6), np.arange(K)
    chosen = np.isin(pool, first)
    gains, promise = np.empty((len(members), K)), np.empty(K)
    packed = (*pack([pool]), *pack([members]))
    variances = scorer.variances(scorer.prior)
    Stepwise(scorer.moments, packed, *variances, scorer.charges, checkpoint).choose(
        np.ones(1), chosen.view(np.uint8), gains.ravel(), promise
    )

    def each(leaders):
        return np.array([evidence(scorer, leaders, task) for task in members])

    def total(leaders):
        return each(leaders).sum() - scorer.charges[len(leaders)]

    final = set(pool[chosen].tolist())
    neighbours = [final ^ {source} for source in range(K)]
    expected = np.transpose([each(leaders) - each(final) for leaders in neighbours])
    assert_allclose(gains, expected, atol=1e-5)
    assert_allclose(promise, expected.clip(min=0).sum(axis=0), atol=1e-4)
    assert total(final) >= max(total(some) for some in [*neighbours, first] if some)


@pytest.mark.parametrize("seed", range(20))
def test_a_partition_ends_where_no_task_gains_by_moving(seed):
    rng = np.random.default_rng(seed)
    n_tasks, n_clusters, most = 15, 5, rng.integers(1, 5)
    scores = 3 * rng.standard_normal((n_clusters, n_tasks))
    charges = np.append(0, rng.uniform(1, 6, n_clusters - 1))
    member_charges = np.append(0, rng.uniform(0, 1, n_clusters - 1))

    def total(labels):
        sizes = np.bincount(labels, minlength=n_clusters)
        if np.count_nonzero(sizes[1:]) > most:
            return -np.inf
        priors = gammaln(sizes.clip(min=1)) - charges - member_charges * (sizes - 1)
        fit = scores[labels, np.arange(n_tasks)].sum()
        return fit + gammaln(sizes[0] + 1) + priors[1:][sizes[1:] > 0].sum()

    starts, tasks = pack([np.arange(n_tasks)] * n_clusters)
    choice, parents = np.arange(n_tasks), np.full((n_clusters, 2), -1, np.intp)
    offers = starts, tasks, scores.ravel()
    partition = Partition(offers, charges, member_charges, parents, choice, most)
    moves = [c * n_tasks + np.flatnonzero(scores[c] > scores[0]) for c in range(1, 5)]
    partition.improve(*pack(moves))

    labels = choice // n_tasks
    assert partition.total == pytest.approx(total(labels))
    assert partition.total >= total(np.zeros(n_tasks, int))
    for task, cluster in product(range(n_tasks), {0, *labels}):
        moved = np.where(np.arange(n_tasks) == task, cluster, labels)
        assert total(moved) <= partition.total + 1e-5


def test_a_shortlist_has_the_required_columns_and_then_the_best():
    scores = np.random.default_rng(0).standard_normal((6, 30)).astype(np.float32)
    rows, required = np.array([1, 2, 4]), np.array([7, 3])
    out = np.empty(8, np.intp)
    shortlist(scores, (*pack([rows]), *pack([required])), starts_of([8]), out)
    ranked = np.argsort(-scores[rows].clip(min=0).sum(axis=0))
    assert out.tolist() == [7, 3, *ranked[~np.isin(ranked, required)][:6]]


def test_the_top_eigenvalue_of_a_common_shock():
    rng = np.random.default_rng(0)
    signs = rng.choice([-1, 1], (20, 1))
    vectors = rng.standard_normal((20, 100)) + signs * rng.standard_normal(100)
    groups, out = [np.arange(20), np.array([3])], np.empty(2)
    top_eigenvalues(vectors, *pack(groups), out)
    expected = [np.linalg.norm(vectors[rows], 2) ** 2 for rows in groups]
    assert_allclose(out, expected, rtol=1e-4)


def test_held_out_errors_are_those_of_the_descents_first_step():
    train, test = lagged(3).split(np.arange(20), np.arange(20, 60))
    prototypes, memberships = np.zeros((2, K)), np.zeros((K, 2))
    prototypes[0, [0, 1]], prototypes[1, [1, 6, 7]] = 1, [1, 2, 3]
    memberships[:5, 0], memberships[4:10, 1] = 1, 2
    structure = Structure(prototypes, memberships)
    points = np.array([[5.0, 1.0, 0.0], [0.1, 3.0, 2.0]])
    expected = []
    for lam, kappa, lag_decay in points:
        penalties = {"lam": lam, "kappa": kappa, "lag_decay": lag_decay}
        first = descend(train, structure, **penalties, tol=0, max_iter=1, grow=False)
        expected.append(np.square(test.residuals(first.weights)).mean())
    assert_allclose(HeldOut(train, test, structure).errors(points), expected)
