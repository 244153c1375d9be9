# Anderson extrapolation: the affine mix of the last few sweeps' results whose steps
# come closest to cancelling. A state is affine in w, so states can be mixed whole.
#
# A history is DEPTH records of a step and a state, and then room for one more state.

from libc.string cimport memcpy

from clvar._kernels.blas cimport axpy, cholesky, dot, gemv, solve_lower
from clvar._kernels.lasso_problem cimport (
    Problem,
    follow_step,
    is_better,
    is_zero,
    load_state,
    save_state,
    state_size,
)
from clvar._kernels.lasso_sweep cimport sweep


cdef enum:
    DEPTH = 4


cdef inline void recorded_sweep(
    Problem* p, double* history, Py_ssize_t slot
) noexcept nogil:
    cdef double* step = history + slot * (p.size + state_size(p))
    memcpy(step, p.w, p.size * sizeof(double))
    sweep(p, step + p.size)
    axpy(p.size, -1, p.w, step)
    save_state(p, step + p.size)


cdef inline void extrapolate(Problem* p, double* history) noexcept nogil:
    """Move to the mix of a full history, if that lowers the objective."""
    cdef double products[DEPTH * DEPTH]
    cdef double mix[DEPTH]
    cdef Py_ssize_t i, j, at, n = p.size, ld = p.size + state_size(p)
    cdef double total = 0
    for i in range(DEPTH):
        mix[i] = 1
        for j in range(i + 1):
            products[i * DEPTH + j] = dot(n, history + i * ld, history + j * ld)
        products[i * DEPTH + i] *= 1 + 1e-8
    if not cholesky(DEPTH, products, DEPTH):
        return
    solve_lower(False, DEPTH, products, DEPTH, mix)
    solve_lower(True, DEPTH, products, DEPTH, mix)
    for i in range(DEPTH):
        total += mix[i]

    cdef double* last = history + (DEPTH - 1) * ld + n
    cdef double* mixed = history + DEPTH * ld
    gemv(True, DEPTH, ld - n, 1 / total, history + n, ld, mix, 0, mixed)
    load_state(p, mixed)
    # A group that the sweeps have just dropped stays exactly zero.
    for j in range(p.n_groups):
        at = j * p.width
        if is_zero(p.width, last + at) and not is_zero(p.width, p.w + at):
            for i in range(at, at + p.width):
                mixed[i], p.w[i] = -p.w[i], 0
            follow_step(p, at, mixed + at)
    save_state(p, mixed)
    if not is_better(p, mixed, last):
        load_state(p, last)
