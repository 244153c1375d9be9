"""Tasks that follow two clusters at once, as the paper's soft memberships allow."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from clvar._solvers.search.assignment import Blends, assign
from clvar._solvers.search.groups import Group, Leaders, union
from clvar._solvers.search.offers import Catalogue
from clvar._solvers.search.screen import Screen
from clvar._typing import Floats

# Each member pays this, so a large group with the leaders of two others stands alone.
_MEMBER_CHARGE = np.log(2)


def blend(
    catalogue: Catalogue, screen: Screen, groups: list[Group], charges: Floats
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
    for (first, second), tasks in _candidates(screen, groups, charge).items():
        parents = groups[first].leaders, groups[second].leaders
        both = union(*parents)
        cost = charge + _MEMBER_CHARGE * sizes.get(both, 0)
        if both not in parents and (both not in sizes or cost < charges[len(both)]):
            blends.setdefault(both, parents)
            candidates.append(Group(both, np.unique(tasks)))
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


def _candidates(
    screen: Screen, groups: list[Group], bar: float
) -> dict[tuple[int, int], list[int]]:
    """For pairs of clusters, the tasks that may follow both."""
    candidates = defaultdict(list)
    seconds, promise = screen.temptations([group.leaders for group in groups[1:]])
    led: dict[int, list[int]] = defaultdict(list)
    for cluster in sorted(range(1, len(groups)), key=lambda c: -len(groups[c].tasks)):
        leaders, tasks = groups[cluster]
        # Members whose residuals still move with the leaders of another cluster.
        for task in tasks[promise[tasks] > bar]:
            second = seconds[task] + 1
            candidates[min(cluster, second), max(cluster, second)].append(task)
        # A cluster whose leaders are those of two larger ones.
        if first := _largest_cover(leaders, led, groups):
            rest = {*leaders} - {*groups[first].leaders}
            if second := _largest_cover(rest, led, groups):
                candidates[min(first, second), max(first, second)] += tasks.tolist()
        for leader in leaders:
            led[leader].append(cluster)
    return candidates


def _largest_cover(
    leaders: Iterable[int], led: Mapping[int, list[int]], groups: list[Group]
) -> int:
    """The largest cluster that shares one of these leaders, or 0."""
    sharing = (cluster for leader in leaders for cluster in led[leader])
    return max(sharing, key=lambda c: (len(groups[c].tasks), c), default=0)
