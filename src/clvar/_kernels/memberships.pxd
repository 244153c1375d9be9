# The G step: minimise ‖r − H D g‖² over the probability simplex, for one task.
#
# Prototypes are often nearly equal, so the problem is posed on their differences from
# the task's present weights, Δ = D − γ1ᵀ, where it is well conditioned:
#
#     minimise gᵀ(ΔᵀHᵀHΔ)g − 2(Δᵀpull)ᵀg.

from clvar._kernels.dense cimport inner, multiply_rows
from clvar._kernels.fista cimport Dense, Quadratic, minimise, multiply_dense
from clvar._kernels.panel cimport Group, Panel, spend

cdef struct MembershipWork:
    double* differences  # (rank, n_live) Δᵀ
    double* mapped  # (rank, n_live) ΔᵀHᵀH
    double* matrix  # (rank, rank)
    double* diagonal  # (rank,)
    double* linear  # (rank,)
    double* scratch  # FISTA's


cdef inline void take_differences(
    const Panel* panel, const Group* group, const double* prototypes,
    MembershipWork* work,
) noexcept nogil:
    cdef Py_ssize_t j, b
    cdef const Py_ssize_t* entries
    for j in range(panel.rank):
        entries = panel.entries + j * panel.n_sources
        for b in range(group.n_live):
            work.differences[j * group.n_live + b] = (
                prototypes[entries[group.live[b]]] - group.gamma[b]
            )


cdef inline bint wants_to_move(
    const Panel* panel, const Group* group, Py_ssize_t task, MembershipWork* work
) noexcept nogil:
    """Whether any prototype lies downhill. It needs no H, and fills `linear`."""
    cdef const double* pull = panel.pull + task * panel.n_sources
    cdef Py_ssize_t j, b, size = group.n_live
    cdef double steepest = 0.0
    for b in range(size):
        work.mapped[b] = pull[group.live[b]]
    for j in range(panel.rank):
        work.linear[j] = inner(size, work.differences + j * size, work.mapped)
        steepest = max(steepest, work.linear[j])
    # A slope at the level of rounding error must not break a tie.
    return steepest > 1e-12 * inner(size, group.gamma, work.mapped)


cdef inline int solve_membership(
    const Panel* panel, const Group* group, Py_ssize_t task, const double* hh,
    double tolerance, MembershipWork* work,
) except -1 nogil:
    """Move the memberships of a task that `wants_to_move`."""
    cdef Py_ssize_t j, rank = panel.rank, size = group.n_live
    cdef Py_ssize_t bounds[2]
    cdef Dense matrix = Dense(rank, work.matrix)
    bounds[0], bounds[1] = 0, rank
    multiply_rows(rank, size, size, work.differences, hh, work.mapped)
    multiply_rows(rank, rank, size, work.mapped, work.differences, work.matrix)
    for j in range(rank):
        work.diagonal[j] = work.matrix[j * rank + j]
    cdef Quadratic f = Quadratic(
        rank, multiply_dense, &matrix, work.diagonal, work.linear, 1, &bounds[0], 1.0
    )
    minimise(&f, panel.memberships + task * rank, tolerance, work.scratch)
    return spend(panel, (rank + 50.0) * (rank + size) * (rank + size))
