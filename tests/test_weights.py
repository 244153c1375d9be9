"""Sparse plus low-rank weights against plain arrays, and the memory that they save."""

import tracemalloc
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

import clvar
from clvar._estimators.base import result_of
from clvar._process import graph
from clvar._summary.tables import strongest_edges
from clvar._weights import SparsePlusLowRank

K, LAGS = 170, 3  # more than one tile


def forms(seed):
    """Each form of weights, with the array that it stands for."""
    rng = np.random.default_rng(seed)
    dense = rng.standard_normal((K, K * LAGS))
    sparse = dense * (rng.random(dense.shape) < 0.01)
    left, right = rng.standard_normal((K, 4)), rng.standard_normal((4, K * LAGS))
    factors = SparsePlusLowRank.from_factors(left, right)
    links = np.random.default_rng(9).random((K, K)) < 0.02
    cut = links.repeat(LAGS, axis=1) * (left @ right)
    return {
        "dense": (SparsePlusLowRank.of(dense), dense),
        "sparse": (SparsePlusLowRank.of(csr_array(sparse)), sparse),
        "both": (factors + csr_array(sparse), left @ right + sparse),
        "cancelling": (
            SparsePlusLowRank(
                csr_array(-cut * (1 + 1e-15)), left, right, csr_array(links)
            ),
            left @ right - cut,
        ),
    }


FORMS, OTHERS = forms(0), forms(1)


def assert_same(weights, expected):
    assert_allclose(weights.toarray(), expected, atol=1e-12)
    links = expected.reshape(K, K, -1).any(axis=2)
    assert_array_equal(graph.link_matrix(weights), links)


@pytest.mark.parametrize("form", FORMS)
def test_products_lags_and_norms(form):
    weights, array = FORMS[form]
    inputs = np.random.default_rng(2).standard_normal((K * LAGS, 5))
    assert_allclose(weights @ inputs, array @ inputs, atol=1e-10)
    assert_allclose(weights @ inputs[:, 0], array @ inputs[:, 0], atol=1e-10)
    assert_same(weights.lag(2), array[:, 1::LAGS])
    norms = np.linalg.norm(array.reshape(K, K, LAGS), axis=2)
    assert_allclose(graph.block_norms(weights).toarray(), norms, atol=1e-12)


@pytest.mark.parametrize(("first", "second"), list(product(FORMS, repeat=2)))
def test_weighted_sums(first, second):
    (a, a_array), (b, b_array) = FORMS[first], OTHERS[second]
    assert_same(np.float64(0.25) * a + b * 2, 0.25 * a_array + 2 * b_array)
    assert_same(a, a_array)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_norms_neither_underflow_nor_overflow(size):
    weights = SparsePlusLowRank.of(size * np.array([[3.0, 4.0]]))
    assert_allclose(graph.block_norms(weights).toarray(), [[5 * size]])


def test_the_strongest_edges_head_the_whole_list():
    y = np.random.default_rng(0).standard_normal((30, K)) * np.arange(1, K + 1)
    model = clvar.RidgeVAR(lags=LAGS, lam=1e4, standardize=False).fit(y)
    n_links, edges = strongest_edges(result_of(model), 7)
    assert n_links == K * (K - 1)
    pd.testing.assert_frame_equal(edges, model.edges()[:7])


def peak_of(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "model",
    [clvar.RidgeVAR(lam=1e4), clvar.MinnesotaVAR(lam_own=9, lam_other=1e4)],
    ids=["ridge", "Minnesota"],
)
def test_a_wide_model_forms_no_square_matrix(model, tmp_path):
    n_series = 2500
    y = np.random.default_rng(0).standard_normal((24, n_series))

    def use():
        model.set_params(lags=2, n_jobs=1).fit(y).forecast_interval(3)
        model.summary()
        model._repr_mimebundle_()
        model._repr_html_()
        model.save(tmp_path / "model")
        assert_array_equal(
            clvar.load(tmp_path / "model").forecast(3), model.forecast(3)
        )

    assert peak_of(use) < 4 * n_series**2  # half of one K × K matrix


def test_a_blend_keeps_factors():
    y = np.random.default_rng(0).standard_normal((30, 60))
    model = clvar.AutoVAR(lags=2, n_jobs=1).fit(y)
    assert 0 < result_of(model).weights.rank <= 28
    parts = [share * model.estimators_[n].coefs_ for n, share in model.weights_.items()]
    assert_allclose(model.coefs_, sum(parts), atol=1e-12)


def test_the_summary_of_a_dense_model_takes_less_than_its_weights():
    n_series = 700
    y = np.random.default_rng(0).standard_normal((700, n_series))
    model = clvar.RidgeVAR(lags=2, lam=1e4, n_jobs=1).fit(y)
    assert result_of(model).weights.rank == n_series
    assert peak_of(model.summary) < 8 * 2 * n_series**2
