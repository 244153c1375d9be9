"""From what the search found to the descent's start."""

from collections.abc import Callable, Sequence

import numpy as np

from clvar._data.design import LaggedDesign
from clvar._parallel import Threads
from clvar._solvers.descent import Structure
from clvar._solvers.search.groups import Leaders
from clvar._solvers.search.search import Found, Search
from clvar._typing import Floats, Indices

# A sample takes clusters whole up to this size, and leaderless series in small lots.
_LARGEST_LOT = 48
_LEADERLESS_LOT = 8


def find_structure(
    design: LaggedDesign,
    rank: int | None,
    labels: Indices | None,
    threads: Threads,
    *,
    rough: bool = False,
    after_round: Callable[[], object] = lambda: None,
) -> Structure:
    """Leaders and their followers, given what is known: a rank, or clusters too."""
    search = Search(design, threads, after_round)
    if labels is not None:
        memberships = labels[:, None] == np.arange(labels.max() + 1)
        leaders = search.find_leaders([*map(np.flatnonzero, memberships.T)])
        return Structure(even_prototypes(leaders, len(labels)), memberships * 1.0)
    found = search.sketch_clusters(rank) if rough else search.find_clusters(rank)
    structure = as_structure(found, design.n_series)
    return structure if rank is None else raise_rank(structure, rank)


def sample_clusters(structure: Structure, size: int) -> Indices:
    """About ``size`` series that stand for all: some clusters, with their leaders."""
    prototypes, memberships = structure
    if len(memberships) <= size:
        return np.arange(len(memberships))
    labels = np.column_stack([~memberships.any(axis=1), memberships]).argmax(axis=1)
    order = np.argsort(labels, kind="stable")
    places = np.arange(len(order)) - np.searchsorted(labels[order], labels[order])
    opens_lot = places % np.where(labels[order] > 0, _LARGEST_LOT, _LEADERLESS_LOT) == 0
    lots = opens_lot.cumsum() - 1
    count = -(-size * (lots[-1] + 1) // len(order))
    picked = np.unique(np.linspace(0, lots[-1], count).round())
    tasks = order[np.isin(lots, picked)]
    followed = memberships[tasks].any(axis=0)
    return np.union1d(tasks, np.flatnonzero(prototypes[followed].any(axis=0)))


def even_prototypes(clusters: Sequence[Leaders], n_series: int) -> Floats:
    prototypes = np.zeros((len(clusters), n_series))
    for prototype, leaders in zip(prototypes, clusters, strict=True):
        prototype[list(leaders)] = 1.0
    return prototypes


def as_structure(found: Found, n_series: int) -> Structure:
    """Even prototypes and memberships, the largest cluster first."""
    clusters = found.clusters
    numbers = {leaders: number for number, leaders in enumerate(clusters)}
    memberships = np.zeros((n_series, len(clusters)))
    for leaders, tasks in found.groups[1:]:
        for parent in found.blends.get(leaders, [leaders]):
            # In proportion to their counts, every leader starts with the same weight.
            memberships[tasks, numbers[parent]] = len(parent)
    order = np.argsort(-np.count_nonzero(memberships, axis=0), kind="stable")
    return Structure(even_prototypes(clusters, n_series)[order], memberships[:, order])


def raise_rank(structure: Structure, rank: int) -> Structure:
    """Halve the largest clusters until there are ``rank``, or add empty ones.

    The halves have the same leaders, whom the descent may then weigh differently.
    """
    found = len(structure.prototypes)
    prototypes = np.pad(structure.prototypes, [(0, rank - found), (0, 0)])
    memberships = np.pad(structure.memberships, [(0, 0), (0, rank - found)])
    sizes = np.count_nonzero(memberships, axis=0)
    for new in range(found, rank):
        largest = sizes.argmax()
        if sizes[largest] < 2:
            break
        leaving = np.flatnonzero(memberships[:, largest])[(sizes[largest] + 1) // 2 :]
        prototypes[new] = prototypes[largest]
        memberships[leaving, new] = memberships[leaving, largest]
        memberships[leaving, largest] = 0.0
        sizes[new], sizes[largest] = len(leaving), sizes[largest] - len(leaving)
    return Structure(prototypes, memberships)
