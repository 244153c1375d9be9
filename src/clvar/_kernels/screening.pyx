"""Cheap statistics of packed groups (see evidence.pyx), which steer the search."""

from libc.math cimport sqrt

import numpy as np

from clvar._kernels.blas cimport axpy, dot

# Power iteration converges at once when one shock dominates, the case that matters.
cdef enum:
    POWER_STEPS = 3


def shortlist(
    const float[:, ::1] scores,
    tuple packed,
    const Py_ssize_t[::1] out_starts,
    Py_ssize_t[::1] out,
):
    """For each group, list its required columns and then the most promising others.

    packed : (row starts, rows, required starts, required columns)
    A column's promise is the sum of its positive scores in the group's rows.
    """
    cdef const Py_ssize_t[::1] row_starts, rows, required_starts, required
    row_starts, rows, required_starts, required = packed
    cdef Py_ssize_t group, i, j, filled, n_columns = scores.shape[1]
    cdef float[::1] totals = np.empty(n_columns, dtype=np.float32)
    cdef float* promise = &totals[0]
    cdef const float* row
    with nogil:
        for group in range(out_starts.shape[0] - 1):
            for j in range(n_columns):
                promise[j] = 0
            for i in range(row_starts[group], row_starts[group + 1]):
                row = &scores[rows[i], 0]
                for j in range(n_columns):
                    promise[j] += row[j] if row[j] > 0 else 0
            filled = out_starts[group]
            for i in range(required_starts[group], required_starts[group + 1]):
                out[filled] = required[i]
                promise[required[i]] = -1
                filled += 1
            keep_largest(promise, n_columns, out[filled:out_starts[group + 1]])


cdef void keep_largest(
    const float* values, Py_ssize_t n, Py_ssize_t[::1] best
) noexcept nogil:
    """Fill `best` with the positions of the largest values, by insertion."""
    cdef Py_ssize_t i, place, size = best.shape[0], count = 0
    cdef float lowest = -0.5
    if size == 0:
        return
    for i in range(n):
        if values[i] > lowest:
            count = min(count + 1, size)
            place = count - 1
            while place > 0 and values[best[place - 1]] < values[i]:
                best[place] = best[place - 1]
                place -= 1
            best[place] = i
            if count == size:
                lowest = values[best[size - 1]]


def top_eigenvalues(
    const double[:, ::1] vectors,
    const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] rows,
    double[::1] out,
):
    """The largest eigenvalue of the inner products among each group's rows."""
    cdef Py_ssize_t group, i, t, _, T = vectors.shape[1]
    cdef double[:, ::1] work = np.empty((2, T))
    cdef double* guess = &work[0, 0]
    cdef double* image = &work[1, 0]
    cdef const double* row
    cdef double length
    with nogil:
        for group in range(out.shape[0]):
            for t in range(T):
                image[t] = 0.0
            for i in range(starts[group], starts[group + 1]):
                row = &vectors[rows[i], 0]
                axpy(T, 1.0 if dot(T, row, image) >= 0 else -1.0, row, image)
            for _ in range(POWER_STEPS):
                length = sqrt(dot(T, image, image))
                for t in range(T):
                    guess[t] = image[t] / length if length > 0 else 0.0
                    image[t] = 0.0
                for i in range(starts[group], starts[group + 1]):
                    row = &vectors[rows[i], 0]
                    axpy(T, dot(T, row, guess), row, image)
            out[group] = sqrt(dot(T, image, image))
