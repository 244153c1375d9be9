"""``method="search"``: find the structure, tune the penalties on it, then descend."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from clvar._data.design import LaggedDesign
from clvar._estimators import paper
from clvar._estimators.lattice import Axis, walk_lattice
from clvar._estimators.request import Outcome, Request
from clvar._estimators.tuning import best_point, split_rows, untuned
from clvar._parallel import Threads, chunks, progress_bar, run_jobs
from clvar._solvers.descent import Descent, Structure
from clvar._solvers.search.penalties import HeldOut
from clvar._solvers.search.scorer import MAX_GRAM_INPUTS
from clvar._solvers.search.search import MAX_ROUNDS
from clvar._solvers.search.structure import find_structure, sample_clusters
from clvar._typing import Floats, Indices

# From a good start the descent gains little, and then it begins to overfit.
_TOL = 1e-3
# Three penalties need no more series than this to be tuned well.
_SERIES_TO_TUNE_ON = 160
_POINTS_AT_ONCE = 5
_PENALTIES = ["lam", "kappa", "lag_decay"]
# Steps along (lam, kappa, lag_decay). The fourth leaves the leaders' penalty as it is,
# and the fifth that of a typical lag.
_MOVES = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [-1, 0, 1]])


def fit(design: LaggedDesign, request: Request) -> Outcome:
    """Fit in three steps. The penalties, tuned or fixed, have no say in the first."""
    if request.init is not None:
        return paper.fit(design, request)
    ranks: list[int | None] = [*request.rank] if request.rank else [None]
    # The search is greedy, so the order of the user's columns must not reach it.
    order = _by_persistence(design)
    ordered = design.take_series(order)
    if request.clusters is not None:
        request = request._replace(clusters=request.clusters[order])
    with Threads(request.n_jobs) as threads:
        starts = [_search(ordered, request, rank, threads) for rank in ranks]
        results = _tune(ordered, request, starts, threads)
        watched = [name for name in ("lam", "kappa") if getattr(request, name)]
        point = best_point(results, watch=watched)
        rank = point.pop("rank")
        start = next(start for start in starts if len(start.prototypes) == rank)
        places = np.argsort(order)
        start = Structure(start.prototypes[:, places], start.memberships[places])
        solution = Descent(design, start, grow=False, threads=threads).solve(
            **point,
            tol=_TOL if request.tol is None else request.tol,
            max_iter=request.max_iter,
        )
    return Outcome(solution, **point, cv_results=results)


def bytes_needed(request: Request, n_rows: int, n_series: int, lags: int) -> int:
    """Peak memory: two screens, the structures, and working copies of the design."""
    if request.init is not None:
        return paper.bytes_needed(request, n_rows, n_series, lags)
    ranks = request.rank or [n_series // 8]
    structures = 4 * n_series * sum(ranks)
    n_tuned = min(n_series, _SERIES_TO_TUNE_ON) * (lags + 1)
    gram = min(n_series * (lags + 1), MAX_GRAM_INPUTS) ** 2
    folds = len(split_rows(n_rows, request.cv)) if _tunes(request) else 0
    copies = n_rows * n_series * (2 * lags + 9) + folds * (3 * n_rows * n_tuned + gram)
    return 8 * (n_series**2 + structures + 4 * gram + copies)


def _by_persistence(design: LaggedDesign) -> Indices:
    """The series in an order that their names, places and units have no part in."""
    targets = design.targets
    products = np.einsum("kt,kt->k", targets, design.blocks[:, 0])
    squares = np.einsum("kt,kt->k", targets, targets)
    return np.argsort(-products / np.where(squares > 0, squares, 1.0), kind="stable")


def _search(
    design: LaggedDesign, request: Request, rank: int | None, threads: Threads
) -> Structure:
    with progress_bar("Searching", MAX_ROUNDS, request.verbose) as bar:
        return find_structure(
            design, rank, request.clusters, threads, after_round=bar.update
        )


def _tunes(request: Request) -> bool:
    given = [getattr(request, name) for name in _PENALTIES]
    return any(v is None or len(v) > 1 for v in [*given, request.rank or [0]])


def _tune(
    design: LaggedDesign, request: Request, starts: list[Structure], threads: Threads
) -> pd.DataFrame:
    """Each point tried, with its error on rows that the structure has not seen.

    Every fold searches again. A structure found on all rows would look too good.
    """
    if not _tunes(request):
        point = {name: getattr(request, name)[0] for name in _PENALTIES}
        return untuned(pd.DataFrame([point | {"rank": len(starts[0].prototypes)}]))
    series = sample_clusters(starts[-1], _SERIES_TO_TUNE_ON)
    sample = design.take_series(series)
    clusters = None if request.clusters is None else request.clusters[series]
    folds = [sample.split(*rows) for rows in split_rows(design.n_rows, request.cv)]
    tables = []
    for start in starts:
        rank = len(start.prototypes)
        limit = None if request.rank is None else _share(start, series)
        structures = run_jobs(
            [partial(_search_fold, train, limit, clusters) for train, _ in folds],
            n_jobs=request.n_jobs,
            label="Tuning",
            verbose=request.verbose,
        )
        held_out = threads.map(
            lambda pair: HeldOut(*pair[0], pair[1]), zip(folds, structures, strict=True)
        )
        table = walk_lattice(_axes(sample, request), _MOVES, _scorer(held_out, threads))
        table.insert(2, "rank", rank)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _share(start: Structure, series: Indices) -> int:
    """A fixed rank, less the clusters that have no member among ``series``."""
    followed = start.memberships > 0
    absent = followed.any(axis=0) & ~followed[series].any(axis=0)
    return max(int(np.count_nonzero(~absent)), 1)


def _search_fold(
    train: LaggedDesign, rank: int | None, clusters: Indices | None
) -> Structure:
    with Threads(1) as threads:
        return find_structure(train, rank, clusters, threads, rough=True)


def _scorer(folds: list[HeldOut], threads: Threads) -> Callable[[Floats], Floats]:
    def score(points: Floats) -> Floats:
        lots = [points[some] for some in chunks(len(points), _POINTS_AT_ONCE)]
        errors = threads.map(lambda job: job[0].errors(job[1]), product(folds, lots))
        return np.concatenate(errors).reshape(len(folds), -1).T

    return score


def _axes(design: LaggedDesign, request: Request) -> dict[str, Axis]:
    power = design.mean_square or 1.0
    lams = 2.0 ** (np.arange(-20, 21) + np.round(np.log2(power)))
    automatic = {
        "lam": Axis(lams, first=[23]),
        "kappa": Axis(2.0 ** (np.arange(-16, 21) / 2), first=[16, 20]),
        "lag_decay": Axis(np.arange(13) / 2, first=[0, 4]),
    }
    if design.lags == 1:
        automatic["lag_decay"] = Axis.exhaustive([0.0])
    return {
        name: Axis.exhaustive(given) if (given := getattr(request, name)) else axis
        for name, axis in automatic.items()
    }
