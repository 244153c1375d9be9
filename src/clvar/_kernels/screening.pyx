"""The screen's scores, and the lists that keep the best of them.

With r a series' residuals at unit variance, X a source's lags and V their prior, the
score is 1/2 rᵀX (XᵀX + V⁻¹)⁻¹ Xᵀr, less its mean for an unrelated series.
"""

import numpy as np

from libc.string cimport memcpy

from clvar._kernels.sets cimport Sets, as_sets, contains, set_at


def shift_back(
    const float[:, ::1] rows, const Py_ssize_t[::1] times, int p, Py_ssize_t length
):
    """(rows × p, length): each row's values, at their times less each lag."""
    cdef float[:, ::1] out = np.zeros((rows.shape[0] * p, length), np.float32)
    cdef Py_ssize_t k, t, lag, n_bytes
    with nogil:
        for k in range(rows.shape[0]):
            for t in range(times.shape[0]):
                out[k * p, times[t] - 1] = rows[k, t]
            for lag in range(1, p):
                n_bytes = (length - lag) * sizeof(float)
                memcpy(&out[k * p + lag, 0], &out[k * p, lag], n_bytes)
    return np.asarray(out)


def keep_best(
    const float[:, :, ::1] products,
    const float[:, :, :] whiteners,
    const float[::1] means,
    Py_ssize_t first_source,
    excluded,
    int[:, ::1] sources,
    float[:, ::1] scores,
):
    """Score a block of sources, and merge the best into each series' list.

    products : (series, p, block), Xᵀr
    whiteners : (p, p, block), the inverse Cholesky factor of XᵀX + V⁻¹
    excluded : for each series, the ascending set of sources that it must not list
    sources, scores : (series, kept), heaps with the lowest score first
    """
    cdef Py_ssize_t k, i, j, b, p = products.shape[1], size = products.shape[2]
    cdef Sets barred = as_sets(excluded)
    cdef float[:, ::1] work = np.empty((2, size), np.float32)
    cdef float* total = &work[0, 0]
    cdef float* part = &work[1, 0]
    cdef const float* weight
    cdef const float* product
    with nogil:
        for k in range(products.shape[0]):
            for b in range(size):
                total[b] = -means[b]
            for i in range(p):
                for b in range(size):
                    part[b] = 0
                for j in range(i + 1):
                    weight, product = &whiteners[i, j, 0], &products[k, j, 0]
                    for b in range(size):
                        part[b] += weight[b] * product[b]
                for b in range(size):
                    total[b] += <float> 0.5 * part[b] * part[b]
            for b in range(size):
                if total[b] > scores[k, 0] and not contains(
                    set_at(barred, k), first_source + b
                ):
                    replace_lowest(
                        scores.shape[1], &sources[k, 0], &scores[k, 0],
                        first_source + b, total[b],
                    )


cdef inline void replace_lowest(
    Py_ssize_t size, int* sources, float* scores, Py_ssize_t source, float score
) noexcept nogil:
    cdef Py_ssize_t place = 0, child = 1
    while child < size:
        child += child + 1 < size and scores[child + 1] < scores[child]
        if scores[child] >= score:
            break
        sources[place], scores[place] = sources[child], scores[child]
        place, child = child, 2 * child + 1
    sources[place], scores[place] = source, score


def by_source(const int[:, ::1] sources, const float[:, ::1] scores):
    """The series' positive scores, as (starts, series, scores) by source."""
    cdef Py_ssize_t k, j, place, n_series = sources.shape[0]
    cdef Py_ssize_t[::1] starts = np.zeros(n_series + 2, np.intp)
    cdef int[::1] series = np.empty(sources.size + 1, np.intc)
    cdef float[::1] listed = np.empty(sources.size + 1, np.float32)
    with nogil:
        for k in range(n_series):
            for j in range(sources.shape[1]):
                starts[sources[k, j] + 2] += scores[k, j] > 0
        for k in range(n_series):
            starts[k + 2] += starts[k + 1]
        for k in range(n_series):
            for j in range(sources.shape[1]):
                if scores[k, j] > 0:
                    place = starts[sources[k, j] + 1]
                    starts[sources[k, j] + 1] += 1
                    series[place], listed[place] = k, scores[k, j]
    return np.asarray(starts)[:n_series + 1], np.asarray(series), np.asarray(listed)


def choose_seeds(const Py_ssize_t[::1] starts, const int[::1] series,
                 const float[::1] margins, double least):
    """Sources to found clusters on, given (starts, series, margins) by source.

    The best goes first, and claims its series. A source is passed over if half of its
    summed margin is claimed, or if no more than `least` is left.
    """
    cdef Py_ssize_t i, j, source, n_series = starts.shape[0] - 1
    cdef double[::1] totals = np.zeros(n_series)
    for source in range(n_series):
        for j in range(starts[source], starts[source + 1]):
            totals[source] += margins[j]
    cdef Py_ssize_t[::1] ranked = np.argsort(np.negative(totals), kind="stable")
    cdef unsigned char[::1] claimed = np.zeros(n_series, bool)
    cdef unsigned char[::1] is_seed = np.zeros(n_series, bool)
    cdef double fresh
    with nogil:
        for i in range(n_series):
            source, fresh = ranked[i], 0.0
            for j in range(starts[source], starts[source + 1]):
                fresh += 0 if claimed[series[j]] else margins[j]
            if fresh > max(totals[source] / 2, least):
                is_seed[source] = True
                for j in range(starts[source], starts[source + 1]):
                    claimed[series[j]] = True
    return np.flatnonzero(is_seed)
