"""Cholesky's factor and what follows from it, without the GIL.

Matrices are not empty. Python checks both paths of dense.pxd through here.
"""

from scipy.linalg.cython_lapack cimport dpotri

from clvar._kernels.blas cimport blas_int, cholesky


def uses_avx2():
    """Whether the processor has AVX2, and CLVAR_AVX2=0 has not turned it off."""
    return strips_available()


def cholesky_in_place(double[:, ::1] matrix):
    """As `factorise`."""
    return factorise(matrix.shape[0], &matrix[0, 0])


def solve_in_place(const double[:, ::1] lower, double[:, ::1] rows):
    """Replace each row x with (LLᵀ)⁻¹x."""
    solve_forward(rows.shape[0], rows.shape[1], &lower[0, 0], &rows[0, 0])
    solve_backward(rows.shape[0], rows.shape[1], &lower[0, 0], &rows[0, 0])


def invert_in_place(double[:, ::1] matrix):
    """Replace a symmetric matrix with its inverse, if it is positive definite."""
    cdef blas_int n = matrix.shape[0], info = 1
    cdef Py_ssize_t i, j
    with nogil:
        if cholesky(n, &matrix[0, 0], n):
            dpotri(b"U", &n, &matrix[0, 0], &n, &info)
        for i in range(n):
            for j in range(i):
                matrix[j, i] = matrix[i, j]
    return info == 0


def multiply_into(const double[:, ::1] a, const double[:, ::1] b, double[:, ::1] out):
    """out = ABᵀ"""
    multiply_rows(a.shape[0], b.shape[0], a.shape[1], &a[0, 0], &b[0, 0], &out[0, 0])
