# Bayesian regressions of several series on the same leaders.
#
# A series regresses y on X, the lags of itself and of its leaders, with independent
# coefficients w ~ N(0, σ² V). With σ² integrated out, its log evidence is
#
#     −T/2 log(yᵀ(I + X V Xᵀ)⁻¹ y) − 1/2 log det(I + V XᵀX).
#
# The leaders are factorised once for all the series, and own lags are a correction of
# rank p. A series among its own leaders keeps the variance of own lags for them. A
# forbidden leader has variance 0.
#
# A prior is (2, p): the variance at each lag of own coefficients, then of leaders'.

from libc.math cimport INFINITY, log, sqrt
from libc.string cimport memcpy

from clvar._kernels.dense cimport (
    add_multiple,
    factorise,
    solve_backward,
    solve_forward,
    subtract_gram,
)
from clvar._kernels.moments cimport Moments
from clvar._kernels.sets cimport Set, append, contains, set_at
from clvar._kernels.workspace cimport Workspace

cdef struct Regression:
    Set leaders, series
    const double* products  # see moments.pyx
    const double* gamma  # each leader's weight, whose square scales V; NULL for ones


cdef inline bint is_forbidden(
    Moments moments, Py_ssize_t source, Py_ssize_t series
) noexcept nogil:
    return moments.forbidden.size > 0 and contains(
        set_at(moments.forbidden, series), source
    )


cdef inline Set take_alike(
    Moments moments, const Regression* regression, Set* places, Py_ssize_t* taken
) noexcept nogil:
    """Remove from `places` the series that may use the same leaders as the first."""
    cdef Set alike = Set(0, taken), rest = Set(0, places.items)
    cdef Py_ssize_t i, b, series, first = regression.series.items[places.items[0]]
    cdef bint differs
    for i in range(places.size):
        series, differs = regression.series.items[places.items[i]], False
        for b in range(regression.leaders.size if moments.forbidden.size else 0):
            differs |= is_forbidden(
                moments, regression.leaders.items[b], series
            ) != is_forbidden(moments, regression.leaders.items[b], first)
        append(&rest if differs else &alike, places.items[i])
    places.size = rest.size
    return alike


cdef inline double prior_variance(
    Moments moments, double variance, Py_ssize_t source, Py_ssize_t lag
) noexcept nogil:
    """As in the descent, it is bounded so that twin series can be factorised."""
    cdef double squares = moments.own[source, lag, lag]
    return min(variance / moments.units[source], 1e12 / squares) if squares > 0 else 0.0


cdef inline void fill_leader_variances(
    Moments moments, const Regression* regression, const double* prior,
    Py_ssize_t series, double* out,
) noexcept nogil:
    """(N, p), in the equation of this series and its likes."""
    cdef Py_ssize_t b, lag, source, p = moments.lags
    cdef double gamma
    for b in range(regression.leaders.size):
        source = regression.leaders.items[b]
        gamma = 1.0 if regression.gamma == NULL else regression.gamma[b]
        if is_forbidden(moments, source, series):
            gamma = 0.0
        for lag in range(p):
            out[b * p + lag] = prior_variance(
                moments, gamma * gamma * prior[p + lag], source, lag
            )


cdef inline double absorb_own_lags(
    Py_ssize_t p, double* own, const double* variances, double* pivots
) noexcept nogil:
    """Condition a series' (q, q) moments on its own lags, one at a time.

    Leaves the penalised residual sum of squares in the last entry, the multipliers
    in the lower triangle and `pivots`, and returns log det(I + VS). A variance may
    be negative, which takes back part of one that was absorbed before.
    """
    cdef Py_ssize_t lag, i, j, q = p + 1
    cdef double growth, factor, product = 1.0, log_det = 0.0
    for lag in range(p):
        growth = 1.0 + variances[lag] * own[lag * q + lag]
        pivots[lag] = variances[lag] / growth
        product *= growth
        if lag % 8 == 7:  # keeps the product finite however many lags there are
            log_det += log(product)
            product = 1.0
        for i in range(lag + 1, q):
            factor = pivots[lag] * own[i * q + lag]
            for j in range(lag + 1, i + 1):
                own[i * q + j] -= factor * own[j * q + lag]
    return log_det + log(product)


cdef inline void load_own(
    Moments moments, Py_ssize_t series, double* own
) noexcept nogil:
    cdef Py_ssize_t size = (moments.lags + 1) * (moments.lags + 1)
    memcpy(own, &moments.own[series, 0, 0], size * sizeof(double))
    # No fit is exact, not even that of a constant: the evidence stays finite.
    own[size - 1] = (1 + 1e-9) * own[size - 1] + 1e-200


