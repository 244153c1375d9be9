"""Lasso and group lasso by working sets. The problem is stated in lasso_problem.pxd.

A round takes a target's live groups and the most promising others, and solves that
small problem. The caller then renews every target's gradient in one matrix product.
"""

import numpy as np

from libc.math cimport log
from libc.string cimport memcpy

from clvar._kernels.blas cimport axpy, syrk
from clvar._kernels.lasso_anderson cimport (
    DEPTH,
    HISTORY_SIZE,
    extrapolate,
    note_end,
    note_start,
)
from clvar._kernels.lasso_newton cimport NEWTON_VECTORS, Newton, newton_step
from clvar._kernels.lasso_problem cimport Problem, is_zero, norm, relative_gap
from clvar._kernels.lasso_sweep cimport sweep

# A working set takes in as many new groups as it has live ones, and at least this.
cdef Py_ssize_t MIN_GROWTH = 16
# A zero group is a candidate when its gradient is above this share of α.
cdef double CANDIDATE_SHARE = 0.85
# Multiplications after which a call returns, so that it can be interrupted.
cdef double WORK_PER_CALL = 5e8


cdef class WorkingSetSolver:
    """Improves the weights of targets that share their inputs. One for each thread.

    `inputs` is (N, T), `gram` is (N, N) or None, and `lengths` has an entry a group.
    """

    cdef const double[:, ::1] inputs
    cdef const double[:, ::1] gram
    cdef bint has_gram
    cdef Problem whole, part
    cdef Newton newton
    cdef double work
    cdef Py_ssize_t capacity
    cdef const double[::1] lengths
    cdef double[::1] scores, history
    cdef double[:, ::1] squares, vectors, rows
    cdef Py_ssize_t[::1] chosen, live

    def __init__(self, inputs, gram, lengths):
        self.inputs, self.lengths = inputs, lengths
        self.has_gram = gram is not None
        if self.has_gram:
            self.gram = gram
        self.whole.size, self.whole.n_groups = len(inputs), len(lengths)
        self.whole.width = self.part.width = len(inputs) // len(lengths)
        self.whole.lengths = <double*> &self.lengths[0]
        self.scores = np.empty(len(lengths))
        self.chosen = np.empty(len(inputs), dtype=np.intp)

    cdef _reserve(self, Py_ssize_t n_groups):
        """Make room for a working set of this many groups."""
        cdef Py_ssize_t size = n_groups * self.whole.width
        self.squares = np.empty((3, size * size))
        self.vectors = np.empty((4, size))
        self.history = np.empty(max(<int> HISTORY_SIZE, <int> NEWTON_VECTORS) * size)
        self.live = np.empty(size, dtype=np.intp)
        self.rows = np.empty((0 if self.has_gram else size, self.inputs.shape[1]))
        self.capacity = n_groups
        self.part.Q = &self.squares[0, 0]
        self.part.c, self.part.w = &self.vectors[0, 0], &self.vectors[1, 0]
        self.part.g, self.part.lengths = &self.vectors[2, 0], &self.vectors[3, 0]
        self.newton.L, self.newton.normals = &self.squares[1, 0], &self.squares[2, 0]
        self.newton.live, self.newton.vectors = &self.live[0], &self.history[0]

    def improve(
        self,
        const Py_ssize_t[::1] targets,
        const double[::1] yy,
        const double[:, ::1] c,
        const double[:, ::1] g,
        double[:, ::1] w,
        Py_ssize_t[::1] sweeps_left,
        double[::1] gaps,
        double alpha,
        double tol,
    ):
        """One round for the first few of `targets`; returns how many.

        Sets their `gaps`, as they were before the round. A target whose gap is within
        `tol`, or that has no sweeps left, is not changed. Otherwise its g goes stale.
        """
        cdef Py_ssize_t k, n_groups, done = 0
        cdef bint complete
        self.whole.alpha = self.part.alpha = alpha
        self.work = 0
        with nogil:
            while done < targets.shape[0] and self.work < WORK_PER_CALL:
                k = targets[done]
                done += 1
                self.whole.yy = self.part.yy = yy[k]
                self.whole.c, self.whole.g = <double*> &c[k, 0], <double*> &g[k, 0]
                self.whole.w = &w[k, 0]
                gaps[k] = relative_gap(&self.whole)
                if gaps[k] <= tol or sweeps_left[k] <= 0:
                    continue
                n_groups = self._choose(&complete)
                if n_groups > self.capacity:
                    with gil:
                        self._reserve(min(2 * n_groups, self.whole.n_groups))
                self._gather(n_groups)
                # Precision is wasted on a set that is known to lack some groups.
                sweeps_left[k] -= self._solve(
                    0.5 * tol if complete else max(0.5 * tol, 0.1 * gaps[k]),
                    sweeps_left[k],
                )
                self._scatter()
        return done

    cdef Py_ssize_t _choose(self, bint* complete) noexcept nogil:
        """Choose the working set's variables, and count its groups."""
        cdef Problem* p = &self.whole
        cdef double* scores = &self.scores[0]
        cdef Py_ssize_t b, i, n_live = 0, n_groups = 0
        for b in range(p.n_groups):
            if is_zero(p.width, p.w + b * p.width):
                scores[b] = norm(p.width, p.g + b * p.width)
            else:
                scores[b] = -1
                n_live += 1
        cdef Py_ssize_t room = max(n_live, MIN_GROWTH)
        cdef double bar = _raise_bar(
            p.n_groups, scores, CANDIDATE_SHARE * p.alpha, room
        )
        complete[0] = bar <= p.alpha
        for b in range(p.n_groups):
            if scores[b] < 0 or (scores[b] >= bar and room > 0):
                room -= scores[b] >= 0
                for i in range(p.width):
                    self.chosen[n_groups * p.width + i] = b * p.width + i
                n_groups += 1
        return n_groups

    cdef void _gather(self, Py_ssize_t n_groups) noexcept nogil:
        """Copy the chosen variables' problem from `whole` to `part`."""
        cdef Problem* p = &self.part
        cdef const Py_ssize_t* chosen = &self.chosen[0]
        cdef Py_ssize_t i, j, m = n_groups * p.width, n_rows = self.inputs.shape[1]
        cdef const double* source
        p.n_groups, p.size = n_groups, m
        for i in range(m):
            j = chosen[i]
            p.c[i], p.w[i], p.g[i] = self.whole.c[j], self.whole.w[j], self.whole.g[j]
        for i in range(n_groups):
            p.lengths[i] = self.lengths[chosen[i * p.width] // p.width]

        if self.has_gram:
            for i in range(m):
                source = &self.gram[chosen[i], 0]
                for j in range(m):
                    p.Q[i * m + j] = source[chosen[j]]
            return
        for i in range(m):
            memcpy(&self.rows[i, 0], &self.inputs[chosen[i], 0], n_rows * sizeof(double))
        syrk(False, m, n_rows, 1, &self.rows[0, 0], n_rows, 0, p.Q, m)
        for i in range(m):
            for j in range(i):
                p.Q[j * m + i] = p.Q[i * m + j]
        self.work += 0.25 * m * m * n_rows

    cdef void _scatter(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.part.size):
            self.whole.w[self.chosen[i]] = self.part.w[i]

    cdef Py_ssize_t _solve(self, double tol, Py_ssize_t max_sweeps) noexcept nogil:
        """Solve `part`, and count the sweeps.

        Sweeps are extrapolated while that is quick. Once their rate of progress says
        that Newton steps would be cheaper, each sweep follows one of those.
        """
        cdef Problem* p = &self.part
        cdef double* history = &self.history[0]
        cdef double gap, first_gap = 0, area = <double> p.size * p.size
        cdef double newton_cost = (4 + p.size / 20.0) * (1 if p.width == 1 else 3)
        cdef double deadline = self.work + WORK_PER_CALL
        cdef bint slow = False
        cdef Py_ssize_t slot, sweeps = 0
        while True:
            slot = sweeps % DEPTH
            note_start(p, history, slot)
            sweep(p, history + (HISTORY_SIZE - 2) * p.size)
            note_end(p, history, slot)
            sweeps += 1
            self.work += area
            gap = relative_gap(p)
            if gap <= tol or sweeps == max_sweeps or (slow and self.work > deadline):
                return sweeps
            if sweeps == 1:
                first_gap = gap
            elif slot == 0 and not slow:
                slow = self.work > deadline or (
                    (sweeps - 1) * log(gap / tol) > newton_cost * log(first_gap / gap)
                )
            if slow:
                newton_step(p, &self.newton)
                self.work += area * (p.size / 20.0 + self.newton.n_pinned)
            elif slot == DEPTH - 1:
                extrapolate(p, history)


cdef double _raise_bar(
    Py_ssize_t n, const double* scores, double bar, Py_ssize_t room
) noexcept nogil:
    """About the lowest level, from `bar` up, that at most `room` scores exceed."""
    cdef Py_ssize_t i, _
    cdef double middle, high = bar
    if _count_above(n, scores, bar) <= room:
        return bar
    for i in range(n):
        high = max(high, scores[i])
    for _ in range(8):
        middle = 0.5 * (bar + high)
        if _count_above(n, scores, middle) <= room:
            high = middle
        else:
            bar = middle
    return high


cdef Py_ssize_t _count_above(
    Py_ssize_t n, const double* scores, double bar
) noexcept nogil:
    cdef Py_ssize_t i, count = 0
    for i in range(n):
        count += scores[i] > bar
    return count


def subtract_fit(
    const double[:, ::1] w, const double[:, ::1] inputs, double[:, ::1] targets
):
    """targets -= w @ inputs, skipping the zeros of w."""
    cdef Py_ssize_t k, i
    with nogil:
        for k in range(w.shape[0]):
            for i in range(w.shape[1]):
                if w[k, i] != 0:
                    axpy(inputs.shape[1], -w[k, i], &inputs[i, 0], &targets[k, 0])
