# Single-precision products with a few contiguous rows, through SciPy's BLAS.

from scipy.linalg.cython_blas cimport saxpy, sdot, sgemv

from clvar._kernels.blas cimport blas_int


cdef inline void single_products(
    blas_int m, blas_int n, const float* a, const float* x, float* y
) noexcept nogil:
    """y = A x, where A is (m, n)."""
    cdef blas_int one = 1
    cdef float alpha = 1, beta = 0
    if m == 1:
        y[0] = sdot(&n, <float*> a, &one, <float*> x, &one)
    else:
        sgemv(b"T", &n, &m, &alpha, <float*> a, &n, <float*> x, &one, &beta, y, &one)


cdef inline void single_add_rows(
    blas_int m, blas_int n, const float* a, const float* x, float* y
) noexcept nogil:
    """y += Aᵀ x, where A is (m, n)."""
    cdef blas_int one = 1
    cdef float alpha = 1
    if m == 1:
        saxpy(&n, <float*> x, <float*> a, &one, y, &one)
    else:
        sgemv(b"N", &n, &m, &alpha, <float*> a, &n, <float*> x, &one, &alpha, y, &one)
