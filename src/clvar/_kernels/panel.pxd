# What the steps of the descent share. With p lags and T rows, task k has weights
# γ_k = Dg_k on its sources' blocks, and weight 1 on its own.

from cpython.object cimport PyObject

from clvar._kernels.workspace cimport Workspace

cdef struct Panel:
    # Tasks that may follow the same prototypes, and so may use the same sources.
    Py_ssize_t n_tasks, n_sources, rank, lags, n_rows
    const double* inputs  # (K p, T), of the whole design; NULL if no step is dual
    const double* targets  # (K, T), likewise
    const Py_ssize_t* tasks  # (n_tasks,) series
    const Py_ssize_t* sources  # (n_sources,) series
    const Py_ssize_t* own_source  # (n_tasks,) a task's place among the sources, or −1
    const Py_ssize_t* entries  # (rank, n_sources) where each entry of D is stored
    const unsigned char* forbidden  # (n_tasks, n_sources) where γ is held at zero
    # With X the sources' lags, and U_k task k's own lags followed by its target:
    const double* gram  # (n_sources p, n_sources p) XᵀX
    const double* cross  # (n_tasks, p + 1, n_sources p) U_kᵀX
    const double* corner  # (n_tasks, p + 1, p + 1) U_kᵀU_k
    double* memberships  # (n_tasks, rank) g_k
    double* weights  # (n_tasks, n_sources, p) w = γv, and zero on a task's own block
    double* own_weights  # (n_tasks, p)
    double* pull  # (n_tasks, n_sources) H_kᵀ times the task's errors
    PyObject* work  # the `Workspace` that counts the flops

cdef struct Group:
    # Tasks of one panel whose γ is the same.
    Py_ssize_t n_members, n_live
    Py_ssize_t* members  # places among the panel's tasks
    Py_ssize_t* live  # places among the panel's sources, where γ > 0
    double* gamma  # (n_live,)


cdef inline int spend(const Panel* panel, double flops) except -1 nogil:
    """Count work done, and now and then let Python interrupt it."""
    return (<Workspace> panel.work).spend(flops + 1e4)


cdef inline void mix_prototypes(
    const Panel* panel, const double* prototypes, const double* g, double* gamma
) noexcept nogil:
    """γ = Dg, on all the panel's sources."""
    cdef Py_ssize_t j, b, m = panel.n_sources
    for b in range(m):
        gamma[b] = 0.0
    for j in range(panel.rank):
        if g[j] != 0.0:
            for b in range(m):
                gamma[b] += g[j] * prototypes[panel.entries[j * m + b]]
