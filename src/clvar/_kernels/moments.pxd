cimport cython

from clvar._kernels.sets cimport Set, Sets
from clvar._kernels.workspace cimport Workspace


@cython.final
cdef class Moments:
    cdef readonly object design, checkpoint
    cdef readonly Py_ssize_t n_series, lags, n_rows
    cdef public const double[::1] counts, units
    cdef const double[:, ::1] series, targets, exog, gram, cross
    cdef const double[:, :, ::1] own, exog_fit
    cdef const double[::1] row_scale
    cdef const Py_ssize_t[::1] times, run_starts
    cdef const unsigned char[:, ::1] explained
    cdef object forbidden_arrays
    cdef Sets forbidden

    cdef void gather(self, Py_ssize_t source, double* out) noexcept nogil
    cdef double* products(
        self, Set sources, Set series, Workspace work
    ) except NULL nogil
    cdef int multiply(
        self, Set sources, Set series, double* out, Workspace work
    ) except -1 nogil
    cdef void look_up(self, Set sources, Set series, double* out) noexcept nogil
