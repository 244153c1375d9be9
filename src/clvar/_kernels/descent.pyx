"""The paper's alternating descent (algorithm 2; algorithm 1 is its rank-1 case).

    minimise Σ_k ‖y_k − Σ_b γ_bk X_b v_bk‖² + Σ_lag λ_lag ‖V_lag‖²,  Γ = DG

with ones put on Γ's diagonal and zeros on forbidden links, and the columns of D and G
on simplices. Each step has its own file; this one groups the tasks, hands out memory
and runs the loop.
"""

import numpy as np

cimport cython
from cpython.object cimport PyObject
from libc.string cimport memcmp

from clvar._kernels.block_products cimport PRODUCTS_BATCH, ProductsWork, build_products
from clvar._kernels.block_ridge cimport (
    RIDGE_BATCH,
    RidgeWork,
    prefers_dual,
    solve_ridge,
)
from clvar._kernels.fista cimport FISTA_VECTORS, Dense
from clvar._kernels.memberships cimport (
    MembershipWork,
    solve_membership,
    take_differences,
    wants_to_move,
)
from clvar._kernels.panel cimport Group, Panel, mix_prototypes
from clvar._kernels.prototypes cimport PrototypeWork, Term, solve_prototypes
from clvar._kernels.simplex cimport project
from clvar._kernels.workspace cimport Workspace

# The D and G steps are solved this much more finely than the descent as a whole.
cdef double INNER_TOLERANCE = 1e-2


def project_simplex(double[::1] x, const double[::1] give, double total):
    """Project x, in place, onto the simplex in the norm Σ x_i² / give_i."""
    with nogil:
        project(x.shape[0], &x[0], &give[0], total)