cdef inline int solve(
    Moments moments, const Regression* regression, const double* prior,
    double* evidence, double* weights, Workspace work,
) except -1 nogil:
    """Fill `evidence`, (m,), or `weights`, (m, n + p): the leaders', then own lags'."""
    cdef Py_ssize_t k, m = regression.series.size
    cdef void** mark = work.newest
    cdef Set places = Set(m, work.indices(2 * m)), alike
    for k in range(m):
        places.items[k] = k
    while places.size > 0:
        alike = take_alike(moments, regression, &places, places.items + m)
        solve_alike(moments, regression, alike, prior, evidence, weights, work)
    work.release(mark)
    return 0


cdef inline int solve_alike(
    Moments moments, const Regression* regression, Set places, const double* prior,
    double* evidence, double* weights, Workspace work,
) except -1 nogil:
    cdef Py_ssize_t p = moments.lags, q = p + 1, width = regression.leaders.size * p
    cdef Py_ssize_t i, j, k, lag, series, m = places.size
    cdef void** mark = work.newest
    cdef double* variances = work.doubles(2 * width + q * q + 2 * p)
    cdef double* deviations = variances + width
    cdef double* own = deviations + width
    cdef double* lacking = own + q * q
    cdef double* pivots = lacking + p
    cdef Set live = Set(0, work.indices(width))
    cdef const double* row
    cdef double* rows
    cdef double log_det = 0.0, value

    series = regression.series.items[places.items[0]]
    fill_leader_variances(moments, regression, prior, series, variances)
    for j in range(width):
        if variances[j] > 0.0:
            deviations[live.size] = sqrt(variances[j])
            append(&live, j)

    # With Z = X √V and I + ZᵀZ = LLᵀ, each series' rows become L⁻¹ZᵀU.
    cdef Py_ssize_t n = live.size
    cdef double* factor = work.doubles((n + m * q) * n)
    cdef double* whitened = factor + n * n
    for i in range(n):
        row = regression.products + live.items[i] * width
        for j in range(i + 1):
            factor[i * n + j] = deviations[i] * deviations[j] * row[live.items[j]]
        factor[i * n + i] += 1.0
    for k in range(m):
        for i in range(q):
            row = regression.products + (width + places.items[k] * q + i) * width
            for j in range(n):
                whitened[(k * q + i) * n + j] = deviations[j] * row[live.items[j]]
    if not factorise(n, factor):
        log_det = INFINITY
    for i in range(n if evidence != NULL else 0):
        log_det += 2 * log(factor[i * n + i])
    solve_forward(m * q, n, factor, whitened)

    for k in range(m):
        series, rows = regression.series.items[places.items[k]], whitened + k * q * n
        load_own(moments, series, own)
        subtract_gram(q, n, rows, own)
        for lag in range(p):
            lacking[lag] = prior_variance(moments, prior[lag], series, lag)
        for j in range(regression.leaders.size):
            if regression.leaders.items[j] == series:
                add_multiple(p, -1.0, variances + j * p, lacking)
        value = log_det + absorb_own_lags(p, own, lacking, pivots)
        if evidence != NULL:
            value += moments.counts[series] * log(own[q * q - 1])
            evidence[places.items[k]] = -0.5 * value if value < INFINITY else -INFINITY
        else:
            i = places.items[k] * (width + p) + width
            substitute(p, n, own, pivots, rows, weights + i)
            memcpy(whitened + k * n, rows + p * n, n * sizeof(double))

    if weights != NULL:
        solve_backward(m, n, factor, whitened)
        for k in range(m):
            rows = weights + places.items[k] * (width + p)
            for j in range(width):
                rows[j] = 0.0
            for j in range(n):
                rows[live.items[j]] = deviations[j] * whitened[k * n + j]
    work.release(mark)
    return work.spend((n + m * q) * (n * n + 1e3))


cdef inline void substitute(
    Py_ssize_t p, Py_ssize_t n, const double* own, const double* pivots,
    double* rows, double* weights,
) noexcept nogil:
    """After `absorb_own_lags`: own weights, whose fit the target's row then loses."""
    cdef Py_ssize_t lag, j, q = p + 1
    cdef double weight
    for lag in reversed(range(p)):
        weight = own[p * q + lag]
        for j in range(lag + 1, p):
            weight -= own[j * q + lag] * weights[j]
        weights[lag] = pivots[lag] * weight
        add_multiple(n, -weights[lag], rows + lag * n, rows + p * n)
