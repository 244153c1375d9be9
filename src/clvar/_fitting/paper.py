"""``method="paper"``: the published start and grid, around the descent."""

from functools import partial

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from scipy.spatial.distance import pdist

from clvar._data.design import LaggedDesign
from clvar._fitting.method import Grid
from clvar._fitting.request import Outcome, Request
from clvar._fitting.tuning import (
    PAPER_LAMS,
    Fold,
    Trial,
    best_point,
    count_points,
    cross_validate,
    grid_of,
    in_units_of,
    split_rows,
)
from clvar._parallel import Threads, count_threads
from clvar._process.covariance import unit_rows
from clvar._solvers.descent import Descent, Structure
from clvar._solvers.gram import Gram
from clvar._typing import Floats, Indices

PAPER_KAPPAS = (0.5, 1.0, 2.0)
_TOL = 1e-5
# A trial shares its start and Gram matrix; several trials keep the cores busy.
_TRIALS_PER_RANK = 4
# Test errors settle long before the objective does, so grid points stop sooner.
_TUNING_SLACK = 100


def fit(design: LaggedDesign, request: Request) -> Outcome:
    """Cross-validate the grid, then descend on all rows at the best point."""
    lams = request.lam or in_units_of(design, PAPER_LAMS).tolist()
    grid = _grid(request._replace(lam=lams), design.n_series)
    results = cross_validate(design, grid, _trials(grid, request), request.running)
    point = best_point(results, watch=["lam"])
    with Threads(request.running.n_jobs) as threads:
        descent = _prepare(design, request, point.pop("rank"), threads)
        solution = descent.solve(**point, tol=_tol(request), max_iter=request.max_iter)
    return Outcome(solution, **point, cv_results=results)


def bytes_needed(request: Request, n_rows: int, n_series: int, lags: int) -> int:
    """Peak memory: Gram-sized arrays, and HᵀH for each prototype, on each thread."""
    n_inputs = n_series * lags
    ranks = _ranks(request, n_series)
    descent = 4 * n_inputs * (n_inputs + n_rows) + max(ranks) * n_series**2
    if count_points(_grid(request, n_series)) == 1:
        return 8 * descent
    folds = len(split_rows(n_rows, request.running.cv)) * n_rows * (n_inputs + n_series)
    return 8 * (folds + count_threads(request.running.n_jobs) * descent)


def _tol(request: Request) -> float:
    return _TOL if request.tol is None else request.tol


def _ranks(request: Request, n_series: int) -> list[int]:
    shares = (0, 0.1, 0.2, 1)
    return request.rank or sorted({max(round(s * n_series), 1) for s in shares})


def _grid(request: Request, n_series: int) -> Grid:
    return grid_of(
        lam=request.lam or PAPER_LAMS,
        kappa=request.kappa or PAPER_KAPPAS,
        rank=_ranks(request, n_series),
        lag_decay=request.lag_decay or [0.0],
    )


def _trials(grid: Grid, request: Request) -> list[Trial]:
    penalties, trials = [name for name in grid if name != "rank"], []
    for rank in np.unique(grid["rank"]).tolist():
        rows = np.flatnonzero(grid["rank"] == rank).tolist()
        for first in range(min(_TRIALS_PER_RANK, len(rows))):
            some = rows[first::_TRIALS_PER_RANK]
            points = [{name: grid[name][row] for name in penalties} for row in some]
            trials.append(Trial(some, partial(_score, request, rank, points)))
    return trials


def _score(
    request: Request, rank: int, points: list[dict[str, float]], fold: Fold
) -> Floats:
    descent = _prepare(fold.train, request, rank, None)
    tol = _TUNING_SLACK * _tol(request)
    errors = []
    for point in points:
        weights = descent.dense_weights(**point, tol=tol, max_iter=request.max_iter)
        errors.append(np.square(fold.test.residuals(weights)).sum())
    return np.array(errors)


def _prepare(
    design: LaggedDesign, request: Request, rank: int, threads: Threads | None
) -> Descent:
    gram = Gram.of(design, threads or Threads(1))
    descent = partial(Descent, design, gram=gram, threads=threads)
    if request.init is not None:
        return descent(request.init)
    if request.clusters is not None:
        return descent(even_start(request.clusters, rank), grow=False)
    return descent(even_start(break_tie(design, rank, gram), rank))


def even_start(labels: Indices, rank: int) -> Structure:
    """Even prototypes, each followed by the series with its label.

    Whatever the labels, Γ is that of the paper's even start.
    """
    memberships = labels[:, None] == np.arange(rank)
    return Structure.of(np.ones((rank, len(labels))), memberships.astype(float))


def break_tie(design: LaggedDesign, rank: int, gram: Gram | None = None) -> Indices:
    """Labels that put together the series that depend on the same sources.

    With even memberships too, the prototypes get equal gradients and never separate.
    """
    n_series = design.n_series
    together = np.zeros(n_series, dtype=np.intp)
    if rank <= 1:
        return together
    if rank == n_series:
        return np.arange(n_series)
    first_step = Descent(design, even_start(together, 1), gram=gram).dense_weights(
        lam=float(np.square(design.targets).mean()) or 1.0,
        kappa=1.0,
        lag_decay=0.0,
        tol=0.0,
        max_iter=1,
    )
    blocks = first_step.reshape(n_series, n_series, -1)
    strengths = np.square(blocks).sum(axis=2)
    # A leader belongs with its followers, so it gets their largest weight on itself.
    np.fill_diagonal(strengths, 0.0)
    np.fill_diagonal(strengths, strengths.max(axis=0))
    return fcluster(ward(pdist(unit_rows(strengths))), rank, criterion="maxclust") - 1
