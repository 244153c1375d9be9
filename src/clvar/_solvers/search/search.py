"""The steps of the search. Each round proposes clusters, and keeps those that raise

Σ gain(k, L(k)) + log n₀! + Σ_clusters [log (n − 1)! − penalty × inflation].
"""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaln

from clvar._kernels.proposals import Proposals
from clvar._parallel import Threads, chunks
from clvar._solvers.search.candidates import Candidates, Penalties
from clvar._solvers.search.evidence import Evidence
from clvar._solvers.search.groups import Groups, Sets
from clvar._solvers.search.members import Following, settle_members
from clvar._solvers.search.noise import clip_outliers, common_shocks
from clvar._solvers.search.preselection import source_penalties
from clvar._solvers.search.screen import Screen
from clvar._solvers.search.tiles import Tiles
from clvar._typing import Floats, Indices

# Log odds against a first cluster, beyond its penalty. They keep unlinked series free
# of leaders.
_SCEPTICISM = 3.5
# In a small system every series may lead, and then no single one stands out.
_FULLY_LINKED_SERIES, _FULLY_LINKED_INPUTS = 48, 400
# A round that adds less than this share of the gains is the last worth its time.
_MIN_PROGRESS = 0.02
# The most rounds before, and after, the common shocks are taken out.
_RAW_ROUNDS, _CLEANED_ROUNDS = 3, 5
MAX_ROUNDS = _RAW_ROUNDS + _CLEANED_ROUNDS
# Enough for one kernel call to hide Python, and few enough to share out.
_CLUSTERS_AT_ONCE = 8


