"""The VAR with a ridge penalty shaped like the Minnesota prior."""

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
    Trial,
    best_point,
    cross_validate,
    in_units_of,
    read_grid,
)
from clvar._solvers.minnesota import minnesota_test_errors, solve_minnesota
from clvar._typing import Floats, Tunable, Weights

_LAM_OWNS = np.logspace(-2, 5, 15)
_LAM_OTHERS = np.logspace(-2, 7, 19)
_LAG_DECAYS = (0.0, 1.0, 2.0, 3.0, 4.0)


class MinnesotaVAR(BaseVAR):
    """A ridge VAR that can trust a series' own past, and recent lags, more.

    The penalty on a coefficient w at lag l is ``lam_own * l**lag_decay * w**2`` on a
    series' own lags, and the same with ``lam_other`` on the lags of other series.
    Coefficients shrink towards zero, not towards a random walk, so the series should
    be stationary. Every series is linked to every other.

    Parameters
    ----------
    lags : int, default=5
        Number of past values that enter each forecast.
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
        Each combination tried, with the mean and spread of its error over the folds.
    """

    def __init__(
        self,
        *,
        lags: int = 5,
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
        grid = pd.DataFrame(
            product(decays, others, owns), columns=["lag_decay", "lam_other", "lam_own"]
        )
        trials = [
            Trial(points.index, partial(_score, owns, others, decay))
            for decay, points in grid.groupby("lag_decay")
        ]
        self.cv_results_ = cross_validate(
            design, grid, trials, cv=self.cv, n_jobs=self.n_jobs, verbose=self.verbose
        )
        best = best_point(self.cv_results_, watch=["lam_own", "lam_other"])
        self.lam_own_, self.lam_other_ = best["lam_own"], best["lam_other"]
        self.lag_decay_ = best["lag_decay"]
        return self._refit(design)

    def _refit(self, design: LaggedDesign) -> Weights:
        return solve_minnesota(
            design, self.lam_own_, self.lam_other_, self.lag_decay_, self.n_jobs
        )

    def _bytes_needed(self, n_rows: int, n_series: int) -> int:
        n_inputs = n_series * self.lags
        return 8 * (n_inputs * 7 * n_rows + 6 * min(n_inputs, n_rows) ** 2)

    def _describe(self) -> list[str]:
        return [
            f"Penalty: lam_own = {self.lam_own_:.4g}, "
            f"lam_other = {self.lam_other_:.4g}, lag_decay = {self.lag_decay_:g}"
        ]


def _score(owns: Floats, others: Floats, decay: float, fold: Fold) -> Floats:
    return minnesota_test_errors(fold.train, fold.test, owns, others, decay).ravel()
