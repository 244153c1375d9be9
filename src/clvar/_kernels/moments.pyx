"""Inner products among the lags and targets of a design, for the search.

With p lags, a list of N sources has n = N p variables, ordered by lag first, so
that a loop over the sources runs along memory. A task has p + 1 variables: its own
lags, then its target.
"""

from libc.string cimport memcpy

import numpy as np

from clvar._kernels.blas cimport gemm

# Tasks and rows multiplied at a time: enough for BLAS, few enough to stay in cache.
cdef enum:
    TILE = 16
    SPAN = 512


cdef class Moments:
    """Looks products up in `gram` if there is one, and else computes them.

    inputs : (K p, T), and targets : (K, T)
    own : (K, p + 1, p + 1), the products among each task's own variables
    gram : (K p + K, K p), the inputs and then the targets against the inputs, or None
    counts : (K,), the rows that each task's evidence counts; by default T
    """

    def __init__(
        self,
        const double[:, ::1] inputs,
        const double[:, ::1] targets,
        const double[:, :, ::1] own,
        const double[:, ::1] gram,
        counts=None,
    ):
        self.inputs, self.targets, self.own, self.gram = inputs, targets, own, gram
        self.n_series, self.n_rows = targets.shape[0], targets.shape[1]
        self.lags = own.shape[1] - 1
        if counts is None:
            counts = np.full(self.n_series, self.n_rows, dtype=float)
        self.counts = counts

    cdef Py_ssize_t work_size(self, Py_ssize_t n_sources) noexcept nogil:
        return (n_sources * self.lags + TILE * (self.lags + 1)) * self.n_rows

    cdef void gather_lags(
        self, const Py_ssize_t[::1] sources, double* out
    ) noexcept nogil:
        """Copy the sources' variables into `out`, which is (n, T)."""
        cdef Py_ssize_t lag, b, p = self.lags, T = self.n_rows
        for lag in range(p):
            for b in range(sources.shape[0]):
                memcpy(out, &self.inputs[sources[b] * p + lag, 0], T * sizeof(double))
                out += T

    cdef void products(
        self,
        const Py_ssize_t[::1] sources,
        const Py_ssize_t[::1] tasks,
        double* out,
        double* work,
    ) noexcept nogil:
        """Fill `out`, (n + tasks (p + 1), n): the sources' variables, then each
        task's, against the sources' variables."""
        if sources.shape[0] == 0:
            return
        if self.gram is None:
            compute_products(self, sources, tasks, out, work)
        else:
            look_up_products(self, sources, tasks, out)


cdef void compute_products(
    Moments moments,
    const Py_ssize_t[::1] sources,
    const Py_ssize_t[::1] tasks,
    double* out,
    double* work,
) noexcept nogil:
    cdef Py_ssize_t p = moments.lags, N = sources.shape[0], n = N * p
    cdef Py_ssize_t m = tasks.shape[0], first = 0, T, lag, b, k, filled
    cdef double kept
    cdef double* tile
    cdef double* block
    while first < moments.n_rows:
        T, kept = min(SPAN, moments.n_rows - first), first > 0
        tile, block, filled = work + n * T, out + n * n, 0
        for lag in range(p):
            for b in range(N):
                copy(T, &moments.inputs[sources[b] * p + lag, first], work, lag * N + b)
        gemm(False, True, n, n, T, 1.0, work, T, work, T, kept, out, n)
        for k in range(m):
            for lag in range(p):
                copy(T, &moments.inputs[tasks[k] * p + lag, first], tile, filled + lag)
            copy(T, &moments.targets[tasks[k], first], tile, filled + p)
            filled += p + 1
            if filled == TILE * (p + 1) or k == m - 1:
                gemm(False, True, filled, n, T, 1.0, tile, T, work, T, kept, block, n)
                block, filled = block + filled * n, 0
        first += T


cdef inline void copy(
    Py_ssize_t width, const double* x, double* rows, Py_ssize_t row
) noexcept nogil:
    memcpy(rows + row * width, x, width * sizeof(double))


cdef void look_up_products(
    Moments moments,
    const Py_ssize_t[::1] sources,
    const Py_ssize_t[::1] tasks,
    double* out,
) noexcept nogil:
    cdef Py_ssize_t lag, i, p = moments.lags, N = sources.shape[0]
    if N == 0:
        return
    for lag in range(p):
        for i in range(N):
            out = pick(&moments.gram[sources[i] * p + lag, 0], &sources[0], N, p, out)
    for i in range(tasks.shape[0]):
        for lag in range(p):
            out = pick(&moments.gram[tasks[i] * p + lag, 0], &sources[0], N, p, out)
        out = pick(
            &moments.gram[moments.n_series * p + tasks[i], 0], &sources[0], N, p, out
        )


cdef inline double* pick(
    const double* row,
    const Py_ssize_t* sources,
    Py_ssize_t N,
    Py_ssize_t p,
    double* out,
) noexcept nogil:
    cdef Py_ssize_t lag, b
    for lag in range(p):
        for b in range(N):
            out[lag * N + b] = row[sources[b] * p + lag]
    return out + N * p
