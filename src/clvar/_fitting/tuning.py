"""Grids, folds and cross-validation, shared by every tuned estimator."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import product
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from sklearn.model_selection import KFold

from clvar._checks import check_number
from clvar._data.design import LaggedDesign
from clvar._fitting.method import Grid, Running
from clvar._messages import warn
from clvar._parallel import run_jobs
from clvar._typing import Floats, Indices
from clvar.exceptions import GridEdgeWarning

PAPER_LAMS = np.logspace(-4, 3, 15)
# From a fold's training and test designs to the work that its trials share.
_Preparer: TypeAlias = Callable[[LaggedDesign, LaggedDesign], Any]


class Fold(NamedTuple):
    train: LaggedDesign
    test: LaggedDesign


class Trial(NamedTuple):
    """Grid points that share work, such as one path of penalties.

    ``score`` is picklable, and returns a fold's sum of squared test errors at each
    of ``points``. Trials that name the same point are added up, so a trial may
    cover only some of the series.
    """

    points: Sequence[int]
    score: Callable[[Any], Floats]


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def in_units_of(design: LaggedDesign, lams: Floats) -> Floats:
    """A grid made for standardised series, moved by whole decades to suit these."""
    return lams * 10.0 ** int(np.log10(design.mean_square or 1.0))


def read_grid(
    name: str, value: Any, check: Callable[[str, object], float] = check_number
) -> list[Any] | None:
    """The distinct values of a number or a sequence, ascending. None for "auto"."""
    if is_auto(value):
        return None
    if isinstance(value, str):
        raise ValueError(
            f'{name} must be a number, a sequence of numbers or "auto", got {value!r}.'
        )
    values = list(value) if np.iterable(value) else [value]
    if not values:
        raise ValueError(f"{name} is an empty grid; give at least one value.")
    return sorted({check(name, item) for item in values})


def split_design(design: LaggedDesign, cv: Any) -> list[tuple[Indices, Indices]]:
    """Training and test rows of each fold of a design."""
    if isinstance(cv, Integral) and design.recordings is not None:
        split_rows(design.n_rows, cv)  # for its checks
        rows = np.arange(design.n_rows)
        return [(np.delete(rows, test), test) for test in design.folds(int(cv))]
    return split_rows(design.n_rows, cv, design.recordings)


def split_rows(
    n_rows: int, cv: Any, groups: Indices | None = None
) -> list[tuple[Indices, Indices]]:
    """Training and test rows of each fold, from a count or a splitter."""
    splitter: Any = KFold(int(cv)) if isinstance(cv, Integral) else cv
    # Any other splitter would warn that it ignores them.
    takes_groups = groups is not None and _takes_groups(splitter)
    grouping = {"groups": groups} if takes_groups else {}
    try:
        folds = list(splitter.split(np.empty((n_rows, 1)), **grouping))
    except ValueError as error:
        raise ValueError(
            f"cv={cv!r} cannot split the {n_rows} rows left after lagging. "
            f"Give more rows, or lower cv or lags. ({error})"
        ) from error
    if not folds or any(
        len(rows) == 0 or np.max(rows) >= n_rows for fold in folds for rows in fold
    ):
        raise ValueError(
            f"cv must give at least one fold, each with training and test rows from "
            f"among the {n_rows} left after lagging. This {type(cv).__name__} does not."
        )
    return folds


def _takes_groups(cv: Any) -> bool:
    if type(cv).__module__.startswith("sklearn."):
        return bool(cv.get_metadata_routing().consumes("split", ["groups"]))
    return "groups" in inspect.signature(cv.split).parameters


def cross_validate(
    design: LaggedDesign,
    grid: Grid,
    trials: Sequence[Trial],
    running: Running,
    prepare: _Preparer | None = None,
) -> Grid:
    """``grid``, a row for each point, with the mean and s.d. of its test error.

    A grid of one point is not tried. With ``prepare``, the trials are given its result
    in place of the fold.
    """
    if count_points(grid) == 1:
        return untuned(grid)
    return Folds(design, running, prepare).score(grid, trials)


class Folds:
    """The folds of a design, prepared once for any number of rounds of trials."""

    def __init__(
        self, design: LaggedDesign, running: Running, prepare: _Preparer | None
    ) -> None:
        cv, n_jobs, verbose = running
        self._run = partial(run_jobs, n_jobs=n_jobs, label="Tuning", verbose=verbose)
        splits = split_design(design, cv)
        self._sizes = [design.n_series * len(test) for _, test in splits]
        if prepare is None:
            self.prepared = [Fold(*design.split(*rows)) for rows in splits]
        else:
            jobs = [partial(_prepared, prepare, design, *rows) for rows in splits]
            self.prepared = self._run(jobs, verbose=False)

    def score(self, grid: Grid, trials: Sequence[Trial]) -> Grid:
        """``grid`` with its errors, which are NaN at points that no trial names."""
        jobs = [
            partial(trial.score, fold) for fold in self.prepared for trial in trials
        ]
        scores = iter(self._run(jobs))
        errors = np.full((len(self.prepared), count_points(grid)), np.nan)
        errors[:, [point for trial in trials for point in trial.points]] = 0
        for fold_errors, size in zip(errors, self._sizes, strict=True):
            for trial in trials:
                fold_errors[list(trial.points)] += next(scores).ravel() / size
        return scored(grid, errors)


def _prepared(
    prepare: _Preparer, design: LaggedDesign, train: Indices, test: Indices
) -> Any:
    return prepare(*design.split(train, test))


def grid_of(**axes: Iterable[Any]) -> Grid:
    """Every combination of these values, with the last axis changing fastest."""
    columns = zip(*product(*axes.values()), strict=True)
    return dict(zip(axes, map(np.array, columns), strict=True))


def count_points(grid: Grid) -> int:
    return len(next(iter(grid.values())))


def scored(grid: Grid, errors: Floats) -> Grid:
    """``grid`` with the mean and the standard deviation of (folds, points) errors."""
    return grid | {"mean_mse": errors.mean(axis=0), "std_mse": errors.std(axis=0)}


def untuned(grid: Grid) -> Grid:
    """The ``cv_results_`` of a grid that was not tried."""
    return scored(grid, np.full((1, count_points(grid)), np.nan))


def best_point(results: Grid, watch: Sequence[str] = ()) -> dict[str, Any]:
    """The values with the lowest error; warns if a watched one ends its grid."""
    names = [name for name in results if name not in ("mean_mse", "std_mse")]
    best = 0 if count_points(results) == 1 else int(np.nanargmin(results["mean_mse"]))
    point = {name: results[name][best].item() for name in names}
    for name in watch:
        _warn_at_edge(name, results[name], results["mean_mse"], point[name])
    return point


def _warn_at_edge(name: str, values: Floats, errors: Floats, best: float) -> None:
    tried = np.unique(values)
    if len(tried) < 2 or best not in (tried[0], tried[-1]):
        return
    lowest = best == tried[0]
    neighbour = np.fmin.reduce(errors[values == tried[1 if lowest else -2]])
    # Where the error has levelled off, a wider grid would change nothing.
    if neighbour > 1.002 * np.nanmin(errors):
        warn(
            f"The best {name}, {best:.4g}, is the {'smallest' if lowest else 'largest'}"
            f" value tried, and the error is still falling there. Pass a grid for "
            f"{name} that reaches further.",
            GridEdgeWarning,
        )
