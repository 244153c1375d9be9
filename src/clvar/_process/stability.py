"""Whether a process is stable, without the companion matrix of a large system."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from clvar._process.graph import block_norms
from clvar._process.recursion import advance
from clvar._typing import Floats, Indices
from clvar._weights import SparsePlusLowRank

# Rounding can put a unit root just inside the circle.
_UNIT = 1 - 1e-9
_LARGEST_DENSE = 400
_TRIAL_STEPS = 300
# A power of the companion matrix spreads out roots that crowd near the largest.
_POWER = 16
# A product with a few columns costs little more than with one, and shortens the trial.
_TRIAL_STATES = 6
_VANISHED = 1e-2


def explosive_root(weights: SparsePlusLowRank) -> float | None:
    """The largest modulus of a root, if that is 1 or more."""
    if _dies_out(weights):
        return None
    radius = spectral_radius(weights)
    return radius if radius >= _UNIT else None


def spectral_radius(weights: SparsePlusLowRank) -> float:
    """The largest modulus of an eigenvalue of the companion matrix.

    The eigenvalues are those of the groups of series that all reach one another,
    and in a sparse model these groups are small.
    """
    if weights.rank:  # all series reach one another, or nearly all
        return _group_radius(weights)
    lags = weights.lags
    _, labels = connected_components(block_norms(weights), connection="strong")
    sizes = np.bincount(labels)
    radius = _lone_radius(weights, np.flatnonzero(sizes[labels] == 1))
    for label in np.flatnonzero(sizes > 1):
        group = np.flatnonzero(labels == label)
        columns = (group[:, None] * lags + np.arange(lags)).ravel()
        part = SparsePlusLowRank.of(weights.sparse[group][:, columns])
        radius = max(radius, _group_radius(part))
    return radius


def _group_radius(weights: SparsePlusLowRank) -> float:
    small = weights.shape[1] <= _LARGEST_DENSE
    return _dense_radius(weights) if small else _iterative_radius(weights)


def _dies_out(weights: SparsePlusLowRank) -> bool:
    """The quick answer for most models: random states soon all but vanish.

    A state's share along an explosive root never shrinks, and starts as a standard
    normal. So the chance of a wrong yes is about _VANISHED ** _TRIAL_STATES.
    """
    states = _random_states(weights, _TRIAL_STATES)
    # An overflow gives NaN, and so leaves the answer to the exact way.
    with np.errstate(over="ignore", invalid="ignore"):
        if weights.rank:  # single precision halves the time of a dense product
            weights, states = weights.astype(np.float32), states.astype(np.float32)
        sizes = islice(_log_sizes(weights, states), _TRIAL_STEPS)
        return any(size < np.log(_VANISHED) for size in sizes)


def _random_states(weights: SparsePlusLowRank, count: int) -> Floats:
    shape = (weights.n_series, weights.lags, count)
    return np.random.default_rng(0).standard_normal(shape)


def _log_sizes(weights: SparsePlusLowRank, state: Floats) -> Iterator[float]:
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


def _growth_rate(weights: SparsePlusLowRank, state: Floats, steps: int) -> float:
    """The rate over the later half of ``steps``, when the smaller roots have faded."""
    sizes = list(islice(_log_sizes(weights, state), steps))
    if sizes[-1] == -np.inf:
        return 0.0
    later = sizes[steps // 2 :]
    return float(np.exp(np.polyfit(np.arange(len(later)), later, 1)[0]))


def _lone_radius(weights: SparsePlusLowRank, series: Indices) -> float:
    """The largest root of series that are each a group, as most followers are."""
    if not len(series):
        return 0.0
    companions = np.tile(np.eye(weights.lags, k=-1), (len(series), 1, 1))
    companions[:, 0] = weights.own_lags()[series]
    return float(abs(np.linalg.eigvals(companions)).max())


def _dense_radius(weights: SparsePlusLowRank) -> float:
    size = weights.shape[1]
    companion = np.eye(size).reshape(weights.shape[0], -1, size)
    advance(weights, companion)
    return float(abs(np.linalg.eigvals(companion.reshape(size, size))).max())


def _iterative_radius(weights: SparsePlusLowRank) -> float:
    start = _random_states(weights, 1)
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
