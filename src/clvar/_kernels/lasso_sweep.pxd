# Block coordinate descent: each group in turn moves to its exact minimum.

from libc.math cimport copysign, fabs, sqrt

from clvar._kernels.lasso_problem cimport (
    Problem,
    follow_step,
    is_zero,
    norm,
    read_gradient,
)


cdef inline void sweep(Problem* p, double* scratch) noexcept nogil:
    """One pass over the groups."""
    cdef Py_ssize_t b
    for b in range(p.n_groups):
        read_gradient(p, b * p.width)
        if p.width == 1:
            _update_single(p, b)
        else:
            _update_group(p, b, scratch)


cdef inline void _update_single(Problem* p, Py_ssize_t i) noexcept nogil:
    cdef double z = p.g[i] + p.diagonal[i] * p.w[i]
    cdef double new = 0
    if fabs(z) > p.alpha:
        new = (z - copysign(p.alpha, z)) / p.diagonal[i]
    cdef double step = new - p.w[i]
    if step != 0:
        follow_step(p, i, &step)
        p.w[i] = new


cdef inline void _update_group(Problem* p, Py_ssize_t b, double* z) noexcept nogil:
    """With d the block's diagonal, the minimum is z t / (d t + α), of norm t."""
    cdef Py_ssize_t i, width = p.width
    cdef double* w = p.w + b * width
    cdef const double* d = p.diagonal + b * width
    cdef double new, t = 0
    for i in range(width):
        z[i] = p.g[b * width + i] + d[i] * w[i]
    if norm(width, z) > p.alpha:
        t = _solve_norm(width, z, d, p.alpha, norm(width, w))
    elif is_zero(width, w):
        return
    for i in range(width):
        new = z[i] * t / (d[i] * t + p.alpha)
        z[i] = new - w[i]
        w[i] = new
    follow_step(p, b * width, z)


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
