"""Evidence, coefficients and errors of groups of series; regression.pxd has the model.

Results run over the members of all the groups, end to end.
"""

import numpy as np

cimport cython
from libc.string cimport memset

from clvar._kernels.dense cimport add_multiple, inner, multiply_rows
from clvar._kernels.moments cimport Moments
from clvar._kernels.regression cimport Regression, solve
from clvar._kernels.sets cimport Sets, as_sets, set_at
from clvar._kernels.workspace cimport Workspace


@cython.final
cdef class Regressions:
    """Each group's members on its leaders, with the products formed once.

    groups : (leaders, members), two lists of sets
    gamma : a weight for each of the leaders' items, or None
    """

    cdef Moments moments
    cdef Workspace memory
    cdef object groups
    cdef const double[::1] gamma
    cdef Regression* each
    cdef Py_ssize_t n_groups, n_members, n_weights

    def __init__(self, Moments moments, groups, const double[::1] gamma=None):
        cdef Sets leaders = as_sets(groups[0]), members = as_sets(groups[1])
        cdef Regression* group
        cdef Py_ssize_t g
        self.moments, self.groups, self.gamma = moments, groups, gamma
        self.memory, self.n_groups = Workspace(moments.checkpoint), members.size
        self.each = <Regression*> self.memory.zeros(members.size * sizeof(Regression))
        with nogil:
            for g in range(members.size):
                group = self.each + g
                group.leaders, group.series = set_at(leaders, g), set_at(members, g)
                group.products = moments.products(
                    group.leaders, group.series, self.memory
                )
                if gamma is not None and group.leaders.size > 0:
                    group.gamma = &gamma[leaders.starts[g]]
                self.n_members += group.series.size
                self.n_weights += group.series.size * self.width(g)

    cdef inline Py_ssize_t width(self, Py_ssize_t g) noexcept nogil:
        return (self.each[g].leaders.size + 1) * self.moments.lags

    def evidence(self, const double[:, :, ::1] priors):
        """(priors, members) log evidence."""
        cdef double[:, ::1] out = np.empty((priors.shape[0], self.n_members + 1))
        cdef Workspace work = Workspace(self.moments.checkpoint)
        cdef Py_ssize_t g, i, first = 0
        with nogil:
            for g in range(self.n_groups):
                for i in range(priors.shape[0]):
                    solve(
                        self.moments, self.each + g, &priors[i, 0, 0],
                        &out[i, first], NULL, work,
                    )
                first += self.each[g].series.size
        return np.asarray(out)[:, :self.n_members]

    def weights(self, const double[:, ::1] prior):
        """The posterior mean, as (series, sources, (entries, p) coefficients).

        A series among its own leaders has two entries for its lags, which add up.
        """
        cdef Py_ssize_t g, k, b, filled = 0, p = self.moments.lags
        cdef double[:, ::1] blocks = np.empty((self.n_weights // p + 1, p))
        cdef Py_ssize_t[:, ::1] links = np.empty((2, self.n_weights // p), np.intp)
        cdef Workspace work = Workspace(self.moments.checkpoint)
        cdef Regression* group
        with nogil:
            for g in range(self.n_groups):
                group = self.each + g
                solve(self.moments, group, &prior[0, 0], NULL, &blocks[filled, 0], work)
                for k in range(group.series.size):
                    for b in range(group.leaders.size + 1):
                        links[0, filled] = group.series.items[k]
                        links[1, filled] = source_of(group, k, b)
                        filled += 1
        return *np.asarray(links), np.asarray(blocks)[:filled]

    def fill_fit(self, const double[:, ::1] prior, double[:, ::1] out):
        """Write the members' fit, not yet free of outside inputs, in `out`, (K, T)."""
        cdef Moments moments = self.moments
        cdef Py_ssize_t g, k, b, lag, t, p = moments.lags
        cdef Py_ssize_t length = moments.series.shape[1] - p
        cdef Workspace work = Workspace(moments.checkpoint)
        cdef double* fit = work.doubles(length)
        cdef void** mark = work.newest
        cdef double* weights
        cdef double* row
        cdef const double* past
        cdef Regression* group
        with nogil:
            for g in range(self.n_groups):
                group = self.each + g
                weights = work.doubles(group.series.size * self.width(g))
                solve(moments, group, &prior[0, 0], NULL, weights, work)
                for k in range(group.series.size):
                    memset(fit, 0, length * sizeof(double))
                    for b in range(group.leaders.size + 1):
                        past = &moments.series[source_of(group, k, b), p - 1]
                        for lag in range(p):
                            add_multiple(length, weights[lag], past - lag, fit)
                        weights += p
                    row = &out[group.series.items[k], 0]
                    for t in range(moments.n_rows):
                        row[t] = fit[moments.times[t] - p] * moments.row_scale[t]
                work.release(mark)

    def test_errors(self, Regressions test, const double[:, :, ::1] priors):
        """For each prior, the summed squared error of the same groups on other rows."""
        cdef double[::1] out = np.zeros(priors.shape[0])
        cdef Workspace work = Workspace(self.moments.checkpoint)
        cdef Py_ssize_t g, i
        cdef const double* prior
        cdef double* weights
        with nogil:
            for g in range(self.n_groups):
                weights = work.doubles(self.each[g].series.size * self.width(g))
                for i in range(priors.shape[0]):
                    prior = &priors[i, 0, 0]
                    solve(self.moments, self.each + g, prior, NULL, weights, work)
                    out[i] += squared_error(test.moments, test.each + g, weights, work)
                work.release(NULL)
        return np.asarray(out)


cdef inline Py_ssize_t source_of(
    const Regression* group, Py_ssize_t k, Py_ssize_t b
) noexcept nogil:
    return group.leaders.items[b] if b < group.leaders.size else group.series.items[k]


cdef double squared_error(
    Moments moments, const Regression* group, const double* weights, Workspace work
) except? -1 nogil:
    """Σ ‖Uv − Xw‖², where w are the leaders' weights and v = (−own weights, 1)."""
    cdef Py_ssize_t p = moments.lags, q = p + 1, n = group.leaders.size * p
    cdef Py_ssize_t k, i, m = group.series.size
    cdef void** mark = work.newest
    cdef double* v = work.doubles(q + 2 * m * n)
    cdef double* w = v + q
    cdef double* mapped = w + m * n
    cdef const double* cross = group.products + n * n
    cdef double total = 0.0
    for k in range(m):
        for i in range(n):
            w[k * n + i] = weights[k * (n + p) + i]
    multiply_rows(m, n, n, w, group.products, mapped)
    for k in range(m):
        for i in range(q):
            v[i] = -weights[k * (n + p) + n + i] if i < p else 1.0
        total += inner(n, w + k * n, mapped + k * n)
        for i in range(q):
            total += v[i] * (
                inner(q, &moments.own[group.series.items[k], i, 0], v)
                - 2 * inner(n, cross + (k * q + i) * n, w + k * n)
            )
    work.release(mark)
    return max(total, 0.0)
