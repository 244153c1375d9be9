"""Gram matrices, a tile at a time, so that threads share them and Ctrl-C stops them."""

from functools import partial, reduce
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._kernels.moments import Moments
from clvar._parallel import Threads, checkpoint, chunks
from clvar._typing import Floats, Indices

_TILE = 256
# Up to here the inputs' Gram matrix costs less than computing its blocks on demand.
MAX_GRAM_INPUTS = 1600
# Enough for a fast product, and so few that the inputs are never all in memory.
_ROWS_AT_ONCE = 1024


def gram_of(rows: Floats, threads: Threads, out: Floats | None = None) -> Floats:
    """``rows @ rows.T``"""
    gram = np.empty((len(rows), len(rows))) if out is None else out

    def multiply(tile: tuple[slice, slice]) -> None:
        first, second = tile
        np.matmul(rows[first], rows[second].T, out=gram[tile])
        if first != second:
            gram[second, first] = gram[tile].T

    threads.map(multiply, combinations_with_replacement(chunks(len(rows), _TILE), 2))
    return gram


class Gram(NamedTuple):
    """XᵀX, (K * lags, K * lags), and YᵀX, (K, K * lags)."""

    inputs: Floats
    cross: Floats

    @staticmethod
    def of(
        design: LaggedDesign, threads: Threads, inputs: Floats | None = None
    ) -> "Gram":
        """``inputs`` is XᵀX, if that is known."""

        def part(rows: slice) -> Gram:
            X = design.gather(rows=rows).reshape(design.n_series * design.lags, -1)
            own = gram_of(X, threads) if inputs is None else np.zeros(0)
            return Gram(own, design.targets[:, rows] @ X.T)

        total = reduce(Gram.plus, map(part, chunks(design.n_rows, _ROWS_AT_ONCE)))
        return total if inputs is None else total._replace(inputs=inputs)

    def plus(self, other: "Gram") -> "Gram":
        """The products over the rows of both."""
        return Gram(self.inputs + other.inputs, self.cross + other.cross)


def small_gram(design: LaggedDesign, threads: Threads) -> Gram | None:
    """The design's products, unless they are many."""
    is_small = design.n_series * design.lags <= MAX_GRAM_INPUTS
    return Gram.of(design, threads) if is_small else None


def moments_of(design: LaggedDesign, gram: Gram | None, threads: Threads) -> Moments:
    """The design's products for the kernels, which compute any that are not given."""
    n_series, lags = design.n_series, design.lags
    own = np.empty((n_series, lags + 1, lags + 1))
    if gram is None:
        moments = Moments(design, own, None, None, checkpoint)
        threads.map(partial(moments.fill_own, own), chunks(n_series, _TILE))
        return moments
    each, shape = np.arange(n_series), (n_series, -1, n_series, lags)
    own[:, :-1, :-1] = gram.inputs.reshape(shape)[each, :, each]
    own[:, -1, :-1] = own[:, :-1, -1] = gram.cross.reshape(shape)[each, 0, each]
    own[:, -1, -1] = sums_of_squares(design.targets)
    return Moments(design, own, *gram, checkpoint)


def fold_moments(
    design: LaggedDesign,
    gram: Gram | None,
    train_rows: Indices,
    test_rows: Indices,
    threads: Threads,
) -> tuple[Moments, Moments]:
    """Of a fold's two sides, with Gram matrices if ``gram`` is the design's."""
    train, test = design.split(train_rows, test_rows)
    if gram is None:
        return moments_of(train, None, threads), moments_of(test, None, threads)
    tested, rows = Gram.of(test, threads), np.sort(np.append(train_rows, test_rows))
    if design.exog is None and np.array_equal(rows, np.arange(design.n_rows)):
        trained = Gram(gram.inputs - tested.inputs, gram.cross - tested.cross)
    else:
        trained = Gram.of(train, threads)
    return moments_of(train, trained, threads), moments_of(test, tested, threads)
