"""The weights of a VAR, as W = sparse + left @ right.

W is (K, K * lags): a row for each target, and column ``source * lags + (lag - 1)``.
A search or a lasso gives the sparse part alone. A ridge fit on T rows has rank T at
most, so it is held in factors. A dense W is ``right``, with the identity as ``left``.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse import csr_array, eye_array

_Floats = NDArray[np.float64]

# A tile has this many rows for each of the rank's, so that it is small beside the
# factors and still a fast product.
_TILE_SHARE = 1 / 16
# Below this many entries a tile's cost is that of the calls.
_SMALLEST_TILE = 2**16


@dataclass(frozen=True, eq=False)
class SparsePlusLowRank:
    """A matrix that is used through products and tiles, and never changed.

    Attributes
    ----------
    sparse : (K, K * lags) sparse array
    left : (K, rank) array, or the sparse identity
    right : (rank, K * lags) array
    cancelled : (K, K) sparse array of booleans
        The links in which the two parts cancel. They are zero, whatever the rounding.
    """

    sparse: csr_array
    left: _Floats | csr_array
    right: _Floats
    cancelled: csr_array

    # Or NumPy would try to multiply a scalar into each entry.
    __array_ufunc__ = None

    @classmethod
    def of(cls, matrix: "_Floats | csr_array | SparsePlusLowRank") -> Self:
        """Any form of weights as this one, without a copy."""
        if isinstance(matrix, cls):
            return matrix
        n_series, n_inputs = matrix.shape
        if isinstance(matrix, np.ndarray):
            return cls.from_factors(eye_array(n_series, format="csr"), matrix)
        none = cls.from_factors(np.empty((n_series, 0)), np.empty((0, n_inputs)))
        return replace(none, sparse=matrix)

    @classmethod
    def from_factors(cls, left: _Floats | csr_array, right: _Floats) -> Self:
        n_series = left.shape[0]
        return cls(
            csr_array((n_series, right.shape[1])),
            left,
            np.ascontiguousarray(right),
            csr_array((n_series, n_series), dtype=bool),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.sparse.shape

    @property
    def n_series(self) -> int:
        return self.shape[0]

    @property
    def lags(self) -> int:
        return self.shape[1] // self.shape[0]

    @property
    def rank(self) -> int:
        """Of the second part, at most. It is 0 for weights that are only sparse."""
        return len(self.right)

    def __matmul__(self, inputs: _Floats) -> _Floats:
        if not self.rank:
            return self.sparse @ inputs
        product = self.left @ (self.right @ inputs)
        if self.sparse.nnz:
            product += self.sparse @ inputs
        return product

    def __mul__(self, factor: float) -> Self:
        return replace(self, sparse=self.sparse * factor, left=self.left * factor)

    __rmul__ = __mul__

    def __add__(self, matrix: "_Floats | csr_array | SparsePlusLowRank") -> Self:
        other = self.of(matrix)
        if not other.rank:
            return self._plus_sparse(other.sparse)
        if not self.rank:
            return other._plus_sparse(self.sparse)
        if not factors_are_smaller(self.rank + other.rank, *self.shape):
            total = self.toarray()
            for rows, tile in other.tiles():
                total[rows] += tile
            return self.of(total)
        return type(self)(
            self.sparse + other.sparse,
            np.hstack([self.left, other.left]),
            np.vstack([self.right, other.right]),
            self.cancelled.multiply(other.cancelled),
        )

    def _plus_sparse(self, sparse: csr_array) -> Self:
        cancelled = self.cancelled
        if cancelled.nnz:
            targets, columns = sparse.nonzero()
            links = np.ones(len(targets), bool), (targets, columns // self.lags)
            cancelled = cancelled > csr_array(links, cancelled.shape)
        return replace(self, sparse=self.sparse + sparse, cancelled=cancelled)

    def astype(self, dtype: DTypeLike) -> Self:
        sparse, left = self.sparse.astype(dtype), self.left.astype(dtype)
        return replace(self, sparse=sparse, left=left, right=self.right.astype(dtype))

    def lag(self, lag: int) -> Self:
        """The (K, K) weights of one lag, counted from 1."""
        columns = slice(lag - 1, None, self.lags)
        right = np.ascontiguousarray(self.right[:, columns])
        return replace(self, sparse=self.sparse[:, columns], right=right)

    def own_lags(self) -> _Floats:
        """The (K, lags) weights of each series on its own past."""
        columns = np.arange(self.shape[1])
        own = self.sparse[columns // self.lags, columns].reshape(-1, self.lags)
        for lag in range(self.lags if self.rank else 0):
            own[:, lag] += (self.left * self.right[:, lag :: self.lags].T).sum(axis=1)
        return own

    def tiles(self) -> Iterator[tuple[slice, _Floats]]:
        """The dense matrix, a few rows at a time."""
        height = max(int(_TILE_SHARE * self.rank), _SMALLEST_TILE // self.shape[1], 1)
        for start in range(0, self.n_series, height):
            rows = slice(start, min(start + height, self.n_series))
            tile = self.left[rows] @ self.right
            if self.sparse.nnz:
                entries = self.sparse[rows].tocoo()
                np.add.at(tile, (entries.row, entries.col), entries.data)
            if self.cancelled.nnz:
                blocks = tile.reshape(len(tile), self.n_series, self.lags)
                blocks[self.cancelled[rows].nonzero()] = 0
            yield rows, tile

    def toarray(self) -> _Floats:
        if not self.rank:
            return self.sparse.toarray()
        matrix = np.empty(self.shape)
        for rows, tile in self.tiles():
            matrix[rows] = tile
        return matrix


def on_own_lags(own: _Floats) -> SparsePlusLowRank:
    """The weights of separate autoregressions, which have these (K, lags) ones."""
    starts = np.arange(0, own.size + 1, own.shape[1])
    entries = own.flatten(), np.arange(own.size), starts
    sparse = csr_array(entries, (len(own), own.size))
    sparse.eliminate_zeros()
    return SparsePlusLowRank.of(sparse)


def with_carried(
    weights: SparsePlusLowRank, carried: _Floats | None
) -> SparsePlusLowRank:
    """``weights`` with (K,) more on each series' own first lag."""
    if carried is None or not carried.any():
        return weights
    return weights + on_own_lags(np.outer(carried, np.arange(weights.lags) == 0))


def factors_are_smaller(rank: int, n_series: int, n_inputs: int) -> bool:
    """Whether factors of this rank take less room than their product."""
    return rank * (n_series + n_inputs) < n_series * n_inputs
