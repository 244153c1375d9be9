# The V step: ridge regression on reweighted blocks, for a group of tasks.
#
# A coefficient with weight γ and ridge weight λ has prior variance σ² = γ²/λ. Let Z be
# the live blocks times σ, and C = I + ZZᵀ. The group shares one factorisation: of
# I + ZᵀZ (primal), or of C when coefficients far outnumber rows (dual). Each task
# borders it with E, its own lags times the deviation that they still lack:
#
#     (I + EᵀC⁻¹E) u = EᵀC⁻¹y,    ω = ZᵀC⁻¹(y − Eu),    w = σω,
#
# and its objective is yᵀC⁻¹(y − Eu).

from libc.math cimport NAN, isnan, sqrt
from libc.string cimport memcpy, memset

from clvar._kernels.blas cimport syrk
from clvar._kernels.dense cimport (
    add_multiple,
    factorise,
    inner,
    multiply_rows,
    solve_backward,
    solve_forward,
)
from clvar._kernels.panel cimport Group, Panel, spend

cdef enum:
    RIDGE_BATCH = 32  # tasks solved at once

cdef struct RidgeWork:
    # With n coefficients, and q (n or T) the order of the factorisation:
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


cdef inline bint prefers_dual(Py_ssize_t n, Py_ssize_t T) noexcept nogil:
    """The dual has to form ZZᵀ afresh, so it pays only well past n = T."""
    return 3 * n > 5 * T


cdef inline double bounded(double deviation, double sum_of_squares) noexcept nogil:
    """A ridge weight far below the data's rounding error cannot be factorised."""
    if sum_of_squares == 0.0:
        return 0.0
    if deviation * deviation * sum_of_squares > 1e12:
        return 1e6 / sqrt(sum_of_squares)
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
    cdef double* u = work.schur + p * p
    cdef double product, objective

    # [E y]ᵀC⁻¹[E y], whose rows of length p leave EᵀC⁻¹y in u and yᵀC⁻¹y after it.
    for i in range(side):
        for j in range(i + 1):
            product = inner(order, border + i * order, border + j * order)
            if not dual:
                product = lacking[i] * lacking[j] * corner[i * side + j] - product
            work.schur[i * p + j] = product + (i == j < p)
    if not factorise(p, work.schur):
        return NAN
    solve_forward(1, p, work.schur, u)
    objective = u[p] - inner(p, u, u)
    solve_backward(1, p, work.schur, u)

    memcpy(reduced, border + p * order, order * sizeof(double))
    for i in range(p):
        panel.own_weights[task * p + i] = lacking[i] * u[i]
        add_multiple(order, -u[i], border + i * order, reduced)
    return max(objective, 0.0)


cdef inline void store_weights(
    const Panel* panel, const Group* group, const RidgeWork* work,
    Py_ssize_t task, const double* omega,
) noexcept nogil:
    cdef Py_ssize_t b, lag, source, p = panel.lags, m = panel.n_sources
    cdef double* weights = panel.weights + task * m * p
    cdef double* pull = panel.pull + task * m
    cdef double value
    if m:  # or the pointers are null, which memset may assume they are not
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
) except -1 nogil:
    """Write the members' weights and return the sum of their objectives."""
    cdef Py_ssize_t T = panel.n_rows, n = group.n_live * panel.lags
    cdef bint dual = prefers_dual(n, T)
    cdef Py_ssize_t order = T if dual else n, first = 0, count, slot
    cdef const Py_ssize_t* batch
    cdef const double* omega = work.omega if dual else work.reduced
    cdef double objective = 0.0

    reweight(panel, group, work, dual)
    if not factorise(order, work.factor):
        objective = NAN
    spend(panel, <double> n * order * order)
    while first < group.n_members:
        batch = group.members + first
        count = min(<Py_ssize_t> RIDGE_BATCH, group.n_members - first)
        first += count
        for slot in range(count):
            fill_border(panel, group, work, dual, batch[slot], slot)
        solve_forward(count * (panel.lags + 1), order, work.factor, work.border)
        for slot in range(count):
            objective += solve_own_lags(panel, work, dual, order, batch[slot], slot)
        solve_backward(count, order, work.factor, work.reduced)
        if dual:
            multiply_rows(count, n, T, work.reduced, work.scaled, work.omega)
        for slot in range(count):
            store_weights(panel, group, work, batch[slot], omega + slot * n)
        spend(panel, <double> count * (panel.lags + 2) * n * order)
    if isnan(objective):
        with gil:
            raise FloatingPointError(
                "The series are too collinear for so small a penalty. Raise lam."
            )
    return objective
