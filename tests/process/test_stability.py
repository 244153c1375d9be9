import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from statsmodels.tsa.vector_ar.util import comp_matrix

from clvar import AR
from clvar._fitting.autoregression import Autoregression
from clvar._process.stability import explosive_root, spectral_radius
from clvar._weights import SparsePlusLowRank
from clvar.exceptions import ExplosiveWarning


def as_weights(coefs):
    return coefs.transpose(1, 2, 0).reshape(coefs.shape[1], -1)


@pytest.mark.parametrize("radius", [0.5, 0.9999, 1.0001, 3.0])
@pytest.mark.parametrize(
    ("n_series", "density"), [(30, 0.04), (60, 0.015), (150, 0.03), (140, 1)]
)
def test_the_radius_is_the_companion_matrixs(n_series, density, radius):
    rng = np.random.default_rng(n_series)
    coefs = rng.standard_normal((3, n_series, n_series))
    coefs *= rng.random((n_series, n_series)) < density
    found = abs(np.linalg.eigvals(comp_matrix(coefs))).max()
    coefs *= (radius / found) ** np.arange(1, 4)[:, None, None]
    weights = as_weights(coefs) if density == 1 else sparse.csr_array(as_weights(coefs))
    weights = SparsePlusLowRank.of(weights)
    assert spectral_radius(weights) == pytest.approx(radius, rel=1e-6)
    assert (explosive_root(weights) is None) == (radius < 1)


@pytest.mark.parametrize("radius", [0.9995, 1.0005])
@pytest.mark.parametrize("own", [0.0, 0.9])
def test_roots_that_crowd_the_unit_circle(radius, own):
    """A ring's roots lie on a circle: all of one modulus, or ever closer to it."""
    series = np.arange(1000)
    ring = sparse.csr_array((np.ones(1000), (series, np.roll(series, 1))))
    weights = sparse.csr_array(
        radius * (own * sparse.eye_array(1000) + (1 - own) * ring)
    )
    weights = SparsePlusLowRank.of(weights)
    assert spectral_radius(weights) == pytest.approx(radius, abs=2e-4)


@pytest.mark.parametrize("radius", [0.5, 0.999, 1.001])
@pytest.mark.parametrize("n_series", [20, 450])
def test_the_radius_of_factors(n_series, radius):
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((2, n_series, 8)) / n_series**0.5
    weights = SparsePlusLowRank.from_factors(left, right.T) + sparse.csr_array(
        np.diag(rng.uniform(0, 0.1, n_series))
    )
    weights *= radius / abs(np.linalg.eigvals(weights.toarray())).max()
    assert spectral_radius(weights) == pytest.approx(radius, rel=1e-6)
    assert (explosive_root(weights) is None) == (radius < 1)


def test_a_unit_root_is_not_stable():
    weights = SparsePlusLowRank.of(np.array([[0.7, 0.3]]))
    assert explosive_root(weights) == pytest.approx(1)


def test_an_explosive_model_warns_and_suggests_differencing():
    y = 1.05 ** np.arange(100) + np.random.default_rng(0).standard_normal(100) / 100
    model = AR(lags=2).fit(y)
    assert not model.is_stable()
    assert "Stable: no" in model.summary()
    with pytest.warns(ExplosiveWarning, match="Difference the series") as caught:
        model.forecast_interval(20_000)
    assert [warning.filename for warning in caught] == [__file__]


class RingMethod(Autoregression):
    def _weights(self, design):
        size, series = design.n_series, np.arange(design.n_series)
        places = series, np.roll(series, 1) * design.lags
        shape = size, size * design.lags
        return SparsePlusLowRank.of(
            sparse.csr_array((np.full(size, 0.99), places), shape)
        )


class Ring(AR):
    """Each series follows the next, so the system cannot be taken apart."""

    def _method(self, names):
        return RingMethod()


@pytest.mark.parametrize("kind", [AR, Ring])
def test_a_large_sparse_model_forms_no_square_matrix(kind):
    n_series = 5000
    model = kind(lags=2).fit(np.random.default_rng(0).standard_normal((40, n_series)))
    tracemalloc.start()
    try:
        assert model.is_stable()
        model.forecast_interval(12)
        model.summary()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2 * n_series**2  # a quarter of one K × K matrix
