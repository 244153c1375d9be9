"""The paper's alternating descent, from any start."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from clvar._blas_limit import single_threaded_blas
from clvar._data.design import LaggedDesign
from clvar._kernels.descent import Alternation
from clvar._parallel import Threads, checkpoint
from clvar._solvers.panels import Panel, Part, build_part, find_teams
from clvar._typing import Floats


class Structure(NamedTuple):
    """Who leads, (rank, K), and who follows, (K, rank).

    Only proportions within a row matter. A series whose memberships are all zero
    follows nobody, and nobody follows a prototype that is all zero.
    """

    prototypes: Floats
    memberships: Floats


class Solution(NamedTuple):
    prototypes: Floats
    memberships: Floats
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
        threads: Threads | None = None,
    ) -> None:
        self._design, self._start, self._threads = design, start, threads
        may_lead, may_follow = start.prototypes > 0, start.memberships > 0
        offered = may_lead.any(axis=1)
        may_follow &= offered
        if grow:
            may_lead[offered] = True
            may_follow[may_follow.any(axis=1)] = offered
        teams = find_teams(may_follow, may_lead.sum(axis=1))
        # Small panels are mostly Python, so threads would only contend for the GIL.
        with single_threaded_blas():
            self._parts = [build_part(design, may_lead, some) for some in teams]

    def solve(
        self, *, lam: float, kappa: float, lag_decay: float, tol: float, max_iter: int
    ) -> Solution:
        """Descend from the start, for at most ``max_iter`` V steps.

        The ridge weight on V is ``lam * lag**lag_decay``.
        """
        runs, paths, converged = self._run(lam, kappa, lag_decay, tol, max_iter)
        objective_path = np.zeros(max(map(len, paths)))
        for path in paths:
            objective_path[: len(path)] += path
            objective_path[len(path) :] += path[-1]
        return Solution(*self._collect(runs, kappa), objective_path, all(converged))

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

        results = (self._threads or Threads(1)).map(run_part, self._parts)
        runs, paths, converged = zip(*results, strict=True)
        return runs, paths, converged

    def _prepare(self, part: Part, lam: float, kappa: float, lag_decay: float) -> _Run:
        design, (prototypes, memberships) = self._design, self._start
        entries = prototypes[part.rows, part.columns]
        entries = entries / np.bincount(part.rows, entries)[part.rows] * kappa
        entries = np.append(entries, 0.0)
        states = []
        for panel in part.panels:
            shares = memberships[panel.tasks[:, None], panel.prototypes]
            shape = len(panel.tasks), len(panel.sources)
            states.append(
                _State(
                    np.ascontiguousarray(shares / shares.sum(axis=1, keepdims=True)),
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

    def _collect(
        self, runs: Sequence[_Run], kappa: float
    ) -> tuple[Floats, Floats, csr_array]:
        # A prototype that nobody may follow is in no part, and keeps its start.
        prototypes = self._start.prototypes
        totals = prototypes.sum(axis=1, keepdims=True)
        prototypes = prototypes * (kappa / np.where(totals > 0, totals, 1.0))
        memberships = np.zeros(self._start.memberships.shape)
        solved = []
        for part, run in zip(self._parts, runs, strict=True):
            prototypes[part.rows, part.columns] = run.entries[:-1]
            for panel, state in zip(part.panels, run.states, strict=True):
                memberships[panel.tasks[:, None], panel.prototypes] = state.memberships
                solved.append((panel, state))
        return prototypes, memberships, _sparse_weights(self._design, solved)


def _sparse_weights(
    design: LaggedDesign, solved: list[tuple[Panel, _State]]
) -> csr_array:
    """The (K, K × lags) weights, from every panel's blocks."""
    pieces = []
    for panel, state in solved:
        task, source = np.nonzero(state.pull)
        pieces.append(
            (panel.tasks[task], panel.sources[source], state.weights[task, source])
        )
        pieces.append((panel.tasks, panel.tasks, state.own_weights))
    targets, sources, blocks = map(np.concatenate, zip(*pieces, strict=True))
    n_series, lags = design.n_series, design.lags
    order = np.argsort(targets * n_series + sources)
    weights = csr_array(
        (
            blocks[order].ravel(),
            (sources[order, None] * lags + np.arange(lags)).ravel(),
            np.searchsorted(targets[order], np.arange(n_series + 1)) * lags,
        ),
        shape=(n_series, n_series * lags),
    )
    weights.eliminate_zeros()
    return weights
