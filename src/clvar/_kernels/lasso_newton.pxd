# A Newton step on the groups that are not zero. Unlike a sweep, it is not slowed by
# correlated inputs. With u_b = w_b / ‖w_b‖, it solves H d = g − αu, where
#
#     H = Q + blockdiag(α (I − u_b u_bᵀ) / ‖w_b‖) = L Lᵀ.
#
# A group that reaches zero on the way is pinned there, and the step bends to the
# minimum under that constraint. In the coordinates Lᵀd a bend is an orthogonal
# projection, so one factorisation serves them all.

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from clvar._kernels.blas cimport axpy, cholesky, dot, gemv, solve_lower
from clvar._kernels.lasso_problem cimport (
    Problem,
    inner,
    is_better,
    is_zero,
    load_state,
    norm,
    save_state,
)


cdef enum:
    NEWTON_VECTORS = 9


cdef struct Newton:
    Py_ssize_t size
    Py_ssize_t n_pinned
    Py_ssize_t* live  # the place in the problem of each variable
    double* L
    double* normals  # orthonormal rows that span L⁻¹e of the pinned variables
    double* vectors


cdef inline void newton_step(Problem* p, Newton* s) noexcept nogil:
    """Lower the objective, or leave the problem as it is. Needs Q."""
    cdef Py_ssize_t b, i, n = 0
    for b in range(p.n_groups):
        if not is_zero(p.width, p.w + b * p.width):
            for i in range(p.width):
                s.live[n] = b * p.width + i
                n += 1
    s.size, s.n_pinned = n, 0

    cdef double* start = s.vectors
    cdef double* straight = start + n
    cdef double* bent = straight + n
    cdef double* scratch = bent + n
    for i in range(n):
        start[i] = p.w[s.live[i]]
    if n == 0:
        return
    # H is singular when series are twins or the variables outnumber the rows.
    cdef double damping = 1e-13
    while not _factorise(p, s, start, damping, straight):
        damping *= 100
        if damping > 1:
            return
    solve_lower(False, n, s.L, n, straight)
    solve_lower(True, n, s.L, n, straight)

    _bend(p.width, s, start, straight, bent, scratch)
    if not _search_line(p, s, bent, 3, scratch):
        _search_line(p, s, straight, 20, scratch)


cdef inline bint _factorise(
    const Problem* p, Newton* s, const double* w, double damping, double* downhill
) noexcept nogil:
    """Set L, and `downhill` to g − αu."""
    cdef Py_ssize_t b, i, j, at, n = s.size
    cdef double length, bend
    cdef const double* source
    cdef double* row
    for b in range(n // p.width):
        at = b * p.width
        length = norm(p.width, w + at)
        bend = p.alpha / length
        for i in range(at, at + p.width):
            downhill[i] = p.g[s.live[i]] - bend * w[i]
            source, row = p.Q + s.live[i] * p.size, s.L + i * n
            for j in range(i + 1):
                row[j] = source[s.live[j]]
            for j in range(at, i + 1):
                row[j] += bend * ((i == j) - (w[i] / length) * (w[j] / length))
            row[i] *= 1 + damping
    return cholesky(n, s.L, n)


cdef inline void _bend(
    Py_ssize_t width, Newton* s, const double* start, const double* straight,
    double* step, double* scratch,
) noexcept nogil:
    """Set `step` to `straight`, bent at each group that reaches zero."""
    cdef Py_ssize_t b, i, at, first, n = s.size
    cdef double now, end, share
    cdef double* here = scratch
    cdef double* pinned = scratch + n
    memcpy(step, straight, n * sizeof(double))
    memcpy(here, start, n * sizeof(double))
    memset(pinned, 0, n * sizeof(double))
    while True:
        first, share = -1, 1
        for b in range(n // width):
            at = b * width
            end = inner(width, start + at, start + at)
            end += inner(width, start + at, step + at)
            if end < 0 and not pinned[at]:
                now = max(inner(width, start + at, here + at), 0.0)
                if now / (now - end) < share:
                    first, share = at, now / (now - end)
        if first < 0:
            break
        for i in range(n):
            here[i] += share * (start[i] + step[i] - here[i])
        for i in range(first, first + width):
            pinned[i] = True
            _pin(s, i, -start[i], step, scratch + 2 * n)
    for i in range(n):
        if pinned[i]:
            step[i] = -start[i]


cdef inline void _pin(
    Newton* s, Py_ssize_t i, double value, double* step, double* scratch
) noexcept nogil:
    """Set step[i] to `value` at the least cost, keeping the earlier pins."""
    cdef Py_ssize_t j, _, n = s.size, k = s.n_pinned
    cdef double* normal = s.normals + k * n
    memset(normal, 0, n * sizeof(double))
    normal[i] = 1
    solve_lower(False, n - i, s.L + i * (n + 1), n, normal + i)
    # Gram-Schmidt needs a second pass to stay orthogonal.
    for _ in range(2 if k else 0):
        gemv(False, k, n, 1, s.normals, n, normal, 0, scratch)
        gemv(True, k, n, -1, s.normals, n, scratch, 1, normal)
    cdef double scale = 1 / sqrt(dot(n, normal, normal))
    for j in range(n):
        normal[j] *= scale
        scratch[j] = normal[j]
    s.n_pinned += 1
    solve_lower(True, n, s.L, n, scratch)
    axpy(n, (value - step[i]) / scratch[i], scratch, step)


cdef inline bint _search_line(
    Problem* p, const Newton* s, const double* step, int tries, double* scratch
) noexcept nogil:
    """Take `step`, halved until it lowers the objective."""
    cdef Py_ssize_t i, _, m = p.size
    cdef double share = 1
    cdef double* old = scratch
    cdef double* new = old + 2 * m
    cdef double* change = new + 2 * m
    save_state(p, old)
    memset(change, 0, 2 * m * sizeof(double))
    for i in range(s.size):
        change[s.live[i]] = step[i]
        axpy(m, -step[i], p.Q + s.live[i] * m, change + m)
    for _ in range(tries):
        save_state(p, new)
        axpy(2 * m, share, change, new)
        if is_better(p, new, old):
            load_state(p, new)
            return True
        share /= 2
    return False
