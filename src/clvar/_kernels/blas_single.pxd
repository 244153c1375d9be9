# Single-precision products with a few contiguous rows, through SciPy's BLAS. They go
# row by row, since OpenBLAS's gemv takes a lock that threads would queue for.

from scipy.linalg.cython_blas cimport saxpy, sdot

from clvar._kernels.blas cimport blas_int


cdef inline void single_products(
    blas_int m, blas_int n, const float* a, const float* x, float* y
) noexcept nogil:
    """y = A x, where A is (m, n)."""
    cdef blas_int one = 1
    cdef Py_ssize_t i
    for i in range(m):
        y[i] = sdot(&n, <float*> a + i * n, &one, <float*> x, &one)


cdef inline void single_add_rows(
    blas_int m, blas_int n, const float* a, const float* x, float* y
) noexcept nogil:
    """y += Aᵀ x, where A is (m, n)."""
    cdef blas_int one = 1
    cdef Py_ssize_t i
    for i in range(m):
        saxpy(&n, <float*> x + i, <float*> a + i * n, &one, y, &one)
