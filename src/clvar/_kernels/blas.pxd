# Row-major wrappers over SciPy's BLAS and LAPACK. An `ld` is the distance between
# rows. Symmetric and triangular matrices use their lower triangle. No size may
# exceed a side of the design, which `require_blas_sizes` holds to a 32-bit integer.

from scipy.linalg.cython_blas cimport (
    daxpy,
    ddot,
    dgemm,
    dgemv,
    dsyrk,
    dtrsm,
    dtrsv,
)
from scipy.linalg.cython_lapack cimport dpotrf

include "blas_int.pxi"


cdef inline double dot(blas_int n, const double* x, const double* y) noexcept nogil:
    cdef blas_int one = 1
    return ddot(&n, <double*> x, &one, <double*> y, &one)


cdef inline void axpy(
    blas_int n, double alpha, const double* x, double* y
) noexcept nogil:
    """y += alpha x"""
    cdef blas_int one = 1
    daxpy(&n, &alpha, <double*> x, &one, y, &one)


cdef inline void gemv(
    bint transpose, blas_int m, blas_int n,
    double alpha, const double* a, blas_int lda, const double* x,
    double beta, double* y,
) noexcept nogil:
    """y = alpha op(A) x + beta y, where A is stored (m, n)."""
    cdef blas_int one = 1
    cdef char op = b"N" if transpose else b"T"
    dgemv(&op, &n, &m, &alpha, <double*> a, &lda, <double*> x, &one, &beta, y, &one)


cdef inline void gemm(
    bint transpose_a, bint transpose_b, blas_int m, blas_int n, blas_int k,
    double alpha, const double* a, blas_int lda, const double* b, blas_int ldb,
    double beta, double* c, blas_int ldc,
) noexcept nogil:
    """C = alpha op(A) op(B) + beta C, where C is (m, n) and op(A) is (m, k)."""
    cdef char op_a = b"T" if transpose_a else b"N"
    cdef char op_b = b"T" if transpose_b else b"N"
    dgemm(
        &op_b, &op_a, &n, &m, &k,
        &alpha, <double*> b, &ldb, <double*> a, &lda, &beta, c, &ldc,
    )


cdef inline void syrk(
    bint transpose, blas_int n, blas_int k,
    double alpha, const double* a, blas_int lda,
    double beta, double* c, blas_int ldc,
) noexcept nogil:
    """C = alpha op(A) op(A)ᵀ + beta C, where op(A) is (n, k)."""
    cdef char op = b"N" if transpose else b"T"
    dsyrk(b"U", &op, &n, &k, &alpha, <double*> a, &lda, &beta, c, &ldc)


cdef inline bint cholesky(blas_int n, double* a, blas_int lda) noexcept nogil:
    """Overwrite A with L, where A = L Lᵀ. False if A is not positive definite."""
    cdef blas_int info = 0
    dpotrf(b"U", &n, a, &lda, &info)
    return info == 0


cdef inline void solve_lower(
    bint transpose, blas_int n, const double* lower, blas_int ld, double* x
) noexcept nogil:
    """x = op(L)⁻¹ x"""
    cdef blas_int one = 1
    cdef char op = b"N" if transpose else b"T"
    dtrsv(b"U", &op, b"N", &n, <double*> lower, &ld, x, &one)


cdef inline void solve_lower_rows(
    bint transpose, blas_int m, blas_int n,
    const double* lower, blas_int ld, double* b, blas_int ldb,
) noexcept nogil:
    """Replace each row x of B, which is (m, n), with op(L)⁻¹ x."""
    cdef double one = 1.0
    cdef char op = b"N" if transpose else b"T"
    dtrsm(b"L", b"U", &op, b"N", &n, &m, &one, <double*> lower, &ld, b, &ldb)
