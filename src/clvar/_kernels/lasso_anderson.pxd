# Anderson extrapolation: the affine mix of the last few iterates whose steps come
# closest to cancelling. The gradient is affine in w, so the same mix gives it too.

from libc.string cimport memcpy, memset

from clvar._kernels.blas cimport axpy, cholesky, dot, gemv, solve_lower
from clvar._kernels.lasso_problem cimport Problem, is_zero, move_if_better


cdef enum:
    DEPTH = 4
    # In vectors: each sweep's step, w and g, and then the mixed w and g.
    HISTORY_SIZE = 3 * DEPTH + 2


cdef inline void note_start(
    const Problem* p, double* history, Py_ssize_t slot
) noexcept nogil:
    memcpy(history + 3 * slot * p.size, p.w, p.size * sizeof(double))


cdef inline void note_end(
    const Problem* p, double* history, Py_ssize_t slot
) noexcept nogil:
    cdef double* step = history + 3 * slot * p.size
    axpy(p.size, -1, p.w, step)
    memcpy(step + p.size, p.w, p.size * sizeof(double))
    memcpy(step + 2 * p.size, p.g, p.size * sizeof(double))


cdef inline void extrapolate(Problem* p, double* history) noexcept nogil:
    """Move to the mix of DEPTH noted sweeps, if that lowers the objective."""
    cdef double products[DEPTH * DEPTH]
    cdef double mix[DEPTH]
    cdef Py_ssize_t i, j, n = p.size
    cdef double total = 0
    for i in range(DEPTH):
        mix[i] = 1
        for j in range(i + 1):
            products[i * DEPTH + j] = dot(n, history + 3 * i * n, history + 3 * j * n)
        products[i * DEPTH + i] *= 1 + 1e-8
    if not cholesky(DEPTH, products, DEPTH):
        return
    solve_lower(False, DEPTH, products, DEPTH, mix)
    solve_lower(True, DEPTH, products, DEPTH, mix)
    for i in range(DEPTH):
        total += mix[i]

    cdef double* w = history + 3 * DEPTH * n
    cdef double* g = w + n
    gemv(True, DEPTH, 2 * n, 1 / total, history + n, 3 * n, mix, 0, w)
    # A group that the sweeps have just dropped stays exactly zero.
    for j in range(p.n_groups):
        i = j * p.width
        if is_zero(p.width, p.w + i) and not is_zero(p.width, w + i):
            gemv(True, p.width, n, 1, p.Q + i * n, n, w + i, 1, g)
            memset(w + i, 0, p.width * sizeof(double))
    move_if_better(p, w, g)
