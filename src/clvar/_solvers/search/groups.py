"""Lists of sets in typed arrays: set i is ``items[starts[i]:starts[i + 1]]``."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from clvar._typing import Indices, Mask

# Series times leaders in one kernel call: enough to hide Python, and few enough to
# share out.
_LINKS_AT_ONCE = 600


class Sets(NamedTuple):
    starts: Indices
    items: Indices

    @classmethod
    def with_sizes(cls, sizes: Sequence[int] | Indices, items: Indices) -> Self:
        starts = np.zeros(len(sizes) + 1, np.intp)
        np.add.accumulate(sizes, out=starts[1:], dtype=np.intp)
        return cls(starts, np.ascontiguousarray(items, np.intp))

    @classmethod
    def of(cls, sets: Sequence[Indices]) -> Self:
        items = np.concatenate([np.empty(0, np.intp), *sets])
        return cls.with_sizes([len(one) for one in sets], items)

    @classmethod
    def from_labels(cls, labels: Indices, n_sets: int) -> Self:
        """Set i holds the places where the label is i."""
        sizes = np.bincount(labels, minlength=n_sets)
        return cls.with_sizes(sizes, np.argsort(labels, kind="stable"))

    @classmethod
    def from_matrix(cls, matrix: csr_array) -> Self:
        return cls(matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp))

    @property
    def n_sets(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> Indices:
        return self.starts[1:] - self.starts[:-1]

    @property
    def owners(self) -> Indices:
        """The set that each item is in."""
        return np.arange(self.n_sets).repeat(self.sizes)

    def at(self, i: int) -> Indices:
        return self.items[self.starts[i] : self.starts[i + 1]]

    def take(self, some: Indices) -> Self:
        """These sets alone."""
        taken = self.with_sizes(sizes := self.sizes[some], self.items[:0])
        shifts = (self.starts[some] - taken.starts[:-1]).repeat(sizes)
        return taken._replace(items=self.items[np.arange(len(shifts)) + shifts])

    def plus(self, items: Indices) -> Self:
        """With one more set."""
        return self.with_sizes([*self.sizes, len(items)], np.append(self.items, items))

    def keep(self, kept: Mask) -> Self:
        """Every set, with only these items."""
        return type(self)(np.append(0, kept.cumsum())[self.starts], self.items[kept])

    def matrix(self, n_series: int) -> csr_array:
        """A row for each set, with ones at its items."""
        entries = np.ones(len(self.items)), self.items.copy(), self.starts
        return csr_array(entries, shape=(self.n_sets, n_series))


class Groups(NamedTuple):
    """Sets of series, each with the leaders that it is regressed on."""

    leaders: Sets
    members: Sets

    def batches(self) -> list["Groups"]:
        """Runs of consecutive groups, for threads to share."""
        links = (self.leaders.sizes + 1) * self.members.sizes
        if links.sum() <= _LINKS_AT_ONCE:
            return [self]
        batch = (links.cumsum() - links) // _LINKS_AT_ONCE
        edges = [0, *(np.flatnonzero(batch[1:] != batch[:-1]) + 1), len(links)]
        return [
            Groups(*(Sets(starts[a : b + 1], items) for starts, items in self))
            for a, b in pairwise(edges)
        ]
