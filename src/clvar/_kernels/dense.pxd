# Linear algebra on contiguous matrices of any size, zero included. The descent solves
# millions of small systems, where BLAS's overhead and its allocator's lock would
# dominate, so BLAS gets only the large ones.

from libc.math cimport NAN, isnan

from clvar._kernels cimport blas


cdef extern from "strips.h" nogil:
    enum: STRIPS_MAX_ORDER
    bint strips_available()
    bint strips_cholesky(Py_ssize_t n, double* a)
    void strips_solve(Py_ssize_t m, Py_ssize_t n, const double* lower, double* b)
    void strips_multiply(
        Py_ssize_t m, Py_ssize_t n, Py_ssize_t depth,
        const double* a, const double* b, double* c, bint downdate,
    )

cdef enum:
    SHORT_VECTOR = 16
    FEW_ROWS = 4
    THIN = 16  # with a side this short, BLAS spends longer packing than multiplying


cdef inline double inner(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0.0
    if n > SHORT_VECTOR:
        return blas.dot(n, x, y)
    for i in range(n):
        total += x[i] * y[i]
    return total


cdef inline void add_multiple(
    Py_ssize_t n, double factor, const double* x, double* y
) noexcept nogil:
    """y += factor x"""
    cdef Py_ssize_t i
    if n > 2 * SHORT_VECTOR:
        blas.axpy(n, factor, x, y)
    else:
        for i in range(n):
            y[i] += factor * x[i]


cdef inline bint factorise(Py_ssize_t n, double* a) noexcept nogil:
    """Overwrite the lower triangle of A with L, where A = LLᵀ.

    False if A is not positive definite. L's diagonal is then NaN, so that nothing
    computed from it can pass for a result.
    """
    cdef Py_ssize_t i
    cdef bint succeeded
    if n == 0:
        return True
    if n <= STRIPS_MAX_ORDER and strips_available():
        succeeded = strips_cholesky(n, a)
    else:
        # OpenBLAS takes NaN for a positive pivot, and carries it to the last one.
        succeeded = blas.cholesky(n, a, n) and not isnan(a[n * n - 1])
    if not succeeded:
        for i in range(n):
            a[i * n + i] = NAN
    return succeeded


cdef inline void solve_forward(
    Py_ssize_t m, Py_ssize_t n, const double* lower, double* b
) noexcept nogil:
    """Replace each row x of B, which is (m, n), with L⁻¹x."""
    if n <= STRIPS_MAX_ORDER and strips_available():
        strips_solve(m, n, lower, b)
    elif n > 0:
        blas.solve_lower_rows(False, m, n, lower, n, b, n)


cdef inline void solve_backward(
    Py_ssize_t m, Py_ssize_t n, const double* lower, double* b
) noexcept nogil:
    """Replace each row x of B, which is (m, n), with L⁻ᵀx."""
    cdef Py_ssize_t i, k
    if m > FEW_ROWS and n > SHORT_VECTOR:
        blas.solve_lower_rows(True, m, n, lower, n, b, n)
        return
    for i in reversed(range(n)):
        for k in range(m):
            b[k * n + i] *= 1 / lower[i * n + i]
            add_multiple(i, -b[k * n + i], lower + i * n, b + k * n)


cdef inline void multiply_rows(
    Py_ssize_t m, Py_ssize_t n, Py_ssize_t depth,
    const double* a, const double* b, double* c,
) noexcept nogil:
    """C = ABᵀ, where A is (m, depth) and B is (n, depth)."""
    cdef Py_ssize_t i, j
    if 1 < min(m, n) <= THIN and depth > SHORT_VECTOR and strips_available():
        strips_multiply(m, n, depth, a, b, c, False)
        return
    if m > 1 and m * n > SHORT_VECTOR and depth > 0:
        blas.gemm(False, True, m, n, depth, 1.0, a, depth, b, depth, 0.0, c, n)
        return
    for i in range(m):
        for j in range(n):
            c[i * n + j] = inner(depth, a + i * depth, b + j * depth)


cdef inline void subtract_gram(
    Py_ssize_t m, Py_ssize_t n, const double* a, double* c
) noexcept nogil:
    """C -= AAᵀ in the lower triangle, where A is (m, n) and has few rows."""
    cdef Py_ssize_t i, j
    if strips_available():
        strips_multiply(m, m, n, a, a, c, True)
        return
    for i in range(m):
        for j in range(i + 1):
            c[i * m + j] -= inner(n, a + i * n, a + j * n)
