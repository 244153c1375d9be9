# H and the residuals, reduced to what the D and G steps need.
#
# Task k's products are h_b = X_b v_b, with its own block set to zero, and r is its
# target less its own lags' part. ‖r − Hγ‖² depends on them only through HᵀH and Hᵀr,
# which follow from the Gram matrix at a cost that does not grow with T.

from clvar._kernels.blas cimport syrk
from clvar._kernels.dense cimport inner
from clvar._kernels.panel cimport Group, Panel, spend

cdef enum:
    PRODUCTS_BATCH = 32  # tasks summed at once

cdef struct ProductsWork:
    # With n live coefficients:
    double* v  # (batch, n)
    double* outer  # (n, n) Σ vvᵀ


cdef inline int build_products(
    const Panel* panel, const Group* group,
    const Py_ssize_t* tasks, Py_ssize_t n_tasks,
    ProductsWork* work, double* hh, double* hr,
) except -1 nogil:
    """HᵀH and Hᵀr on the group's live blocks, summed over some of its members."""
    cdef Py_ssize_t p = panel.lags, m = panel.n_sources, size = group.n_live
    cdef Py_ssize_t n = size * p, k, b, c, lag, slot = 0
    cdef const double* weights
    cdef const double* gram
    cdef const double* outer
    cdef double total

    for b in range(size):
        hr[b] = 0.0
    for k in range(n_tasks):
        for b in range(size):
            hr[b] += panel.pull[tasks[k] * m + group.live[b]]
            weights = panel.weights + (tasks[k] * m + group.live[b]) * p
            for lag in range(p):
                work.v[slot * n + b * p + lag] = weights[lag] / group.gamma[b]
        slot += 1
        if slot == PRODUCTS_BATCH or k == n_tasks - 1:
            syrk(True, n, slot, 1.0, work.v, n, k >= PRODUCTS_BATCH, work.outer, n)
            spend(panel, (slot + 20.0) * n * n)
            slot = 0

    for b in range(size):
        for c in range(b + 1):
            gram = panel.gram + (group.live[b] * p * m + group.live[c]) * p
            outer = work.outer + (b * n + c) * p
            total = 0.0
            for lag in range(p):
                if c < b:
                    total += inner(p, gram + lag * m * p, outer + lag * n)
                else:
                    total += 2 * inner(lag, gram + lag * m * p, outer + lag * n)
                    total += gram[lag * m * p + lag] * outer[lag * n + lag]
            hh[b * size + c] = hh[c * size + b] = total

    # r is Hγ plus the errors, whose part is the pull.
    for b in range(size):
        hr[b] += inner(size, hh + b * size, group.gamma)
    return 0
