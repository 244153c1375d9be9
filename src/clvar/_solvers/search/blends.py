"""Tasks that follow two clusters at once, as the paper's soft memberships allow."""

from itertools import combinations

import numpy as np

from clvar._solvers.search.assignment import Blends, assign
from clvar._solvers.search.groups import Group, Leaders, union, unpack
from clvar._solvers.search.offers import Catalogue, Offers
from clvar._typing import Floats

# Each member pays this, so a large group with the leaders of two others stands alone.
_MEMBER_CHARGE = np.log(2)
# One cluster's strong signal can hide another's, so a slight loss is worth a look.
_LEAST_GAIN = -2.0
_FAVOURITES = 3


def blend(
    catalogue: Catalogue, groups: list[Group], charges: Floats
) -> tuple[list[Group], Blends]:
    """The partition with blends on offer, and the two parents of each blend in it.

    A blend has the leaders of both parents, and does not pay for them again.
    """
    n_clusters = len(groups) - 1
    if n_clusters < 2:
        return groups, {}
    charge = np.log(n_clusters * (n_clusters - 1) / 2) + 1
    sizes = {leaders: len(tasks) for leaders, tasks in groups}
    blends: dict[Leaders, tuple[Leaders, Leaders]] = {}
    candidates = []
    for (first, second), tasks in _followers(catalogue.offers(groups)).items():
        parents = groups[first].leaders, groups[second].leaders
        both = union(*parents)
        cost = charge + _MEMBER_CHARGE * sizes.get(both, 0)
        if both not in parents and (both not in sizes or cost < charges[len(both)]):
            blends.setdefault(both, parents)
            candidates.append(Group(both, np.array(tasks, np.intp)))
    blends = {
        both: parents
        for both, parents in blends.items()
        if not any(parent in blends for parent in parents)
    }
    if not blends:
        return groups, {}

    candidates = [group for group in candidates if group.leaders in blends]
    offers = catalogue.offers(groups + candidates, widen=False)
    is_blend = np.array([leaders in blends for leaders in offers.leaders])
    own_charges = charges[[len(leaders) for leaders in offers.leaders]]
    groups = assign(
        offers,
        groups,
        [[group] for group in candidates],
        (np.where(is_blend, charge, own_charges), _MEMBER_CHARGE * is_blend),
        blends=blends,
    )
    return groups, {g.leaders: blends[g.leaders] for g in groups if g.leaders in blends}


def _followers(offers: Offers) -> dict[tuple[int, int], list[int]]:
    """For pairs of clusters, the tasks that have both among their favourites."""
    gains = offers.gains()
    liked = np.flatnonzero((gains > _LEAST_GAIN) & (offers.clusters > 0))
    liked = liked[np.lexsort((-gains[liked], offers.tasks[liked]))]
    starts = np.searchsorted(offers.tasks[liked], np.arange(offers.n_series + 1))
    followers: dict[tuple[int, int], list[int]] = {}
    for task, clusters in enumerate(unpack(starts, offers.clusters[liked])):
        for pair in combinations(sorted(clusters[:_FAVOURITES].tolist()), 2):
            followers.setdefault(pair, []).append(task)
    return followers
