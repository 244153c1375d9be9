"""Choosing among proposed clusters."""

from collections.abc import Mapping, Sequence

import numpy as np

from clvar._kernels.partition import Partition
from clvar._solvers.search.groups import Group, Leaders, sizes_of, starts_of
from clvar._solvers.search.offers import Offers
from clvar._solvers.search.proposals import Move, merged
from clvar._typing import Floats

Blends = Mapping[Leaders, tuple[Leaders, Leaders]]

# Mean log evidence by which members must like another cluster to try a merger.
_MIN_AFFINITY = 0.5


def assign(
    offers: Offers,
    groups: Sequence[Group],
    moves: Sequence[Move],
    charges: tuple[Floats, Floats],
    *,
    blends: Blends | None = None,
    max_rank: int | None = None,
) -> list[Group]:
    """The partition after every move that pays the cluster and member ``charges``."""
    choice = offers.choice(groups)
    starts = starts_of([sum(len(group.tasks) for group in move) for move in moves])
    taken = offers.find([group for move in moves for group in move])
    gains = offers.evidence[taken] - offers.evidence[choice[offers.tasks[taken]]]
    # The best move goes first, and so claims its members.
    owners = np.arange(len(moves)).repeat(sizes_of(starts))
    worth = np.bincount(owners, gains, minlength=len(moves))
    taken = taken[np.lexsort((owners, -worth[owners]))]
    starts = starts_of(sizes_of(starts)[np.argsort(-worth, kind="stable")])

    parents = np.full((len(offers.leaders), 2), -1, np.intp)
    for blend, pair in (blends or {}).items():
        parents[offers.numbers[blend]] = [offers.numbers[parent] for parent in pair]
    packed = offers.starts, offers.tasks, offers.evidence
    most = offers.n_series if max_rank is None else max_rank
    Partition(packed, *charges, parents, choice, most).improve(starts, taken)
    return offers.groups(choice)


def mergers(offers: Offers, groups: Sequence[Group]) -> list[Group]:
    """Each cluster joined to the other whose leaders its members like most."""
    if len(groups) < 3:
        return []
    labels = offers.clusters[offers.choice(groups)]
    sizes = np.bincount(labels, minlength=len(groups))
    homes, n_groups = labels[offers.tasks], len(groups)
    liking = offers.gains().clip(min=0) / sizes[homes]
    affinity = np.bincount(homes * n_groups + offers.clusters, liking, n_groups**2)
    affinity = affinity.reshape(n_groups, n_groups)
    np.fill_diagonal(affinity, 0.0)
    pairs = {
        (min(cluster, partner), max(cluster, partner))
        for cluster, partner in enumerate(affinity.argmax(axis=1).tolist())
        if cluster > 0 and affinity[cluster, partner] > _MIN_AFFINITY
    }
    return [merged(groups[first], groups[second]) for first, second in sorted(pairs)]
