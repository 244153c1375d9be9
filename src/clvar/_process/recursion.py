"""Running the recursion y[t] = W (y[t-1], ..., y[t-lags]).

A state is (K, lags, m): m separate paths, each with its latest value first.
"""

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from clvar._parallel import chunks
from clvar._typing import Floats, Indices
from clvar._weights import SparsePlusLowRank

# Rows are lagged this many at a time: enough for a fast product, and no whole design.
_ROWS_PER_STEP = 128


def advance(weights: SparsePlusLowRank, state: Floats) -> Floats:
    """Move ``state`` one step on, in place, and return a view of its new values."""
    latest = weights @ state.reshape(weights.shape[1], -1)
    for lag in range(state.shape[1] - 1, 0, -1):
        state[:, lag] = state[:, lag - 1]
    state[:, 0] = latest
    return state[:, 0]


def run(weights: SparsePlusLowRank, recent: Floats, inputs: Floats) -> Floats:
    """The rows after ``recent``, with a row of ``inputs`` added at each step."""
    state = recent[::-1].T[:, :, None].copy()
    path = np.empty_like(inputs)
    for row, added in zip(path, inputs, strict=True):
        latest = advance(weights, state)[:, 0]
        latest += added
        row[:] = latest
    return path


def one_step(weights: SparsePlusLowRank, values: Floats, times: Indices) -> Floats:
    """The forecast of ``values`` at each of ``times``, from the rows before it."""
    series, lags = np.ascontiguousarray(values.T), np.arange(1, weights.lags + 1)
    expected = np.empty((weights.n_series, len(times)))
    for part in chunks(len(times), _ROWS_PER_STEP):
        lagged = series.take(times[part] - lags[:, None], axis=1)
        expected[:, part] = weights @ lagged.reshape(weights.shape[1], -1)
    return expected.T


def responses(weights: SparsePlusLowRank, shocks: Floats) -> Iterator[Floats]:
    """What becomes of each column of the (K, m) ``shocks`` at steps 0, 1, 2, ..."""
    state = np.zeros((len(shocks), weights.lags, shocks.shape[1]), shocks.dtype)
    state[:, 0] = shocks
    yield shocks
    negligible = 1e-30 * abs(shocks).max(axis=1, keepdims=True)
    quiet_steps = 0
    while quiet_steps < state.shape[1]:
        latest = advance(weights, state).copy()
        quiet_steps = quiet_steps + 1 if (abs(latest) <= negligible).all() else 0
        yield latest
    yield from repeat(np.zeros_like(shocks))
