"""From what the search found to the descent's start."""

from collections.abc import Sequence

import numpy as np

from clvar._solvers.descent import Structure
from clvar._solvers.search.groups import Leaders
from clvar._solvers.search.search import Found
from clvar._typing import Floats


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
