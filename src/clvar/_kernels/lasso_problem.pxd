# One target's (group) lasso in Gram form, and its duality gap:
#
#     min ½‖y − Xw‖² + α Σ ‖w_b‖,   Q = XᵀX,  c = Xᵀy,  g = c − Qw.
#
# Groups b are runs of equal width, and the lasso is width 1. Each group's diagonal
# block of Q must itself be diagonal.

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt


cdef struct Problem:
    Py_ssize_t n_groups
    Py_ssize_t width
    Py_ssize_t size  # n_groups * width
    double alpha
    double yy
    double* Q
    double* c
    double* w
    double* g
    double* lengths  # ‖X_b‖ of each group


cdef inline double inner(
    Py_ssize_t n, const double* x, const double* y
) noexcept nogil:
    """x · y, for vectors too short to repay a call to BLAS."""
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += x[i] * y[i]
    return total


cdef inline double norm(Py_ssize_t n, const double* x) noexcept nogil:
    return fabs(x[0]) if n == 1 else sqrt(inner(n, x, x))


cdef inline bint is_zero(Py_ssize_t n, const double* x) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if x[i] != 0:
            return False
    return True


cdef inline double relative_gap(const Problem* p) noexcept nogil:
    """The duality gap over the objective, less what rounding alone explains."""
    cdef Py_ssize_t b, at, width = p.width
    cdef double size, penalty = 0, wg = 0, wc = 0, reach = sqrt(p.yy)
    for b in range(p.n_groups):
        at = b * width
        size = norm(width, p.w + at)
        penalty += p.alpha * size
        reach += p.lengths[b] * size
        wg += inner(width, p.w + at, p.g + at)
        wc += inner(width, p.w + at, p.c + at)

    # Without this allowance a tiny α, lost in the rounding of g, would never pass.
    cdef double rounding = 16 * DBL_EPSILON * reach
    cdef double steepest = p.alpha
    for b in range(p.n_groups):
        size = norm(width, p.g + b * width) - rounding * p.lengths[b]
        steepest = max(steepest, size)

    # The dual point is the residual, shrunk until it is feasible.
    cdef double shrink = p.alpha / steepest
    cdef double loss = max(0.5 * (p.yy - wc - wg), 0.0)
    cdef double gap = loss * (1 - shrink) * (1 - shrink) + penalty - shrink * wg
    gap -= rounding * reach
    return gap / (loss + penalty) if gap > 0 else 0


cdef inline double objective_change(
    const Problem* p, const double* w, const double* g
) noexcept nogil:
    """How the objective changes on moving to w, where the gradient is g."""
    cdef Py_ssize_t i, b
    cdef double change = 0
    for i in range(p.size):
        change -= 0.5 * (w[i] - p.w[i]) * (g[i] + p.g[i])
    for b in range(p.n_groups):
        i = b * p.width
        change += p.alpha * (norm(p.width, w + i) - norm(p.width, p.w + i))
    return change


cdef inline bint move_if_better(
    Problem* p, const double* w, const double* g
) noexcept nogil:
    cdef Py_ssize_t i
    if not objective_change(p, w, g) < 0:
        return False
    for i in range(p.size):
        p.w[i] = w[i]
        p.g[i] = g[i]
    return True