@cython.final
cdef class Alternation:
    """Runs the descent, changing `prototypes` and the panels' state in place."""

    cdef list kept  # the objects that the pointers below point into
    cdef Workspace work
    cdef void** before_terms  # the blocks of `work` after this one hold the terms
    cdef double kappa
    cdef double* prototypes
    cdef Py_ssize_t n_panels, n_tasks
    cdef Panel* panels
    cdef Group* groups
    cdef Py_ssize_t* group_bounds  # (n_panels + 1,) where each panel's groups start
    cdef Py_ssize_t* members
    cdef Py_ssize_t* spare_tasks
    cdef Py_ssize_t* live
    cdef double* gamma
    cdef RidgeWork ridge
    cdef ProductsWork products
    cdef MembershipWork membership
    cdef PrototypeWork prototype

    def __init__(
        self, design, part, prototypes, states, lag_deviation, double kappa, checkpoint
    ):
        self.kept, self.work = [], Workspace(checkpoint)
        # Only the dual reads the inputs, which a design builds when it is asked.
        cdef const double* inputs = NULL
        n_sources = max([len(panel.sources) for panel in part.panels])
        if prefers_dual(n_sources * design.lags, design.n_rows):
            inputs = self.doubles(design.inputs)
        cdef const double* targets = self.doubles(design.targets)
        self.kappa = kappa
        self.prototypes = self.doubles(prototypes)
        self.prototype.bounds = self.indices(part.bounds)
        self.prototype.rank = len(part.bounds) - 1
        self.prototype.n_entries = len(prototypes) - 1
        self.ridge.lag_deviation = self.doubles(lag_deviation)
        self.n_panels = len(part.panels)
        self.panels = <Panel*> self.work.allocate(self.n_panels * sizeof(Panel))
        for i, (panel, state) in enumerate(zip(part.panels, states)):
            self.panels[i] = Panel(
                len(panel.tasks), len(panel.sources), len(panel.entries),
                design.lags, design.n_rows, inputs, targets,
                self.indices(panel.tasks), self.indices(panel.sources),
                self.indices(panel.own_source), self.indices(panel.entries),
                self.flags(panel.forbidden),
                self.doubles(panel.gram), self.doubles(panel.cross),
                self.doubles(panel.corner),
                self.doubles(state.memberships), self.doubles(state.weights),
                self.doubles(state.own_weights), self.doubles(state.pull),
                <PyObject*> self.work,
            )
        self.allocate(design.lags, design.n_rows)

    cdef double* doubles(self, array) except? NULL:
        cdef const double[::1] flat = array.ravel()
        self.kept.append(flat)
        return <double*> &flat[0] if flat.shape[0] else NULL

    cdef Py_ssize_t* indices(self, array) except? NULL:
        cdef const Py_ssize_t[::1] flat = array.ravel()
        self.kept.append(flat)
        return <Py_ssize_t*> &flat[0] if flat.shape[0] else NULL

    cdef unsigned char* flags(self, array) except? NULL:
        cdef const unsigned char[::1] flat = array.ravel()
        self.kept.append(flat)
        return <unsigned char*> &flat[0] if flat.shape[0] else NULL

    cdef int allocate(self, Py_ssize_t p, Py_ssize_t T) except -1:
        cdef Py_ssize_t i, m = 0, rank = 0, n_blocks = 0
        cdef Panel* panel
        for i in range(self.n_panels):
            panel = self.panels + i
            m, rank = max(m, panel.n_sources), max(rank, panel.rank)
            self.n_tasks += panel.n_tasks
            n_blocks += panel.n_tasks * panel.n_sources
        cdef Py_ssize_t n = m * p
        cdef Py_ssize_t longest = max(self.prototype.n_entries, rank) + 1

        self.groups = <Group*> self.work.allocate(self.n_tasks * sizeof(Group))
        self.group_bounds = self.work.indices(self.n_panels + 1)
        self.members = self.work.indices(self.n_tasks)
        self.spare_tasks = self.work.indices(self.n_tasks)
        self.live = self.work.indices(n_blocks)
        self.gamma = self.work.doubles(n_blocks)

        self.ridge.columns = self.work.indices(n)
        self.ridge.deviation = self.work.doubles(n)
        self.ridge.scaled = self.work.doubles(n * T if prefers_dual(n, T) else 0)
        self.ridge.factor = self.work.doubles(n * n)
        self.ridge.border = self.work.doubles(RIDGE_BATCH * (p + 1) * n)
        self.ridge.lacking = self.work.doubles(RIDGE_BATCH * (p + 1))
        self.ridge.schur = self.work.doubles((p + 1) * (p + 1))
        self.ridge.reduced = self.work.doubles(RIDGE_BATCH * n)
        self.ridge.omega = self.work.doubles(RIDGE_BATCH * n)

        self.products.v = self.work.doubles(PRODUCTS_BATCH * n)
        self.products.outer = self.ridge.factor

        self.membership.differences = self.work.doubles(rank * m)
        self.membership.mapped = self.work.doubles(rank * m)
        self.membership.matrix = self.work.doubles(rank * rank)
        self.membership.diagonal = self.prototype.diagonal = self.work.doubles(longest)
        self.membership.linear = self.prototype.linear = self.work.doubles(longest)
        self.membership.scratch = self.work.doubles(FISTA_VECTORS * longest)

        self.prototype.terms = <Term*> self.work.allocate(self.n_tasks * sizeof(Term))
        self.prototype.gamma = self.work.doubles(m)
        self.prototype.mapped = self.work.doubles(m)
        self.prototype.scratch = self.membership.scratch
        self.before_terms = self.work.newest
        return 0

    cdef bint prototypes_are_equal(self) noexcept nogil:
        """True at the even start, where memberships make no difference to γ."""
        cdef Py_ssize_t i, j, m
        cdef const Py_ssize_t* entries
        for i in range(self.n_panels):
            entries, m = self.panels[i].entries, self.panels[i].n_sources
            for j in range(m, self.panels[i].rank * m):
                if self.prototypes[entries[j]] != self.prototypes[entries[j - m]]:
                    return False
        return True

    cdef void group_tasks(self, bint all_alike) noexcept nogil:
        """Gather the tasks that can share a factorisation, and find their γ."""
        cdef Py_ssize_t i, k, b, n_left, n_groups = 0
        cdef Py_ssize_t* members = self.members
        cdef Py_ssize_t* live = self.live
        cdef double* gamma = self.gamma
        cdef Panel* panel
        cdef Group* group
        for i in range(self.n_panels):
            panel = self.panels + i
            self.group_bounds[i] = n_groups
            n_left = panel.n_tasks
            for k in range(n_left):
                self.spare_tasks[k] = k
            while n_left > 0:
                group = self.groups + n_groups
                group[0] = Group(0, 0, members, live, gamma)
                n_left = self.split(panel, group, n_left, all_alike)
                if group.n_members == 1 and panel.own_source[members[0]] >= 0:
                    gamma[panel.own_source[members[0]]] = 0.0
                for b in range(panel.n_sources):
                    if gamma[b] > 0.0:
                        live[group.n_live], gamma[group.n_live] = b, gamma[b]
                        group.n_live += 1
                n_groups += 1
                members += group.n_members
                live += group.n_live
                gamma += group.n_live
        self.group_bounds[self.n_panels] = n_groups

    cdef Py_ssize_t split(
        self, const Panel* panel, Group* group, Py_ssize_t n_left, bint all_alike
    ) noexcept nogil:
        """Move the first spare task and its likes to the group; count the rest."""
        cdef Py_ssize_t i, task, own, n_kept = 0
        cdef const double* g = panel.memberships + self.spare_tasks[0] * panel.rank
        cdef Py_ssize_t n_bytes = 0 if all_alike else panel.rank * sizeof(double)
        cdef Py_ssize_t m = panel.n_sources
        cdef const unsigned char* forbidden = panel.forbidden + self.spare_tasks[0] * m
        cdef bint alone, closed = False
        mix_prototypes(panel, self.prototypes, g, group.gamma)
        for i in range(m):
            if forbidden[i]:
                group.gamma[i] = 0.0
        for i in range(n_left):
            task = self.spare_tasks[i]
            own = panel.own_source[task]
            # Bordering can add to the weight of a task's own block, but not lower it.
            alone = own >= 0 and group.gamma[own] > 1.0
            if i == 0 or not (
                closed
                or alone
                or n_bytes and memcmp(g, panel.memberships + task * panel.rank, n_bytes)
                or m and memcmp(forbidden, panel.forbidden + task * m, m)
            ):
                group.members[group.n_members] = task
                group.n_members += 1
                closed = alone
            else:
                self.spare_tasks[n_kept] = task
                n_kept += 1
        return n_kept

    cdef double step_ridge(self) except -1 nogil:
        """The V step. Returns the objective."""
        cdef Py_ssize_t i, j
        cdef double objective = 0.0
        cdef bint all_alike = self.prototypes_are_equal()
        self.group_tasks(all_alike)
        for i in range(self.n_panels):
            for j in range(self.group_bounds[i], self.group_bounds[i + 1]):
                objective += solve_ridge(self.panels + i, self.groups + j, &self.ridge)
        if all_alike:
            self.group_tasks(False)
        return objective

    cdef int step_memberships(self, double tolerance) except -1 nogil:
        """The G step, which also builds the terms that the D step needs."""
        cdef Py_ssize_t i, j, k, task, n_staying
        cdef Panel* panel
        cdef Group* group
        cdef const double* hh
        self.work.release(self.before_terms)
        self.prototype.n_terms = 0
        for i in range(self.n_panels):
            panel = self.panels + i
            for j in range(self.group_bounds[i], self.group_bounds[i + 1]):
                group = self.groups + j
                if group.n_live == 0:
                    continue
                take_differences(panel, group, self.prototypes, &self.membership)
                n_staying = 0
                for k in range(group.n_members):
                    task = group.members[k]
                    if wants_to_move(panel, group, task, &self.membership):
                        hh = self.add_term(panel, group, &task, 1)
                        solve_membership(
                            panel, group, task, hh, tolerance / self.n_tasks,
                            &self.membership,
                        )
                    else:
                        self.spare_tasks[n_staying] = task
                        n_staying += 1
                if n_staying > 0:
                    self.add_term(panel, group, self.spare_tasks, n_staying)
        return 0

    cdef const double* add_term(
        self, const Panel* panel, const Group* group,
        const Py_ssize_t* tasks, Py_ssize_t n_tasks,
    ) except NULL nogil:
        """Add these tasks to the D step as one term, and return their HᵀH."""
        cdef Py_ssize_t size = group.n_live
        # Room for the worst case, a dense term for every task, would be K³.
        cdef double* hh = self.work.doubles(size * (size + 1))
        self.prototype.terms[self.prototype.n_terms] = Term(
            panel, panel.memberships + tasks[0] * panel.rank, group.live,
            Dense(size, hh), hh + size * size,
        )
        self.prototype.n_terms += 1
        build_products(
            panel, group, tasks, n_tasks, &self.products, hh, hh + size * size
        )
        return hh

    cdef int step_prototypes(self, double tolerance) except -1 nogil:
        """The D step, on the terms of the last G step."""
        return solve_prototypes(&self.prototype, self.prototypes, self.kappa, tolerance)

    def run(self, double tol, double baseline, max_iter):
        """Descend until a round gains under `tol` times the baseline or the objective.

        Returns the objective after each V step, and whether it converged.
        """
        cdef double[::1] path = np.empty(min(max_iter, 256))
        cdef Py_ssize_t n_iter = 1
        cdef bint converged = self.prototype.n_entries == 0
        cdef double enough
        with nogil:
            path[0] = self.step_ridge()
        while n_iter < max_iter and not converged:
            if n_iter == path.shape[0]:
                path = np.resize(path, min(max_iter, 2 * n_iter))
            with nogil:
                while n_iter < path.shape[0] and not converged:
                    enough = tol * max(baseline, path[n_iter - 1])
                    self.step_memberships(INNER_TOLERANCE * enough)
                    self.step_prototypes(INNER_TOLERANCE * enough)
                    path[n_iter] = self.step_ridge()
                    converged = path[n_iter - 1] - path[n_iter] <= enough
                    n_iter += 1
        self.work.release(self.before_terms)
        self.prototype.n_terms = 0
        return np.array(path[:n_iter]), converged

    def solve_ridge(self):
        """One V step alone. Returns the objective."""
        cdef double objective
        with nogil:
            objective = self.step_ridge()
        return objective

    def solve_memberships(self, double tolerance):
        """H, the residuals and one G step alone, after a V step."""
        with nogil:
            self.step_memberships(tolerance)

    def solve_prototypes(self, double tolerance):
        """One D step alone, after a G step."""
        with nogil:
            self.step_prototypes(tolerance)
