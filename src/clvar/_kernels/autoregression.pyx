"""Least-squares autoregressions of every order up to p, for many series at once.

With L Lᵀ the Cholesky factorisation of the products among (lag 1, ..., lag p, value),
the squared error of order j is the sum of squares of L's last row from entry j on.
"""

from libc.math cimport sqrt

import numpy as np

from clvar._kernels.dense cimport (
    add_multiple,
    factorise,
    inner,
    solve_backward,
    solve_forward,
)

# An exact cycle or trend has collinear lags, so this share of the trace is added.
cdef double JITTER = 1e-12


def autoregress(
    const double[:, ::1] series,
    double[:, ::1] errors,
    double[:, ::1] residuals,
    double[::1] adf_statistic,
):
    """Fill the arrays of `OwnLags` from `series`, which is (K, T)."""
    cdef Py_ssize_t p = errors.shape[1] - 1, q = p + 1, m = residuals.shape[1], k, i, j
    cdef double[:, ::1] factor = np.empty((q, q))
    cdef double[::1] work = np.empty(q)
    cdef double* last = &factor[p, 0]
    cdef const double* y
    cdef double total, variance
    with nogil:
        for k in range(series.shape[0]):
            y = &series[k, 0]
            fill_products(p, m, y, &factor[0, 0])
            factorise(q, &factor[0, 0])
            total = 0.0
            for i in reversed(range(q)):
                total += last[i] * last[i]
                errors[k, i] = total

            # The weights solve Lᵀw = (L's last row, 0), and their sum has the
            # variance σ² ‖L⁻¹1‖².
            for i in range(q):
                work[i] = last[i] if i < p else 0.0
            solve_backward(1, q, &factor[0, 0], &work[0])
            for j in range(m):
                residuals[k, j] = y[p + j]
            total = 0.0
            for i in range(p):
                add_multiple(m, -work[i], y + p - 1 - i, &residuals[k, 0])
                total += work[i]
                work[i] = 1.0
            solve_forward(1, q, &factor[0, 0], &work[0])
            variance = errors[k, p] / max(m - p, 1) * inner(p, &work[0], &work[0])
            adf_statistic[k] = (total - 1) / sqrt(variance)


cdef void fill_products(
    Py_ssize_t p, Py_ssize_t m, const double* y, double* out
) noexcept nogil:
    """The lower triangle, over the m rows from y[p] on."""
    cdef Py_ssize_t q = p + 1, i, j, distance
    cdef double total, trace = 0.0
    for distance in range(q):
        total = inner(m, y + p, y + p - distance)
        out[p * q + (distance - 1 if distance else p)] = total
        # Lagging both series once more adds a row before, and drops the last.
        for j in range(1, q - distance):
            i = j + distance
            total += y[p - j] * y[p - i] - y[p + m - j] * y[p + m - i]
            out[(i - 1) * q + j - 1] = total
    for i in range(q):
        trace += abs(out[i * q + i])
    for i in range(q):
        out[i * q + i] += JITTER * trace + 1e-200
