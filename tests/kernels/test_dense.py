"""The small factorisations against NumPy's, on whichever path is switched on."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from clvar._kernels import dense

# Around a strip of 8 rows, and around the largest order that strips take.
ORDERS = [1, 3, 8, 9, 30, 640, 641]


def positive_definite(order):
    root = np.random.default_rng(order).standard_normal((order, 2 * order))
    return root @ root.T


@pytest.mark.parametrize("order", ORDERS)
def test_factors_and_solutions(order):
    matrix = positive_definite(order)
    lower = matrix.copy()
    assert dense.cholesky_in_place(lower)
    assert_allclose(np.tril(lower), np.linalg.cholesky(matrix), atol=1e-10)
    inverse = matrix.copy()
    assert dense.invert_in_place(inverse)
    assert_allclose(inverse @ matrix, np.eye(order), atol=1e-10)
    assert not dense.invert_in_place(-matrix)
    for count in (1, 11):
        rows = np.random.default_rng(0).standard_normal((count, order))
        expected = np.linalg.solve(matrix, rows.T).T
        dense.solve_in_place(lower, rows)
        assert_allclose(rows, expected, atol=1e-10)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("pivot", [0.0, -1.0, np.nan])
@pytest.mark.parametrize("place", [0, -1])
def test_a_failure_is_reported(order, pivot, place):
    matrix = positive_definite(order)
    matrix[place, place] = pivot
    assert not dense.cholesky_in_place(matrix)
    assert np.isnan(matrix.diagonal()).all()


@pytest.mark.parametrize("depth", [1, 17, 18, 19, 20])
def test_products_of_every_small_shape(depth):
    rng = np.random.default_rng(depth)
    for m, n in np.ndindex(18, 18):
        a, b = rng.standard_normal((m + 1, depth)), rng.standard_normal((n + 1, depth))
        dense.multiply_into(a, b, out := np.full((m + 1, n + 1), np.nan))
        assert_allclose(out, a @ b.T, atol=1e-13)


def test_avx2_can_be_switched_off():
    asking = "from clvar._kernels import dense; print(dense.uses_avx2())"
    answer = subprocess.check_output(
        [sys.executable, "-c", asking], env=os.environ | {"CLVAR_AVX2": "0"}, text=True
    )
    assert answer.split()[-1] == "False"
