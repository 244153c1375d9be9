"""The kernel against the mixed model written out with dense matrices."""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import log_ndtr
from scipy.stats import chi2

from clvar._inference.background import LEVELS, Background
from clvar._kernels.granger import Equation, log_tail, screen
from clvar._kernels.workspace import Workspace

K, T = 6, 60
AUTOCORRELATIONS = np.array([0.4, 0, -0.3])


def covariance(X, deviations, without=None):
    others = [x.T * deviations for k, x in enumerate(X) if k != without]
    return np.eye(T) + sum(x @ x.T for x in others)


def projector(V, Z):
    solved = np.linalg.solve(V, Z.T)
    return np.linalg.inv(V) - solved @ np.linalg.solve(Z @ solved, solved.T)


def transcription(X, y, Z, deviations, source, is_exact):
    """The log p-value, from a covariance that never held the source."""
    lags = X.shape[1]
    P = projector(covariance(X, deviations, without=source), Z)
    errors, serial = P @ y, toeplitz(np.r_[1, AUTOCORRELATIONS, np.zeros(T - 4)])
    blocks = [X[source, : n + 1] for n in range(lags)]
    blocks.append(np.arange(lags, 0, -1)[None] @ X[source])
    tests = []
    for x in blocks:
        v = P @ x.T @ np.linalg.solve(x @ P @ x.T, x @ P @ y)
        share = v @ y / (y @ P @ y)
        white = T * np.sum((v * errors) ** 2) / (v @ v) / (errors @ errors)
        ratios = white / (1 + 2 * share * is_exact), v @ serial @ v / (v @ v)
        shares = share / np.array([1, np.maximum(ratios, 1).prod()])
        statistics = -(T - len(Z) - len(x) / 2 - 1) * np.log(1 - shares)
        tests.append(chi2.logsf(statistics, len(x)) + np.log(len(blocks)))
    usual, robust = min(tests, key=lambda test: test[0])
    return robust if usual < np.log(0.2) else usual


def problem(lags, seed=0):
    """Series 1 and 2 lead series 0, whose noise grows with series 2."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(K, lags, T)) + 0.5 * rng.normal(size=T)
    noise = rng.normal(size=T) * (0.5 + np.abs(X[2, 0]))
    return X, 1.5 * X[1, 0] + 0.7 * X[2].mean(axis=0) + noise


def equation_for(X, y, deviations, roles, entry=np.inf, is_exact=False):
    lags, inverse = X.shape[1], np.linalg.inv(covariance(X, deviations))
    df, each = np.r_[1 : lags + 1, 1].astype(np.intp), np.ones(lags + 1)
    grams = X @ inverse @ X.swapaxes(1, 2)
    tests = df, np.log(each / len(each)), entry * each
    work = Workspace(lambda: None)
    equation = Equation(X, X @ inverse, grams, deviations, *tests, T, 3, is_exact, work)
    equation.begin(0, y, inverse @ y, AUTOCORRELATIONS, roles)
    return equation


@pytest.mark.parametrize("lags", [1, 3])
@pytest.mark.parametrize("size", [0, 0.1, 3])
@pytest.mark.parametrize("is_exact", [False, True])
def test_p_values_match_the_transcription(lags, size, is_exact):
    X, y = problem(lags)
    deviations = size / np.arange(1.0, lags + 1)
    roles, log_p = np.array([0, 1, 0, 0, 0, 0], np.intc), np.zeros(K)
    equation = equation_for(X, y, deviations, roles, is_exact=is_exact)
    equation.survey(np.arange(K), log_p)
    equation.test_parents(log_p)
    expected = [transcription(X, y, X[0], deviations, 1, is_exact)]
    given = np.vstack([X[0], X[1, :1]])
    expected += [
        transcription(X, y, given, deviations, j, is_exact) for j in range(2, K)
    ]
    assert np.isnan(log_p[0])
    np.testing.assert_allclose(log_p[1:], expected, rtol=1e-7)


def test_a_parent_is_tested_given_the_series_that_could_stand_in_for_it():
    X, y = problem(2)
    X[3] = X[1] + 0.05 * np.random.default_rng(1).normal(size=(2, T))
    roles, log_p = np.zeros(K, np.intc), np.zeros(K)
    equation = equation_for(X, y, np.zeros(2), roles, entry=15.0)
    assert equation.survey(np.arange(K), log_p)
    assert log_p[[1, 3]].max() < np.log(0.01)
    assert np.count_nonzero(roles[[1, 3]] > 0) == 1
    equation.survey(np.arange(K), log_p)
    equation.test_parents(log_p)
    assert log_p[[1, 3]].min() > np.log(0.05)


def test_one_coincidence_makes_no_parent():
    X, y = problem(1)
    X[4, 0, 7] = y[7] = 100
    roles = np.zeros(K, np.intc)
    equation = equation_for(X, y, np.zeros(1), roles, entry=15.0)
    assert not equation.survey(np.arange(K), np.zeros(K))


def test_the_screen_gives_the_test_that_passes_entry_by_most():
    X, y = problem(3)
    scores, grams = X @ (y / y.std()), X @ X.swapaxes(1, 2)
    entry, log_weights = np.array([1.0, 1.5, 2.0]), np.log([0.5, 0.3, 0.2])
    rough = screen(np.float32(scores[None]), grams, log_weights, entry)[0]
    for u, S, log_p in zip(scores, grams, rough, strict=True):
        nested = [u[:n] @ np.linalg.solve(S[:n, :n], u[:n]) for n in (1, 2, 3)]
        tests = chi2.logsf(nested, [1, 2, 3]) - log_weights
        assert log_p == pytest.approx(tests[np.argmax(nested - entry)])


def test_tails_match_scipy_and_go_on_where_it_underflows():
    log_tails = np.vectorize(log_tail)
    df, x = np.meshgrid(np.array([1, 2, 3, 6, 25, 400]), [0, 0.3, 9, 80, 1190, 1300.0])
    np.testing.assert_allclose(log_tails(df, x), chi2.logsf(x, df), 1e-9, 1e-12)
    far = log_tails(np.array([[1, 2, 400]]), np.full((1, 3), 1e5))[0]
    np.testing.assert_allclose(far[:2], [np.log(2) + log_ndtr(-(1e5**0.5)), -5e4])
    assert -5e4 < far[2] < -4e4


@pytest.mark.parametrize("lags", [2, 12], ids=["more rows", "more inputs"])
def test_the_background_is_that_of_greatest_restricted_likelihood(lags):
    X, y = problem(lags)
    background, Z, deviances = Background(X, y[None]), X[0], []
    for level in range(len(LEVELS)):
        V = covariance(X, background.deviations[level])
        np.testing.assert_allclose(V @ background.solve(level, y), y, atol=1e-7)
        matrices = V, Z @ np.linalg.solve(V, Z.T)
        logs = sum(np.linalg.slogdet(matrix)[1] for matrix in matrices)
        deviances.append(logs + (T - lags) * np.log(y @ projector(V, Z) @ y))
    own = lags * (np.arange(K) == 0)
    assert background.likeliest_level(own, 0, T) == np.argmin(deviances) > 0
