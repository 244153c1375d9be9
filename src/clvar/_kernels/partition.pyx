"""Which of the candidate clusters to keep, and which one each task joins.

An offer is a cluster with a task's log evidence in it. Cluster 0 has no leaders,
and is offered to every task. The total score is the evidence of the chosen offers
plus the log prior of the partition: log n! for the n tasks in cluster 0, and for
another cluster with n members

    log (n - 1)! - charge - member_charge (n - 1).

A blend of two clusters has them as parents, and their charges are paid while it is
in use. Only moves that raise the total are kept, so the search ends.
"""

from libc.math cimport INFINITY

import numpy as np

cdef double MIN_GAIN = 1e-6


cdef class Partition:
    """Offers are sorted by cluster: c has cluster_starts[c] to cluster_starts[c + 1].

    choice : (K,), each task's offer, updated in place
    parents : (clusters, 2), or -1 for a cluster that is no blend
    """

    cdef const Py_ssize_t[::1] cluster_starts, offer_tasks, offer_clusters
    cdef const Py_ssize_t[::1] task_starts, task_offers
    cdef const Py_ssize_t[:, ::1] parents
    cdef const double[::1] evidence, charges, member_charges, logs
    cdef Py_ssize_t[::1] choice, sizes, holders, saved, moved
    cdef Py_ssize_t n_moved, n_open, max_open
    cdef readonly double total

    def __init__(
        self,
        tuple offers,
        const double[::1] charges,
        const double[::1] member_charges,
        const Py_ssize_t[:, ::1] parents,
        Py_ssize_t[::1] choice,
        Py_ssize_t max_open,
    ):
        cdef Py_ssize_t task, n_tasks = choice.shape[0], n_clusters = charges.shape[0]
        starts, tasks, self.evidence = offers
        self.cluster_starts, self.offer_tasks = starts, tasks
        self.offer_clusters = np.repeat(np.arange(n_clusters), np.diff(starts))
        self.task_offers = np.argsort(tasks, kind="stable")
        self.task_starts = np.append(0, np.bincount(tasks).cumsum())
        self.charges, self.member_charges = charges, member_charges
        self.parents, self.choice, self.max_open = parents, choice, max_open
        self.logs = np.log(np.arange(n_tasks + 2).clip(min=1))
        self.sizes, self.holders = np.zeros((2, n_clusters), dtype=np.intp)
        self.saved, self.moved = np.full((2, n_tasks), -1, dtype=np.intp)
        for task in range(n_tasks):
            self.join(choice[task])

    def improve(self, const Py_ssize_t[::1] move_starts, const Py_ssize_t[::1] moves):
        """Try each move, a list of offers taken at once, then reassign tasks and
        delete clusters, until nothing helps."""
        cdef Py_ssize_t move, cluster, task
        cdef double before = -INFINITY
        with nogil:
            while self.total > before + MIN_GAIN:
                before = self.total
                for move in range(move_starts.shape[0] - 1):
                    self.try_move(moves[move_starts[move]:move_starts[move + 1]])
                for task in range(self.choice.shape[0]):
                    self.settle(task, -1)
                self.commit()
                for cluster in range(1, self.sizes.shape[0]):
                    self.try_move_out(cluster)

    cdef void try_move(self, const Py_ssize_t[::1] offers) noexcept nogil:
        cdef Py_ssize_t i, offer, cluster, last = -1
        cdef double before = self.total
        for i in range(offers.shape[0]):
            self.take(offers[i])
        for i in range(offers.shape[0]):
            cluster = self.offer_clusters[offers[i]]
            if cluster != last:
                last = cluster
                for offer in range(
                    self.cluster_starts[cluster], self.cluster_starts[cluster + 1]
                ):
                    self.settle(self.offer_tasks[offer], -1)
        self.keep_if_above(before)

    cdef void try_move_out(self, Py_ssize_t cluster) noexcept nogil:
        cdef Py_ssize_t offer
        cdef double before = self.total
        if self.sizes[cluster] == 0:
            return
        for offer in range(
            self.cluster_starts[cluster], self.cluster_starts[cluster + 1]
        ):
            if self.choice[self.offer_tasks[offer]] == offer:
                self.settle(self.offer_tasks[offer], cluster)
        self.keep_if_above(before)

    cdef void settle(self, Py_ssize_t task, Py_ssize_t barred) noexcept nogil:
        """Give the task its best offer from a cluster in use other than `barred`."""
        cdef Py_ssize_t i, offer, cluster, current = self.choice[task], best = current
        cdef double value, best_value = -INFINITY, before = self.total
        self.leave(current)
        if self.offer_clusters[current] != barred:
            best_value = before - self.total + MIN_GAIN
        for i in range(self.task_starts[task], self.task_starts[task + 1]):
            offer = self.task_offers[i]
            cluster = self.offer_clusters[offer]
            if cluster != barred and self.is_available(cluster):
                value = self.evidence[offer] + self.joining_prior(cluster)
                if self.holders[cluster] == 0 and cluster != 0:
                    value -= self.charges[cluster]
                if value > best_value:
                    best, best_value = offer, value
        self.join(current)
        self.total = before
        self.take(best)

    cdef inline bint is_available(self, Py_ssize_t cluster) noexcept nogil:
        if self.parents[cluster, 0] < 0:
            return cluster == 0 or self.holders[cluster] > 0
        return (
            self.holders[self.parents[cluster, 0]] > 0
            and self.holders[self.parents[cluster, 1]] > 0
        )

    cdef inline double joining_prior(self, Py_ssize_t cluster) noexcept nogil:
        cdef Py_ssize_t size = self.sizes[cluster]
        if cluster == 0:
            return self.logs[size + 1]
        return self.logs[size] - self.member_charges[cluster] if size else 0.0

    cdef void join(self, Py_ssize_t offer) noexcept nogil:
        cdef Py_ssize_t cluster = self.offer_clusters[offer]
        self.total += self.evidence[offer] + self.joining_prior(cluster)
        self.sizes[cluster] += 1
        self.hold(cluster, 1)

    cdef void leave(self, Py_ssize_t offer) noexcept nogil:
        cdef Py_ssize_t cluster = self.offer_clusters[offer]
        self.sizes[cluster] -= 1
        self.total -= self.evidence[offer] + self.joining_prior(cluster)
        self.hold(cluster, -1)

    cdef void hold(self, Py_ssize_t cluster, Py_ssize_t change) noexcept nogil:
        """Count a user more or less. The first pays the charge; the last regains it."""
        self.holders[cluster] += change
        if cluster == 0 or self.holders[cluster] != (1 if change > 0 else 0):
            return
        self.total -= change * self.charges[cluster]
        if self.parents[cluster, 0] < 0:
            self.n_open += change
        else:
            self.hold(self.parents[cluster, 0], change)
            self.hold(self.parents[cluster, 1], change)

    cdef void take(self, Py_ssize_t offer) noexcept nogil:
        """Move the offer's task, and remember where it came from."""
        cdef Py_ssize_t task = self.offer_tasks[offer]
        if self.choice[task] == offer:
            return
        if self.saved[task] < 0:
            self.saved[task] = self.choice[task]
            self.moved[self.n_moved] = task
            self.n_moved += 1
        self.leave(self.choice[task])
        self.join(offer)
        self.choice[task] = offer

    cdef void keep_if_above(self, double before) noexcept nogil:
        cdef Py_ssize_t i
        if not self.total > before + MIN_GAIN or self.n_open > self.max_open:
            for i in range(self.n_moved):
                self.take(self.saved[self.moved[i]])
            self.total = before
        self.commit()

    cdef void commit(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_moved):
            self.saved[self.moved[i]] = -1
        self.n_moved = 0
