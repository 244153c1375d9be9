"""The Granger graph of a matrix of weights."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from clvar._data.scaling import Scaling
from clvar._typing import Floats, Indices, Mask
from clvar._weights import SparsePlusLowRank

# Outside this range a sum of squares may have underflowed or overflowed.
_SAFE_NORMS = 1e-150, 1e150


class _Links(NamedTuple):
    targets: Indices
    sources: Indices
    sizes: Floats

    @classmethod
    def join(cls, parts: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, which: Indices | Mask) -> Self:
        return type(self)(self.targets[which], self.sources[which], self.sizes[which])

    def strongest_first(self) -> Self:
        return self.take(np.argsort(-self.sizes, kind="stable"))


def block_norms(weights: SparsePlusLowRank) -> csr_array:
    """(K, K) norms of each source's lags in each target's equation."""
    targets, sources, norms = _Links.join(_norms(weights))
    return csr_array((norms, (targets, sources)), shape=(weights.n_series,) * 2)


def link_matrix(weights: SparsePlusLowRank) -> Mask:
    """(K, K), true where a source's lags enter a target's equation."""
    linked = np.zeros((weights.n_series,) * 2, dtype=bool)
    for targets, sources, _ in _norms(weights):
        linked[targets, sources] = True
    return linked


def list_edges(
    weights: SparsePlusLowRank, scaling: Scaling, names: pd.Index
) -> pd.DataFrame:
    """The links between different series, strongest first."""
    return _named(_Links.join(strengths(weights, scaling)).strongest_first(), names)


def strongest_edges(
    weights: SparsePlusLowRank, scaling: Scaling, names: pd.Index, count: int
) -> tuple[int, pd.DataFrame]:
    """The length of `list_edges` and its first ``count`` rows, without the rest."""
    n_links, candidates = 0, []
    for links in strengths(weights, scaling):
        n_links += len(links.sizes)
        if len(links.sizes) > count:
            links = links.take(links.sizes >= np.partition(links.sizes, -count)[-count])
        candidates.append(links)
    return n_links, _named(_Links.join(candidates).strongest_first(), names)[:count]


def _named(links: _Links, names: pd.Index) -> pd.DataFrame:
    names = names.to_flat_index()
    return pd.DataFrame(
        {
            "source": names[links.sources],
            "target": names[links.targets],
            "strength": links.sizes,
        }
    )


def strengths(weights: SparsePlusLowRank, scaling: Scaling) -> Iterator[_Links]:
    """The norms between different series, as if these were standardised."""
    spread = np.where(scaling.constant, 1.0, scaling.spread / scaling.scale)
    for links in _norms(weights):
        targets, sources, norms = links.take(links.targets != links.sources)
        yield _Links(targets, sources, norms * spread[sources] / spread[targets])


def _norms(weights: SparsePlusLowRank) -> Iterator[_Links]:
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
        yield _Links(targets + rows.start, sources, norms[targets, sources])


def _sparse_norms(weights: SparsePlusLowRank) -> _Links:
    entries, n_series = weights.sparse.tocoo(), weights.n_series
    block = entries.row.astype(np.intp) * n_series + entries.col // weights.lags
    blocks, members = np.unique(block, return_inverse=True)
    norms = np.zeros(len(blocks))
    # hypot, since a square could underflow and lose a link.
    np.hypot.at(norms, members, entries.data)
    return _Links(*np.divmod(blocks, n_series), norms).take(norms != 0)
