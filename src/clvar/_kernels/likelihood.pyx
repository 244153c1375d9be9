"""Marginal likelihoods of series under structural models (see kalman.pxd).

With v[t] the one-step errors and F[t] their variances, the noise's own variance
integrates out and leaves

    -m/2 log(Σ v[t]² / F[t]) - 1/2 Σ log F[t]

over the m rows after the first, which only fixes the level. Gains depend on the
model and not on the data, so they are found once and then run across series.
"""

from libc.math cimport log

import numpy as np


cdef extern from "kalman_lanes.h" nogil:
    enum: LANES, COEFFICIENTS
    ctypedef struct Lanes:
        pass
    ctypedef struct Filters:
        Py_ssize_t n, T, n_regressors
        const double* regressors
        Lanes damping, persistence
        Lanes* initial
        Lanes* steps
        Lanes* gains
        Lanes* precisions
        const double* series[LANES]
        Lanes* squares
        Lanes* work
    void fill_gains(Filters* filters)
    void fill_squares(Filters* filters)

# A squared error counts as at most this many times the mean of them all.
cdef double CAP = 9.0
# No fit is taken as better than rounding allows, for series of unit spread.
cdef double LEAST_VARIANCE = 1e-24


def score(
    const double[:, ::1] series,
    const double[:, ::1] regressors,
    models,
    const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops,
    const Py_ssize_t[::1] members,
    double[::1] out,
):
    """Fill `out` for `members`; model g has those from starts[g] to stops[g].

    series : (K, T), whose rows start with a value. A gap is forecast through: it keeps
        the shared gain, and adds no error.
    regressors : (T, n - 3), the x of each row
    models : a `Components`. Neighbours run side by side, and wait for the slowest.
    """
    cdef const double[:, ::1] initial = models.initial, steps = models.steps
    cdef const double[::1] damping = models.damping, persistence = models.persistence
    cdef Py_ssize_t width = initial.shape[1], T = series.shape[1]
    cdef double[:, ::1] memory = np.empty(((T + width + 3) * width + 2 * T, LANES))
    cdef Py_ssize_t first = 0, turn, turns, place, g, i, k
    cdef Py_ssize_t model[LANES]
    cdef Filters f
    f.T, f.n_regressors = T, regressors.shape[1]
    f.regressors = &regressors[0, 0] if f.n_regressors else &series[0, 0]
    f.initial = <Lanes*> &memory[0, 0]
    f.steps, f.precisions = f.initial + width, f.initial + 2 * width
    f.squares, f.gains = f.precisions + T, f.precisions + 2 * T
    f.work = f.gains + T * width
    with nogil:
        while first < starts.shape[0]:
            f.n, turns = COEFFICIENTS, 0
            for k in range(LANES):
                g = model[k] = min(first + k, starts.shape[0] - 1)
                turns = max(turns, stops[g] - starts[g])
                (<double*> &f.damping)[k] = damping[g]
                (<double*> &f.persistence)[k] = persistence[g]
                for i in range(width):
                    memory[i, k], memory[width + i, k] = initial[g, i], steps[g, i]
                    f.n = max(f.n, i + 1) if initial[g, i] > 0 else f.n
            fill_gains(&f)
            for turn in range(turns):
                for k in range(LANES):
                    place = min(starts[model[k]] + turn, stops[model[k]] - 1)
                    f.series[k] = &series[members[place], 0]
                fill_squares(&f)
                for k in range(min(LANES, starts.shape[0] - first)):
                    place = starts[model[k]] + turn
                    if place < stops[model[k]]:
                        out[place] = log_likelihood(&f, k)
            first += LANES


cdef double log_likelihood(const Filters* f, Py_ssize_t lane) noexcept nogil:
    cdef const double* squares = <double*> f.squares + lane
    cdef const double* precisions = <double*> f.precisions + lane
    cdef Py_ssize_t t, rows = 0
    cdef double total = 0.0, product = 1.0, log_det = 0.0, cap
    for t in range(1, f.T):
        if squares[t * LANES] >= 0:
            total += squares[t * LANES]
            product *= precisions[t * LANES]
            rows += 1
            if product < 1e-150:
                log_det, product = log_det - log(product), 1.0
    rows = max(rows, 1)
    cap, total = CAP * total / rows, 0.0
    for t in range(1, f.T):
        total += min(max(squares[t * LANES], 0.0), cap)
    return (log(product) - log_det - rows * log(total / rows + LEAST_VARIANCE)) / 2
