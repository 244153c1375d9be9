"""Tasks that share a set of leaders: their marginal likelihoods and residuals.

A task regresses y on X, the lags of itself and of the leaders, with independent
prior weights w ~ N(0, σ² V). With σ² integrated out, its log evidence is

    -T/2 log(yᵀ(I + X V Xᵀ)⁻¹ y) - 1/2 log det(I + V XᵀX).

The leaders are factorised once for all the tasks; own lags are a rank-p correction.
A task that is among its leaders keeps the variance of own lags for them.

Groups come packed: group g has leaders[leader_starts[g]:leader_starts[g + 1]], and
likewise tasks.
"""

from libc.math cimport INFINITY, log
from libc.string cimport memcpy

import numpy as np

from clvar._kernels.blas cimport gemm
from clvar._kernels.dense cimport (
    factorise,
    solve_backward,
    solve_forward,
    subtract_gram,
)
from clvar._kernels.moments cimport Moments, absorb_own_lags, subtract_scaled


cdef class Regression:
    """One group at a time, under one of several priors.

    own_variances : (priors, K, p)
    leader_variances : (priors, packed leaders, p)
    """

    cdef Moments moments
    cdef const Py_ssize_t[::1] leader_starts, all_leaders, task_starts, all_tasks
    cdef const double[:, :, ::1] own_variances, leader_variances
    cdef Py_ssize_t most_leaders, first_leader, first_task, N, m, n, p
    cdef double[::1] products, factor, work, own, variances, pivots

    def __init__(
        self,
        Moments moments,
        tuple packed,
        const double[:, :, ::1] own_variances,
        const double[:, :, ::1] leader_variances,
    ):
        self.moments, self.p = moments, moments.lags
        self.leader_starts, self.all_leaders, self.task_starts, self.all_tasks = packed
        self.own_variances, self.leader_variances = own_variances, leader_variances
        cdef Py_ssize_t group, size = 1
        self.most_leaders = 0
        for group in range(self.task_starts.shape[0] - 1):
            self.select(group)
            size = max(size, self.n * (self.n + self.m * (self.p + 1)) + 1)
            self.most_leaders = max(self.most_leaders, self.N)
        self.products, self.factor = np.empty(size), np.empty(size)
        self.work = np.empty(moments.work_size(self.most_leaders))
        self.own = np.empty((self.p + 1) ** 2)
        self.variances, self.pivots = np.empty(self.p), np.empty(self.p)

    cdef void select(self, Py_ssize_t group) noexcept nogil:
        self.first_leader = self.leader_starts[group]
        self.first_task = self.task_starts[group]
        self.N = self.leader_starts[group + 1] - self.first_leader
        self.m = self.task_starts[group + 1] - self.first_task
        self.n = self.N * self.p

    cdef void load(self, Py_ssize_t group) noexcept nogil:
        self.select(group)
        self.moments.products(
            self.all_leaders[self.first_leader:self.first_leader + self.N],
            self.all_tasks[self.first_task:self.first_task + self.m],
            &self.products[0],
            &self.work[0],
        )

    cdef double whiten(self, Py_ssize_t prior) noexcept nogil:
        """Whiten the tasks' rows by the leaders; returns the leaders' log det."""
        cdef Py_ssize_t n = self.n, rows = self.m * (self.p + 1), i
        cdef double* factor = &self.factor[0]
        cdef double log_det = 0.0
        if n == 0:
            return 0.0
        memcpy(factor, &self.products[0], (n + rows) * n * sizeof(double))
        for i in range(n):
            factor[i * n + i] += 1.0 / self.leader_variance(prior, i)
        factorise(n, factor)
        for i in range(n):
            log_det += log(factor[i * n + i] ** 2 * self.leader_variance(prior, i))
        solve_forward(rows, n, factor, factor + n * n)
        return log_det

    cdef inline double leader_variance(
        self, Py_ssize_t prior, Py_ssize_t variable
    ) noexcept nogil:
        return self.leader_variances[
            prior, self.first_leader + variable % self.N, variable // self.N
        ]

    cdef double* task_rows(self, Py_ssize_t k) noexcept nogil:
        return &self.factor[0] + (self.n + k * (self.p + 1)) * self.n

    cdef double condition(self, Py_ssize_t prior, Py_ssize_t k) noexcept nogil:
        """Condition task k on the leaders and itself; returns its own log det."""
        cdef Py_ssize_t i, j, p = self.p, q = self.p + 1
        cdef Py_ssize_t task = self.all_tasks[self.first_task + k]
        memcpy(&self.own[0], &self.moments.own[task, 0, 0], q * q * sizeof(double))
        subtract_gram(q, self.n, self.task_rows(k), &self.own[0])
        for i in range(p):
            self.variances[i] = self.own_variances[prior, task, i]
        for j in range(self.first_leader, self.first_leader + self.N):
            if self.all_leaders[j] == task:
                for i in range(p):
                    self.variances[i] -= self.leader_variances[prior, j, i]
        return absorb_own_lags(p, &self.own[0], &self.variances[0], &self.pivots[0])

    cdef void subtract_own_fit(
        self, Py_ssize_t k, Moments data, double* residual
    ) noexcept nogil:
        """After `condition`: the target less the fit of own lags, both in
        `residual` and in the last of the task's whitened rows."""
        cdef Py_ssize_t lag, j, p = self.p, q = self.p + 1, n = self.n
        cdef Py_ssize_t task = self.all_tasks[self.first_task + k]
        cdef double* rows = self.task_rows(k)
        cdef double* weights = &self.variances[0]
        cdef double weight
        memcpy(residual, &data.targets[task, 0], data.n_rows * sizeof(double))
        for lag in range(p - 1, -1, -1):
            weight = self.own[p * q + lag]
            for j in range(lag + 1, p):
                weight -= self.own[j * q + lag] * weights[j]
            weights[lag] = weight = self.pivots[lag] * weight
            subtract_scaled(n, weight, rows + lag * n, rows + p * n)
            subtract_scaled(
                data.n_rows, weight, &data.inputs[task * p + lag, 0], residual
            )

    cdef void residuals(
        self, Py_ssize_t prior, Moments data, double* out
    ) noexcept nogil:
        """Fill `out`, (m, T), with errors on `data`, whose lags are in `work`."""
        cdef Py_ssize_t k, n = self.n, T = data.n_rows
        # Each task's weights are packed into rows that it no longer needs.
        cdef double* weights = self.task_rows(0)
        self.whiten(prior)
        for k in range(self.m):
            self.condition(prior, k)
            self.subtract_own_fit(k, data, out + k * T)
            memcpy(weights + k * n, self.task_rows(k) + self.p * n, n * sizeof(double))
        if n > 0:
            solve_backward(self.m, n, &self.factor[0], weights)
            gemm(
                False, False, self.m, T, n,
                -1.0, weights, n, &self.work[0], T, 1.0, out, T,
            )

    def evidence(self, double[:, ::1] out):
        """Fill `out`, (priors, packed tasks), with log evidence."""
        cdef Py_ssize_t group, prior, k, last = (self.p + 1) ** 2 - 1
        cdef double shared, log_det, count, value
        with nogil:
            for group in range(self.task_starts.shape[0] - 1):
                self.load(group)
                for prior in range(out.shape[0]):
                    shared = self.whiten(prior)
                    for k in range(self.m):
                        log_det = shared + self.condition(prior, k)
                        count = self.moments.counts[self.all_tasks[self.first_task + k]]
                        value = count * log(self.own[last]) + log_det
                        out[prior, self.first_task + k] = (
                            -0.5 * value if value < INFINITY else -INFINITY
                        )

    def errors(self, Moments data, double[:, :, ::1] out):
        """Fill `out`, (priors, packed tasks, rows of data), with forecast errors."""
        cdef Py_ssize_t group, prior
        if data.n_rows > self.moments.n_rows:
            self.work = np.empty(data.work_size(self.most_leaders))
        with nogil:
            for group in range(self.task_starts.shape[0] - 1):
                self.load(group)
                data.gather_lags(
                    self.all_leaders[self.first_leader:self.first_leader + self.N],
                    &self.work[0],
                )
                for prior in range(out.shape[0]):
                    self.residuals(prior, data, &out[prior, self.first_task, 0])
