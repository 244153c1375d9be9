"""The ridge and Minnesota solvers, against least squares with added rows."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from clvar._data.design import LaggedDesign
from clvar._solvers.minnesota import HeldOut, hold_out, solve_minnesota
from clvar._solvers.ridge import ridge_test_errors, solve_ridge
from tests.support.penalised import (
    FORBIDDEN,
    allowed_inputs,
    correlated_design,
    forbidding,
    minnesota,
    ridge,
)

pytestmark = pytest.mark.filterwarnings("error")


def twins_and_a_constant(n_series, n_rows):
    y = np.random.default_rng(0).standard_normal((n_rows, n_series))
    y[:, 1], y[:, 2] = y[:, 0], 0
    return LaggedDesign.from_series(y, 3)


DESIGNS = {
    "tall": correlated_design(5, 60),
    "square": correlated_design(8, 24),
    "wide": correlated_design(12, 20),
    "long": correlated_design(4, 200, lags=6),
    "few rows": correlated_design(40, 18, lags=2),
    "one series": correlated_design(1, 30),
    "one lag": correlated_design(66, 12, lags=1),
    "singular and tall": twins_and_a_constant(5, 60),
    "singular and wide": twins_and_a_constant(12, 20),
}


@pytest.fixture(params=list(product(DESIGNS, FORBIDDEN)), ids=", ".join)
def design(request):
    shape, links = request.param
    return forbidding(DESIGNS[shape], links)


def assert_weights(weights, expected, design):
    assert_allclose(weights.toarray(), expected, atol=1e-6 * np.abs(expected).max())
    identity = np.eye(len(design.inputs))
    assert_allclose(weights @ identity, expected, atol=1e-6 * np.abs(expected).max())
    assert not weights.toarray()[~allowed_inputs(design)].any()


def halves(design):
    return design.split(*np.split(np.arange(design.n_rows), [design.n_rows * 3 // 4]))


@pytest.mark.parametrize("lam", [0, 1e-7, 1e-2, 10, 1e7])
def test_ridge_weights(design, lam):
    expected = ridge(design, lam)
    assert_weights(solve_ridge(design, lam), expected, design)


@pytest.mark.parametrize("least", [0, 1e-3])
def test_ridge_test_errors(design, least):
    (train, test), lams = halves(design), np.array([least, 1e-2, 10, 1e7])
    expected = [np.sum(test.residuals(ridge(train, lam)) ** 2) for lam in lams]
    assert_allclose(ridge_test_errors(train, test, lams), expected, rtol=1e-7)


def test_least_squares_on_series_in_very_different_units():
    y = np.random.default_rng(0).standard_normal((50, 3))
    units = np.array([1e-9, 1, 1e12])
    weights = solve_ridge(LaggedDesign.from_series(y * units, 1), 0.0).toarray()
    expected = ridge(LaggedDesign.from_series(y, 1), 0.0)
    assert_allclose(weights * units / units[:, None], expected, rtol=1e-8)


@pytest.mark.parametrize(
    "point", [(3, 3, 0), (0.5, 40, 2), (40, 0.5, 1), (1e-2, 1e7, 4), (1e5, 1e-2, 0.5)]
)
def test_minnesota_weights(design, point):
    expected = minnesota(design, *point)
    assert_weights(solve_minnesota(design, *point, 1), expected, design)


@pytest.mark.parametrize("lag_decay", [0, 2.5])
@pytest.mark.parametrize("prepare", [HeldOut.of, hold_out], ids=["any", "quickest"])
def test_minnesota_test_errors(design, lag_decay, prepare):
    train, test = halves(design)
    owns, others = np.array([1e-2, 5, 1e5]), np.array([0.1, 1e7])
    expected = [
        np.sum(test.residuals(minnesota(train, own, other, lag_decay)) ** 2)
        for other, own in product(others, owns)
    ]
    errors = prepare(train, test, others[0]).errors(owns, others, lag_decay)
    assert_allclose(errors, np.reshape(expected, (2, 3)), rtol=1e-6)
