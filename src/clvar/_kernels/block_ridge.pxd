# The V step: ridge regression on reweighted blocks, for a group of tasks.
#
# A coefficient with weight γ and ridge weight λ has prior variance σ² = γ²/λ. Let Z be
# the live blocks times σ, and C = I + ZZᵀ. The group shares one factorisation: of
# I + ZᵀZ (primal), or of C when coefficients outnumber rows (dual). Each task then
# borders it with E, its own lags times the deviation that they still lack:
#
#     (I + EᵀC⁻¹E) u = EᵀC⁻¹y,    ω = ZᵀC⁻¹(y − Eu),    w = σω,
#
# and its objective is yᵀC⁻¹(y − Eu).

from libc.math cimport sqrt
from libc.string cimport memset

from clvar._kernels.blas cimport cholesky, gemm, solve_lower, solve_lower_rows, syrk
from clvar._kernels.panel cimport Group, Panel

cdef enum:
    RIDGE_BATCH = 32  # tasks solved at once

cdef struct RidgeWork:
    # With n coefficients, and q = min(n, T) the order of the factorisation:
    const double* lag_deviation  # (p,) 1 / √λ
    Py_ssize_t* columns  # (n,) each coefficient's row of the panel's Gram matrix
    double* deviation  # (n,) σ
    double* scaled  # (n, T) Zᵀ, in the dual only
    double* factor  # (q, q)
    double* border  # (batch, p + 1, q)
    double* lacking  # (batch, p + 1) what scales own lags into E, then 1 for y
    double* schur  # (p + 1, p + 1)
    double* reduced  # (batch, q)
    double* omega  # (batch, n)


cdef inline double bounded(double deviation, double sum_of_squares) noexcept nogil:
    """A ridge weight far below the data's rounding error cannot be factorised."""
    if deviation * deviation * sum_of_squares > 1e12:
        return sqrt(1e12 / sum_of_squares)
    return deviation


cdef inline void reweight(
    const Panel* panel, const Group* group, RidgeWork* work, bint dual
) noexcept nogil:
    """Fill `factor` with I + ZᵀZ or, in the dual, I + ZZᵀ."""
    cdef Py_ssize_t p = panel.lags, T = panel.n_rows, width = panel.n_sources * p
    cdef Py_ssize_t b, lag, i, j, n = group.n_live * p, order = T if dual else n
    cdef const double* row
    cdef double sigma
    for b in range(group.n_live):
        for lag in range(p):
            i = b * p + lag
            work.columns[i] = j = group.live[b] * p + lag
            work.deviation[i] = sigma = bounded(
                group.gamma[b] * work.lag_deviation[lag], panel.gram[j * width + j]
            )
            if dual:
                row = panel.inputs + (panel.sources[group.live[b]] * p + lag) * T
                for j in range(T):
                    work.scaled[i * T + j] = sigma * row[j]
            else:
                row = panel.gram + j * width
                for j in range(i + 1):
                    work.factor[i * n + j] = (
                        sigma * work.deviation[j] * row[work.columns[j]]
                    )
    if dual:
        syrk(True, T, n, 1.0, work.scaled, T, 0.0, work.factor, T)
    for i in range(order):
        work.factor[i * order + i] += 1.0


cdef inline Py_ssize_t own_block(
    const Panel* panel, const Group* group, Py_ssize_t task
) noexcept nogil:
    """The task's place among the group's live blocks, or −1."""
    cdef Py_ssize_t b
    for b in range(group.n_live):
        if group.live[b] == panel.own_source[task]:
            return b
    return -1


cdef inline void fill_border(
    const Panel* panel, const Group* group, RidgeWork* work, bint dual,
    Py_ssize_t task, Py_ssize_t slot,
) noexcept nogil:
    """Write [E y]ᵀZ or, in the dual, [E y]ᵀ."""
    cdef Py_ssize_t p = panel.lags, T = panel.n_rows, series = panel.tasks[task]
    cdef Py_ssize_t lag, i, order = T if dual else group.n_live * p
    cdef Py_ssize_t own = own_block(panel, group, task)
    cdef const double* corner = panel.corner + task * (p + 1) * (p + 1)
    cdef const double* row
    cdef double* border
    cdef double scale, shared
    for lag in range(p + 1):
        scale = 1.0
        if lag < p:
            scale = bounded(work.lag_deviation[lag], corner[lag * (p + 2)])
            if own >= 0:
                shared = work.deviation[own * p + lag]
                scale = sqrt(max(scale * scale - shared * shared, 0.0))
        work.lacking[slot * (p + 1) + lag] = scale
        border = work.border + (slot * (p + 1) + lag) * order
        if dual:
            row = panel.inputs + (series * p + lag) * T
            if lag == p:
                row = panel.targets + series * T
            for i in range(order):
                border[i] = scale * row[i]
        else:
            row = panel.cross + (task * (p + 1) + lag) * panel.n_sources * p
            for i in range(order):
                border[i] = scale * work.deviation[i] * row[work.columns[i]]


