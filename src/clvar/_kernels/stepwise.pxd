# The moves "add", "drop" and "swap": a cluster's leaders, stepwise from its candidates.
#
# With V the prior variances of the leaders in use, keep S = Xᵀ(I + X V Xᵀ)⁻¹ X over
# the variables of the candidates and members. Raising variable i's variance by v is
#
#     S ← S − S[:, i] S[i, :] v / (1 + v S[i, i]),
#
# which multiplies det(I + V XᵀX) by 1 + v S[i, i]. So a leader is added with its p
# variances and dropped with their negatives, and what each member's evidence would gain
# from each candidate can be read from small blocks of S.
#
# Here variable lag N + b is that lag of candidate b, so candidates lie side by side.

from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memset

from clvar._kernels.blas cimport gemm
from clvar._kernels.dense cimport factorise, solve_forward, subtract_gram
from clvar._kernels.moments cimport Moments
from clvar._kernels.regression cimport (
    Regression,
    absorb_own_lags,
    fill_leader_variances,
    load_own,
    prior_variance,
    take_alike,
)
from clvar._kernels.sets cimport Set
from clvar._kernels.workspace cimport Workspace


cdef extern from "gains.h" nogil:
    enum: LANES
    ctypedef struct Elimination:
        Py_ssize_t p, N
        double count
        const double* own
        const double* pivots
        const double* shared
        const double* cross
        const double* steps
        double* work
    void fill_gains(const Elimination* member, double* gains)

cdef struct Selection:
    const Regression* pool  # the members on all N candidates
    const double* prior
    const double* penalties  # by the count of leaders
    const double* source_penalties  # (K,), what each leader adds to those
    double inflation
    Set places  # the members to serve, among the pool's series
    char* chosen  # (N,)
    double* gains  # (pool's series, N), from adding or dropping each candidate

cdef struct Sweep:
    # For members that may use the same candidates.
    Set places
    double* variances  # (N, p)
    double* S  # (n + m q, n)
    double* own  # (m, q, q)


cdef inline int select_leaders(
    Moments moments, Selection* selection, Workspace work
) except -1 nogil:
    """Change `chosen` while the members' evidence less the inflated penalty rises."""
    cdef Py_ssize_t N = selection.pool.leaders.size, m = selection.places.size
    cdef Py_ssize_t best, second, n_sweeps = 0, _
    cdef size_t n_bytes = selection.pool.series.size * N * sizeof(double)
    cdef double gain, second_gain, least = 1e-6  # less may be rounding, and could cycle
    cdef void** mark = work.newest
    cdef void* kept_gains = work.allocate(n_bytes)
    cdef Sweep* sweeps = <Sweep*> work.allocate(m * sizeof(Sweep))
    cdef Set left = Set(m, work.indices(2 * m))
    memcpy(left.items, selection.places.items, m * sizeof(Py_ssize_t))
    while left.size > 0 and N > 0:
        sweeps[n_sweeps].places = take_alike(
            moments, selection.pool, &left, left.items + 2 * m - left.size
        )
        start_sweep(moments, selection, sweeps + n_sweeps, work)
        measure(moments, selection, sweeps + n_sweeps, work)
        n_sweeps += 1

    for _ in range(2 * N):
        best = best_step(selection, -1, &gain)
        if best < 0:
            break
        memcpy(kept_gains, selection.gains, n_bytes)
        step(moments, selection, sweeps, n_sweeps, best, work)
        if gain > least:
            continue
        # A losing step is kept if the next repays it, which allows swaps.
        second = best_step(selection, best, &second_gain)
        if second < 0 or not gain + second_gain > least:
            selection.chosen[best] = not selection.chosen[best]
            memcpy(selection.gains, kept_gains, n_bytes)
            break
        step(moments, selection, sweeps, n_sweeps, second, work)
    work.release(mark)
    return 0


cdef inline Py_ssize_t best_step(
    const Selection* selection, Py_ssize_t barred, double* best_gain
) noexcept nogil:
    cdef Py_ssize_t b, k, after, best = -1, count = 0, N = selection.pool.leaders.size
    cdef const double* penalties = selection.penalties
    cdef double gain
    for b in range(N):
        count += selection.chosen[b]
    best_gain[0] = -INFINITY
    for b in range(N):
        after = count - 1 if selection.chosen[b] else count + 1
        gain = selection.source_penalties[selection.pool.leaders.items[b]]
        gain = penalties[count] - penalties[after] + (count - after) * gain
        gain *= selection.inflation
        for k in range(selection.places.size):
            gain += selection.gains[selection.places.items[k] * N + b]
        if gain > best_gain[0] and b != barred and after > 0:
            best, best_gain[0] = b, gain
    return best


cdef inline int step(
    Moments moments, Selection* selection, Sweep* sweeps, Py_ssize_t n_sweeps,
    Py_ssize_t b, Workspace work,
) except -1 nogil:
    cdef Py_ssize_t i
    selection.chosen[b] = not selection.chosen[b]
    for i in range(n_sweeps):
        update(moments.lags, selection, sweeps + i, b, work)
        measure(moments, selection, sweeps + i, work)
    return 0


