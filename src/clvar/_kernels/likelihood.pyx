"""Marginal likelihoods of series under structural models (see kalman.pxd).

With v[t] the one-step errors and F[t] their variances, the noise's own variance
integrates out and leaves

    -m/2 log(Σ v[t]² / F[t]) - 1/2 Σ log F[t]

over the m rows after the first, which only fixes the level. Gains depend on the
model and not on the data, so they are found once and then run across series.
"""

from libc.math cimport log, sqrt
from libc.string cimport memset

import numpy as np

from clvar._kernels.kalman cimport (
    COEFFICIENTS,
    LEVEL,
    NOISE,
    condition,
    error_variance,
    move_covariance,
    move_mean,
)

# Series filtered side by side, so that the compiler can use vector registers.
cdef enum:
    LANES = 4

# A squared error counts as at most this many times the mean of them all.
cdef double CAP = 9.0
# No fit is taken as better than rounding allows, for series of unit spread.
cdef double LEAST_VARIANCE = 1e-24


cdef class Likelihood:
    """Scores rows of `series`, (K, T), which start with a value and may have gaps.

    A gap is forecast through. Its row keeps the shared gain, and adds no error.
    regressors : (T, n - 3), the x of each row
    """

    cdef const double[:, ::1] series, regressors
    cdef Py_ssize_t n, T
    cdef double damping, persistence
    cdef double[::1] P, precisions, log_variances
    cdef double[:, ::1] gains, state, squares

    def __init__(self, const double[:, ::1] series, const double[:, ::1] regressors):
        self.series, self.regressors = series, regressors
        self.n, self.T = COEFFICIENTS + regressors.shape[1], series.shape[1]
        self.P, self.gains = np.empty(self.n * self.n), np.empty((self.T, self.n))
        self.precisions, self.log_variances = np.empty((2, self.T))
        self.state, self.squares = np.empty((self.n, LANES)), np.empty((self.T, LANES))

    def score(
        self,
        models,
        const Py_ssize_t[::1] starts,
        const Py_ssize_t[::1] members,
        double[::1] out,
    ):
        """Fill `out` for `members`; model g has those from starts[g] to starts[g + 1].

        models : a `Components`, with a row for each model
        """
        cdef const double[:, ::1] initial = models.initial, steps = models.steps
        cdef const double[::1] damping = models.damping
        cdef const double[::1] persistence = models.persistence
        cdef Py_ssize_t g, first, count, n
        with nogil:
            for g in range(damping.shape[0]):
                self.damping, self.persistence = damping[g], persistence[g]
                n = self.n
                while n > COEFFICIENTS and initial[g, n - 1] == 0:
                    n -= 1
                self.find_gains(n, &initial[g, 0], &steps[g, 0])
                first = starts[g]
                while first < starts[g + 1]:
                    count = min(LANES, starts[g + 1] - first)
                    self.find_errors(n, &members[first], count)
                    self.add_up(count, &out[first])
                    first += count

    cdef inline const double* inputs(self, Py_ssize_t t) noexcept nogil:
        return &self.regressors[t, 0] if self.n > COEFFICIENTS else NULL

    cdef void find_gains(
        self, Py_ssize_t n, const double* initial, const double* steps
    ) noexcept nogil:
        cdef Py_ssize_t t, i
        cdef double F
        cdef double* P = &self.P[0]
        cdef double* gain
        memset(P, 0, n * n * sizeof(double))
        for i in range(n):
            P[i * n + i] = initial[i]
        for t in range(self.T):
            gain = &self.gains[t, 0]
            F = error_variance(n, P, self.inputs(t), gain)
            condition(n, P, gain, F)
            move_covariance(n, P, steps, self.damping, self.persistence)
            self.precisions[t], self.log_variances[t] = 1 / F, log(F)
            for i in range(n):
                gain[i] *= self.precisions[t]

    cdef void find_errors(
        self, Py_ssize_t n, const Py_ssize_t* members, Py_ssize_t count
    ) noexcept nogil:
        """Fill `squares` with v² / F, or with -1 at a gap."""
        cdef Py_ssize_t t, i, k
        cdef double errors[LANES]
        cdef const double* series[LANES]
        cdef double* state = &self.state[0, 0]
        cdef const double* x
        cdef double weight
        memset(state, 0, n * LANES * sizeof(double))
        for k in range(LANES):
            series[k] = &self.series[members[min(k, count - 1)], 0]
            state[LEVEL * LANES + k] = series[k][0]
        for t in range(self.T):
            x = self.inputs(t)
            for k in range(LANES):
                errors[k] = (
                    series[k][t] - state[LEVEL * LANES + k] - state[NOISE * LANES + k]
                )
            for i in range(COEFFICIENTS, n):
                weight = x[i - COEFFICIENTS]
                for k in range(LANES):
                    errors[k] -= weight * state[i * LANES + k]
            for k in range(LANES):
                self.squares[t, k] = errors[k] * errors[k] * self.precisions[t]
                if errors[k] != errors[k]:
                    errors[k], self.squares[t, k] = 0.0, -1.0
            for i in range(n):
                weight = self.gains[t, i]
                for k in range(LANES):
                    state[i * LANES + k] += weight * errors[k]
            for k in range(LANES):
                move_mean(state + k, LANES, self.damping, self.persistence)

    cdef void add_up(self, Py_ssize_t count, double* out) noexcept nogil:
        cdef Py_ssize_t t, k, rows
        cdef double total, log_det, cap
        for k in range(count):
            total, log_det, rows = 0.0, 0.0, 0
            for t in range(1, self.T):
                if self.squares[t, k] >= 0:
                    total += self.squares[t, k]
                    log_det += self.log_variances[t]
                    rows += 1
            rows = max(rows, 1)
            cap, total = CAP * total / rows, 0.0
            for t in range(1, self.T):
                total += min(max(self.squares[t, k], 0.0), cap)
            out[k] = -rows * log(sqrt(total / rows + LEAST_VARIANCE)) - log_det / 2