class Search:
    """Clusters, and the steps that improve them. Cluster 0 has no leaders.

    ``labels`` is each series' cluster, and ``leaders`` each cluster's. Once they are
    found, ``optimism`` is the factor by which cross-validation on them understates the
    squared error, since they were chosen on its test rows too.
    """

    optimism = 1.0

    def __init__(
        self,
        evidence: Evidence,
        threads: Threads,
        tiles: Tiles,
        after_round: Callable[[], object],
    ) -> None:
        self._evidence, design = evidence, evidence.design
        self._targets, self._threads = design.targets, threads
        self._after_round, self._max_rank = after_round, design.n_series
        self._set_clusters(np.zeros(design.n_series, np.intp), evidence.leaderless[0])
        evidence.learn_prior(self._clusters)
        evidence.set_targets(self._clipped_residuals() + evidence.fit)
        self._screen = Screen(evidence, tiles)
        self._unscreened = np.zeros(design.n_series, bool)

        self._sources = np.flatnonzero(design.may_lead)
        # Every count of leaders is as likely as another, and so is every set of them.
        most = len(self._sources)
        count = np.minimum(np.arange(design.n_series + 1), most)
        self._penalties = Penalties(
            gammaln(most + 1) - gammaln(count + 1) - gammaln(most - count + 1),
            source_penalties(evidence),
        )

    def find_clusters(self, max_rank: int | None) -> Following:
        """Leaders, and the series that follow them."""
        self._run_rounds(_RAW_ROUNDS, learning=True)
        # Only now, since a leader that moves all its followers alike is itself a
        # common shock until it is in the model.
        self._clean_noise()
        self._run_rounds(_CLEANED_ROUNDS)
        found = self._settle_members()
        if max_rank is not None and found.leaders.n_sets - 1 > max_rank:
            self._limit_rank(max_rank)
            self._run_rounds(_CLEANED_ROUNDS)
            found = self._settle_members()
        return found

    def find_leaders(self, labels: Indices) -> Sets:
        """The leaders of known clusters, of which some may get none."""
        self._set_clusters(
            labels, Sets.with_sizes([0] * (labels.max() + 1), labels[:0])
        )
        self._refine_leaders(_RAW_ROUNDS)
        self._clean_noise()
        self._refine_leaders(_CLEANED_ROUNDS)
        self._conclude(self._updated_screen())
        return self.leaders

    def _set_clusters(self, labels: Indices, leaders: Sets) -> None:
        self.labels, self.leaders = labels, leaders
        self._clusters = Groups(leaders, Sets.from_labels(labels, leaders.n_sets))
        self._changed = np.ones(leaders.n_sets, bool)

    def _run_rounds(self, n_rounds: int, *, learning: bool = False) -> None:
        for number in range(n_rounds):
            starts = self._updated_screen().seeds(self.labels == 0)
            progress = self._round(
                self._with_fully_linked(starts) if number == 0 else starts
            )
            self._after_round()
            if learning and progress and self._evidence.learn_prior(self._clusters):
                self._changed[:] = True
            if progress < _MIN_PROGRESS:
                return

    def _round(self, starts: Groups) -> float:
        """Propose and choose. Returns the objective's rise, over the sum of gains."""
        proposals = self._score_clusters(self._updated_screen())
        n_starts = proposals.plan(self._changed, starts)
        self._threads.map(proposals.propose, chunks(n_starts, _CLUSTERS_AT_ONCE))
        candidates = Candidates.collect(proposals, self._cluster_penalties())
        choice = candidates.assignments_of(self.labels)
        rise = candidates.improve(choice, self.leaders.n_sets, self._max_rank)

        clusters = candidates.clusters[choice]
        moved = clusters != self.labels
        changed = np.zeros(candidates.leaders.n_sets, bool)
        changed[clusters[moved]] = changed[self.labels[moved]] = True
        kept = np.union1d([0], clusters)
        self._set_clusters(
            np.searchsorted(kept, clusters), candidates.leaders.take(kept)
        )
        self._changed = changed[kept]
        self._unscreened |= moved
        return rise / max(candidates.gains[choice].sum(), 1.0)

    def _updated_screen(self) -> Screen:
        """Series are screened again only when needed, since they may move twice."""
        if self._unscreened.any():
            members = self._clusters.members
            due = members.keep(self._unscreened[members.items])
            self._screen.update(Groups(self.leaders, due))
            self._unscreened[:] = False
        return self._screen

    def _score_clusters(self, screen: Screen) -> Proposals:
        evidence = self._evidence
        proposals = Proposals(
            evidence.moments,
            self._clusters,
            evidence.variances(),
            self._penalties,
            evidence.of(evidence.leaderless)[0],
            screen.residuals,
            screen.by_series(),
            screen.by_source(),
        )
        self._threads.map(
            proposals.score, chunks(self.leaders.n_sets, _CLUSTERS_AT_ONCE)
        )
        return proposals

    def _cluster_penalties(self) -> Penalties:
        by_count, by_source = self._penalties
        if self.leaders.n_sets > 1:
            return self._penalties
        return Penalties(by_count + _SCEPTICISM, by_source.clip(min=0))

    def _with_fully_linked(self, starts: Groups) -> Groups:
        """In a small system, one more start: every series led by all that may lead."""
        most = min(
            _FULLY_LINKED_SERIES, _FULLY_LINKED_INPUTS // self._evidence.design.lags
        )
        if not 1 < len(self._sources) <= len(self.labels) <= most:
            return starts
        everyone = np.arange(len(self.labels))
        return Groups(starts.leaders.plus(self._sources), starts.members.plus(everyone))

    def _refine_leaders(self, n_rounds: int) -> None:
        """Improve the leaders, and leave the members."""
        for _ in range(n_rounds):
            proposals = self._score_clusters(self._updated_screen())
            self._threads.map(
                proposals.refine, chunks(self.leaders.n_sets, _CLUSTERS_AT_ONCE)
            )
            leaders = Sets(*proposals.collect()[0])
            if all(map(np.array_equal, leaders, self.leaders)):
                return
            self._set_clusters(self.labels, leaders)
            self._after_round()
            self._evidence.learn_prior(self._clusters)
            self._unscreened[:] = True

    def _clipped_residuals(self) -> Floats:
        self._evidence.update_fit(self._clusters)
        return clip_outliers(self._targets - self._evidence.fit)

    def _clean_noise(self) -> None:
        """Score from now on with outliers and common shocks out of the residuals."""
        evidence, residuals = self._evidence, self._clipped_residuals()
        if (shocks := common_shocks(residuals)) is not None:
            residuals -= shocks
        residuals += evidence.fit
        evidence.set_targets(residuals)
        if shocks is not None:
            evidence.learn_prior(self._clusters)
            self._unscreened[:] = self._changed[:] = True

    def _limit_rank(self, max_rank: int) -> None:
        """Keep the clusters that gain most, and offer them the others to absorb."""
        proposals = self._score_clusters(self._updated_screen())
        present = Candidates.collect(proposals, self._penalties)
        gains = np.bincount(
            self.labels, present.gains[present.assignments_of(self.labels)]
        )
        ranked = 1 + np.argsort(-gains[1:], kind="stable")
        kept = np.append(0, ranked[:max_rank])
        leaders = [{*self.leaders.at(c).tolist()} for c in kept]
        hosts = np.zeros(self.leaders.n_sets, np.intp)
        hosts[kept] = np.arange(len(kept))
        labels = hosts[self.labels]
        # Past this many leaders their lags would use up most of the rows.
        room = self._evidence.design.n_rows // self._evidence.design.lags
        for cluster in ranked[max_rank:]:
            its = {*self.leaders.at(cluster).tolist()}
            # Shared leaders make the best host, and then the fewest leaders do.
            host = min(
                range(1, len(kept)),
                key=lambda c: (-len(its & leaders[c]), len(leaders[c])),
            )
            if len(leaders[host]) + len(its) <= room:
                hosts[cluster] = host
                leaders[host] |= its
        members = Sets.from_labels(hosts[self.labels], len(kept)).take(
            np.arange(1, len(kept))
        )
        widened = Sets.of([np.array(sorted(some)) for some in leaders[1:]])

        self._set_clusters(labels, self.leaders.take(kept))
        self._changed[:], self._max_rank = False, max_rank
        self._unscreened |= labels == 0
        self._round(Groups(widened, members))

    def _settle_members(self) -> Following:
        if self.leaders.n_sets == 1:
            return Following(self.leaders, self.labels, self.labels)
        present = self._conclude(self._updated_screen())
        return settle_members(self._evidence, present, self.labels)

    def _conclude(self, screen: Screen) -> Candidates:
        """The present clusters, with their optimism.

        Leaders chosen by chance gain about their price in log likelihood on the rows
        that chose them, and lose as much on others.
        """
        present = Candidates.collect(self._score_clusters(screen), self._penalties)
        price = present.penalties @ (1 + present.correlations * (present.n_members - 1))
        self.optimism = 1 + 4 * float(price) / self._targets.size
        return present
