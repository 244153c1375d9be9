# What the screen suggests for a cluster, and how far its members' noise is shared.

from libc.math cimport sqrt
from libc.string cimport memset

from clvar._kernels.blas cimport axpy, dot
from clvar._kernels.sets cimport Set, append
from clvar._kernels.workspace cimport Workspace

cdef enum:
    POWER_STEPS = 3  # enough when one shock dominates, the case that matters

cdef struct Scores:
    # A sparse K × K table of the screen's positive scores, by row.
    Py_ssize_t size
    const Py_ssize_t* starts
    const int* columns
    const float* values


cdef inline Scores as_scores(arrays) except *:
    cdef const Py_ssize_t[::1] starts = arrays[0]
    cdef const int[::1] columns = arrays[1]
    cdef const float[::1] values = arrays[2]
    return Scores(starts.shape[0] - 1, &starts[0], &columns[0], &values[0])


cdef inline int extend_with_best(
    Set* chosen, Py_ssize_t size, const Scores* scores, Set rows, float* totals,
    Workspace work,
) except -1 nogil:
    """Fill `chosen` up to `size` with the columns whose sums over `rows` are highest.

    `totals` is K zeros, before and after.
    """
    cdef Py_ssize_t i, j, column, place, first = chosen.size
    cdef float lowest
    cdef void** mark = work.newest
    cdef Set seen = Set(0, work.indices(scores.size))
    for i in range(rows.size):
        for j in range(scores.starts[rows.items[i]], scores.starts[rows.items[i] + 1]):
            if scores.values[j] > 0:
                if totals[scores.columns[j]] == 0:
                    append(&seen, scores.columns[j])
                totals[scores.columns[j]] += scores.values[j]
    for i in range(first):
        totals[chosen.items[i]] = 0
    for i in range(seen.size if size > first else 0):
        column = seen.items[i]
        lowest = totals[chosen.items[size - 1]] if chosen.size == size else 0
        if totals[column] > lowest:
            chosen.size = min(chosen.size + 1, size)
            place = chosen.size - 1
            while place > first and totals[chosen.items[place - 1]] < totals[column]:
                chosen.items[place] = chosen.items[place - 1]
                place -= 1
            chosen.items[place] = column
    for i in range(seen.size):
        totals[seen.items[i]] = 0
    work.release(mark)
    return 0


cdef inline double shared_noise(
    const double* residuals, Py_ssize_t T, Set members, Workspace work
) except -1 nogil:
    """The correlation ρ among n members' residuals, which have length 1.

    They count their most common shock 1 + ρ (n − 1) times. That is the top eigenvalue
    of their correlations, less what sampling adds to it (the spiked covariance model).
    """
    if members.size < 2:
        return 0.0
    cdef Py_ssize_t i, _
    cdef void** mark = work.newest
    cdef double* image = <double*> work.zeros(2 * T * sizeof(double))
    cdef double* guess = image + T
    cdef const double* row
    cdef double top, shape = <double> members.size / T
    for i in range(members.size):
        row = residuals + members.items[i] * T
        axpy(T, 1.0 if dot(T, row, image) >= 0 else -1.0, row, image)
    top = sqrt(dot(T, image, image))
    for _ in range(POWER_STEPS if top > 0 else 0):
        memset(guess, 0, T * sizeof(double))
        image, guess = guess, image
        for i in range(members.size):
            row = residuals + members.items[i] * T
            axpy(T, dot(T, row, guess) / top, row, image)
        top = sqrt(dot(T, image, image))
    work.release(mark)
    work.spend(8.0 * members.size * T)
    if not top > (1 + sqrt(shape)) ** 2:
        return 0.0
    cdef double middle = (top + 1 - shape) / 2
    return (middle + sqrt(max(middle * middle - top, 0.0)) - 1) / (members.size - 1)
