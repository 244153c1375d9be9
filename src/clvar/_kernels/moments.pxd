from libc.math cimport log


cdef class Moments:
    cdef readonly Py_ssize_t n_series, lags, n_rows
    cdef const double[:, ::1] inputs, targets, gram
    cdef const double[:, :, ::1] own
    cdef const double[::1] counts

    cdef Py_ssize_t work_size(self, Py_ssize_t n_sources) noexcept nogil
    cdef void gather_lags(
        self, const Py_ssize_t[::1] sources, double* out
    ) noexcept nogil
    cdef void products(
        self,
        const Py_ssize_t[::1] sources,
        const Py_ssize_t[::1] tasks,
        double* out,
        double* work,
    ) noexcept nogil


cdef inline void subtract_scaled(
    Py_ssize_t n, double factor, const double* x, double* y
) noexcept nogil:
    """y -= factor x, for vectors too short to be worth a BLAS call."""
    cdef Py_ssize_t i
    for i in range(n):
        y[i] -= factor * x[i]


cdef inline double absorb_own_lags(
    Py_ssize_t p, double* own, const double* variances, double* pivots
) noexcept nogil:
    """Condition a task's (p + 1, p + 1) moments on its own lags, one at a time.

    Leaves the penalised residual sum of squares in the last entry, the multipliers
    in the lower triangle and `pivots`, and returns log det(I + VS). A variance may
    be negative, which takes back part of one that was absorbed before.
    """
    cdef Py_ssize_t lag, i, j, q = p + 1
    cdef double growth, factor, product = 1.0, log_det = 0.0
    for lag in range(p):
        growth = 1.0 + variances[lag] * own[lag * q + lag]
        pivots[lag] = variances[lag] / growth
        product *= growth
        if lag % 8 == 7:  # keeps the product finite however many lags there are
            log_det += log(product)
            product = 1.0
        for i in range(lag + 1, q):
            factor = pivots[lag] * own[i * q + lag]
            for j in range(lag + 1, i + 1):
                own[i * q + j] -= factor * own[j * q + lag]
    return log_det + log(product)
