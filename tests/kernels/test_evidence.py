"""The search's kernels, against the textbook formulas in T × T form."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import comb, gammaln

from clvar._data.design import LaggedDesign
from clvar._data.forbidden import ForbiddenLinks
from clvar._kernels.partition import Partition
from clvar._kernels.proposals import Proposals
from clvar._parallel import Threads, checkpoint
from clvar._solvers.descent import Structure
from clvar._solvers.gram import Gram, moments_of
from clvar._solvers.search import screen as screen_module
from clvar._solvers.search.candidates import Candidates, Penalties
from clvar._solvers.search.evidence import Evidence
from clvar._solvers.search.groups import Groups, Sets
from clvar._solvers.search.ridge import FixedRidge
from clvar._solvers.search.screen import Screen
from clvar._solvers.search.tiles import Tiles
from clvar.datasets import make_system
from tests.support.descent import descend

K = 12
ALONE = Threads(1)
PAIRS = [((), [0, 5]), ((0,), [6]), ((0, 1, 7), [1, 2, 3, 4, 11]), (range(K), [7, 8])]
FORBIDDEN = [(0, 2), (0, 3), (1, 3), (7, 1), (6, 8)]
PENALTIES = Penalties(np.log(comb(K, range(K + 1))), np.resize([0, 3, -0.5], K))


def as_groups(pairs):
    return Groups(
        *(
            Sets.of([np.array(s, np.intp) for s in side])
            for side in zip(*pairs, strict=True)
        )
    )


def lagged(lags, kind="plain", n_rows=60):
    y = make_system([6, 6], 2, lags=min(lags, 3)).simulate(n_rows + lags)
    if kind == "plain":
        return LaggedDesign.from_series(y, lags)
    rng = np.random.default_rng(0)
    times = np.delete(np.arange(lags, len(y)), [4, 20, 21])
    return LaggedDesign.from_series(
        y,
        lags,
        times,
        rng.standard_normal((len(y), 2)),
        row_scale=rng.uniform(0.5, 1, len(times)),
        carried=rng.uniform(0, 1, K),
        effective_sample_fraction=rng.uniform(0.5, 1, K),
        forbidden=ForbiddenLinks.read(FORBIDDEN, [*range(K)]),
    )


@pytest.fixture(params=product([1, 3, 9], ["plain", "everything"], [0, 1]), ids=str)
def evidence(request):
    lags, kind, has_gram = request.param
    design = lagged(lags, kind)
    return Evidence(design, Gram.of(design, ALONE) if has_gram else None, ALONE)


def covariance(evidence, leaders, series):
    """I + X V Xᵀ"""
    design, (own, leader) = evidence.design, evidence.variances()
    barred = FORBIDDEN if design.forbidden else []
    variances = {b: leader for b in leaders if (b, series) not in barred}
    units, blocks = evidence.moments.units, design.blocks
    return np.eye(design.n_rows) + sum(
        blocks[b].T * (v / units[b]) @ blocks[b]
        for b, v in (variances | {series: own}).items()
    )


def textbook(evidence, leaders, series):
    matrix, y = covariance(evidence, leaders, series), evidence.design.targets[series]
    shares = evidence.design.effective_sample_fraction
    count = len(y) * (1 if shares is None else shares[series])
    fit = count * np.log(y @ np.linalg.solve(matrix, y))
    return -0.5 * (fit + np.linalg.slogdet(matrix)[1])


def test_evidence_is_the_log_marginal_likelihood(evidence):
    expected = [textbook(evidence, some, k) for some, series in PAIRS for k in series]
    assert_allclose(evidence.of(as_groups(PAIRS))[0], expected, atol=1e-5)


def test_the_fit_is_that_of_the_posterior_mean(evidence):
    evidence.update_fit(as_groups(PAIRS))
    for leaders, series in PAIRS:
        for k in series:
            y = evidence.design.targets[k]
            expected = np.linalg.solve(covariance(evidence, leaders, k), y)
            assert_allclose(y - evidence.fit[k], expected, atol=1e-9)


def test_a_gram_matrix_over_several_spans_of_rows():
    design = lagged(3, "everything", 2500)
    gram = Gram.of(design, ALONE)
    assert_allclose(gram.inputs, design.inputs @ design.inputs.T, atol=1e-8)
    assert_allclose(gram.cross, design.targets @ design.inputs.T, atol=1e-8)


def scored(evidence, pairs, residuals=None):
    """Proposals on these clusters. Their members' noise is by default unrelated."""
    screen = Screen(evidence, Tiles(ALONE))
    proposals = Proposals(
        evidence.moments,
        as_groups([((), []), *pairs]),
        evidence.variances(),
        PENALTIES,
        evidence.of(evidence.leaderless)[0],
        np.eye(K, evidence.design.n_rows) if residuals is None else residuals,
        screen.by_series(),
        screen.by_source(),
    )
    proposals.score(slice(0, len(pairs) + 1))
    return proposals


