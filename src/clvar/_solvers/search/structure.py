"""From what the search found to the descent's start: even weights on each link."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from clvar._data.design import LaggedDesign
from clvar._parallel import Threads
from clvar._solvers.descent import Structure
from clvar._solvers.gram import Gram
from clvar._solvers.search.evidence import Evidence
from clvar._solvers.search.groups import Sets
from clvar._solvers.search.members import Following
from clvar._solvers.search.search import Search
from clvar._solvers.search.tiles import Tiles
from clvar._typing import Indices

# A sample is drawn in batches: clusters up to the first size, and leaderless series in
# runs of the second.
_LARGEST_BATCH = 48
_LEADERLESS_BATCH = 8


class Found(NamedTuple):
    structure: Structure
    optimism: float  # see `Search`
    penalties: tuple[float, float, float]  # the lam, kappa and lag_decay of its prior


def find_structure(
    design: LaggedDesign,
    gram: Gram | None,
    threads: Threads,
    may_leave: bool = False,
    after_round: Callable[[], object] = lambda: None,
    rank: int | None = None,
    labels: Indices | None = None,
) -> Found:
    """Leaders and their followers, given what is known: a rank, or clusters too."""
    tiles = Tiles(threads, may_leave=may_leave and gram is None)
    evidence = Evidence(design, gram, threads)
    search = Search(evidence, threads, tiles, after_round)
    if rank == 0:
        labels = np.full(design.n_series, -1, dtype=np.intp)
    if labels is not None:
        found = Following(search.find_leaders(labels + 1), labels + 1, 0 * labels)
    else:
        found = _largest_first(search.find_clusters(rank))
        found = found if rank is None else _raise_rank(found, rank)
    counts = found.leaders.sizes[found.first]
    n_leaders = counts.sum() / max(np.count_nonzero(counts), 1) or 1.0
    penalties = evidence.as_penalties(n_leaders)
    return Found(_even_weights(found), search.optimism, penalties)


def sample_clusters(structure: Structure, size: int) -> Indices:
    """About ``size`` series that stand for all: some clusters, with their leaders."""
    prototypes, memberships = structure
    labels = structure.first_clusters() + 1
    starts, order = Sets.from_labels(labels, 1)
    places = np.arange(len(order)) - starts[labels[order]]
    sizes = np.where(labels[order] > 0, _LARGEST_BATCH, _LEADERLESS_BATCH)
    batches = (places % sizes == 0).cumsum() - 1
    count = -(-size * (batches[-1] + 1) // len(order))
    series = order[np.isin(batches, np.linspace(0, batches[-1], count).round())]
    return np.union1d(
        series, prototypes[np.unique(memberships[series].indices)].indices
    )


def _largest_first(found: Following) -> Following:
    sizes = np.bincount(np.append(found.first, found.second), minlength=1)
    order = np.append(0, 1 + np.argsort(-sizes[1:], kind="stable"))
    numbers = np.argsort(order)
    return Following(
        found.leaders.take(order), numbers[found.first], numbers[found.second]
    )


def _raise_rank(found: Following, rank: int) -> Following:
    """Halve the largest clusters until there are ``rank``, or add empty ones.

    The halves have the same leaders, whom the descent may then weigh differently.
    """
    labels, copied = found.first.copy(), [*range(found.leaders.n_sets)]
    while len(copied) <= rank:
        sizes = np.bincount(labels[labels > 0], minlength=1)
        largest = sizes.argmax() if sizes.max() > 1 else 0
        if largest:
            leaving = np.flatnonzero(labels == largest)[(sizes[largest] + 1) // 2 :]
            labels[leaving] = len(copied)
        copied.append(copied[largest])
    return Following(found.leaders.take(np.array(copied)), labels, found.second)


def _even_weights(found: Following) -> Structure:
    n_series, rank = len(found.first), found.leaders.n_sets - 1
    clusters = np.column_stack([found.first, found.second]).ravel()
    series, clusters = np.flatnonzero(clusters) // 2, clusters[clusters > 0]
    # In proportion to their counts, every leader starts with the same weight.
    shares = np.maximum(found.leaders.sizes[clusters], 1.0)
    memberships = csr_array((shares, (series, clusters - 1)), shape=(n_series, rank))
    prototypes = found.leaders.take(np.arange(1, rank + 1)).matrix(n_series)
    prototypes.sort_indices()
    return Structure(prototypes, memberships)
