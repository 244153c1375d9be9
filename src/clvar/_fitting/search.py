"""``method="search"``: find the structure, tune the penalties on it, then descend."""

from functools import partial

import numpy as np
from scipy.sparse import csr_array

from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._fitting.lattice import Axis, walk_lattice
from clvar._fitting.method import Grid
from clvar._fitting.request import Outcome, Request
from clvar._fitting.tuning import best_point, scored, split_design, split_rows
from clvar._parallel import Threads, progress_bar
from clvar._solvers.descent import Descent, DescentResult, Structure
from clvar._solvers.gram import MAX_GRAM_INPUTS, Gram, moments_of, small_gram
from clvar._solvers.search.ridge import FixedRidge
from clvar._solvers.search.search import MAX_ROUNDS
from clvar._solvers.search.structure import Found, find_structure, sample_clusters
from clvar._typing import Indices

# From a good start the descent gains little, and then it begins to overfit.
_TOL = 1e-3
# Three penalties need no more series than this to be tuned well.
_SERIES_TO_TUNE_ON = 160
_PENALTIES = ["lam", "kappa", "lag_decay"]
# Steps along (lam, kappa, lag_decay). The fourth leaves the leaders' penalty as it is,
# and the fifth that of a typical lag.
_MOVES = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [-1, 0, 1]])


def fit(design: LaggedDesign, request: Request) -> Outcome:
    """Fit in three steps. The penalties, tuned or fixed, have no say in the first."""
    # The search is greedy, so the order of the user's columns must not reach it.
    order = _by_persistence(design)
    design = design.take_series(order)
    labels = None if request.clusters is None else request.clusters[order]
    ranks: list[int | None] = [*request.rank] if request.rank else [None]
    by_rank, tables, may_leave = {}, [], request.running.n_jobs != 1
    bar = progress_bar("Searching", len(ranks) * MAX_ROUNDS, request.running.verbose)
    with Threads(request.running.n_jobs) as threads, bar:
        gram = small_gram(design, threads)
        search = partial(find_structure, design, gram, threads, may_leave, bar.update)
        for rank in ranks:
            found = search(rank, labels)
            by_rank[found.structure.prototypes.shape[0]] = found
            tables.append(_tune(design, gram, found, request, threads))
        results = {key: np.concatenate([t[key] for t in tables]) for key in tables[0]}
        watched = [name for name in ("lam", "kappa") if getattr(request, name)]
        point = best_point(results, watch=watched)
        start, optimism, _ = by_rank[point.pop("rank")]
        descent = Descent(design, start, grow=False, gram=gram, threads=threads).solve(
            **point,
            tol=_TOL if request.tol is None else request.tol,
            max_iter=request.max_iter,
        )
    descent = _reordered(descent, np.argsort(order))
    return Outcome(descent, **point, cv_results=results, selection_optimism=optimism)


def refit(
    design: LaggedDesign, structure: Structure, lam: float, lag_decay: float
) -> csr_array:
    """The weights on other rows, with a fitted structure held fixed."""
    with Threads(1) as threads:
        moments = moments_of(design, None, threads)
        return FixedRidge(structure).weights(moments, np.array([lam, 1.0, lag_decay]))


def bytes_needed(request: Request, n_rows: int, n_series: int, lags: int) -> int:
    """Peak memory: arrays the size of the data, and the small Gram matrices."""
    n_folds = len(split_rows(n_rows, request.running.cv)) if _tunes(request) else 0
    gram = min(n_series * lags, MAX_GRAM_INPUTS) ** 2
    per_series = 9 * (n_rows + lags) + 20 * (lags + 1) ** 2 + 400
    folds = n_folds * (2 * gram + 9 * n_rows * min(n_series, _SERIES_TO_TUNE_ON))
    return 8 * (n_series * per_series + 4 * gram + folds)


def _by_persistence(design: LaggedDesign) -> Indices:
    """The series in an order that their names, places and units have no part in."""
    lagged = design.series.take(design.times - 1, axis=1)
    products = np.einsum("kt,kt,t->k", design.targets, lagged, design.row_scale)
    squares = sums_of_squares(design.targets)
    return np.argsort(-products / np.where(squares > 0, squares, 1.0), kind="stable")


def _reordered(descent: DescentResult, series: Indices) -> DescentResult:
    lags = descent.weights.shape[1] // len(series)
    inputs = (series[:, None] * lags + np.arange(lags)).ravel()
    return descent._replace(
        structure=descent.structure.take_series(series),
        weights=descent.weights[series][:, inputs].sorted_indices(),
    )


def _tunes(request: Request) -> bool:
    given = [getattr(request, name) for name in _PENALTIES]
    return any(v is None or len(v) > 1 for v in [*given, request.rank or [0]])


def _tune(
    design: LaggedDesign,
    gram: Gram | None,
    found: Found,
    request: Request,
    threads: Threads,
) -> Grid:
    """Each point tried, with the mean and s.d. of its error over the folds."""
    axes, structure = _axes(design, request, found), found.structure
    points, errors = np.array([[a.values[0] for a in axes]]), np.full((1, 1), np.nan)
    if _tunes(request):
        if design.n_series > _SERIES_TO_TUNE_ON:
            series = sample_clusters(structure, _SERIES_TO_TUNE_ON)
            design, gram = design.take_series(series), None
            structure = structure.take_series(series)
        folds = split_design(design, request.running.cv)
        ridge = FixedRidge(structure.as_shares())
        score = ridge.scorer(design, gram, folds, threads, found.optimism)
        points, errors = walk_lattice(axes, _MOVES, score)
    lam, kappa, lag_decay = points.T
    rank = np.full(len(points), found.structure.prototypes.shape[0])
    grid = {"lam": lam, "kappa": kappa, "rank": rank, "lag_decay": lag_decay}
    return scored(grid, errors.T)


def _axes(design: LaggedDesign, request: Request, found: Found) -> list[Axis]:
    unit = float(f"{design.mean_square or 1.0:.1g}")
    lattice = [
        unit * 2.0 ** np.arange(-20, 21),
        2.0 ** (np.arange(-16, 21) / 2),
        np.arange(13 if design.lags > 1 else 1) / 2,
    ]
    automatic = map(Axis, lattice, found.penalties)
    return [
        Axis(np.array(given)) if (given := getattr(request, name)) else axis
        for name, axis in zip(_PENALTIES, automatic, strict=True)
    ]
