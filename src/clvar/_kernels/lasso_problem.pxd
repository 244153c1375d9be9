# One target's (group) lasso, and its duality gap:
#
#     min ½‖r‖² + α Σ ‖w_b‖,   r = y − Xw,  g = Xᵀr,  Q = XᵀX,  c = Xᵀy.
#
# Groups b are runs of equal width, and the lasso is width 1. Each group's diagonal
# block of Q must itself be diagonal.
#
# With Q at hand, g is kept in step with w. Without, what is kept is r's change since
# the start, and g holds each group's gradient as it was when last visited. Reading X
# is then the whole cost, so it is read in single precision: the rounding is relative
# to the change, and the next round starts from an exact gradient.

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from clvar._kernels.blas cimport axpy
from clvar._kernels.blas_single cimport single_add_rows, single_products


cdef struct Problem:
    Py_ssize_t n_groups
    Py_ssize_t width
    Py_ssize_t size  # n_groups * width
    double alpha
    double yy
    double* c
    double* w
    double* g
    double* lengths  # ‖X_b‖ of each group
    double* diagonal  # of Q
    double* Q  # or NULL, and then the fields below are used
    Py_ssize_t n_rows
    const float* X  # all of Xᵀ
    const Py_ssize_t* places  # each variable's row there
    double* g_start
    float* r_change
    float* group  # scratch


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


cdef inline void read_gradient(Problem* p, Py_ssize_t at) noexcept nogil:
    """Bring g up to date for the group that starts at `at`."""
    cdef Py_ssize_t i, n = p.n_rows
    if p.Q == NULL:
        single_products(p.width, n, p.X + p.places[at] * n, p.r_change, p.group)
        for i in range(p.width):
            p.g[at + i] = p.g_start[at + i] + p.group[i]


cdef inline void follow_step(
    Problem* p, Py_ssize_t at, const double* step
) noexcept nogil:
    """Update g or r for a step of the group that starts at `at`."""
    cdef Py_ssize_t i, n = p.n_rows
    if p.Q == NULL:
        for i in range(p.width):
            p.group[i] = <float> -step[i]
        single_add_rows(p.width, n, p.X + p.places[at] * n, p.group, p.r_change)
    else:
        for i in range(p.width):
            axpy(p.size, -step[i], p.Q + (at + i) * p.size, p.g)


cdef inline Py_ssize_t state_size(const Problem* p) noexcept nogil:
    """A state is w, and then whichever of g and r's change follows it."""
    return p.size + (p.n_rows if p.Q == NULL else p.size)


cdef inline void save_state(const Problem* p, double* state) noexcept nogil:
    cdef Py_ssize_t i
    memcpy(state, p.w, p.size * sizeof(double))
    if p.Q != NULL:
        memcpy(state + p.size, p.g, p.size * sizeof(double))
        return
    for i in range(p.n_rows):
        state[p.size + i] = p.r_change[i]


cdef inline void load_state(Problem* p, const double* state) noexcept nogil:
    cdef Py_ssize_t i
    memcpy(p.w, state, p.size * sizeof(double))
    if p.Q != NULL:
        memcpy(p.g, state + p.size, p.size * sizeof(double))
        return
    for i in range(p.n_rows):
        p.r_change[i] = <float> state[p.size + i]


cdef inline bint is_better(
    const Problem* p, const double* new, const double* old
) noexcept nogil:
    """Whether the first state has the lower objective."""
    cdef Py_ssize_t i, b, n = p.size
    cdef double change = 0
    # Summing differences keeps the digits that two whole objectives would lose.
    if p.Q != NULL:
        for i in range(n):
            change -= 0.5 * (new[i] - old[i]) * (new[n + i] + old[n + i])
    else:
        for i in range(n):
            change -= (new[i] - old[i]) * p.g_start[i]
        for i in range(n, n + p.n_rows):
            change += 0.5 * (new[i] - old[i]) * (new[i] + old[i])
    for b in range(p.n_groups):
        i = b * p.width
        change += p.alpha * (norm(p.width, new + i) - norm(p.width, old + i))
    return change < 0


cdef inline double relative_gap(const Problem* p) noexcept nogil:
    """The duality gap over the objective, less what rounding alone explains."""
    # The compiler makes a copy without inner loops for the constant.
    return _relative_gap(p, 1) if p.width == 1 else _relative_gap(p, p.width)


cdef inline double _relative_gap(const Problem* p, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t b, at
    cdef double size, penalty = 0, wg = 0, wc = 0, reach = sqrt(p.yy)
    for b in range(p.n_groups):
        at = b * width
        if not is_zero(width, p.w + at):
            size = norm(width, p.w + at)
            penalty += p.alpha * size
            reach += p.lengths[b] * size
            wg += inner(width, p.w + at, p.g + at)
            wc += inner(width, p.w + at, p.c + at)

    # Without this allowance a tiny α, lost in the rounding of g, would never pass.
    cdef double rounding = 16 * DBL_EPSILON * reach
    cdef double steepest = p.alpha
    for b in range(p.n_groups):
        size = norm(width, p.g + b * width)
        if size > steepest:
            steepest = max(steepest, size - rounding * p.lengths[b])

    # The dual point is the residual, shrunk until it is feasible.
    cdef double shrink = p.alpha / steepest
    cdef double loss = max(0.5 * (p.yy - wc - wg), 0.0)
    cdef double gap = loss * (1 - shrink) * (1 - shrink) + penalty - shrink * wg
    gap -= rounding * reach
    return gap / (loss + penalty) if gap > 0 else 0