@pytest.mark.parametrize("first", [(3,), (0, 8, 9), tuple(range(K))])
def test_stepwise_ends_where_no_single_change_pays(evidence, first):
    def total(leaders):
        fit = sum(textbook(evidence, leaders, k) for k in range(6))
        return (
            fit
            - PENALTIES.by_count[len(leaders)]
            - PENALTIES.by_source[[*leaders]].sum()
        )

    proposals = scored(evidence, [(first, range(6))])
    proposals.refine(slice(0, 2))
    final = {*Sets(*proposals.collect()[0]).at(1).tolist()}
    neighbours = [final ^ {source} for source in range(K)]
    assert total(final) >= max(total(some) for some in [*neighbours, first] if some)


def test_every_proposal_has_its_exact_gains(evidence):
    proposals = scored(evidence, [((0, 6), range(10)), ((1,), [10])])
    n_starts = proposals.plan(np.ones(3, bool), as_groups([((7,), [11])]))
    proposals.propose(slice(0, n_starts))
    found = Candidates.collect(proposals, PENALTIES)
    assert found.leaders.n_sets > 4
    expected = [
        textbook(evidence, found.leaders.at(c), k) - textbook(evidence, (), k)
        for c, k in zip(found.clusters, found.scored.items, strict=True)
    ]
    assert_allclose(found.gains, expected, atol=1e-5)


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_the_members_correlation_is_measured_whatever_their_signs(correlation):
    rng = np.random.default_rng(0)
    noise = np.sqrt(1 - correlation) * rng.standard_normal((K, 3000))
    noise += np.sqrt(correlation) * rng.choice([-1, 1], (K, 1)) * rng.normal(size=3000)
    noise /= np.linalg.norm(noise, axis=1, keepdims=True)
    evidence = Evidence(lagged(1, n_rows=3000), None, ALONE)
    found = Candidates.collect(scored(evidence, [((0,), range(K))], noise), PENALTIES)
    assert found.correlations[1] == pytest.approx(correlation, abs=0.02)


@pytest.mark.parametrize("correlation", [0, 1])
@pytest.mark.parametrize("seed", range(20))
def test_a_partition_ends_where_no_series_gains_by_moving(seed, correlation):
    rng = np.random.default_rng(seed)
    n_series, n_clusters, most = 15, 5, rng.integers(1, 5)
    gains = 3 * rng.standard_normal((n_clusters, n_series))
    gains[0] = 0
    penalties = np.append(0, rng.uniform(1, 4, n_clusters - 1))

    def total(labels):
        sizes = np.bincount(labels, minlength=n_clusters)
        if np.count_nonzero(sizes[1:]) > most:
            return -np.inf
        priors = gammaln(sizes.clip(min=1)) - penalties * sizes**correlation
        fit = gains[labels, np.arange(n_series)].sum()
        return fit + gammaln(sizes[0] + 1) + priors[1:][sizes[1:] > 0].sum()

    # Series with one and the same noise, on so many rows that sampling adds nothing.
    residuals = (
        np.eye(n_series, 20000)
        if correlation == 0
        else np.full((n_series, 20000), 20000**-0.5)
    )
    scored = Sets.of(np.argsort(-gains, axis=1, kind="stable"))
    candidates = Candidates(
        leaders=None,
        scored=scored,
        n_members=(gains > 0).sum(axis=1),
        penalties=penalties,
        correlations=np.full(n_clusters, float(correlation)),
        with_previous=None,
        clusters=scored.owners,
        second_clusters=0 * scored.owners,
        gains=gains[scored.owners, scored.items],
        residuals=residuals,
    )
    choice = np.arange(n_series)
    partition = Partition(candidates, residuals, choice, most, checkpoint)
    partition.improve(np.array([[c, c + 1] for c in range(1, n_clusters)]))

    labels = scored.owners[choice]
    assert partition.objective == pytest.approx(total(labels), abs=0.02)
    assert total(labels) >= total(np.zeros(n_series, int))
    for series, cluster in product(range(n_series), {0, *labels}):
        moved = np.where(np.arange(n_series) == series, cluster, labels)
        assert total(moved) <= total(labels) + 0.02


