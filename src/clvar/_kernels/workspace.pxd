cimport cython


@cython.final
cdef class Workspace:
    cdef void** newest
    cdef double flops
    cdef object checkpoint

    cdef void* allocate(self, Py_ssize_t n_bytes) except NULL nogil
    cdef double* doubles(self, Py_ssize_t count) except NULL nogil
    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL nogil
    cdef void* zeros(self, Py_ssize_t n_bytes) except NULL nogil
    cdef void release(self, void** mark) noexcept nogil
    cdef int spend(self, double flops) except -1 nogil
