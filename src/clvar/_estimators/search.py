"""``method="search"``: find the structure, tune the penalties on it, then descend."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._estimators import paper
from clvar._estimators.lattice import Axis, walk_lattice
from clvar._estimators.request import Outcome, Request
from clvar._estimators.tuning import best_point, split_design, split_rows, untuned
from clvar._kernels.moments import Moments
from clvar._parallel import Threads, chunks, progress_bar, run_jobs
from clvar._solvers.descent import Descent, Solution, Structure
from clvar._solvers.gram import MAX_GRAM_INPUTS, Gram, moments_of, small_gram
from clvar._solvers.search.ridge import FixedRidge
from clvar._solvers.search.search import MAX_ROUNDS
from clvar._solvers.search.structure import find_structure, sample_clusters
from clvar._typing import Floats, Indices

# From a good start the descent gains little, and then it begins to overfit.
_TOL = 1e-3
# Three penalties need no more series than this to be tuned well.
_SERIES_TO_TUNE_ON = 160
# Enough for one kernel call to hide Python, and few enough to share out.
_POINTS_AT_ONCE = 5
_PENALTIES = ["lam", "kappa", "lag_decay"]
# Steps along (lam, kappa, lag_decay). The fourth leaves the leaders' penalty as it is,
# and the fifth that of a typical lag.
_MOVES = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [-1, 0, 1]])


class _Fold(NamedTuple):
    train: Moments
    test: Moments
    gram: Gram | None  # of the training rows


def fit(design: LaggedDesign, request: Request) -> Outcome:
    """Fit in three steps. The penalties, tuned or fixed, have no say in the first."""
    if request.init is not None:
        return paper.fit(design, request)
    # The search is greedy, so the order of the user's columns must not reach it.
    order = _by_persistence(design)
    if request.clusters is not None:
        request = request._replace(clusters=request.clusters[order])
    with Threads(request.n_jobs) as threads:
        outcome = _fit_in_order(design.take_series(order), request, threads)
    return outcome._replace(solution=_reordered(outcome.solution, np.argsort(order)))


def refit(
    design: LaggedDesign, structure: Structure, lam: float, lag_decay: float
) -> csr_array:
    """The weights on other rows, with a fitted structure held fixed."""
    with Threads(1) as threads:
        ridge = FixedRidge(structure, moments_of(design, None, threads))
        return ridge.weights(np.array([lam, 1.0, lag_decay]))


def bytes_needed(request: Request, n_rows: int, n_series: int, lags: int) -> int:
    """Peak memory: arrays the size of the data, and the small Gram matrices."""
    if request.init is not None:
        return paper.bytes_needed(request, n_rows, n_series, lags)
    n_folds = len(split_rows(n_rows, request.cv)) if _tunes(request) else 0
    gram = min(n_series * lags, MAX_GRAM_INPUTS) ** 2
    per_series = 9 * (n_rows + lags) + 20 * (lags + 1) ** 2 + 400
    folds = n_folds * (2 * gram + 9 * n_rows * min(n_series, _SERIES_TO_TUNE_ON))
    return 8 * (n_series * per_series + 4 * gram + folds)


def _fit_in_order(design: LaggedDesign, request: Request, threads: Threads) -> Outcome:
    ranks: list[int | None] = [*request.rank] if request.rank else [None]
    gram = small_gram(design, threads)
    searches = [partial(_search, design, gram, request, rank) for rank in ranks]
    series, folds = np.arange(design.n_series), []
    if not _tunes(request):
        starts = [search() for search in searches]
        point = {name: getattr(request, name)[0] for name in _PENALTIES}
        results = untuned(pd.DataFrame([point | {"rank": _rank(starts[0])}]))
    elif design.n_series <= _SERIES_TO_TUNE_ON:
        # A small search shares out badly, so it runs beside those of the folds.
        folds = _folds(design, request, threads)
        found = _run(searches + _sketches(folds, ranks, request.clusters), request)
        starts, sketches = found[: len(ranks)], found[len(ranks) :]
        results = _tune(design, request, starts, folds, sketches, threads)
    else:
        starts = [search() for search in searches]
        series = sample_clusters(starts[-1], _SERIES_TO_TUNE_ON)
        sample = design.take_series(series)
        folds = _folds(sample, request, threads)
        limits = [_rank_among(s, series) if request.rank else None for s in starts]
        clusters = None if request.clusters is None else request.clusters[series]
        sketches = _run(_sketches(folds, limits, clusters), request)
        results = _tune(sample, request, starts, folds, sketches, threads)

    watched = [name for name in ("lam", "kappa") if getattr(request, name)]
    point = best_point(results, watch=watched)
    chosen = [*map(_rank, starts)].index(point.pop("rank"))
    start = starts[chosen]
    solution = Descent(design, start, grow=False, gram=gram, threads=threads).solve(
        **point,
        tol=_TOL if request.tol is None else request.tol,
        max_iter=request.max_iter,
    )
    optimism = None
    if folds:
        its = sketches[chosen * len(folds) : (chosen + 1) * len(folds)]
        fixed = _informed(folds, its, start.take_series(series))
        error = _test_errors(folds, fixed, threads)(
            np.array([[point[name] for name in _PENALTIES]])
        ).mean()
        optimism = max(float(results["mean_mse"].min() / error), 1.0) if error else 1.0
    return Outcome(solution, **point, cv_results=results, selection_optimism=optimism)


def _by_persistence(design: LaggedDesign) -> Indices:
    """The series in an order that their names, places and units have no part in."""
    lagged = design.series.take(design.times - 1, axis=1)
    products = np.einsum("kt,kt,t->k", design.targets, lagged, design.row_scale)
    squares = sums_of_squares(design.targets)
    return np.argsort(-products / np.where(squares > 0, squares, 1.0), kind="stable")


def _reordered(solution: Solution, series: Indices) -> Solution:
    lags = solution.weights.shape[1] // len(series)
    inputs = (series[:, None] * lags + np.arange(lags)).ravel()
    return solution._replace(
        structure=solution.structure.take_series(series),
        weights=solution.weights[series][:, inputs].sorted_indices(),
    )


def _search(
    design: LaggedDesign, gram: Gram | None, request: Request, rank: int | None
) -> Structure:
    with progress_bar("Searching", MAX_ROUNDS, request.verbose) as bar:
        return find_structure(
            design,
            gram,
            rank,
            request.clusters,
            n_jobs=request.n_jobs,
            after_round=bar.update,
        )


def _tunes(request: Request) -> bool:
    given = [getattr(request, name) for name in _PENALTIES]
    return any(v is None or len(v) > 1 for v in [*given, request.rank or [0]])


def _rank(structure: Structure) -> int:
    return structure.prototypes.shape[0]


def _rank_among(start: Structure, series: Indices) -> int:
    """A fixed rank, less the clusters that have no member among ``series``."""
    absent = np.setdiff1d(start.memberships.indices, start.memberships[series].indices)
    return max(_rank(start) - len(absent), 1)


def _folds(design: LaggedDesign, request: Request, threads: Threads) -> list[_Fold]:
    rows = split_design(design, request.cv)
    splits = [design.split(*pair) for pair in rows]
    test_grams = threads.map(lambda split: small_gram(split[1], threads), splits)

    def prepare(number: int) -> _Fold:
        train, test = splits[number]
        others = [other for other in range(len(rows)) if other != number]
        tested = np.concatenate([rows[0][1][:0], *(rows[other][1] for other in others)])
        grams = [part for other in others if (part := test_grams[other]) is not None]
        gram: Gram | None
        # Most often a fold trains on the others' test rows, whose products add up.
        if grams and design.exog is None and np.array_equal(tested, rows[number][0]):
            gram = reduce(Gram.plus, grams)
        else:
            gram = small_gram(train, threads)
        held_out = moments_of(test, test_grams[number], threads)
        return _Fold(moments_of(train, gram, threads), held_out, gram)

    return threads.map(prepare, range(len(rows)))


def _sketches(
    folds: list[_Fold], ranks: Sequence[int | None], clusters: Indices | None
) -> list[partial[Structure]]:
    """Every fold searches again. A structure found on all rows would look too good."""
    return [
        partial(
            find_structure, fold.train.design, fold.gram, rank, clusters, sketch=True
        )
        for rank, fold in product(ranks, folds)
    ]


def _run(searches: list[partial[Structure]], request: Request) -> list[Structure]:
    return run_jobs(
        searches, n_jobs=request.n_jobs, label="Tuning", verbose=request.verbose
    )


def _tune(
    design: LaggedDesign,
    request: Request,
    starts: list[Structure],
    folds: list[_Fold],
    sketches: list[Structure],
    threads: Threads,
) -> pd.DataFrame:
    """Each point tried, with its error on rows that the structure has not seen."""
    tables = []
    for start, some in zip(starts, chunks(len(sketches), len(folds)), strict=True):
        score = _test_errors(folds, sketches[some], threads)
        tables.append(walk_lattice(_axes(design, request), _MOVES, score))
        tables[-1].insert(2, "rank", _rank(start))
    return pd.concat(tables, ignore_index=True)


def _informed(
    folds: list[_Fold], sketches: list[Structure], start: Structure
) -> list[Structure]:
    """For each fold, a structure whose search has seen the fold's test rows.

    Another fold's sketch is the fair match for its own. Failing that, ``start`` is.
    """
    others = [*zip(folds, sketches, strict=True)]
    return [
        sketch
        if np.isin(fold.test.design.times, other.train.design.times).all()
        else start
        for fold, (other, sketch) in zip(folds, others[1:] + others[:1], strict=True)
    ]


def _test_errors(
    folds: list[_Fold], structures: list[Structure], threads: Threads
) -> Callable[[Floats], Floats]:
    """The function from rows of (lam, kappa, lag_decay) to (points, folds) errors."""
    ridges = threads.map(
        lambda i: FixedRidge(structures[i].as_shares(), folds[i].train, folds[i].test),
        range(len(folds)),
    )

    def score(points: Floats) -> Floats:
        lots = [points[some] for some in chunks(len(points), _POINTS_AT_ONCE)]
        errors = threads.map(
            lambda job: job[0].test_errors(job[1]), product(ridges, lots)
        )
        return np.concatenate(errors).reshape(len(folds), -1).T

    return score


def _axes(design: LaggedDesign, request: Request) -> dict[str, Axis]:
    unit = float(f"{design.mean_square or 1.0:.1g}")
    # The walk starts near where most fits end: on simulated systems, and real panels.
    automatic = {
        "lam": Axis(unit * 2.0 ** np.arange(-20, 21), first=[8 * unit]),
        "kappa": Axis(2.0 ** (np.arange(-16, 21) / 2), first=[1, 4]),
        "lag_decay": Axis(np.arange(13) / 2, first=[0, 2]),
    }
    if design.lags == 1:
        automatic["lag_decay"] = Axis.exhaustive([0.0])
    return {
        name: Axis.exhaustive(given) if (given := getattr(request, name)) else axis
        for name, axis in automatic.items()
    }
