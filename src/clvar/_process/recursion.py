"""Running the recursion y[t] = W (y[t-1], ..., y[t-lags]) + shock[t]."""

from collections.abc import Iterable, Iterator
from itertools import chain, repeat

import numpy as np

from clvar._parallel import chunks
from clvar._typing import Floats, Indices
from clvar._weights import SparsePlusLowRank

# Rows are lagged this many at a time: enough for a fast product, and no whole design.
_ROWS_PER_STEP = 128


def advance(
    weights: SparsePlusLowRank, state: Floats, shock: Floats | float = 0.0
) -> Floats:
    """The next values, which also enter the (K, lags, n) ``state`` as its first lag."""
    latest = weights @ state.reshape(weights.shape[1], state.shape[2])
    latest += shock
    for lag in range(weights.lags - 1, 0, -1):
        state[:, lag] = state[:, lag - 1]
    state[:, 0] = latest
    return latest


def recurse(
    weights: SparsePlusLowRank,
    shocks: Iterable[Floats | float],
    past: Floats | None = None,
) -> Iterator[Floats]:
    """The (K, n) values of n separate paths, for as many steps as there are shocks.

    They follow the (lags, K) rows of ``past``, or else start from rest.
    """
    shocks = iter(shocks)
    first = np.asarray(next(shocks))
    state = np.zeros((len(first), weights.lags, first.shape[1]), first.dtype)
    if past is None:
        state[:, 0] = first
        yield first
    else:
        state[:] = past[::-1].T[:, :, None]
        yield advance(weights, state, first)
    for shock in shocks:
        yield advance(weights, state, shock)


def responses(weights: SparsePlusLowRank, shocks: Floats) -> Iterator[Floats]:
    """What becomes of each column of the (K, n) ``shocks`` at steps 0, 1, 2, ..."""
    # Following them further would only lead into slow, subnormal numbers.
    negligible, quiet_steps = 1e-30 * abs(shocks).max(axis=1, keepdims=True), 0
    for latest in recurse(weights, chain([shocks], repeat(0.0))):
        yield latest
        quiet_steps = quiet_steps + 1 if (abs(latest) <= negligible).all() else 0
        if quiet_steps == weights.lags:
            yield from repeat(np.zeros_like(shocks))


def one_step(weights: SparsePlusLowRank, values: Floats, times: Indices) -> Floats:
    """The forecast of ``values`` at each of ``times``, from the rows before it."""
    series, lags = np.ascontiguousarray(values.T), np.arange(1, weights.lags + 1)
    expected = np.empty((weights.n_series, len(times)))
    for part in chunks(len(times), _ROWS_PER_STEP):
        lagged = series.take(times[part] - lags[:, None], axis=1)
        expected[:, part] = weights @ lagged.reshape(weights.shape[1], -1)
    return expected.T


def stack(matrices: Iterator[Floats], count: int, shape: tuple[int, ...]) -> Floats:
    """The first ``count`` matrices in one array, without holding them twice."""
    return np.fromiter(matrices, (float, shape), count)