def test_the_screen_keeps_each_series_best_allowed_sources(evidence, monkeypatch):
    for name, size in (
        ("SOURCES_KEPT", 3),
        ("SERIES_PER_TILE", 5),
        ("SOURCES_AT_ONCE", 7),
    ):
        monkeypatch.setattr(screen_module, f"_{name}", size)
    screen, design = Screen(evidence, Tiles(ALONE)), evidence.design
    residuals = screen.residuals * np.sqrt(evidence.moments.counts)[:, None]
    expected = np.empty((K, K))
    for b, X in enumerate(design.blocks):
        ridge = np.diag(evidence.moments.units[b] / evidence.variances()[1])
        hat = X.T @ np.linalg.solve(X @ X.T + ridge, X)
        expected[:, b] = 0.5 * (np.diag(residuals @ hat @ residuals.T) - np.trace(hat))
    np.fill_diagonal(expected, 0)
    if design.forbidden:
        expected[design.forbidden.mask()] = 0
    expected[expected < np.sort(expected)[:, [-3]].clip(min=0)] = 0

    starts, sources, scores = screen.by_series()
    found = np.zeros((K, K))
    np.add.at(found, (Sets(starts, sources).owners, sources), scores)
    assert_allclose(found, expected, atol=1e-3)
    starts, series, _ = screen.by_source()
    for source in range(K):
        listed = np.unique(Sets(starts, series).at(source))
        assert_array_equal(listed, np.flatnonzero(found[:, source]))


@pytest.mark.parametrize("first_test_row", [20, 30])
@pytest.mark.parametrize("with_gram", [False, True])
@pytest.mark.parametrize("kind", ["plain", "everything"])
def test_a_fixed_ridge_is_the_descents_first_step(kind, with_gram, first_test_row):
    design = lagged(3, kind)
    fold = np.arange(20), np.arange(first_test_row, design.n_rows)
    train, test = design.split(*fold)
    prototypes, memberships = np.zeros((2, K)), np.zeros((K, 2))
    # Enough leaders that a Gram matrix, if there is one, is used.
    prototypes[0, [0, 1]], prototypes[1, [1, 6, 7, 8, 9]] = 1, [1, 2, 3, 2, 1]
    memberships[:5, 0], memberships[4:10, 1] = 1, 2
    start = prototypes, memberships
    ridge = FixedRidge(Structure.of(*start).as_shares())
    gram = Gram.of(design, ALONE) if with_gram else None
    test_errors = ridge.scorer(design, gram, [fold], ALONE)
    for point in np.array([[5.0, 1.0, 0.0], [0.1, 3.0, 2.0]]):
        penalties = dict(zip(["lam", "kappa", "lag_decay"], point, strict=True))
        first = descend(train, start, **penalties, tol=0, max_iter=1, grow=False)
        weights = ridge.weights(moments_of(train, None, ALONE), point)
        assert_allclose(weights.toarray(), first.weights.toarray(), atol=1e-9)
        expected = np.square(test.residuals(first.weights)).mean()
        assert_allclose(test_errors(point[None]), expected)
