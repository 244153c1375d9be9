# Block coordinate descent: each group in turn moves to its exact minimum.

from libc.math cimport copysign, fabs, sqrt

from clvar._kernels.blas cimport axpy, gemv
from clvar._kernels.lasso_problem cimport Problem, is_zero, norm


cdef inline void sweep(Problem* p, double* scratch) noexcept nogil:
    """One pass over the groups. `scratch` holds two groups."""
    cdef Py_ssize_t b
    if p.width == 1:
        for b in range(p.size):
            _update_single(p, b)
    else:
        for b in range(p.n_groups):
            _update_group(p, b * p.width, scratch, scratch + p.width)


cdef inline void _update_single(Problem* p, Py_ssize_t i) noexcept nogil:
    cdef double* row = p.Q + i * p.size
    cdef double z = p.g[i] + row[i] * p.w[i]
    cdef double new = 0
    if fabs(z) > p.alpha:
        new = (z - copysign(p.alpha, z)) / row[i]
    if new != p.w[i]:
        axpy(p.size, p.w[i] - new, row, p.g)
        p.w[i] = new


cdef inline void _update_group(
    Problem* p, Py_ssize_t at, double* z, double* d
) noexcept nogil:
    """With d the block's diagonal, the minimum is z t / (d t + α), of norm t."""
    cdef Py_ssize_t i, width = p.width
    cdef double* w = p.w + at
    cdef double new, t = 0
    for i in range(width):
        d[i] = p.Q[(at + i) * (p.size + 1)]
        z[i] = p.g[at + i] + d[i] * w[i]
    if norm(width, z) > p.alpha:
        t = _solve_norm(width, z, d, p.alpha, norm(width, w))
    elif is_zero(width, w):
        return
    for i in range(width):
        new = z[i] * t / (d[i] * t + p.alpha)
        z[i] = w[i] - new
        w[i] = new
    gemv(True, width, p.size, 1, p.Q + at * p.size, p.size, z, 1, p.g)


cdef inline double _solve_norm(
    Py_ssize_t n, const double* z, const double* d, double alpha, double t
) noexcept nogil:
    """The root of 1 / ‖z / (d t + α)‖ = 1, by Newton's method from t.

    The left side is concave and almost straight, so few steps are needed.
    """
    cdef Py_ssize_t i, _
    cdef double inverse, term, total, slope, step
    for _ in range(50):
        total = slope = 0
        for i in range(n):
            inverse = 1 / (d[i] * t + alpha)
            term = z[i] * inverse
            total += term * term
            slope += term * term * d[i] * inverse
        step = total * (sqrt(total) - 1) / slope
        t = max(t + step, 0.0)
        if fabs(step) <= 1e-5 * t:
            break
    return t
