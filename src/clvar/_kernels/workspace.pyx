"""Memory and Ctrl-C for one thread's work without the GIL."""

cimport cython
from libc.stdlib cimport free, malloc
from libc.string cimport memset

cdef double FLOPS_BETWEEN_CHECKPOINTS = 2e8


@cython.final
cdef class Workspace:
    """A stack of blocks. Note `newest`, and `release` frees all that came after it.

    `checkpoint` is called now and then, and raises to stop the work.
    """

    def __init__(self, checkpoint):
        self.checkpoint = checkpoint

    def __dealloc__(self):
        self.release(NULL)

    cdef void* allocate(self, Py_ssize_t n_bytes) except NULL nogil:
        # A block opens with the address of the one before, padded to 16 bytes.
        cdef void** block = <void**> malloc(16 + n_bytes)
        if block == NULL:
            with gil:
                raise MemoryError
        block[0] = self.newest
        self.newest = block
        return <char*> block + 16

    cdef double* doubles(self, Py_ssize_t count) except NULL nogil:
        return <double*> self.allocate(count * sizeof(double))

    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL nogil:
        return <Py_ssize_t*> self.allocate(count * sizeof(Py_ssize_t))

    cdef void* zeros(self, Py_ssize_t n_bytes) except NULL nogil:
        return memset(self.allocate(n_bytes), 0, n_bytes)

    cdef void release(self, void** mark) noexcept nogil:
        cdef void** block
        while self.newest != mark:
            block, self.newest = self.newest, <void**> self.newest[0]
            free(block)

    cdef int spend(self, double flops) except -1 nogil:
        self.flops += flops
        if self.flops > FLOPS_BETWEEN_CHECKPOINTS:
            self.flops = 0.0
            with gil:
                self.checkpoint()
        return 0
