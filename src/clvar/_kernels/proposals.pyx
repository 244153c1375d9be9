"""The first half of a round: score the clusters, and propose better ones.

A series' gain in a cluster is its log evidence there less that with no leader:

    gain(k, L) = evidence(k | L) − evidence(k | ∅).

Each proposal has a start, whose leaders `select_leaders` then improves.

    refine  a present cluster
    split   the members who would add or drop one leader, and the rest
    merge   two clusters, of which one's members gain from the other's leaders
    found   a seed: a source, and the leaderless series that the screen ties to it

Calls on different clusters or starts may run on different threads.
"""

import numpy as np

cimport cython
from libc.math cimport isfinite
from libc.string cimport memcpy

from clvar._kernels.moments cimport Moments
from clvar._kernels.regression cimport Regression, solve
from clvar._kernels.sets cimport Set, Sets, append, as_set, as_sets, set_at
from clvar._kernels.shortlist cimport (
    Scores,
    as_scores,
    extend_with_best,
    shared_noise,
)
from clvar._kernels.stepwise cimport Selection, select_leaders
from clvar._kernels.workspace cimport Workspace

cdef enum:
    # Up to these sizes nothing is screened out, since collinear series mislead it.
    ALL_SOURCES = 48
    ALL_SERIES = 128
    # Sources that a start may add, and series beyond its size that may join it.
    # A cluster that wants more gets them in the next round.
    NEW_SOURCES = 8
    NEW_SERIES = 10
    # With more leaders, one more or less makes little odds, so one split is enough.
    MANY_LEADERS = 6
    MAX_SPLITS = 2
    PER_START = 1 + 2 * MAX_SPLITS

# A merger is dear to try. It seldom pays unless one cluster's members gain, from the
# other's leaders, this share of what they gain from their own.
cdef double MERGER_SHARE = 0.5
# In place of a gain that rounding has spoilt.
cdef double NO_GAIN = -1e6

cdef struct Cluster:
    Set leaders
    Set members
    Set scored  # the members, then others who might join
    double* gains  # of the scored
    double correlation  # among the members' residuals
    bint with_previous  # the second half of a split


@cython.final
cdef class Thread:
    """One call's scratch memory, and that of its results."""

    cdef Workspace work, kept
    cdef float* totals


