"""Links that the user rules out."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array, issparse

from clvar._messages import listed
from clvar._typing import Indices, Mask


@dataclass(frozen=True, eq=False)
class ForbiddenLinks:
    """Links between different series that must be zero. Own lags are always allowed.

    Attributes
    ----------
    sources : (K,) array
        The series that may lead no other.
    pairs : (K, K) sparse array
        The other forbidden links, ``[target, source]``.
    """

    sources: Mask
    pairs: csr_array

    @classmethod
    def read(cls, forbidden: Any, names: list[Any]) -> Self | None:
        """From ``(source, target)`` pairs or a boolean matrix; None if empty."""
        if forbidden is None:
            return None
        if issparse(forbidden):
            forbidden = forbidden.toarray()
        if isinstance(forbidden, str | dict) or not np.iterable(forbidden):
            raise TypeError(
                "forbidden must be (source, target) pairs or a boolean matrix, got "
                f"{forbidden!r}."
            )
        rows = forbidden if isinstance(forbidden, np.ndarray) else list(forbidden)
        read = _read_matrix if _holds_booleans(rows) else _read_pairs
        links = cls(*read(rows, names))
        return links if links.sources.any() or links.pairs.nnz else None

    def mask(self, targets: Indices | slice = slice(None)) -> Mask:
        """(targets, K), true where a source may not enter a target's equation."""
        targets = np.arange(len(self.sources))[targets]
        mask = self.pairs[targets].toarray() | self.sources
        mask[np.arange(len(targets)), targets] = False
        return mask

    def take(self, series: Indices) -> Self:
        """The links among these series alone."""
        return type(self)(self.sources[series], self.pairs[series][:, series])


def _holds_booleans(rows: Any) -> bool:
    first = rows[0] if len(rows) else ()
    # Zeros and ones can be pairs of positions only in rows of two.
    if isinstance(first, list | tuple | np.ndarray) and len(first) > 2:
        return all(
            isinstance(cell, Real | np.bool_) and cell in (0, 1) for cell in first
        )
    cells = list(first) if np.iterable(first) else [first]
    return bool(cells) and all(isinstance(cell, bool | np.bool_) for cell in cells)


def _read_matrix(rows: Any, names: list[Any]) -> tuple[Mask, csr_array]:
    matrix, n_series = np.asarray(rows, dtype=bool), len(names)
    if matrix.shape != (n_series, n_series):
        raise ValueError(
            f"As a matrix, forbidden must have the shape ({n_series}, {n_series}), "
            f"indexed [target, source]; got {matrix.shape}."
        )
    counts = matrix.sum(axis=0) - matrix.diagonal()
    sources = (counts == n_series - 1) & (counts > 0)
    others = np.flatnonzero((counts > 0) & ~sources)
    targets, places = np.nonzero(matrix[:, others])
    return sources, _between_series(targets, others[places], n_series)


def _read_pairs(pairs: Any, names: list[Any]) -> tuple[Mask, csr_array]:
    position_of = {name: position for position, name in enumerate(names)}
    ends = []
    for pair in pairs:
        if (
            isinstance(pair, str)
            or not isinstance(pair, Sequence | np.ndarray)
            or len(pair) != 2
        ):
            raise ValueError(
                "forbidden must be a list of (source, target) pairs or a matrix of "
                f"True and False, but it holds {pair!r}."
            )
        if unknown := [name for name in pair if name not in position_of]:
            raise ValueError(
                f"forbidden names {listed(unknown)}, but the series are "
                f"{listed(names)}. Correct or remove that pair."
            )
        if pair[0] == pair[1]:
            raise ValueError(
                f"forbidden holds ({pair[0]!r}, {pair[1]!r}), but a series always has "
                "its own lags. Remove that pair."
            )
        ends.append([position_of[name] for name in pair])
    sources, targets = np.unique(np.reshape(ends, (-1, 2)), axis=0).astype(np.intp).T
    counts = np.bincount(sources, minlength=len(names))
    barred = (counts == len(names) - 1) & (counts > 0)
    rest = ~barred[sources]
    return barred, _between_series(targets[rest], sources[rest], len(names))


def _between_series(targets: Indices, sources: Indices, n_series: int) -> csr_array:
    between = targets != sources
    cells = targets[between], sources[between]
    return csr_array((between[between], cells), shape=(n_series, n_series))
