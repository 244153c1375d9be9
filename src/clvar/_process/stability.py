"""Whether a process is stable, without the companion matrix of a large system."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from clvar._process.graph import block_norms
from clvar._process.recursion import advance, count_lags
from clvar._typing import Floats, Indices, Weights

# Rounding can put a unit root just inside the circle.
_UNIT = 1 - 1e-9
_LARGEST_DENSE = 400
_TRIAL_STEPS = 300
# A power of the companion matrix spreads out roots that crowd near the largest.
_POWER = 16


def explosive_root(weights: Weights) -> float | None:
    """The largest modulus of a root, if that is 1 or more."""
    if _dies_out(weights):
        return None
    radius = spectral_radius(weights)
    return radius if radius >= _UNIT else None


def spectral_radius(weights: Weights) -> float:
    """The largest modulus of an eigenvalue of the companion matrix.

    The eigenvalues are those of the groups of series that all reach one another,
    and in a sparse model these groups are small.
    """
    lags = count_lags(weights)
    _, labels = connected_components(block_norms(weights), connection="strong")
    sizes = np.bincount(labels)
    radius = _lone_radius(weights, np.flatnonzero(sizes[labels] == 1))
    for label in np.flatnonzero(sizes > 1):
        group = np.flatnonzero(labels == label)
        columns = (group[:, None] * lags + np.arange(lags)).ravel()
        part = weights if len(sizes) == 1 else weights[group][:, columns]
        solve = _dense_radius if len(columns) <= _LARGEST_DENSE else _iterative_radius
        radius = max(radius, solve(part))
    return radius


def _dies_out(weights: Weights) -> bool:
    """The quick answer for most models: a random state soon all but vanishes."""
    sizes = islice(_log_sizes(weights, _random_state(weights)), _TRIAL_STEPS)
    return any(size < np.log(1e-12) for size in sizes)


def _random_state(weights: Weights) -> Floats:
    shape = (weights.shape[0], count_lags(weights), 1)
    return np.random.default_rng(0).standard_normal(shape)


def _log_sizes(weights: Weights, state: Floats) -> Iterator[float]:
    """The log of the norm of ``state`` after each step. It is kept at norm 1."""
    total = 0.0
    while True:
        advance(weights, state)
        size = np.linalg.norm(state)
        if size == 0:
            yield -np.inf
            return
        state /= size
        total += np.log(size)
        yield total


def _growth_rate(weights: Weights, state: Floats, steps: int) -> float:
    """The rate over the later half of ``steps``, when the smaller roots have faded."""
    sizes = list(islice(_log_sizes(weights, state), steps))
    if sizes[-1] == -np.inf:
        return 0.0
    later = sizes[steps // 2 :]
    return float(np.exp(np.polyfit(np.arange(len(later)), later, 1)[0]))


def _lone_radius(weights: Weights, series: Indices) -> float:
    """The largest root of series that are each a group, as most followers are."""
    if not len(series):
        return 0.0
    lags = count_lags(weights)
    companions = np.tile(np.eye(lags, k=-1), (len(series), 1, 1))
    for lag in range(lags):
        companions[:, 0, lag] = weights[:, lag::lags].diagonal()[series]
    return float(abs(np.linalg.eigvals(companions)).max())


def _dense_radius(weights: Weights) -> float:
    size = weights.shape[1]
    companion = np.eye(size).reshape(weights.shape[0], -1, size)
    advance(weights, companion)
    return float(abs(np.linalg.eigvals(companion.reshape(size, size))).max())


def _iterative_radius(weights: Weights) -> float:
    start = _random_state(weights)
    rate = _growth_rate(weights, start, _TRIAL_STEPS)
    if rate == 0:
        return 0.0

    def power(vector: Floats) -> Floats:
        state = vector.reshape(start.shape).copy()
        for _ in range(_POWER):
            advance(weights, state)
            state /= rate
        return state.ravel()

    operator = LinearOperator((start.size, start.size), matvec=power, dtype=float)
    try:
        roots = eigs(
            operator,
            k=4,
            ncv=30,
            v0=start.ravel(),
            tol=1e-9,
            maxiter=20,
            return_eigenvectors=False,
        )
    except ArpackError:
        # Many roots of nearly one modulus defeat ARPACK, but then the state grows
        # at nearly that rate.
        return _growth_rate(weights, start, 20 * _TRIAL_STEPS)
    return rate * float(abs(roots).max()) ** (1 / _POWER)