@cython.final
cdef class Proposals:
    """One round's clusters: the present ones, of which 0 has no leaders, then new ones.

    clusters : (leaders, members), two lists of sets
    penalties : (K + 1,) by the count of leaders, and (K,) more for each leader
    alone : (K,), the evidence with no leader
    residuals : (K, T), at length 1
    by_series, by_source : the screen's scores, as (starts, columns, values)
    """

    cdef Moments moments
    cdef list kept
    cdef const double[:, ::1] prior
    cdef readonly const double[:, ::1] residuals
    cdef const double[::1] penalties, source_penalties, alone
    cdef Scores by_series, by_source
    cdef Set everyone, may_lead
    cdef Py_ssize_t n_clusters, n_starts, n_refined
    cdef Cluster* clusters
    cdef Cluster* starts
    cdef Cluster* proposed  # PER_START for each start
    cdef Py_ssize_t[::1] labels

    def __init__(
        self, Moments moments, clusters, prior, penalties, alone, residuals,
        by_series, by_source,
    ):
        self.moments, self.prior = moments, prior
        self.penalties, self.source_penalties = penalties
        self.alone, self.residuals = alone, residuals
        self.by_series, self.by_source = as_scores(by_series), as_scores(by_source)
        self.kept = [clusters, by_series, by_source]
        self.labels = np.zeros(moments.n_series, np.intp)
        cdef Sets leaders = as_sets(clusters[0]), members = as_sets(clusters[1])
        cdef Py_ssize_t c
        cdef Thread thread = self.new_thread()
        self.n_clusters = members.size
        self.clusters = self.new_clusters(members.size, thread)
        everyone = np.arange(moments.n_series)
        may_lead = everyone[moments.design.may_lead]
        self.everyone, self.may_lead = as_set(everyone), as_set(may_lead)
        self.kept += [everyone, may_lead]
        self.clusters.scored = self.everyone
        self.clusters.gains = <double*> thread.kept.zeros(len(alone) * sizeof(double))
        for c in range(members.size):
            self.clusters[c].leaders = set_at(leaders, c)
            self.clusters[c].members = set_at(members, c)

    cdef Thread new_thread(self):
        cdef Thread thread = Thread()
        thread.work = Workspace(self.moments.checkpoint)
        thread.kept = Workspace(self.moments.checkpoint)
        thread.totals = <float*> thread.work.zeros(len(self.alone) * sizeof(float))
        self.kept.append(thread.kept)
        return thread

    cdef Cluster* new_clusters(self, Py_ssize_t count, Thread thread) except NULL:
        return <Cluster*> thread.kept.zeros(count * sizeof(Cluster))

    def score(self, slice some):
        """Find the gains in these present clusters."""
        cdef Thread thread = self.new_thread()
        cdef Py_ssize_t c, k, first = max(some.start, 1), last = some.stop
        cdef Cluster* cluster
        with nogil:
            for c in range(first, last):
                cluster = self.clusters + c
                self.score_widely(cluster, thread)
                cluster.correlation = self.correlation(cluster.members, thread)
                for k in range(cluster.members.size):
                    self.labels[cluster.members.items[k]] = c

    def plan(self, const unsigned char[::1] changed, new):
        """After `score`, list the starts: the clusters that `changed`, their mergers,
        and the `new` (leaders, members). Returns their count."""
        cdef Sets leaders = as_sets(new[0]), members = as_sets(new[1])
        cdef Thread thread = self.new_thread()
        cdef Py_ssize_t c, d, most = 2 * self.n_clusters + members.size
        cdef Py_ssize_t* partners
        self.kept.append(new)
        self.starts = self.new_clusters(most, thread)
        with nogil:
            for c in range(1, self.n_clusters):
                if changed[c]:
                    self.add_start(self.clusters[c].leaders, self.clusters[c].members)
            self.n_refined = self.n_starts
            partners = self.find_partners(thread.work)
            for c in range(1, self.n_clusters):
                d = partners[c]
                if d and (changed[c] or changed[d]) and (d > c or partners[d] != c):
                    self.add_merger(self.clusters + c, self.clusters + d, thread)
            for c in range(members.size):
                self.add_start(set_at(leaders, c), set_at(members, c))
        self.proposed = self.new_clusters(PER_START * self.n_starts, thread)
        return self.n_starts

    def propose(self, slice some):
        """After `plan`, make the proposals from these starts."""
        cdef Thread thread = self.new_thread()
        cdef Py_ssize_t i, first = some.start, last = some.stop
        cdef void** mark = thread.work.newest
        with nogil:
            for i in range(first, last):
                self.improve(
                    self.starts + i, i < self.n_refined,
                    self.proposed + PER_START * i, thread,
                )
                thread.work.release(mark)

    def refine(self, slice some):
        """Instead of `plan` and `propose`: improve these clusters' own leaders."""
        cdef Thread thread = self.new_thread()
        cdef Py_ssize_t c, first = max(some.start, 1), last = some.stop
        cdef void** mark = thread.work.newest
        cdef Cluster* cluster
        with nogil:
            for c in range(first, last):
                cluster = self.clusters + c
                if cluster.members.size > 0:
                    self.select(self.selection_from(cluster, thread), cluster, thread)
                thread.work.release(mark)

    def collect(self):
        """Every cluster's leaders, scored series, gains, count of members, correlation
        and `with_previous`, as arrays."""
        cdef Py_ssize_t i, k, c = 0, total = self.n_clusters + PER_START * self.n_starts
        cdef Py_ssize_t[:, ::1] counts = np.zeros((4, total + 1), np.intp)
        cdef double[::1] correlations = np.zeros(total)
        cdef Cluster* cluster
        cdef Thread thread = self.new_thread()
        cdef Cluster* listed = self.new_clusters(total, thread)
        for i in range(total):
            cluster = self.clusters + i if i < self.n_clusters else (
                self.proposed + i - self.n_clusters
            )
            if i < self.n_clusters or cluster.gains != NULL:
                listed[c], correlations[c] = cluster[0], cluster.correlation
                counts[0, c + 1] = counts[0, c] + cluster.leaders.size
                counts[1, c + 1] = counts[1, c] + cluster.scored.size
                counts[2, c], counts[3, c] = cluster.members.size, cluster.with_previous
                c += 1
        cdef Py_ssize_t[::1] leaders = np.empty(counts[0, c], np.intp)
        cdef Py_ssize_t[::1] series = np.empty(counts[1, c], np.intp)
        cdef double[::1] gains = np.empty(counts[1, c])
        for i in range(c):
            for k in range(listed[i].leaders.size):
                leaders[counts[0, i] + k] = listed[i].leaders.items[k]
            for k in range(listed[i].scored.size):
                series[counts[1, i] + k] = listed[i].scored.items[k]
                gains[counts[1, i] + k] = listed[i].gains[k]
        table = np.asarray(counts)
        return (
            (table[0, :c + 1], np.asarray(leaders)),
            (table[1, :c + 1], np.asarray(series)),
            np.asarray(gains),
            table[2, :c],
            np.asarray(correlations)[:c],
            table[3, :c] > 0,
        )

    cdef void add_start(self, Set leaders, Set members) noexcept nogil:
        self.starts[self.n_starts].leaders = leaders
        self.starts[self.n_starts].members = members
        self.n_starts += 1

    cdef Py_ssize_t* find_partners(self, Workspace work) except NULL nogil:
        """For each cluster, the other that its members gain most in, or 0."""
        cdef Py_ssize_t c, d, k, n = self.n_clusters
        cdef Py_ssize_t* partners = <Py_ssize_t*> work.zeros(n * sizeof(Py_ssize_t))
        cdef double* best = <double*> work.zeros(2 * n * sizeof(double))
        cdef double* totals = best + n
        cdef const Cluster* other
        for c in range(1, n):
            for k in range(self.clusters[c].members.size):
                best[c] += MERGER_SHARE * max(self.clusters[c].gains[k], 1.0)
        for d in range(1, n):
            other = self.clusters + d
            for k in range(other.members.size, other.scored.size):
                totals[self.labels[other.scored.items[k]]] += max(other.gains[k], 0.0)
            for k in range(other.members.size, other.scored.size):
                c = self.labels[other.scored.items[k]]
                if totals[c] > best[c]:
                    best[c], partners[c] = totals[c], d
                totals[c] = 0.0
        return partners

    cdef int add_merger(
        self, const Cluster* first, const Cluster* second, Thread thread
    ) except -1 nogil:
        cdef Set leaders, members
        copy(&leaders, first.leaders, second.leaders.size, thread.kept)
        copy(&members, first.members, second.members.size, thread.kept)
        extend(&leaders, second.leaders, thread.totals)
        extend(&members, second.members, thread.totals)
        self.add_start(leaders, members)
        return 0

    cdef int improve(
        self, const Cluster* start, bint is_present, Cluster* out, Thread thread
    ) except -1 nogil:
        """Select the start's leaders and, if it is a present cluster, try splits."""
        cdef Selection* whole = self.selection_from(start, thread)
        cdef bint differs = not is_present
        cdef Py_ssize_t b
        self.select(whole, out, thread)
        for b in range(whole.pool.leaders.size):
            differs |= whole.chosen[b] != (b < start.leaders.size)
        if differs:
            self.score_proposal(whole, out, not is_present, thread)
        if is_present and start.members.size > 1:
            self.split(whole, out, thread)
        return 0

    cdef Selection* selection_from(
        self, const Cluster* start, Thread thread
    ) except NULL nogil:
        cdef Set sources
        self.list_candidates(start, &sources, thread)
        cdef Py_ssize_t b, N = sources.size, m = start.members.size
        cdef Regression* pool = <Regression*> thread.work.zeros(sizeof(Regression))
        cdef Selection* whole = <Selection*> thread.work.zeros(sizeof(Selection))
        pool.leaders, pool.series = sources, start.members
        pool.products = self.moments.products(sources, start.members, thread.work)
        whole.pool, whole.places = pool, Set(m, self.everyone.items)
        whole.prior, whole.penalties = &self.prior[0, 0], &self.penalties[0]
        whole.source_penalties = &self.source_penalties[0]
        whole.chosen = <char*> thread.work.allocate(N)
        whole.gains = thread.work.doubles(m * N)
        for b in range(N):
            whole.chosen[b] = b < start.leaders.size
        return whole

    cdef int split(
        self, const Selection* whole, Cluster* out, Thread thread
    ) except -1 nogil:
        """Fill the places after `out`, the refined cluster, with pairs of halves."""
        cdef Py_ssize_t N = whole.pool.leaders.size, m = whole.places.size
        cdef Py_ssize_t b, k, best, count = out.leaders.size, _
        cdef double* wishes = <double*> thread.work.zeros(N * sizeof(double))
        cdef Selection half = whole[0]
        cdef bint leaving
        half.places.items = thread.work.indices(m)
        half.chosen = <char*> thread.work.allocate(N)
        half.gains = thread.work.doubles(m * N)
        for k in range(m):
            for b in range(N):
                wishes[b] += max(whole.gains[k * N + b], 0.0)
        # One leader more or less makes little odds among many, and they cost most.
        for _ in range(MAX_SPLITS if count <= MANY_LEADERS else 1):
            best = 0
            for b in range(N):
                best = b if wishes[b] > wishes[best] else best
            if N == 0 or not wishes[best] > self.penalties[1]:
                break
            wishes[best] = 0.0
            for leaving in range(1, -1, -1):
                half.places.size = 0
                for k in range(m):
                    if (whole.gains[k * N + best] > 0) == leaving:
                        append(&half.places, k)
                if half.places.size == m or (count == 1 and whole.chosen[best]):
                    break
                memcpy(half.chosen, whole.chosen, N)
                half.chosen[best] ^= leaving
                out += 1
                out.with_previous = not leaving
                self.select(&half, out, thread)
                self.score_proposal(&half, out, False, thread)
        return 0

    cdef int list_candidates(
        self, const Cluster* start, Set* pool, Thread thread
    ) except -1 nogil:
        """The start's leaders, then the sources most likely to join them."""
        cdef Py_ssize_t count = start.leaders.size
        cdef bint takes_all = self.may_lead.size <= ALL_SOURCES
        cdef Py_ssize_t room = ALL_SOURCES if takes_all else NEW_SOURCES
        if self.moments.gram is not None:  # then products cost little
            room += min(count, NEW_SOURCES)
        copy(pool, start.leaders, room, thread.work)
        if takes_all:
            extend(pool, self.may_lead, thread.totals)
        else:
            extend_with_best(
                pool, count + room, &self.by_series, start.members, thread.totals,
                thread.work,
            )
        return 0

    cdef int select(
        self, Selection* selection, Cluster* out, Thread thread
    ) except -1 nogil:
        """Run the selection, and write its leaders and members."""
        cdef const Regression* pool = selection.pool
        cdef Py_ssize_t i
        out.members = Set(0, thread.kept.indices(selection.places.size))
        for i in range(selection.places.size):
            append(&out.members, pool.series.items[selection.places.items[i]])
        out.correlation = self.correlation(out.members, thread)
        selection.inflation = 1 + out.correlation * (out.members.size - 1)
        select_leaders(self.moments, selection, thread.work)
        out.leaders = Set(0, thread.kept.indices(pool.leaders.size))
        for i in range(pool.leaders.size):
            if selection.chosen[i]:
                append(&out.leaders, pool.leaders.items[i])
        return 0

    cdef int score_proposal(
        self, const Selection* selection, Cluster* cluster, bint is_new, Thread thread
    ) except -1 nogil:
        cdef Py_ssize_t i
        cdef Regression chosen = selection.pool[0]
        cdef double* gamma = thread.work.doubles(chosen.leaders.size)
        if is_new or self.moments.gram is not None:
            self.score_widely(cluster, thread)
        else:
            # Products are dear here, so others must wait a round to join.
            for i in range(chosen.leaders.size):
                gamma[i] = selection.chosen[i]
            chosen.gamma = gamma
            self.score_on(&chosen, cluster, thread)
        return 0

    cdef int score_widely(self, Cluster* cluster, Thread thread) except -1 nogil:
        """Score the members, and the series most likely to join them."""
        cdef Py_ssize_t K = self.moments.n_series, m = cluster.members.size
        cdef Py_ssize_t room = K if K <= ALL_SERIES else m + NEW_SERIES
        cdef void** mark = thread.work.newest
        cdef Set series
        copy(&series, cluster.members, room, thread.work)
        if m + room < K:
            extend_with_best(
                &series, m + room, &self.by_source, cluster.leaders, thread.totals,
                thread.work,
            )
        else:
            extend(&series, self.everyone, thread.totals)
        cdef Regression regression = Regression(
            cluster.leaders, series,
            self.moments.products(cluster.leaders, series, thread.work), NULL,
        )
        self.score_on(&regression, cluster, thread)
        thread.work.release(mark)
        return 0

    cdef int score_on(
        self, const Regression* regression, Cluster* cluster, Thread thread
    ) except -1 nogil:
        """Score the regression's series, of which the members are listed first."""
        cdef Set series = regression.series
        cdef Py_ssize_t k
        cdef double* evidence = thread.work.doubles(series.size)
        cdef double* gains = thread.work.doubles(self.moments.n_series)
        solve(self.moments, regression, &self.prior[0, 0], evidence, NULL, thread.work)
        for k in range(series.size):
            evidence[k] -= self.alone[series.items[k]]
            gains[series.items[k]] = evidence[k] if isfinite(evidence[k]) else NO_GAIN
        copy(&cluster.scored, cluster.members, series.size, thread.kept)
        extend(&cluster.scored, series, thread.totals)
        cluster.gains = thread.kept.doubles(series.size)
        for k in range(series.size):
            cluster.gains[k] = gains[cluster.scored.items[k]]
        return 0

    cdef double correlation(self, Set members, Thread thread) except -1 nogil:
        return shared_noise(
            &self.residuals[0, 0], self.moments.n_rows, members, thread.work
        )


cdef inline int copy(
    Set* to, Set given, Py_ssize_t room, Workspace work
) except -1 nogil:
    """Copy a set, with room for more."""
    cdef Py_ssize_t i
    to.size, to.items = 0, work.indices(given.size + room)
    for i in range(given.size):
        append(to, given.items[i])
    return 0


cdef inline void extend(Set* first, Set second, float* marks) noexcept nogil:
    """Append the items that `first` lacks. `marks` is K zeros, before and after."""
    cdef Py_ssize_t i, size = first.size
    for i in range(size):
        marks[first.items[i]] = 1
    for i in range(second.size):
        if marks[second.items[i]] == 0:
            append(first, second.items[i])
    for i in range(size):
        marks[first.items[i]] = 0
