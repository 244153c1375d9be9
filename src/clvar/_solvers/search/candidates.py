"""Clusters to choose from, and the gain of each series that might join one."""

from typing import NamedTuple, Self

import numpy as np

from clvar._kernels.partition import Partition
from clvar._kernels.proposals import Proposals
from clvar._parallel import checkpoint
from clvar._solvers.search.groups import Sets
from clvar._typing import Floats, Indices, Mask


class Penalties(NamedTuple):
    """The log prior odds against a cluster's leaders."""

    by_count: Floats
    by_source: Floats

    def of(self, leaders: Sets) -> Floats:
        each = self.by_source[leaders.items]
        return self.by_count[leaders.sizes] + np.bincount(
            leaders.owners, each, leaders.n_sets
        )


class Candidates(NamedTuple):
    """An assignment is one of ``scored.items``: a series, in a cluster it could join.

    Cluster 0 has no leaders, and assignment k is that of series k to it.
    """

    # Of each cluster:
    leaders: Sets
    scored: Sets
    n_members: Indices  # how many of its first assignments it was proposed with
    penalties: Floats
    correlations: Floats
    with_previous: Mask  # whether it is the second half of a split
    # Of each assignment:
    clusters: Indices
    second_clusters: Indices  # another whose leaders it has too, or 0
    gains: Floats
    # Of each series:
    residuals: Floats

    @classmethod
    def collect(cls, proposals: Proposals, penalties: Penalties) -> Self:
        leaders, scored, gains, n_members, correlations, paired = proposals.collect()
        leaders, scored = Sets(*leaders), Sets(*scored)
        clusters = scored.owners
        return cls(
            leaders,
            scored,
            n_members,
            penalties.of(leaders),
            correlations,
            paired,
            clusters,
            np.zeros_like(clusters),
            gains,
            np.asarray(proposals.residuals),
        )

    def assignments_of(self, labels: Indices) -> Indices:
        """Each series' assignment to its label's cluster, and no second one."""
        series = self.scored.items
        own = (self.clusters == labels[series]) & (self.second_clusters == 0)
        choice = np.empty_like(labels)
        choice[series[own]] = np.flatnonzero(own)
        return choice

    def improve(self, choice: Indices, n_present: int, max_rank: int) -> float:
        """Change ``choice`` while the objective rises, and return by how much.

        The clusters after the first ``n_present`` are tried, the most promising first.
        """
        places = np.arange(len(self.clusters)) - self.scored.starts[self.clusters]
        rises = self.gains - self.gains[choice][self.scored.items]
        rises *= places < self.n_members[self.clusters]
        promise = np.bincount(self.clusters, rises, self.leaders.n_sets)
        last = np.arange(n_present, self.leaders.n_sets)
        first = last - self.with_previous[last]
        promise = promise[last] + promise[first] * (first < last)
        openings = np.column_stack([first, last + 1])[
            np.argsort(-promise, kind="stable")
        ]
        partition = Partition(self, self.residuals, choice, max_rank, checkpoint)
        before = partition.objective
        partition.improve(openings)
        return partition.objective - before
