"""Inner products among the inputs and targets of a `LaggedDesign`.

With p lags, N sources have n = N p variables, a source's lags together. A series has
q = p + 1 of its own: its lags, then its target. For m series, `products` is

    [X U₁ … Uₘ]ᵀ X,    of shape (n + m q, n),

where X holds the sources' variables and Uₖ those of series k.
"""

import numpy as np

cimport cython
from libc.string cimport memcpy, memset

from clvar._kernels.blas cimport gemm, syrk
from clvar._kernels.dense cimport multiply_rows, subtract_gram
from clvar._kernels.sets cimport Set, as_set, as_sets
from clvar._kernels.workspace cimport Workspace

cdef enum:
    SERIES_AT_ONCE = 16  # enough for BLAS, and few enough to stay in cache
    SYMMETRIC_FROM = 48  # below this order, BLAS is quicker forming both triangles


@cython.final
cdef class Moments:
    """Looks products up in `gram` and `cross` if there are any, or computes them.

    own : (K, q, q), UₖᵀUₖ
    gram : (K p, K p), and cross : (K, K p), the inputs and the targets by the inputs
    counts : (K,), the rows that each series' evidence counts; at first T
    units : (K,), what divides the prior variance of its coefficients; at first 1
    """

    def __init__(self, design, own, gram, cross, checkpoint):
        self.design, self.checkpoint, self.lags = design, checkpoint, design.lags
        self.n_series, self.n_rows = design.targets.shape
        self.own, self.gram, self.cross = own, gram, cross
        self.series, self.targets = design.series, design.targets
        self.times, self.row_scale = design.times, design.row_scale
        jumps = np.flatnonzero(design.times[1:] != design.times[:self.n_rows - 1] + 1)
        self.run_starts = np.concatenate([[0], jumps + 1, [self.n_rows]])
        self.exog, self.exog_fit = design.exog, design.exog_fit
        self.explained = design.explained
        self.counts = np.full(self.n_series, float(self.n_rows))
        self.units = np.ones(self.n_series)
        if design.forbidden is not None:
            pairs = design.forbidden.pairs.sorted_indices()
            self.forbidden_arrays = np.intp(pairs.indptr), np.intp(pairs.indices)
            self.forbidden = as_sets(self.forbidden_arrays)

    def fill_own(self, double[:, :, ::1] own, slice some):
        """Compute UₖᵀUₖ for some series."""
        cdef Py_ssize_t k, i, j, p = self.lags, T = self.n_rows
        cdef Py_ssize_t first = some.start, last = some.stop
        cdef double[:, ::1] rows = np.empty((p + 1, T))
        with nogil:
            for k in range(first, last):
                self.gather(k, &rows[0, 0])
                memcpy(&rows[p, 0], &self.targets[k, 0], T * sizeof(double))
                memset(&own[k, 0, 0], 0, (p + 1) * (p + 1) * sizeof(double))
                subtract_gram(p + 1, T, &rows[0, 0], &own[k, 0, 0])
                for i in range(p + 1):
                    for j in range(i + 1):
                        own[k, i, j] = own[k, j, i] = 0.0 - own[k, i, j]

    def own_products(self):
        return np.asarray(self.own)

    def products_of(self, sources, series):
        """`products`, as an array."""
        cdef Workspace work = Workspace(self.checkpoint)
        cdef Set left = as_set(sources), right = as_set(series)
        cdef Py_ssize_t n = left.size * self.lags
        cdef double[:, ::1] out = np.empty((n + right.size * (self.lags + 1), n))
        if n > 0:
            with nogil:
                if self.gram is None:
                    self.multiply(left, right, &out[0, 0], work)
                else:
                    self.look_up(left, right, &out[0, 0])
        return np.asarray(out)

    cdef void gather(self, Py_ssize_t source, double* out) noexcept nogil:
        """Write a source's (p, T) inputs."""
        cdef Py_ssize_t lag, run, first, t, p = self.lags, T = self.n_rows
        cdef const double* scale = &self.row_scale[0]
        cdef const double* values
        cdef double* row
        for lag in range(p):
            row = out + lag * T
            for run in range(self.run_starts.shape[0] - 1):
                first = self.run_starts[run]
                values = &self.series[source, self.times[first] - lag - 1]
                for t in range(self.run_starts[run + 1] - first):
                    row[first + t] = values[t] * scale[first + t]
        if self.exog is not None:
            gemm(
                False, False, p, T, self.exog.shape[0], -1.0,
                &self.exog_fit[source, 0, 0], self.exog.shape[0],
                &self.exog[0, 0], T, 1.0, out, T,
            )
            for lag in range(p):
                if self.explained[source, lag]:
                    memset(out + lag * T, 0, T * sizeof(double))

    cdef double* products(
        self, Set sources, Set series, Workspace work
    ) except NULL nogil:
        cdef Py_ssize_t n = sources.size * self.lags
        cdef double* out = work.doubles((n + series.size * (self.lags + 1)) * n)
        if self.gram is not None:
            self.look_up(sources, series, out)
        elif n > 0:
            self.multiply(sources, series, out, work)
        return out

    cdef int multiply(
        self, Set sources, Set series, double* out, Workspace work
    ) except -1 nogil:
        cdef Py_ssize_t p = self.lags, q = p + 1, T = self.n_rows, n = sources.size * p
        cdef Py_ssize_t i, j, k, filled = 0
        cdef void** mark = work.newest
        cdef double* X = work.doubles(n * T)
        cdef double* U = work.doubles(min(series.size, SERIES_AT_ONCE) * q * T)
        for i in range(sources.size):
            self.gather(sources.items[i], X + i * p * T)
        if n < SYMMETRIC_FROM:
            multiply_rows(n, n, T, X, X, out)
        else:
            syrk(False, n, T, 1.0, X, T, 0.0, out, n)
            for i in range(n):
                for j in range(i):
                    out[j * n + i] = out[i * n + j]
        out += n * n
        for i in range(series.size):
            k = series.items[i]
            self.gather(k, U + filled * T)
            memcpy(U + (filled + p) * T, &self.targets[k, 0], T * sizeof(double))
            filled += q
            if filled == SERIES_AT_ONCE * q or i == series.size - 1:
                multiply_rows(filled, n, T, U, X, out)
                work.spend(<double> filled * n * T)
                out, filled = out + filled * n, 0
        work.release(mark)
        return 0

    cdef void look_up(self, Set sources, Set series, double* out) noexcept nogil:
        cdef Py_ssize_t i, lag, p = self.lags
        for i in range(sources.size):
            for lag in range(p):
                out = pick(&self.gram[sources.items[i] * p + lag, 0], sources, p, out)
        for i in range(series.size):
            for lag in range(p):
                out = pick(&self.gram[series.items[i] * p + lag, 0], sources, p, out)
            out = pick(&self.cross[series.items[i], 0], sources, p, out)


cdef inline double* pick(
    const double* row, Set sources, Py_ssize_t p, double* out
) noexcept nogil:
    cdef Py_ssize_t b, lag
    for b in range(sources.size):
        for lag in range(p):
            out[b * p + lag] = row[sources.items[b] * p + lag]
    return out + sources.size * p
