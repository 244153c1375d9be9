"""The last word on who follows whom, once the clusters' leaders are settled.

The search is strict with members, so that no cluster is built of chance. That leaves
out weak followers of a real cluster. Here the clusters are a mixture fitted by EM,
each with its own share and prior, and a task joins its most probable one.
"""

import numpy as np

from clvar._solvers.search.groups import Group, unpack
from clvar._solvers.search.offers import Offers
from clvar._solvers.search.scorer import Scorer

# A cluster's coefficients may be smaller, larger or faster to fall than the others'.
_PRIOR_SHIFTS = np.array(
    [[0, 0, size, decay] for size in (0, -1, 1, -2) for decay in (0, 1.5)]
)
_EM_STEPS = 12
# Log evidence by which an offer may trail, and still win under another prior.
_REACH = 12.0
# Log odds. In a sparse graph a missed link costs more than a spare one, and a leader
# is more likely than another series to belong to the cluster that it leads.
_FOLLOWER_BONUS = 1.5
_LEADER_BONUS = 2.0


def settle_members(scorer: Scorer, offers: Offers, groups: list[Group]) -> list[Group]:
    """A new partition among ``groups``, whose clusters are those of ``offers``."""
    offers = offers.within(_REACH, of=groups)
    tasks, clusters, n_series = offers.tasks, offers.clusters, offers.n_series
    audiences = map(Group, offers.leaders, unpack(offers.starts, tasks))
    evidence = scorer.evidence(list(audiences), scorer.prior + _PRIOR_SHIFTS)
    gains = np.maximum(evidence - evidence[0, tasks], -1e6)
    leading = [c * n_series + k for c, some in enumerate(offers.leaders) for k in some]
    bonus = _LEADER_BONUS * np.isin(clusters * n_series + tasks, leading)

    by_task = np.argsort(tasks, kind="stable")
    task_starts = np.searchsorted(tasks[by_task], np.arange(n_series))
    posterior = np.zeros(len(tasks))
    posterior[offers.find(groups)] = 1.0
    for _ in range(_EM_STEPS):
        shares = np.bincount(clusters, posterior) + 1e-9
        shares[0] += 1.0
        fits = np.add.reduceat(gains * posterior, offers.starts[:-1], axis=1)
        odds = gains[fits.argmax(axis=0)[clusters], np.arange(len(tasks))]
        odds += np.log(shares)[clusters] + bonus
        posterior = np.exp(
            odds - np.maximum.reduceat(odds[by_task], task_starts)[tasks]
        )
        posterior /= np.bincount(tasks, posterior)[tasks]

    odds[:n_series] -= _FOLLOWER_BONUS
    # A constant series has nothing to gain, and so no reason to follow.
    odds[:n_series][~scorer.design.targets.any(axis=1)] = np.inf
    return offers.groups(np.lexsort((-odds, tasks))[task_starts])
