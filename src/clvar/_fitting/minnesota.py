"""The VAR with a ridge penalty shaped like the Minnesota prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from operator import methodcaller

import numpy as np

from clvar._data.design import LaggedDesign
from clvar._fitting.method import Grid, Method, Solution
from clvar._fitting.tuning import (
    Folds,
    Trial,
    best_point,
    count_points,
    grid_of,
    in_units_of,
    untuned,
)
from clvar._solvers.minnesota import (
    HeldOut,
    LongHeldOut,
    LongRegression,
    hold_out,
    solve_minnesota,
)
from clvar._typing import Floats, Mask, Weights
from clvar._weights import SparsePlusLowRank

_LAM_OWNS = np.logspace(-2, 5, 15)
_LAM_OTHERS = np.logspace(-2, 7, 19)
_LAG_DECAYS = (0.0, 1.0, 2.0, 3.0, 4.0)
# Up to this many inputs every point of the default grid is quick to try.
_MAX_INPUTS_FOR_WHOLE_GRID = 250
# The walk's first look takes every third lam_other: a decade and a half apart.
_COARSE_STEP = 3
# Three penalties are settled by this many targets about as well as by thousands.
_TUNED_TARGETS = 128


@dataclass(frozen=True, eq=False)
class Minnesota(Method):
    """Each grid is None for the default one.

    One that ``is_quick`` walks such grids at any size, and gives up a few digits.
    """

    owns: list[float] | None
    others: list[float] | None
    decays: list[float] | None
    is_quick: bool = False
    tunes = ("lam_own", "lam_other", "lag_decay")

    def solve(self, design: LaggedDesign) -> Solution:
        results = self._tune(design)
        tuned = best_point(results, watch=["lam_own", "lam_other"])
        return Solution(self._weights(design, tuned), tuned, results)

    def refit(self, solution: Solution, design: LaggedDesign) -> Weights:
        return self._weights(design, solution.tuned)

    def _weights(
        self, design: LaggedDesign, tuned: Mapping[str, float]
    ) -> SparsePlusLowRank:
        if self.is_quick and LongRegression.suits(design, tuned["lam_other"]):
            return SparsePlusLowRank.of(LongRegression.of(design).solve(**tuned))
        return solve_minnesota(design, **tuned, n_jobs=self.running.n_jobs)

    def _tune(self, design: LaggedDesign) -> Grid:
        owns = np.array(self.owns or in_units_of(design, _LAM_OWNS))
        others = np.array(self.others or in_units_of(design, _LAM_OTHERS))
        decays = self.decays or _LAG_DECAYS
        grid = grid_of(lag_decay=decays, lam_other=others, lam_own=owns)
        results = untuned(grid)
        if count_points(grid) == 1:
            return results
        points = np.arange(count_points(grid)).reshape(len(decays), len(others), -1)
        large = design.n_series * design.lags > _MAX_INPUTS_FOR_WHOLE_GRID
        may_walk = large or self.is_quick
        walks = [may_walk and axis is None for axis in (self.decays, self.others)]
        counts = _sample_targets(design) if large and all(walks) else None
        # An eigendecomposition pays only if every lam_other is tried with it.
        prepare = partial(hold_out if walks[1] else HeldOut.of, least_lam=others[0])
        folds = Folds(design, self.running, prepare)
        errors = np.full(points.shape[:2], np.nan)
        # Where each step costs an eigendecomposition, it tries more lam_others.
        radius = 1 if all(isinstance(f, LongHeldOut) for f in folds.prepared) else 2
        while (wanted := _walk(errors, radius, *walks)).any():
            trials = [
                Trial(
                    row[some].ravel(),
                    methodcaller("errors", owns, others[some], decay, counts),
                )
                for decay, row, some in zip(decays, points, wanted, strict=True)
                if some.any()
            ]
            latest = folds.score(grid, trials)
            results = {key: np.fmin(results[key], latest[key]) for key in results}
            tried = results["mean_mse"][points[wanted]]
            errors[wanted] = np.nan_to_num(tried, nan=np.inf).min(axis=1)
        return results

    def bytes_needed(self, n_rows: int, n_series: int, lags: int) -> int:
        n_inputs = n_series * lags
        return 8 * (n_inputs * 7 * n_rows + 6 * min(n_inputs, n_rows) ** 2)


def _walk(errors: Floats, radius: int, walks_decays: bool, walks_others: bool) -> Mask:
    """The points of (decays, others) to try next, given the ``errors`` so far.

    After a coarse look along the middle decay, it goes on until the best point's
    neighbours have been tried. A step tries one decay, and every lam_other within
    ``radius`` of the best. An axis that is not walked is tried whole.
    """
    untried, wanted = np.isnan(errors), np.zeros(errors.shape, dtype=bool)
    if untried.all():
        decays = len(errors) // 2 if walks_decays else slice(None)
        others = slice(1, None, _COARSE_STEP) if walks_others else slice(None)
        wanted[decays, others] = True
        return wanted
    decay, other = divmod(int(np.nanargmin(errors)), errors.shape[1])
    distances = abs(np.arange(errors.shape[1]) - other)
    near = [row for row in (decay + 1, decay - 1, decay) if 0 <= row < len(errors)]
    if unfinished := [row for row in near if untried[row, distances <= 1].any()]:
        # A new decay goes first, since it may move the best point away from the rest.
        row = max(unfinished, key=lambda row: untried[row].all())
        wanted[row] = distances <= radius if walks_others else True
    return wanted & untried


def _sample_targets(design: LaggedDesign) -> Floats | None:
    """How many targets each one stands for in tuning, which is 0 for most.

    The chosen are spread evenly over the series' variance, in order of persistence.
    So they are of every kind, and do not depend on the order of the columns.
    """
    targets = design.targets
    squares = np.einsum("kt,kt->k", targets, targets)
    if np.count_nonzero(squares) <= _TUNED_TARGETS:
        return None
    divisors = np.where(squares > 0, squares, 1.0)
    persistence = np.einsum("kt,kt->k", targets[:, 1:], targets[:, :-1]) / divisors
    order = np.argsort(persistence)
    step = squares.sum() / _TUNED_TARGETS
    # An irrational offset, so that no mark falls on the border between equal series.
    marks = step * (np.arange(_TUNED_TARGETS) + 2**-0.5)
    chosen = order[np.searchsorted(squares[order].cumsum(), marks)]
    return np.bincount(chosen, minlength=len(targets)) * step / divisors
