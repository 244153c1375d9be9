"""VARs made sparse by a lasso or a group-lasso penalty."""

from abc import abstractmethod
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clvar._checks import check_integer, check_number
from clvar._data.design import LaggedDesign
from clvar._data.forbidden import ForbiddenLinks
from clvar._estimators.base import BaseVAR
from clvar._estimators.tuning import (
    PAPER_LAMS,
    Fold,
    Trial,
    best_point,
    cross_validate,
    in_units_of,
    is_auto,
    read_grid,
)
from clvar._messages import warn
from clvar._solvers.lasso import (
    GroupedInputs,
    Path,
    Stopping,
    batches,
    keeps_gram,
    residuals,
    solve_path,
)
from clvar._typing import Floats, Tunable, Weights
from clvar.exceptions import ConvergenceWarning

# Small penalties cost by far the most, so the default grid is left once the test error
# is this many times its lowest. Small systems are quick, and their errors too noisy to
# trust that way.
_OVERFITTED = 1.05
_MAX_INPUTS_FOR_WHOLE_GRID = 50


class _SparseVAR(BaseVAR):
    """The lasso and the group lasso, which differ in the width of a group."""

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
        tol: float = 1e-6,
        max_iter: int = 1000,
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
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose

    @abstractmethod
    def _width(self, lags: int) -> int:
        """How many neighbouring inputs are penalised together."""

    @property
    def _stopping(self) -> Stopping:
        return Stopping(
            check_number("tol", self.tol, allow_zero=True),
            check_integer("max_iter", self.max_iter, minimum=1),
        )

    def _fit_design(self, design: LaggedDesign) -> Weights:
        self.cv_results_ = self._tune(design)
        self.lam_ = best_point(self.cv_results_, watch=["lam"])["lam"]
        return self._refit(design)

    def _tune(self, design: LaggedDesign) -> pd.DataFrame:
        lams = np.array(read_grid("lam", self.lam, in_units_of(design, PAPER_LAMS)))
        may_stop = is_auto(self.lam) and len(design.inputs) > _MAX_INPUTS_FOR_WHOLE_GRID
        floor = np.inf if may_stop else 0.0
        while True:
            score = partial(_score, lams, floor, self._stopping)
            results = cross_validate(
                design,
                pd.DataFrame({"lam": lams}),
                [
                    Trial(range(len(lams)), partial(score, batch))
                    for batch in batches(design.n_series)
                ],
                cv=self.cv,
                n_jobs=self.n_jobs,
                verbose=self.verbose,
                prepare=partial(_prepare, self._width(design.lags)),
            )
            # Batches stop on their own errors, and one may do so too soon for the sum.
            errors = results["mean_mse"].to_numpy()
            last = int(np.isnan(errors).sum())
            if last in (0, len(lams)) or np.nanargmin(errors) > last:
                return results
            floor = lams[max(last - 2, 0)]

    def _refit(self, design: LaggedDesign) -> Weights:
        (weights,), gaps = solve_path(
            design, self._width(design.lags), [self.lam_], self._stopping, self.n_jobs
        )
        if unfinished := np.count_nonzero(gaps > self.tol):
            warn(
                f"{type(self).__name__} did not converge for {unfinished} of "
                f"{len(gaps)} series in max_iter={self.max_iter} passes: the duality "
                f"gap is up to {gaps.max():.2g} of the objective, and tol is "
                f"{self.tol:g}. Raise max_iter, tol or lam.",
                ConvergenceWarning,
            )
        return weights

    def _bytes_needed(self, n_rows: int, n_series: int, lags: int) -> int:
        n_inputs = n_series * lags
        # Without the whole Gram matrix, a working set still needs its own block.
        gram = (n_inputs if keeps_gram(n_inputs, n_rows) else 2 * n_rows) ** 2
        return 8 * (3 * gram + n_inputs * (5 * n_rows + 512))

    def _describe(self) -> list[str]:
        return [f"Penalty: lam = {self.lam_:.4g}"]


class LassoVAR(_SparseVAR):
    """A VAR that keeps few coefficients: ‖Y − XW‖² + λ Σ |w|.

    A link may use some lags and not others. The paper calls this model VARL1.

    Parameters
    ----------
    lags : int or "auto", default=5
        Number of past values that enter each forecast. "auto" takes the number, up to
        24, that does best on held-out rows. That takes about ten fits.
    lam : float, sequence of float or "auto", default="auto"
        The penalty λ, or a grid to cross-validate. "auto" goes down the paper's grid
        of 15 values from 1e3 to 1e-4. With more than 50 coefficients a series, it
        stops once the error has risen 5% above its lowest.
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
    tol : float, default=1e-6
        Each series' objective is proved to be within this share of its minimum.
    max_iter : int, default=1000
        Most passes over one series' coefficients at one penalty.
    n_jobs : int, optional
        Number of threads. By default, every core that the process may use.
    verbose : bool, optional
        Whether to show a progress bar. By default, only on a terminal when slow.

    Attributes
    ----------
    lam_ : float
        The penalty used.
    cv_results_ : DataFrame
        Each penalty, with the mean and spread of its error over the folds. They are
        NaN for a penalty that was not reached.
    """

    def _width(self, lags: int) -> int:
        return 1


class GroupLassoVAR(_SparseVAR):
    """A VAR that keeps few links: ‖Y − XW‖² + λ Σ ‖w_bk‖₂.

    The lags w_bk of source b in the equation of target k are kept or dropped together,
    a series' own lags included. The paper calls this model VARLG.

    It has the parameters and attributes of `LassoVAR`.
    """

    def _width(self, lags: int) -> int:
        return lags


class _PreparedFold(NamedTuple):
    shared: GroupedInputs
    targets: Floats
    test_inputs: Floats
    test_targets: Floats
    forbidden: ForbiddenLinks | None


def _prepare(width: int, fold: Fold) -> _PreparedFold:
    shared = GroupedInputs.of(fold.train.inputs, width)
    return _PreparedFold(
        shared,
        fold.train.targets,
        shared.turn(fold.test.inputs),
        fold.test.targets,
        fold.train.forbidden,
    )


def _score(
    lams: Floats, floor: float, stopping: Stopping, batch: slice, fold: _PreparedFold
) -> Floats:
    """Test errors from the largest λ down: to ``floor``, then until it overfits."""
    forbidden = fold.forbidden.mask(batch) if fold.forbidden else None
    path = Path(fold.shared, fold.targets[batch], stopping, forbidden)
    errors = np.full(len(lams), np.nan)
    for point in reversed(range(len(lams))):
        path.descend_to(lams[point])
        misses = residuals(path.weights, fold.test_inputs, fold.test_targets[batch])
        errors[point] = np.vdot(misses, misses)
        if lams[point] <= floor and errors[point] > _OVERFITTED * errors[point:].min():
            break
    return errors
