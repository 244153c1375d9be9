"""The paper's alternating descent, from any start."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from clvar._blas_limit import single_threaded_blas
from clvar._data.design import LaggedDesign
from clvar._kernels.descent import Alternation
from clvar._parallel import Threads, checkpoint
from clvar._solvers.gram import Gram, moments_of
from clvar._solvers.panels import Panel, Part, build_part, find_teams
from clvar._typing import Floats, Indices, Mask


class Structure(NamedTuple):
    """Who leads, (rank, K), and who follows, (K, rank).

    Only proportions within a row matter. A series whose memberships are all zero
    follows nobody, and nobody follows a prototype that is all zero.
    """

    prototypes: csr_array
    memberships: csr_array

    @classmethod
    def of(cls, prototypes: Floats, memberships: Floats) -> Self:
        """From dense arrays."""
        return cls(csr_array(prototypes), csr_array(memberships))

    def take_series(self, series: Indices) -> Self:
        """The links among these series alone, in this order."""
        prototypes = self.prototypes[:, series].sorted_indices()
        return type(self)(prototypes, self.memberships[series])

    def first_clusters(self) -> Indices:
        """The first prototype that each series follows, or −1."""
        starts, clusters = self.memberships.indptr, self.memberships.indices
        return np.where(np.diff(starts) > 0, np.append(clusters, 0)[starts[:-1]], -1)

    def as_shares(self) -> Self:
        """With every row that is not all zero summing to 1."""
        return type(self)(*map(_shares, self))


class DescentResult(NamedTuple):
    structure: Structure
    weights: csr_array
    objective_path: Floats
    converged: bool


class _State(NamedTuple):
    """What the kernel writes for one panel."""

    memberships: Floats
    weights: Floats
    own_weights: Floats
    pull: Floats


class _Run(NamedTuple):
    """The kernel at work on one part, and the arrays that it writes."""

    kernel: Alternation
    entries: Floats
    states: list[_State]


class Descent:
    """The descent from one start, with Gram blocks kept for any number of penalties.

    With ``grow=False``, what is zero in the start stays zero. Hard clusters are then
    fixed, work is proportional to the live blocks, and unlinked clusters are solved
    apart, on the threads.
    """

    def __init__(
        self,
        design: LaggedDesign,
        start: Structure,
        *,
        grow: bool = True,
        gram: Gram | None = None,
        threads: Threads | None = None,
    ) -> None:
        self._design, self._threads = design, threads or Threads(1)
        prototypes, memberships = start
        prototypes = _within_columns(prototypes, design.may_lead)
        offered = np.diff(prototypes.indptr) > 0
        memberships = _within_columns(memberships, offered)
        if grow:
            prototypes = _with_zeros(prototypes, design.may_lead)
            memberships = _with_zeros(memberships, offered)
        # What is stored here is free to change, zeros included.
        self._start = Structure(prototypes, memberships).as_shares()
        teams = find_teams(memberships, np.diff(prototypes.indptr))
        with single_threaded_blas():
            moments = moments_of(design, gram, self._threads)
        self._parts = self._threads.map(partial(build_part, moments, prototypes), teams)

    def solve(
        self, *, lam: float, kappa: float, lag_decay: float, tol: float, max_iter: int
    ) -> DescentResult:
        """Descend from the start, for at most ``max_iter`` V steps.

        The ridge weight on V is ``lam * lag**lag_decay``.
        """
        runs, paths, converged = self._run(lam, kappa, lag_decay, tol, max_iter)
        objective_path = np.zeros(max(map(len, paths)))
        for path in paths:
            objective_path[: len(path)] += path
            objective_path[len(path) :] += path[-1]
        return DescentResult(
            *self._collect(runs, kappa), objective_path, all(converged)
        )

    def dense_weights(
        self, *, lam: float, kappa: float, lag_decay: float, tol: float, max_iter: int
    ) -> Floats:
        """The weights alone, without the assembly that would slow a grid search."""
        n_series, lags = self._design.n_series, self._design.lags
        blocks = np.zeros((n_series, n_series, lags))
        runs, _, _ = self._run(lam, kappa, lag_decay, tol, max_iter)
        for part, run in zip(self._parts, runs, strict=True):
            for panel, state in zip(part.panels, run.states, strict=True):
                blocks[panel.tasks[:, None], panel.sources] = state.weights
                blocks[panel.tasks, panel.tasks] = state.own_weights
        return blocks.reshape(n_series, -1)

    def _run(
        self, lam: float, kappa: float, lag_decay: float, tol: float, max_iter: int
    ) -> tuple[Sequence[_Run], Sequence[Floats], Sequence[bool]]:
        def run_part(part: Part) -> tuple[_Run, Floats, bool]:
            run = self._prepare(part, lam, kappa, lag_decay)
            return run, *run.kernel.run(tol, part.own_lags_error, max_iter)

        results = self._threads.map(run_part, self._parts)
        runs, paths, converged = zip(*results, strict=True)
        return runs, paths, converged

    def _prepare(self, part: Part, lam: float, kappa: float, lag_decay: float) -> _Run:
        design, (prototypes, memberships) = self._design, self._start
        entries = np.append(kappa * prototypes.data[part.places], 0.0)
        states = []
        for panel in part.panels:
            shape = len(panel.tasks), len(panel.sources)
            states.append(
                _State(
                    memberships.data[self._membership_places(panel)],
                    np.empty((*shape, design.lags)),
                    np.empty((len(panel.tasks), design.lags)),
                    np.empty(shape),
                )
            )
        lag_deviation = np.arange(1.0, design.lags + 1) ** (-lag_decay / 2) / lam**0.5
        kernel = Alternation(
            design, part, entries, states, lag_deviation, kappa, checkpoint
        )
        return _Run(kernel, entries, states)

    def _membership_places(self, panel: Panel) -> Indices:
        firsts = self._start.memberships.indptr[panel.tasks, None]
        return firsts + np.arange(len(panel.prototypes))

    def _collect(
        self, runs: Sequence[_Run], kappa: float
    ) -> tuple[Structure, csr_array]:
        # A prototype that nobody may follow is in no part, and keeps its start.
        prototypes = self._start.prototypes * kappa
        memberships = self._start.memberships.copy()
        pieces = []
        for part, run in zip(self._parts, runs, strict=True):
            prototypes.data[part.places] = run.entries[:-1]
            for panel, state in zip(part.panels, run.states, strict=True):
                memberships.data[self._membership_places(panel)] = state.memberships
                task, source = live = np.nonzero(state.pull)
                pieces.append(
                    (panel.tasks[task], panel.sources[source], state.weights[live])
                )
                pieces.append((panel.tasks, panel.tasks, state.own_weights))
        prototypes.eliminate_zeros()
        memberships.eliminate_zeros()
        links = map(np.concatenate, zip(*pieces, strict=True))
        weights = block_weights(self._design.n_series, *links)
        return Structure(prototypes, memberships), weights


def block_weights(
    n_series: int, targets: Indices, sources: Indices, blocks: Floats
) -> csr_array:
    """The (K, K × lags) weights, from a row of ``blocks`` a link. Repeats add up."""
    lags = blocks.shape[1]
    order = np.argsort(targets * n_series + sources, kind="stable")
    weights = csr_array(
        (
            blocks[order].ravel(),
            (sources[order, None] * lags + np.arange(lags)).ravel(),
            np.searchsorted(targets[order], np.arange(n_series + 1)) * lags,
        ),
        shape=(n_series, n_series * lags),
    )
    weights.sum_duplicates()
    weights.eliminate_zeros()
    return weights


def _shares(matrix: csr_array) -> csr_array:
    rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
    shares = matrix.data / np.bincount(rows, matrix.data)[rows]
    return csr_array((shares, matrix.indices, matrix.indptr), matrix.shape)


def _within_columns(matrix: csr_array, columns: Mask) -> csr_array:
    matrix = matrix.sorted_indices()
    matrix.data *= columns[matrix.indices]
    matrix.eliminate_zeros()
    return matrix


def _with_zeros(matrix: csr_array, columns: Mask) -> csr_array:
    """The same matrix, storing all these columns in each row that is not empty."""
    filled = csr_array(np.outer(np.diff(matrix.indptr) > 0, columns), dtype=float)
    filled.data = matrix.toarray()[filled.nonzero()]
    return filled
