"""Lasso and group lasso by working sets. The problem is stated in lasso_problem.pxd.

A round takes a target's live groups and the most promising others, and solves that
small problem. The caller then renews every target's gradient in one matrix product.
"""

import numpy as np

from libc.math cimport log
from libc.string cimport memcpy, memset

from clvar._kernels.blas cimport axpy, dot, gemv, syrk
from clvar._kernels.lasso_anderson cimport DEPTH, extrapolate, recorded_sweep
from clvar._kernels.lasso_newton cimport NEWTON_VECTORS, Newton, newton_step
from clvar._kernels.lasso_problem cimport (
    Problem,
    is_zero,
    norm,
    relative_gap,
    state_size,
)

# A working set takes in as many new groups as it has live ones, and at least this.
cdef Py_ssize_t MIN_GROWTH = 16
# A zero group is a candidate when its gradient is above this share of α.
cdef double CANDIDATE_SHARE = 0.9
# Multiplications after which a call returns, so that it can be interrupted.
cdef double WORK_PER_CALL = 5e8


cdef class WorkingSetSolver:
    """Improves, in place, the weights of targets that share their inputs.

    `inputs` is (N, T), and `diagonal`, the Gram matrix's, is (groups, width). `y`, `c`,
    `g` and `w` have a row for each target. Sweeps use `gram`, or else `single`, the
    inputs in single precision, or else compute their own part of the Gram matrix.
    """

    cdef const double[:, ::1] inputs, gram, diagonal, y, c, g
    cdef const float[:, ::1] single
    cdef double[:, ::1] w
    cdef bint has_gram
    cdef Problem whole, part
    cdef Newton newton
    cdef double work
    cdef Py_ssize_t capacity
    cdef double[::1] lengths, scores, history
    cdef float[::1] floats
    cdef double[:, ::1] vectors, squares, packed
    cdef Py_ssize_t[::1] chosen, live

    def __cinit__(self, inputs, diagonal, y, c, g, w, *, gram, single):
        self.inputs, self.diagonal = inputs, diagonal
        self.y, self.c, self.g, self.w = y, c, g, w
        self.has_gram = gram is not None
        if self.has_gram:
            self.gram = gram
        elif single is not None:
            self.single = single
            self.part.X = &self.single[0, 0]
        size, n_rows = inputs.shape
        n_groups, width = diagonal.shape
        self.lengths = np.sqrt(diagonal.sum(axis=1))
        self.scores = np.empty(n_groups)
        self.floats = np.empty(n_rows + width, dtype=np.float32)
        self.vectors = np.empty((6, size))
        # Newton's vectors share the history, since the two never run together.
        self.history = np.empty(
            max((DEPTH + 1) * (3 * size + n_rows), NEWTON_VECTORS * size)
        )
        self.chosen = np.empty(size, dtype=np.intp)
        self.live = np.empty(size, dtype=np.intp)

        self.whole.size, self.whole.n_groups, self.whole.width = size, n_groups, width
        self.whole.lengths = &self.lengths[0]
        cdef Problem* p = &self.part
        p.width, p.n_rows, p.places = width, n_rows, &self.chosen[0]
        p.r_change, p.group = &self.floats[0], &self.floats[p.n_rows]
        p.c, p.w, p.g = &self.vectors[0, 0], &self.vectors[1, 0], &self.vectors[2, 0]
        p.lengths, p.diagonal = &self.vectors[3, 0], &self.vectors[4, 0]
        p.g_start = &self.vectors[5, 0]
        self.newton.live, self.newton.vectors = &self.live[0], &self.history[0]

    def improve(
        self,
        const Py_ssize_t[::1] targets,
        Py_ssize_t[::1] sweeps_left,
        double[::1] gaps,
        double alpha,
        double tol,
    ):
        """One round for the first few of `targets`; returns how many.

        Sets their `gaps`, as they were before the round. A target whose gap is within
        `tol`, or that has no sweeps left, is not changed. Otherwise its g goes stale.
        """
        cdef Py_ssize_t i, k, done = 0
        cdef const double* y
        cdef double goal
        self.whole.alpha = self.part.alpha = alpha
        self.work = 0
        with nogil:
            while done < targets.shape[0] and self.work < WORK_PER_CALL:
                k = targets[done]
                done += 1
                y = &self.y[k, 0]
                self.whole.yy = self.part.yy = dot(self.y.shape[1], y, y)
                self.whole.c = <double*> &self.c[k, 0]
                self.whole.g = <double*> &self.g[k, 0]
                self.whole.w = &self.w[k, 0]
                gaps[k] = relative_gap(&self.whole)
                if gaps[k] <= tol or sweeps_left[k] <= 0:
                    continue
                goal = 0.5 * tol
                if not self._choose():
                    # Precision is wasted on a set that is known to lack some groups.
                    goal = max(goal, 0.1 * gaps[k])
                self._gather()
                if self.part.X == NULL:
                    self._gather_gram()
                sweeps_left[k] -= self._solve(goal, sweeps_left[k])
                for i in range(self.part.size):
                    self.w[k, self.chosen[i]] = self.part.w[i]
        return done

    cdef bint _choose(self) noexcept nogil:
        """Choose the working set's variables. True if no violator is left out."""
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
        for b in range(p.n_groups):
            if scores[b] < 0 or (scores[b] >= bar and room > 0):
                room -= scores[b] >= 0
                for i in range(p.width):
                    self.chosen[n_groups * p.width + i] = b * p.width + i
                n_groups += 1
        self.part.n_groups, self.part.size = n_groups, n_groups * p.width
        return bar <= p.alpha

    cdef void _gather(self) noexcept nogil:
        """Copy the chosen variables from `whole` to `part`."""
        cdef Problem* p = &self.part
        cdef const double* diagonal = &self.diagonal[0, 0]
        cdef Py_ssize_t i, j
        for i in range(p.size):
            j = self.chosen[i]
            p.c[i], p.w[i], p.g[i] = self.whole.c[j], self.whole.w[j], self.whole.g[j]
            p.diagonal[i], p.g_start[i] = diagonal[j], p.g[i]
        for i in range(p.n_groups):
            p.lengths[i] = self.lengths[self.chosen[i * p.width] // p.width]
        p.Q = NULL
        memset(p.r_change, 0, p.n_rows * sizeof(float))

    cdef int _gather_gram(self) except -1 nogil:
        """Give `part` its Q."""
        cdef Problem* p = &self.part
        cdef Py_ssize_t i, j, m = p.size, n = p.n_rows
        cdef const double* source
        if m > self.capacity:
            with gil:
                self._reserve(min(2 * m, self.whole.size))
        cdef double* Q = &self.squares[0, 0]
        p.Q = Q
        if self.has_gram:
            for i in range(m):
                source = &self.gram[p.places[i], 0]
                for j in range(m):
                    Q[i * m + j] = source[p.places[j]]
            return 0

        for i in range(m):
            memcpy(&self.packed[i, 0], &self.inputs[p.places[i], 0], n * sizeof(double))
        syrk(False, m, n, 1, &self.packed[0, 0], n, 0, Q, m)
        for i in range(m):
            for j in range(i):
                Q[j * m + i] = Q[i * m + j]
        self.work += 0.25 * m * m * n
        # Sweeps without Q have left g behind.
        for i in range(m):
            p.g[i], p.g_start[i] = p.g_start[i], p.w[i] - self.whole.w[p.places[i]]
        gemv(False, m, m, -1, Q, m, p.g_start, 1, p.g)
        return 0

    cdef _reserve(self, Py_ssize_t size):
        """Make room for the matrices of a working set of this size."""
        self.squares = np.empty((3, size * size))
        self.packed = np.empty((0 if self.has_gram else size, self.inputs.shape[1]))
        self.capacity = size
        self.newton.L, self.newton.normals = &self.squares[1, 0], &self.squares[2, 0]

    cdef Py_ssize_t _solve(self, double tol, Py_ssize_t max_sweeps) except -1 nogil:
        """Solve `part`, and count the sweeps.

        Sweeps are extrapolated while that is quick. Once their rate of progress says
        that Newton steps would be cheaper, each sweep follows one of those.
        """
        cdef Problem* p = &self.part
        cdef double* history = &self.history[0]
        cdef double gap, first_gap = 0, deadline = self.work + WORK_PER_CALL
        # In sweeps. A group's penalty is curved, so it takes a few steps.
        cdef double newton_cost = (4 + p.size / 20.0) * (1 if p.width == 1 else 3)
        if p.Q == NULL:
            newton_cost += p.size / 10.0
        cdef bint slow = False
        cdef Py_ssize_t slot, sweeps = 0
        while True:
            slot = sweeps % DEPTH
            recorded_sweep(p, history, slot)
            sweeps += 1
            self.work += <double> p.size * (state_size(p) - p.size)
            gap = relative_gap(p)
            if gap <= tol or sweeps == max_sweeps or (slow and self.work > deadline):
                return sweeps
            if sweeps == 1:
                first_gap = gap
            elif slot == 1 and sweeps > DEPTH and not slow:
                slow = self.work > deadline or (
                    (sweeps - 1) * log(gap / tol) > newton_cost * log(first_gap / gap)
                )
                if slow and p.Q == NULL:
                    self._gather_gram()
            if slow:
                newton_step(p, &self.newton)
                self.work += (p.size / 20.0 + self.newton.n_pinned) * p.size * p.size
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


def extend(double[:, ::1] now, double[:, ::1] before, double share):
    """now += share * (now - before), and `before` takes the old `now`."""
    cdef Py_ssize_t k, i
    cdef double old
    with nogil:
        for k in range(now.shape[0]):
            for i in range(now.shape[1]):
                old = now[k, i]
                now[k, i] = old + share * (old - before[k, i])
                before[k, i] = old