cdef inline int start_sweep(
    Moments moments, const Selection* selection, Sweep* sweep, Workspace work
) except -1 nogil:
    """Load S, and add the first leaders in one blocked update."""
    cdef const Regression* pool = selection.pool
    cdef Py_ssize_t p = moments.lags, q = p + 1, N = pool.leaders.size, n = N * p
    cdef Py_ssize_t m = sweep.places.size, height = n + m * q, width = 0
    cdef Py_ssize_t i, j, k, b, lag
    cdef const Py_ssize_t* places = sweep.places.items
    cdef const double* row
    sweep.variances, sweep.S = work.doubles(n), work.doubles(height * n + LANES)
    memset(sweep.S + height * n, 0, LANES * sizeof(double))
    sweep.own = work.doubles(m * q * q)
    k = pool.series.items[sweep.places.items[0]]
    fill_leader_variances(moments, pool, selection.prior, k, sweep.variances)
    for i in range(height):
        if i < n:
            row = pool.products + (i % N * p + i // N) * n
        else:
            row = pool.products + (n + places[(i - n) // q] * q + (i - n) % q) * n
        for lag in range(p):
            for b in range(N):
                sweep.S[i * n + lag * N + b] = row[b * p + lag]
    for k in range(m):
        load_own(moments, pool.series.items[places[k]], sweep.own + k * q * q)

    cdef void** mark = work.newest
    cdef Py_ssize_t* picked = work.indices(n)
    cdef double* deviations = work.doubles(n)
    for i in range(n):
        if selection.chosen[i // p]:
            picked[width] = i % p * N + i // p
            deviations[width] = sqrt(sweep.variances[i])
            width += 1
    cdef double* columns = work.doubles((height + width) * width)
    cdef double* factor = columns + height * width
    for i in range(height):
        for j in range(width):
            columns[i * width + j] = sweep.S[i * n + picked[j]] * deviations[j]
    for i in range(width):
        for j in range(i + 1):
            factor[i * width + j] = columns[picked[i] * width + j] * deviations[i]
        factor[i * width + i] += 1.0
    # A failure leaves NaN, and `measure` then finds no gain in any step.
    factorise(width, factor)
    solve_forward(height, width, factor, columns)
    for k in range(m):
        subtract_gram(q, width, columns + (n + k * q) * width, sweep.own + k * q * q)
    if width > 0:
        gemm(
            False, True, height, n, width,
            -1.0, columns, width, columns, width, 1.0, sweep.S, n,
        )
    work.release(mark)
    return 0


cdef inline int update(
    Py_ssize_t p, const Selection* selection, Sweep* sweep, Py_ssize_t b, Workspace work
) except -1 nogil:
    """Bring S up to date with candidate b, which was just added or dropped."""
    cdef Py_ssize_t N = selection.pool.leaders.size, n = N * p, q = p + 1
    cdef Py_ssize_t height = n + sweep.places.size * q, lag, i, k
    cdef void** mark = work.newest
    cdef double* columns = work.doubles(p * (height + n))
    cdef double* scaled = columns + p * height
    cdef double* column
    cdef double pivot
    for i in range(height):
        for lag in range(p):
            columns[lag * height + i] = sweep.S[i * n + lag * N + b]
    for lag in range(p):
        column = columns + lag * height
        pivot = sweep.variances[b * p + lag] * (1 if selection.chosen[b] else -1)
        pivot /= 1.0 + pivot * column[lag * N + b]
        for i in range(lag + 1, p):
            subtract_scaled(
                height, pivot * column[i * N + b], column, columns + i * height
            )
        for i in range(n):
            scaled[lag * n + i] = pivot * column[i]
        for k in range(sweep.places.size):
            for i in range(q):
                subtract_scaled(
                    i + 1, pivot * column[n + k * q + i], column + n + k * q,
                    sweep.own + (k * q + i) * q,
                )
    gemm(True, False, height, n, p, -1.0, columns, height, scaled, n, 1.0, sweep.S, n)
    work.release(mark)
    return 0


cdef inline int measure(
    Moments moments, const Selection* selection, const Sweep* sweep, Workspace work
) except -1 nogil:
    """Fill the members' `gains`."""
    cdef const Regression* pool = selection.pool
    cdef Py_ssize_t p = moments.lags, q = p + 1, N = pool.leaders.size, n = N * p
    cdef Py_ssize_t i, j, b, k, series, sign
    cdef void** mark = work.newest
    cdef double* steps = <double*> work.zeros((q * n + LANES) * sizeof(double))
    cdef double* shared = steps + n
    cdef double* own = work.doubles(q * q + 2 * p)
    cdef double* lacking = own + q * q
    cdef double* gains
    cdef Elimination member = Elimination(
        p, N, 0.0, own, lacking + p, shared, NULL, steps,
        work.doubles((q + 2) * 2 * q * LANES),
    )
    for b in range(N):
        sign = -1 if selection.chosen[b] else 1
        for i in range(p):
            steps[i * N + b] = sign * sweep.variances[b * p + i]
            for j in range(i + 1):
                shared[(i * p + j) * N + b] = sweep.S[(i * N + b) * n + j * N + b]

    for k in range(sweep.places.size):
        series = pool.series.items[sweep.places.items[k]]
        for i in range(p):
            lacking[i] = prior_variance(moments, selection.prior[i], series, i)
        for b in range(N):
            if pool.leaders.items[b] == series and selection.chosen[b]:
                subtract_scaled(p, 1.0, sweep.variances + b * p, lacking)
        memcpy(own, sweep.own + k * q * q, q * q * sizeof(double))
        absorb_own_lags(p, own, lacking, lacking + p)
        member.count, member.cross = moments.counts[series], sweep.S + (n + k * q) * n
        gains = selection.gains + sweep.places.items[k] * N
        fill_gains(&member, gains)
        for b in range(N):
            # Rounding can make an exact fit negative; no step is taken on that.
            if pool.leaders.items[b] == series or not gains[b] < INFINITY:
                gains[b] = 0.0
    work.release(mark)
    return work.spend(<double> n * p * (n + 4 * sweep.places.size * p))


cdef inline void subtract_scaled(
    Py_ssize_t n, double factor, const double* x, double* y
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        y[i] -= factor * x[i]
