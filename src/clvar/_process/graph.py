"""The Granger graph of a matrix of weights."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array, eye_array

from clvar._typing import Floats, Indices, Mask
from clvar._weights import SparsePlusLowRank

# Outside this range a sum of squares may have underflowed or overflowed.
_SAFE_NORMS = 1e-150, 1e150


class Links(NamedTuple):
    """The ends of each link, and its size."""

    targets: Indices
    sources: Indices
    sizes: Floats

    @classmethod
    def join(cls, parts: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, which: Indices | Mask) -> Self:
        return type(self)(self.targets[which], self.sources[which], self.sizes[which])


def block_norms(weights: SparsePlusLowRank) -> csr_array:
    """(K, K) norms of each source's lags in each target's equation."""
    targets, sources, norms = Links.join(_norms(weights))
    return csr_array((norms, (targets, sources)), shape=(weights.n_series,) * 2)


def between_series(weights: SparsePlusLowRank) -> csr_array:
    """`block_norms` of the links between different series, hidden drivers aside."""
    norms = block_norms(SparsePlusLowRank.of(weights.sparse))
    is_no_link = weights.cancelled + eye_array(weights.n_series, dtype=bool)
    return norms - norms.multiply(is_no_link)


def link_matrix(weights: SparsePlusLowRank) -> Mask:
    """(K, K), true where a source's lags enter a target's equation."""
    linked = np.zeros((weights.n_series,) * 2, dtype=bool)
    for targets, sources, _ in _norms(weights):
        linked[targets, sources] = True
    return linked


def ranked_links(
    weights: SparsePlusLowRank, sizes: Floats, count: int | None = None
) -> tuple[int, Links]:
    """How many `strengths` there are, and the greatest ``count`` in falling order."""
    n_links, candidates = 0, []
    for links in strengths(weights, sizes):
        n_links += len(links.sizes)
        if count is not None and len(links.sizes) > count:
            links = links.take(links.sizes >= np.partition(links.sizes, -count)[-count])
        candidates.append(links)
    joined = Links.join(candidates)
    return n_links, joined.take(np.argsort(-joined.sizes, kind="stable")[:count])


def strengths(weights: SparsePlusLowRank, sizes: Floats) -> Iterator[Links]:
    """The norms between different series of these sizes, once they are standardised."""
    for links in _norms(weights):
        targets, sources, norms = links.take(links.targets != links.sources)
        yield Links(targets, sources, norms * sizes[sources] / sizes[targets])


def _norms(weights: SparsePlusLowRank) -> Iterator[Links]:
    """The blocks that are not zero, in order, a tile at a time."""
    if not weights.rank:
        yield _sparse_norms(weights)
        return
    for rows, tile in weights.tiles():
        blocks = tile.reshape(len(tile), weights.n_series, weights.lags)
        norms = np.sqrt(np.einsum("ksl,ksl->ks", blocks, blocks))
        unsafe = norms != norms.clip(*_SAFE_NORMS)
        norms[unsafe] = np.hypot.reduce(blocks[unsafe], axis=1, initial=0.0)
        targets, sources = norms.nonzero()
        yield Links(targets + rows.start, sources, norms[targets, sources])


def _sparse_norms(weights: SparsePlusLowRank) -> Links:
    entries, n_series = weights.sparse.tocoo(), weights.n_series
    block = entries.row.astype(np.intp) * n_series + entries.col // weights.lags
    blocks, members = np.unique(block, return_inverse=True)
    norms = np.zeros(len(blocks))
    # hypot, since a square could underflow and lose a link.
    np.hypot.at(norms, members, entries.data)
    return Links(*np.divmod(blocks, n_series), norms).take(norms != 0)
