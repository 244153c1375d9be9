"""Stepwise choice of a cluster's leaders from a pool, without refactorising.

With V the prior variances of the leaders in use, the kernel keeps
S = Xᵀ(I + X V Xᵀ)⁻¹ X over the variables of the pool and the members. Raising the
variance of variable i by v is the rank-1 update

    S ← S - S[:, i] S[i, :] v / (1 + v S[i, i]),

which multiplies det(I + V XᵀX) by 1 + v S[i, i]. So a leader is added with its p
variances, dropped with their negatives, and the change in a member's log evidence
(see evidence.pyx) can be read for the whole pool from small blocks of S.
"""

from libc.math cimport INFINITY, log
from libc.string cimport memcpy

import numpy as np

from clvar._kernels.blas cimport gemm
from clvar._kernels.dense cimport factorise, solve_forward, subtract_gram
from clvar._kernels.moments cimport Moments, absorb_own_lags, subtract_scaled

# A gain this small may be rounding error, and acting on it could cycle.
cdef double MIN_GAIN = 1e-6
# Multiplications between two chances for Ctrl-C.
cdef double PATIENCE = 1e8


cdef class Stepwise:
    """Improves the leaders of packed groups, each within its own pool of sources.

    packed : (pool starts, pools, member starts, members), as in evidence.pyx
    own_variances, leader_variances : (K, p)
    charges : (K + 1,), the prior cost of a cluster by its count of leaders
    checkpoint : called now and then, and raises to stop the work
    """

    cdef Moments moments
    cdef object checkpoint
    cdef double work_done
    cdef const Py_ssize_t[::1] pool_starts, pools, member_starts, all_members
    cdef const double[:, ::1] own_variances, leader_variances
    cdef const double[::1] charges
    cdef const Py_ssize_t[::1] pool, members
    cdef unsigned char[::1] chosen
    cdef Py_ssize_t N, m, n, p
    cdef double[::1] S, whitened, work, variances, pivots, task_own, gains, kept_gains
    cdef Py_ssize_t[::1] picked
    cdef double[:, ::1] own, columns, scaled, task_rows, steps, scratch
    cdef double[:, :, ::1] blocks, task_blocks

    def __init__(
        self,
        Moments moments,
        tuple packed,
        const double[:, ::1] own_variances,
        const double[:, ::1] leader_variances,
        const double[::1] charges,
        checkpoint,
    ):
        self.checkpoint, self.work_done = checkpoint, 0.0
        self.moments, self.p, self.charges = moments, moments.lags, charges
        self.pool_starts, self.pools, self.member_starts, self.all_members = packed
        self.own_variances, self.leader_variances = own_variances, leader_variances
        cdef Py_ssize_t p = self.p, q = self.p + 1, group, N, m
        cdef Py_ssize_t max_pool = 0, max_members = 0, max_height = 0, max_size = 0
        for group in range(self.pool_starts.shape[0] - 1):
            N = self.pool_starts[group + 1] - self.pool_starts[group]
            m = self.member_starts[group + 1] - self.member_starts[group]
            max_pool, max_members = max(max_pool, N), max(max_members, m)
            max_height = max(max_height, N * p + m * q)
            max_size = max(max_size, (N * p + m * q) * N * p)
        self.S = np.empty(max_size)
        self.whitened = np.empty(max_size + max_pool * p * max_pool * p)
        self.picked = np.empty(max_pool * p, dtype=np.intp)
        self.kept_gains = np.empty(max_pool * max_members)
        self.work = np.empty(moments.work_size(max_pool))
        self.own = np.empty((max_members, q * q))
        self.columns = np.empty((p, max_height))
        self.scaled = np.empty((p, max_pool * p))
        self.variances, self.pivots = np.empty((2, p))
        self.task_own, self.task_rows = np.empty(q * q), np.empty((q, max_pool * p))
        self.blocks, self.task_blocks = np.empty((2, q, q, max_pool))
        self.steps, self.scratch = np.empty((p, max_pool)), np.empty((3, max_pool))

    def choose(
        self,
        const double[::1] inflations,
        unsigned char[::1] chosen,
        double[::1] gains,
        double[::1] promise,
    ):
        """Update `chosen`, a mask over the pools, while a group's summed evidence
        less its inflation times its charge rises.

        Fills `gains` with a (members, pool) matrix for each group: what each member
        would then gain from adding or dropping each source. `promise` gets the sums
        of the positive entries of its columns.
        """
        cdef Py_ssize_t group, first, b, k, filled = 0
        with nogil:
            for group in range(inflations.shape[0]):
                first = self.pool_starts[group]
                self.N = self.pool_starts[group + 1] - first
                self.n = self.N * self.p
                self.pool = self.pools[first:first + self.N]
                self.chosen = chosen[first:first + self.N]
                self.members = self.all_members[
                    self.member_starts[group]:self.member_starts[group + 1]
                ]
                self.m = self.members.shape[0]
                self.gains = gains[filled:filled + self.m * self.N]
                filled += self.m * self.N
                self.load()
                self.climb(inflations[group])
                for b in range(self.N):
                    promise[first + b] = 0.0
                    for k in range(self.m):
                        promise[first + b] += max(self.gains[k * self.N + b], 0.0)

    cdef void load(self) noexcept nogil:
        cdef Py_ssize_t k
        self.moments.products(self.pool, self.members, &self.S[0], &self.work[0])
        for k in range(self.m):
            memcpy(
                &self.own[k, 0],
                &self.moments.own[self.members[k], 0, 0],
                self.own.shape[1] * sizeof(double),
            )
        self.absorb_chosen()

    cdef void absorb_chosen(self) noexcept nogil:
        """What a `toggle` for each first leader would do, in one blocked update."""
        cdef Py_ssize_t n = self.n, q = self.p + 1, height = n + self.m * q
        cdef Py_ssize_t width = 0, i, j, k
        cdef Py_ssize_t* picked = &self.picked[0]
        for i in range(n):
            if self.chosen[i % self.N]:
                picked[width] = i
                width += 1
        if width == 0:
            return
        cdef double* columns = &self.whitened[0]
        cdef double* factor = columns + height * width
        for i in range(height):
            for j in range(width):
                columns[i * width + j] = self.S[i * n + picked[j]]
        for j in range(width):
            copy(width, columns + picked[j] * width, factor + j * width)
            factor[j * width + j] += 1 / self.leader_variances[
                self.pool[picked[j] % self.N], picked[j] // self.N
            ]
        factorise(width, factor)
        solve_forward(height, width, factor, columns)
        for k in range(self.m):
            subtract_gram(q, width, columns + (n + k * q) * width, &self.own[k, 0])
        gemm(
            False, True, height, n, width,
            -1.0, columns, width, columns, width, 1.0, &self.S[0], n,
        )

    cdef int climb(self, double inflation) except -1 nogil:
        cdef Py_ssize_t best, second, _
        cdef double gain, second_gain
        self.measure()
        for _ in range(2 * self.N):
            self.pace()
            best = self.best_toggle(inflation, -1, &gain)
            if best < 0:
                break
            copy(self.m * self.N, &self.gains[0], &self.kept_gains[0])
            self.toggle(best)
            self.measure()
            if gain > MIN_GAIN:
                continue
            # A losing step is kept if the next repays it, which allows swaps.
            second = self.best_toggle(inflation, best, &second_gain)
            if second < 0 or gain + second_gain <= MIN_GAIN:
                self.chosen[best] = not self.chosen[best]
                copy(self.m * self.N, &self.kept_gains[0], &self.gains[0])
                break
            self.toggle(second)
            self.measure()
        return 0

    cdef int pace(self) except -1 nogil:
        self.work_done += <double> self.n * self.p * (self.n + 4 * self.m * self.p)
        if self.work_done > PATIENCE:
            self.work_done = 0.0
            with gil:
                self.checkpoint()
        return 0

    cdef Py_ssize_t best_toggle(
        self, double inflation, Py_ssize_t barred, double* best_gain
    ) noexcept nogil:
        cdef Py_ssize_t b, k, after, best = -1, count = 0
        cdef double gain
        for b in range(self.N):
            count += self.chosen[b]
        best_gain[0] = -INFINITY
        for b in range(self.N):
            after = count - 1 if self.chosen[b] else count + 1
            if b == barred or after == 0:
                continue
            gain = inflation * (self.charges[count] - self.charges[after])
            for k in range(self.m):
                gain += self.gains[k * self.N + b]
            if gain > best_gain[0]:
                best, best_gain[0] = b, gain
        return best

    cdef inline double step(self, Py_ssize_t b, Py_ssize_t lag) noexcept nogil:
        cdef double variance = self.leader_variances[self.pool[b], lag]
        return -variance if self.chosen[b] else variance

    cdef void toggle(self, Py_ssize_t b) noexcept nogil:
        """Add source b of the pool, or drop it."""
        cdef Py_ssize_t N = self.N, n = self.n, p = self.p, q = self.p + 1
        cdef Py_ssize_t height = n + self.m * q, lag, i, k
        cdef double pivot
        cdef double* column
        for i in range(height):
            for lag in range(p):
                self.columns[lag, i] = self.S[i * n + lag * N + b]
        for lag in range(p):
            column = &self.columns[lag, 0]
            pivot = self.step(b, lag) / (1.0 + self.step(b, lag) * column[lag * N + b])
            for i in range(lag + 1, p):
                subtract_scaled(
                    height, pivot * column[i * N + b], column, &self.columns[i, 0]
                )
            for i in range(n):
                self.scaled[lag, i] = pivot * column[i]
            for k in range(self.m):
                for i in range(q):
                    subtract_scaled(
                        i + 1,
                        pivot * column[n + k * q + i],
                        column + n + k * q,
                        &self.own[k, i * q],
                    )
        gemm(
            True, False, height, n, p,
            -1.0, &self.columns[0, 0], self.columns.shape[1],
            &self.scaled[0, 0], self.scaled.shape[1], 1.0, &self.S[0], n,
        )
        self.chosen[b] = not self.chosen[b]

    cdef void measure(self) noexcept nogil:
        """Fill `gains` for the present choice."""
        cdef Py_ssize_t N = self.N, i, j, b, k
        for i in range(self.p):
            for b in range(N):
                self.steps[i, b] = self.step(b, i)
                for j in range(i + 1):
                    self.blocks[i, j, b] = self.S[(i * N + b) * self.n + j * N + b]
        for k in range(self.m):
            self.condition_on_own_lags(k)
            self.measure_member(k)

    cdef void condition_on_own_lags(self, Py_ssize_t k) noexcept nogil:
        """Fill `task_blocks` with the moments of each source's lags and member k's
        target, given the member's own lags. The last axis runs over the pool."""
        cdef Py_ssize_t N = self.N, n = self.n, p = self.p, q = self.p + 1
        cdef Py_ssize_t task = self.members[k], lag, i, j, b
        cdef double* own = &self.task_own[0]
        cdef double* scaled = &self.scratch[0, 0]
        cdef const double* row
        for lag in range(p):
            self.variances[lag] = self.own_variances[task, lag]
        for b in range(N):
            if self.pool[b] == task and self.chosen[b]:
                for lag in range(p):
                    self.variances[lag] -= self.leader_variances[task, lag]
        memcpy(own, &self.own[k, 0], q * q * sizeof(double))
        absorb_own_lags(p, own, &self.variances[0], &self.pivots[0])

        for i in range(q):
            copy(n, &self.S[(n + k * q + i) * n], &self.task_rows[i, 0])
        for i in range(p):
            for j in range(i + 1):
                copy(N, &self.blocks[i, j, 0], &self.task_blocks[i, j, 0])
        for lag in range(p):
            row = &self.task_rows[lag, 0]
            for i in range(lag + 1, q):
                subtract_scaled(
                    n, self.pivots[lag] * own[i * q + lag], row, &self.task_rows[i, 0]
                )
            for i in range(p):
                for b in range(N):
                    scaled[b] = self.pivots[lag] * row[i * N + b]
                for j in range(i + 1):
                    subtract_product(N, scaled, row + j * N, &self.task_blocks[i, j, 0])
        for j in range(p):
            copy(N, &self.task_rows[p, j * N], &self.task_blocks[p, j, 0])
        for b in range(N):
            self.task_blocks[p, p, b] = own[q * q - 1]

    cdef void measure_member(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t N = self.N, p = self.p, lag, i, j, b
        cdef double* scaled = &self.scratch[0, 0]
        cdef double* pivots = &self.scratch[1, 0]
        cdef double* growth = &self.scratch[2, 0]
        cdef double* gains = &self.gains[k * N]
        cdef const double* steps
        cdef const double* column
        cdef double before = self.task_blocks[p, p, 0], factor
        for b in range(N):
            growth[b], gains[b] = 1.0, 0.0
        for lag in range(p):
            steps, column = &self.steps[lag, 0], &self.task_blocks[lag, lag, 0]
            for b in range(N):
                factor = 1.0 + steps[b] * column[b]
                pivots[b] = steps[b] / factor
                growth[b] *= factor
            if lag % 8 == 7 or lag == p - 1:  # before the product can overflow
                for b in range(N):
                    gains[b] -= 0.5 * log(growth[b])
                    growth[b] = 1.0
            for i in range(lag + 1, p + 1):
                column = &self.task_blocks[i, lag, 0]
                for b in range(N):
                    scaled[b] = pivots[b] * column[b]
                for j in range(lag + 1, i + 1):
                    subtract_product(
                        N, scaled, &self.task_blocks[j, lag, 0],
                        &self.task_blocks[i, j, 0],
                    )
        for b in range(N):
            factor = self.task_blocks[p, p, b] / before
            gains[b] -= 0.5 * self.moments.counts[self.members[k]] * log(factor)
            # Rounding can make an exact fit negative; no step is taken on that.
            if self.pool[b] == self.members[k] or not gains[b] < INFINITY:
                gains[b] = 0.0


cdef inline void copy(Py_ssize_t n, const double* x, double* y) noexcept nogil:
    memcpy(y, x, n * sizeof(double))


cdef inline void subtract_product(
    Py_ssize_t n, const double* x, const double* y, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] -= x[i] * y[i]
