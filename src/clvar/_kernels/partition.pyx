"""The second half of a round: which clusters to keep, and which one each series joins.

An assignment is a series, a cluster that it could join, and its gain there. The
objective is the sum of the chosen gains, plus log n! for the n series in cluster 0,
which has no leaders, plus for each other cluster with n members

    log (n − 1)! − penalty (1 + correlation (n − 1)).

The moves are "open" a proposed cluster, "reassign" a series and "dissolve" a cluster.
A move is tried with the correlations as they were. If it raises the objective they are
measured again, and it is kept only if it still does.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from clvar._kernels.sets cimport Set, append
from clvar._kernels.shortlist cimport shared_noise
from clvar._kernels.workspace cimport Workspace

cdef double MIN_GAIN = 1e-6  # less may be rounding

cdef enum:
    MAX_PASSES = 6  # later ones move next to nothing
    STEADY_SIZE = 24  # one member hardly changes the correlation among more than this


@cython.final
cdef class Partition:
    """Works on `Candidates`, and updates `choice`, each series' assignment, in place.

    residuals : (K, T), at length 1
    """

    cdef const Py_ssize_t[::1] starts, series, clusters, seconds, n_members
    cdef const Py_ssize_t[::1] series_starts, by_series
    cdef const double[::1] gains, penalties, logs
    cdef const double[:, ::1] residuals
    cdef double[::1] correlations, before_move
    cdef Py_ssize_t[::1] choice, sizes, users, marks, left
    cdef Py_ssize_t n_left, n_open, max_open
    cdef Set touched, members
    cdef Workspace work
    cdef readonly double objective

    def __init__(self, candidates, residuals, choice, max_open, checkpoint):
        (self.starts, self.series), self.gains = candidates.scored, candidates.gains
        self.clusters, self.seconds = candidates.clusters, candidates.second_clusters
        self.n_members, self.penalties = candidates.n_members, candidates.penalties
        self.correlations, self.before_move = np.tile(candidates.correlations, (2, 1))
        self.residuals, self.choice, self.max_open = residuals, choice, max_open
        self.by_series = np.argsort(candidates.scored.items, kind="stable")
        self.series_starts = np.append(0, np.bincount(candidates.scored.items).cumsum())
        self.logs = np.log(np.maximum(np.arange(len(choice) + 2), 1))
        self.sizes, self.users, self.marks = np.zeros((3, len(self.penalties)), np.intp)
        # The assignments that a move has left, to undo it: each twice at most.
        self.left = np.empty(2 * len(self.series), np.intp)
        self.work = Workspace(checkpoint)
        self.touched = Set(0, self.work.indices(len(self.penalties)))
        self.members = Set(0, self.work.indices(len(choice)))
        cdef Py_ssize_t k
        for k in range(self.choice.shape[0]):
            self.count(self.choice[k], 1)

    def improve(self, const Py_ssize_t[:, ::1] openings):
        """Make moves until none helps. An opening is a range of clusters."""
        cdef Py_ssize_t i, _
        cdef double before, first
        with nogil:
            for _ in range(MAX_PASSES):
                first = self.objective
                for i in range(openings.shape[0]):
                    before = self.objective
                    self.open(openings[i, 0], openings[i, 1])
                    self.keep_if_above(before)
                for i in range(self.choice.shape[0]):
                    before = self.objective
                    self.reassign(i, -1)
                    self.keep_if_above(before)
                for i in range(1, self.sizes.shape[0]):
                    before = self.objective
                    self.dissolve(i)
                    self.keep_if_above(before)
                if self.objective == first:
                    break

    cdef void open(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """Begin with the proposed members, and then let each series choose."""
        cdef Py_ssize_t c, a, i, n_moved
        cdef double before
        if self.users[last - 1] > 0:
            return
        for c in range(first, last):
            for a in range(self.starts[c], self.starts[c] + self.n_members[c]):
                self.take(a)
        for a in range(self.starts[first], self.starts[last]):
            if self.choice[self.series[a]] == a:
                self.reassign(self.series[a], -1)
            elif self.users[self.clusters[a]] > 0:
                n_moved, before = self.n_left, self.objective
                self.take(a)
                self.undo_unless_above(before, n_moved)
        # What remains of a cluster that lost many may no longer pay for its leaders.
        n_moved = self.n_left
        for i in range(n_moved):
            self.marks[self.clusters[self.left[i]]] += 1
        for i in range(n_moved):
            c = self.clusters[self.left[i]]
            if c > 0 and not first <= c < last and self.sizes[c] <= 2 * self.marks[c]:
                self.dissolve(c)
            self.marks[c] = 0

    cdef void dissolve(self, Py_ssize_t cluster) noexcept nogil:
        cdef Py_ssize_t a, n_moved = self.n_left
        cdef double before = self.objective
        if self.sizes[cluster] > 0:
            for a in range(self.starts[cluster], self.starts[cluster + 1]):
                if self.choice[self.series[a]] == a:
                    self.reassign(self.series[a], cluster)
            self.undo_unless_above(before, n_moved)

    cdef void reassign(self, Py_ssize_t series, Py_ssize_t barred) noexcept nogil:
        """Give the series its best assignment in open clusters other than `barred`."""
        cdef Py_ssize_t i, a, present = self.choice[series], best = present
        cdef double value, best_value = -INFINITY, before = self.objective
        self.count(present, -1)
        if self.clusters[present] != barred:
            best_value = before - self.objective + MIN_GAIN
        for i in range(self.series_starts[series], self.series_starts[series + 1]):
            a = self.by_series[i]
            if self.is_open(a, barred):
                value = self.gains[a] + self.log_prior(self.clusters[a])
                if value > best_value:
                    best, best_value = a, value
        self.count(present, 1)
        self.objective = before
        self.take(best)

    cdef int keep_if_above(self, double before) except -1 nogil:
        """End a move."""
        cdef Py_ssize_t i, c
        cdef bint fits = self.n_open <= self.max_open
        self.touched.size = 0
        if self.objective > before + MIN_GAIN and fits:
            for i in range(self.n_left):
                self.measure(self.clusters[self.left[i]])
                self.measure(self.clusters[self.choice[self.series[self.left[i]]]])
        cdef bint kept = self.objective > before + MIN_GAIN and fits
        if not kept:
            self.undo_unless_above(INFINITY, 0)
            self.objective = before
        for i in range(self.touched.size):
            c = self.touched.items[i]
            self.marks[c] = 0
            # A failed proposal keeps what was learnt, and will draw fewer next time.
            if not kept and self.users[c] > 0:
                self.correlations[c] = self.before_move[c]
        self.n_left = 0
        return 0

    cdef int measure(self, Py_ssize_t c) except -1 nogil:
        """Bring a cluster's correlation up to date, once in a move."""
        cdef Py_ssize_t a, size = self.sizes[c]
        cdef double rise
        if c == 0 or size < 2 or self.marks[c] or size > STEADY_SIZE * self.n_left:
            return 0
        self.marks[c], self.members.size = 1, 0
        append(&self.touched, c)
        for a in range(self.starts[c], self.starts[c + 1]):
            if self.choice[self.series[a]] == a:
                append(&self.members, self.series[a])
        self.before_move[c] = self.correlations[c]
        self.correlations[c] = shared_noise(
            &self.residuals[0, 0], self.residuals.shape[1], self.members, self.work
        )
        rise = self.correlations[c] - self.before_move[c]
        self.objective -= self.penalties[c] * rise * (size - 1)
        return 0

    cdef inline bint is_open(self, Py_ssize_t a, Py_ssize_t barred) noexcept nogil:
        cdef Py_ssize_t first = self.clusters[a], second = self.seconds[a]
        return barred != first and barred != second and (
            (first == 0 or self.users[first]) and (second == 0 or self.users[second])
        )

    cdef inline double log_prior(self, Py_ssize_t cluster) noexcept nogil:
        """Of one more member."""
        cdef Py_ssize_t size = self.sizes[cluster]
        if cluster == 0 or size == 0:
            return self.logs[size + 1]
        return self.logs[size] - self.penalties[cluster] * self.correlations[cluster]

    cdef inline void count(self, Py_ssize_t a, Py_ssize_t sign) noexcept nogil:
        """Add an assignment to the objective, or with sign −1 take it out."""
        cdef Py_ssize_t cluster = self.clusters[a]
        self.sizes[cluster] -= sign < 0
        self.objective += sign * (self.gains[a] + self.log_prior(cluster))
        self.sizes[cluster] += sign > 0
        self.use(cluster, sign)
        self.use(self.seconds[a], sign)

    cdef inline void use(self, Py_ssize_t cluster, Py_ssize_t sign) noexcept nogil:
        """A cluster's first user pays its penalty, and the last to leave regains it."""
        self.users[cluster] += sign
        if cluster > 0 and self.users[cluster] == (sign > 0):
            self.objective -= sign * self.penalties[cluster]
            self.n_open += sign

    cdef inline void take(self, Py_ssize_t a) noexcept nogil:
        if self.choice[self.series[a]] != a:
            self.left[self.n_left] = self.choice[self.series[a]]
            self.n_left += 1
            self.switch(a)

    cdef inline void switch(self, Py_ssize_t a) noexcept nogil:
        self.count(self.choice[self.series[a]], -1)
        self.count(a, 1)
        self.choice[self.series[a]] = a

    cdef void undo_unless_above(self, double before, Py_ssize_t n_kept) noexcept nogil:
        if not self.objective > before + MIN_GAIN:
            while self.n_left > n_kept:
                self.n_left -= 1
                self.switch(self.left[self.n_left])
            self.objective = before
