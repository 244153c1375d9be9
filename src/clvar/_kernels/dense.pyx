"""The routines of dense.pxd that have two paths, where Python can check them."""


def uses_avx2():
    """Whether the processor has AVX2, and CLVAR_AVX2=0 has not turned it off."""
    return strips_available()


def cholesky_in_place(double[:, ::1] matrix):
    """`factorise`, for a square matrix that is not empty."""
    return factorise(matrix.shape[0], &matrix[0, 0])


def solve_in_place(const double[:, ::1] lower, double[:, ::1] rows):
    """Replace each row x with (LLᵀ)⁻¹x."""
    solve_forward(rows.shape[0], rows.shape[1], &lower[0, 0], &rows[0, 0])
    solve_backward(rows.shape[0], rows.shape[1], &lower[0, 0], &rows[0, 0])
