"""The VAR with a ridge penalty."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from clvar._checks import check_number
from clvar._data.design import LaggedDesign
from clvar._estimators.base import BaseVAR
from clvar._estimators.tuning import (
    PAPER_LAMS,
    Fold,
    Trial,
    best_point,
    cross_validate,
    in_units_of,
    read_grid,
)
from clvar._solvers.ridge import ridge_test_errors, solve_ridge
from clvar._typing import Floats, Tunable, Weights


class RidgeVAR(BaseVAR):
    """A VAR whose coefficients are all shrunk alike: ‖Y − XW‖² + λ Σ w².

    Every series is linked to every other, unless that is forbidden. The paper calls
    this model VARL2.

    Parameters
    ----------
    lags : int or "auto", default=5
        Number of past values that enter each forecast. "auto" takes the number, up to
        24, that does best on held-out rows. That takes about ten fits.
    lam : float, sequence of float or "auto", default="auto"
        The penalty λ, or a grid to cross-validate. "auto" is the paper's grid of 15
        values from 1e-4 to 1e3. Zero gives least squares.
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
    lam_ : float
        The penalty used.
    cv_results_ : DataFrame
        Each penalty tried, with the mean and spread of its error over the folds.
    """

    def __init__(
        self,
        *,
        lags: int | str = 5,
        lam: Tunable = "auto",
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
        self.lam = lam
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
        check = partial(check_number, allow_zero=True)
        lams = np.array(
            read_grid("lam", self.lam, in_units_of(design, PAPER_LAMS), check)
        )
        self.cv_results_ = cross_validate(
            design,
            pd.DataFrame({"lam": lams}),
            [Trial(range(len(lams)), partial(_score, lams))],
            cv=self.cv,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        self.lam_ = best_point(self.cv_results_, watch=["lam"])["lam"]
        return self._refit(design)

    def _refit(self, design: LaggedDesign) -> Weights:
        return solve_ridge(design, self.lam_, self.n_jobs)

    def _bytes_needed(self, n_rows: int, n_series: int, lags: int) -> int:
        n_inputs = n_series * lags
        return 8 * (n_inputs * 4 * n_rows + 6 * min(n_inputs, n_rows) ** 2)

    def _describe(self) -> list[str]:
        return [f"Penalty: lam = {self.lam_:.4g}"]


def _score(lams: Floats, fold: Fold) -> Floats:
    return ridge_test_errors(fold.train, fold.test, lams)
