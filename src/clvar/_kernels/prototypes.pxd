# The D step: minimise Σ_k ‖r_k − H_k D g_k‖², with each prototype on the simplex of
# size κ. Tasks with the same memberships and live blocks add up to one term.

from clvar._kernels.fista cimport Dense, Quadratic, minimise, multiply_dense
from clvar._kernels.panel cimport Panel, spend

cdef struct Term:
    const Panel* panel
    const double* memberships  # (rank,) g
    const Py_ssize_t* live  # places among the panel's sources
    Dense hh  # HᵀH
    const double* hr  # Hᵀr

cdef struct PrototypeWork:
    Py_ssize_t n_terms, n_entries, rank
    Term* terms
    const Py_ssize_t* bounds  # (rank + 1,) where each prototype's entries start
    double* diagonal  # (n_entries + 1,)
    double* linear  # (n_entries + 1,)
    double* gamma  # (n_sources,)
    double* mapped  # (n_sources,)
    double* scratch  # FISTA's


cdef inline void scatter(
    const Term* term, const double* values, bint squared, double* out
) noexcept nogil:
    """Add the values, times g or g², to each prototype's entries."""
    cdef Py_ssize_t j, b
    cdef const Py_ssize_t* entries
    cdef double g
    for j in range(term.panel.rank):
        g = term.memberships[j]
        if g != 0.0:
            g = g * g if squared else g
            entries = term.panel.entries + j * term.panel.n_sources
            for b in range(term.hh.size):
                out[entries[term.live[b]]] += g * values[b]


cdef inline int multiply_terms(
    const void* matrix, const double* x, double* y
) except -1 nogil:
    cdef const PrototypeWork* work = <const PrototypeWork*> matrix
    cdef const Term* term
    cdef const Py_ssize_t* entries
    cdef Py_ssize_t i, j, b
    cdef double g
    for i in range(work.n_entries + 1):
        y[i] = 0.0
    for i in range(work.n_terms):
        term = work.terms + i
        for b in range(term.hh.size):
            work.gamma[b] = 0.0
        for j in range(term.panel.rank):
            g = term.memberships[j]
            if g != 0.0:
                entries = term.panel.entries + j * term.panel.n_sources
                for b in range(term.hh.size):
                    work.gamma[b] += g * x[entries[term.live[b]]]
        multiply_dense(&term.hh, work.gamma, work.mapped)
        scatter(term, work.mapped, False, y)
        spend(term.panel, 10.0 * (term.hh.size * term.hh.size + term.panel.n_sources))
    return 0


cdef inline int solve_prototypes(
    PrototypeWork* work, double* prototypes, double kappa, double tolerance
) except -1 nogil:
    """Move the prototypes to the minimum of the sum of the terms."""
    cdef Py_ssize_t i, b
    cdef const Term* term
    for i in range(work.n_entries + 1):
        work.diagonal[i] = work.linear[i] = 0.0
    for i in range(work.n_terms):
        term = work.terms + i
        for b in range(term.hh.size):
            work.mapped[b] = term.hh.values[b * term.hh.size + b]
        scatter(term, work.mapped, True, work.diagonal)
        scatter(term, term.hr, False, work.linear)
    cdef Quadratic f = Quadratic(
        work.n_entries, multiply_terms, work, work.diagonal, work.linear,
        work.rank, work.bounds, kappa,
    )
    return minimise(&f, prototypes, tolerance, work.scratch)
