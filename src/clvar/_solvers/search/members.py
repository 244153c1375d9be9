"""The last word on who follows whom, once the clusters' leaders are settled.

A series may follow a second cluster, for the price of naming it. Then, since the rounds
are strict with members so that no cluster is built of chance, a mixture finds the weak
followers of real ones. Series k is in cluster c with probability proportional to

    share(c) exp(gain(k, c) under the prior that suits c best),

where EM fits the shares and picks the priors.
"""

from typing import NamedTuple

import numpy as np

from clvar._solvers.search.candidates import Candidates
from clvar._solvers.search.evidence import Evidence
from clvar._solvers.search.groups import Groups, Sets
from clvar._typing import Indices

# Log evidence that a series may lose under a cluster's leaders alone, and still gain
# from them beside another's.
_SECOND_CLUSTER_MARGIN = 2.0
# A cluster this small is often the followers of two others, so it tries any larger.
_FEW_MEMBERS = 3
# Log odds against a second cluster, beyond those of naming which it is.
_SECOND_CLUSTER_DOUBT = 2.0
# A cluster's coefficients may be smaller or larger than the others'.
_PRIOR_SHIFTS = np.outer([0, -1, 1], [0, 0, 1, 0])
# The shares hardly change after so many steps of EM.
_EM_STEPS = 12
# Log evidence by which an assignment may trail, and still win under another prior.
_MARGIN = 12.0
# Where every other series follows somebody, following nobody has the odds of this many.
_LEAST_LEADERLESS = 0.02
# Log odds. A leader is far more likely than another series to be in its own cluster.
_LEADER_BONUS = 3.5
# In place of a gain that rounding has spoilt.
_NO_GAIN = -1e6


class Following(NamedTuple):
    """Each cluster's leaders, and each series' first and second cluster, or 0."""

    leaders: Sets
    first: Indices
    second: Indices


def settle_members(
    evidence: Evidence, present: Candidates, labels: Indices
) -> Following:
    """Allow second clusters, then fit the mixture. Empty clusters are dropped."""
    candidates = _with_second_clusters(evidence, present, labels)
    choice = candidates.assignments_of(labels)
    candidates.improve(choice, present.leaders.n_sets, len(labels))
    first, second = candidates.clusters[choice], candidates.second_clusters[choice]
    first = np.where(second > 0, first, _fit_mixture(evidence, present, first, second))
    kept = np.union1d([0], [first, second])
    return Following(
        present.leaders.take(kept), *np.searchsorted(kept, [first, second])
    )


def _with_second_clusters(
    evidence: Evidence, present: Candidates, labels: Indices
) -> Candidates:
    """With assignments to pairs of clusters, for the series that might gain by one."""
    n_series, n_clusters = len(labels), present.leaders.n_sets
    series, clusters = present.scored.items, present.clusters
    sizes = np.bincount(labels, minlength=n_clusters)
    is_other = (clusters > 0) & (clusters != labels[series])
    is_near = present.gains > -_SECOND_CLUSTER_MARGIN
    own_sizes = sizes[labels[series]]
    is_other &= np.where(own_sizes > _FEW_MEMBERS, is_near, sizes[clusters] > own_sizes)
    others = np.flatnonzero(is_other)
    others = others[np.lexsort((-present.gains[others], series[others]))]
    opens = np.diff(series[others], prepend=-1) > 0
    best, next_best = others[opens], np.flatnonzero(opens[:-1] & ~opens[1:])
    # A series' own cluster and its best other; or its best two others, if they are
    # larger than its own, which may be no more than the two of them together.
    k = np.append(series[best], series[others[next_best]])
    first = np.append(labels[series[best]], clusters[others[next_best]])
    second = np.append(clusters[best], clusters[others[next_best + 1]])
    useful = (first == labels[k]) | (
        np.minimum(sizes[first], sizes[second]) > sizes[labels[k]]
    )
    useful &= labels[k] > 0
    k, first, second = k[useful], first[useful], second[useful]
    if len(k) == 0:
        return present

    pairs, numbers = np.unique(first * n_clusters + second, return_inverse=True)
    leads = present.leaders.matrix(n_series)
    both = Sets.from_matrix(leads[pairs // n_clusters] + leads[pairs % n_clusters])
    places = Sets.from_labels(numbers, len(pairs))
    k, first, second = (a[places.items] for a in (k, first, second))
    gains = evidence.of(Groups(both, places._replace(items=k)))[0]
    gains -= evidence.of(evidence.leaderless)[0, k]
    gains -= np.log(n_clusters) + _SECOND_CLUSTER_DOUBT

    clusters = np.append(clusters, first)
    by_cluster = Sets.from_labels(clusters, n_clusters)
    order = by_cluster.items
    return present._replace(
        scored=by_cluster._replace(items=np.append(series, k)[order]),
        clusters=clusters[order],
        second_clusters=np.append(present.second_clusters, second)[order],
        gains=np.append(present.gains, np.maximum(gains, _NO_GAIN))[order],
    )


def _fit_mixture(
    evidence: Evidence, present: Candidates, labels: Indices, second: Indices
) -> Indices:
    """Each series' most probable cluster, among those in use."""
    n_series, n_clusters = len(labels), present.leaders.n_sets
    series, clusters = present.scored.items, present.clusters
    reached = present.gains[present.assignments_of(labels)] - _MARGIN
    near = np.isin(clusters, [labels, second]) & (present.gains >= reached[series])
    near[:n_series] = True
    scored, series, clusters = present.scored.keep(near), series[near], clusters[near]
    values = evidence.of(Groups(present.leaders, scored), _PRIOR_SHIFTS)
    gains = np.maximum(values - values[0, series], _NO_GAIN)
    leading = present.leaders.owners * n_series + present.leaders.items
    bonus = _LEADER_BONUS * np.isin(clusters * n_series + series, leading)

    starts, order = Sets.from_labels(series, n_series)
    cells = clusters + n_clusters * np.arange(len(gains))[:, None]
    least_shares = np.where(clusters > 0, 1.0, _LEAST_LEADERLESS)
    posterior = (clusters == labels[series]).astype(float)
    for _ in range(_EM_STEPS):
        # A series is left out of its own share, or a cluster of one would persist.
        shares = np.bincount(clusters, posterior)[clusters] - posterior
        fits = np.bincount(
            cells.ravel(), (gains * posterior).ravel(), len(gains) * n_clusters
        )
        best_priors = fits.reshape(-1, n_clusters).argmax(axis=0)
        odds = gains[best_priors[clusters], np.arange(len(series))]
        odds += np.log(np.maximum(shares, least_shares)) + bonus
        posterior = np.exp(odds - np.maximum.reduceat(odds[order], starts[:-1])[series])
        posterior /= np.bincount(series, posterior)[series]

    # A constant series has nothing to gain, and so no reason to follow.
    odds[:n_series][~evidence.design.targets.any(axis=1)] = np.inf
    return clusters[np.lexsort((-odds, series))[starts[:-1]]]