cdef inline double solve_own_lags(
    const Panel* panel, RidgeWork* work, bint dual, Py_ssize_t order,
    Py_ssize_t task, Py_ssize_t slot,
) noexcept nogil:
    """Find u from the forward-solved border, and return the task's objective."""
    cdef Py_ssize_t i, j, p = panel.lags, side = p + 1
    cdef const double* corner = panel.corner + task * side * side
    cdef const double* lacking = work.lacking + slot * side
    cdef const double* border = work.border + slot * side * order
    cdef double* reduced = work.reduced + slot * order
    cdef double* u = work.schur + p * side
    cdef double objective

    for i in range(side):
        for j in range(i + 1):
            work.schur[i * side + j] = (
                0.0 if dual else lacking[i] * lacking[j] * corner[i * side + j]
            )
        if i < p:
            work.schur[i * side + i] += 1.0
    if order > 0:
        syrk(
            False, side, order, 1.0 if dual else -1.0, border, order, 1.0,
            work.schur, side,
        )
    cholesky(p, work.schur, side)
    solve_lower(False, p, work.schur, side, u)
    objective = u[p]
    for i in range(p):
        objective -= u[i] * u[i]
    solve_lower(True, p, work.schur, side, u)

    for j in range(order):
        reduced[j] = border[p * order + j]
    for i in range(p):
        panel.own_weights[task * p + i] = lacking[i] * u[i]
        for j in range(order):
            reduced[j] -= u[i] * border[i * order + j]
    return max(objective, 0.0)


cdef inline void store_weights(
    const Panel* panel, const Group* group, const RidgeWork* work,
    Py_ssize_t task, const double* omega,
) noexcept nogil:
    cdef Py_ssize_t b, lag, source, p = panel.lags, m = panel.n_sources
    cdef double* weights = panel.weights + task * m * p
    cdef double* pull = panel.pull + task * m
    cdef double value
    memset(weights, 0, m * p * sizeof(double))
    memset(pull, 0, m * sizeof(double))
    for b in range(group.n_live):
        source = group.live[b]
        for lag in range(p):
            value = work.deviation[b * p + lag] * omega[b * p + lag]
            if source == panel.own_source[task]:
                panel.own_weights[task * p + lag] += value
            else:
                weights[source * p + lag] = value
                # At the ridge solution, h_bᵀ(errors) = λ‖v_b‖²/γ_b.
                pull[source] += omega[b * p + lag] * omega[b * p + lag] / group.gamma[b]


cdef inline double solve_ridge(
    const Panel* panel, const Group* group, RidgeWork* work
) noexcept nogil:
    """Write the members' weights and return the sum of their objectives."""
    cdef Py_ssize_t T = panel.n_rows, n = group.n_live * panel.lags
    cdef bint dual = n > T
    cdef Py_ssize_t order = T if dual else n, first = 0, count, slot
    cdef const Py_ssize_t* batch
    cdef const double* omega = work.omega if dual else work.reduced
    cdef double objective = 0.0

    if n > 0:
        reweight(panel, group, work, dual)
        cholesky(order, work.factor, order)
    while first < group.n_members:
        batch = group.members + first
        count = min(<Py_ssize_t> RIDGE_BATCH, group.n_members - first)
        first += count
        for slot in range(count):
            fill_border(panel, group, work, dual, batch[slot], slot)
        if n > 0:
            solve_lower_rows(
                False, count * (panel.lags + 1), order, work.factor, order,
                work.border, order,
            )
        for slot in range(count):
            objective += solve_own_lags(panel, work, dual, order, batch[slot], slot)
        if n > 0:
            solve_lower_rows(True, count, order, work.factor, order, work.reduced, order)
        if dual:
            gemm(
                False, True, count, n, T, 1.0, work.reduced, T, work.scaled, T,
                0.0, work.omega, n,
            )
        for slot in range(count):
            store_weights(panel, group, work, batch[slot], omega + slot * n)
    return objective
