"""The VAR with a ridge penalty shaped like the Minnesota prior."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from clvar._checks import check_number
from clvar._data.design import LaggedDesign
from clvar._estimators.base import BaseVAR
from clvar._estimators.tuning import (
    Fold,
    Folds,
    Trial,
    best_point,
    in_units_of,
    is_auto,
    read_grid,
    untuned,
)
from clvar._solvers.minnesota import HeldOut, LongHeldOut, hold_out, solve_minnesota
from clvar._typing import Floats, Mask, Tunable, Weights

_LAM_OWNS = np.logspace(-2, 5, 15)
_LAM_OTHERS = np.logspace(-2, 7, 19)
_LAG_DECAYS = (0.0, 1.0, 2.0, 3.0, 4.0)
# Up to this many inputs every point of the default grid is quick to try.
_MAX_INPUTS_FOR_WHOLE_GRID = 250
# The walk's first look takes every third lam_other: a decade and a half apart.
_COARSE_STEP = 3
# Three penalties are settled by this many targets about as well as by thousands.
_TUNED_TARGETS = 128


class MinnesotaVAR(BaseVAR):
    """A ridge VAR that can trust a series' own past, and recent lags, more.

    The penalty on a coefficient w at lag l is ``lam_own * l**lag_decay * w**2`` on a
    series' own lags, and the same with ``lam_other`` on the lags of other series.
    Coefficients shrink towards zero, not towards a random walk, so the series should
    be stationary. Every series is linked to every other, unless that is forbidden.

    With more than 250 coefficients a series, an "auto" grid of ``lam_other`` or
    ``lag_decay`` is walked downhill and not tried whole. If both are, the errors are
    estimated from at most 128 of the series.

    Parameters
    ----------
    lags : int or "auto", default=5
        Number of past values that enter each forecast. "auto" takes the number, up to
        24, that does best on held-out rows. That takes about ten fits.
    lam_own, lam_other : float, sequence of float or "auto", default="auto"
        The penalties at lag 1, or grids to cross-validate. "auto" tries two values a
        decade: from 1e-2 to 1e5 for ``lam_own``, and to 1e7 for ``lam_other``.
    lag_decay : float, sequence of float or "auto", default="auto"
        How fast the penalties rise with the lag. "auto" tries 0, 1, 2, 3 and 4.
    standardize : bool, default=True
        Divide each series by its standard deviation, so that units do not matter.
    missing : {"raise", "drop", "fill"}, default="raise"
        What to do about gaps.
    transforms : optional
        Logs or differences to take first, or "auto". Forecasts come back in levels.
    baseline, robust : bool, optional
        Whether to take out each series' level, drift and season, and whether to
        discount extreme rows. Both are off by default.
    season : "auto", number, sequence of numbers or None, default="auto"
        The periods, in rows, that the baseline considers. "auto" reads the dates.
    bounds : (low, high) or mapping from names to them, optional
        Limits that forecasts and bands stay within. Either end may be None.
    forbidden : (source, target) pairs or (K, K) boolean array, optional
        Links that must be exactly zero. A matrix is indexed ``[target, source]``.
    cv : int or scikit-learn splitter, default=3
        A count of contiguous folds, or a splitter that does not shuffle.
    n_jobs : int, optional
        Number of threads. By default, every core that the process may use.
    verbose : bool, optional
        Whether to show a progress bar. By default, only on a terminal when slow.

    Attributes
    ----------
    lam_own_, lam_other_, lag_decay_ : float
        The values used.
    cv_results_ : DataFrame
        Each combination, with the mean and spread of its error over the folds. They
        are NaN for one that was not reached.
    """

    def __init__(
        self,
        *,
        lags: int | str = 5,
        lam_own: Tunable = "auto",
        lam_other: Tunable = "auto",
        lag_decay: Tunable = "auto",
        standardize: bool = True,
        missing: str = "raise",
        transforms: Any = None,
        baseline: bool | None = None,
        robust: bool | None = None,
        season: Any = "auto",
        bounds: Any = None,
        forbidden: Any = None,
        cv: Any = 3,
        n_jobs: int | None = None,
        verbose: bool | None = None,
    ) -> None:
        self.lags = lags
        self.lam_own = lam_own
        self.lam_other = lam_other
        self.lag_decay = lag_decay
        self.standardize = standardize
        self.missing = missing
        self.transforms = transforms
        self.baseline = baseline
        self.robust = robust
        self.season = season
        self.bounds = bounds
        self.forbidden = forbidden
        self.cv = cv
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _fit_design(self, design: LaggedDesign) -> Weights:
        scaled = partial(in_units_of, design)
        owns = np.array(read_grid("lam_own", self.lam_own, scaled(_LAM_OWNS)))
        others = np.array(read_grid("lam_other", self.lam_other, scaled(_LAM_OTHERS)))
        from_zero = partial(check_number, allow_zero=True)
        decays = read_grid("lag_decay", self.lag_decay, _LAG_DECAYS, from_zero)
        self.cv_results_ = self._tune(design, np.array(decays), others, owns)
        best = best_point(self.cv_results_, watch=["lam_own", "lam_other"])
        self.lam_own_, self.lam_other_ = best["lam_own"], best["lam_other"]
        self.lag_decay_ = best["lag_decay"]
        return self._refit(design)

    def _tune(
        self, design: LaggedDesign, decays: Floats, others: Floats, owns: Floats
    ) -> pd.DataFrame:
        grid = pd.DataFrame(
            product(decays, others, owns), columns=["lag_decay", "lam_other", "lam_own"]
        )
        results = untuned(grid)
        if len(grid) == 1:
            return results
        points = np.arange(len(grid)).reshape(len(decays), len(others), len(owns))
        large = design.n_series * design.lags > _MAX_INPUTS_FOR_WHOLE_GRID
        walks = [large and is_auto(axis) for axis in (self.lag_decay, self.lam_other)]
        counts = _sample_targets(design) if all(walks) else None
        # A decomposition is repaid by a whole row of lam_other, and not by a walk.
        prepare = partial(_prepare, hold_out if walks[1] else HeldOut.of, others[0])
        folds = Folds(design, self.cv, self.n_jobs, self.verbose, prepare)
        errors = np.full(points.shape[:2], np.nan)
        # Where each step costs a decomposition, it had better not fall short.
        reach = 1 if all(isinstance(f, LongHeldOut) for f in folds.prepared) else 2
        while (wanted := _walk(errors, reach, *walks)).any():
            trials = [
                Trial(
                    row[some].ravel(),
                    partial(_score, owns, others[some], decay, counts),
                )
                for decay, row, some in zip(decays, points, wanted, strict=True)
                if some.any()
            ]
            results = results.fillna(folds.score(grid, trials))
            tried = results["mean_mse"].to_numpy()[points[wanted]]
            errors[wanted] = np.nan_to_num(tried, nan=np.inf).min(axis=1)
        return results

    def _refit(self, design: LaggedDesign) -> Weights:
        return solve_minnesota(
            design, self.lam_own_, self.lam_other_, self.lag_decay_, self.n_jobs
        )

    def _bytes_needed(self, n_rows: int, n_series: int, lags: int) -> int:
        n_inputs = n_series * lags
        return 8 * (n_inputs * 7 * n_rows + 6 * min(n_inputs, n_rows) ** 2)

    def _describe(self) -> list[str]:
        return [
            f"Penalty: lam_own = {self.lam_own_:.4g}, "
            f"lam_other = {self.lam_other_:.4g}, lag_decay = {self.lag_decay_:g}"
        ]


def _prepare(form: Callable[..., Any], least_lam: float, fold: Fold) -> Any:
    return form(fold.train, fold.test, least_lam)


def _score(
    owns: Floats,
    others: Floats,
    decay: float,
    counts: Floats | None,
    fold: HeldOut | LongHeldOut,
) -> Floats:
    return fold.errors(owns, others, decay, counts).ravel()


def _walk(errors: Floats, reach: int, walks_decays: bool, walks_others: bool) -> Mask:
    """The points of (decays, others) to try next, given the ``errors`` so far.

    After a coarse look along the middle decay, it goes on until the best point's
    neighbours have been tried. A step tries one decay, and every lam_other within
    ``reach`` of the best. An axis that is not walked is tried whole.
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
        wanted[row] = distances <= reach if walks_others else True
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
