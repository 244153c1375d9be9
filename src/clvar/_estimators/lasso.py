"""VARs made sparse by a lasso or a group-lasso penalty."""

from dataclasses import dataclass
from typing import Any

from clvar._checks import check_from_zero, check_integer
from clvar._estimators.base import LinkedVAR
from clvar._fitting.lasso import Lasso
from clvar._fitting.method import Method
from clvar._fitting.tuning import read_grid
from clvar._solvers.lasso import Stopping
from clvar._typing import Tunable


@dataclass(kw_only=True, eq=False, repr=False)
class _SparseVAR(LinkedVAR):
    lam: Tunable = "auto"
    tol: float = 1e-6
    max_iter: int = 1000

    def _lasso(self, is_grouped: bool) -> Lasso:
        max_iter = check_integer("max_iter", self.max_iter, minimum=1)
        stopping = Stopping(check_from_zero("tol", self.tol), max_iter)
        return Lasso(read_grid("lam", self.lam), stopping, is_grouped)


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
    scale : {"auto", "linear", "sqrt", "log"} or mapping by name, default="auto"
        The scale on which each series' baseline adds up its parts.
    holidays : str, list of dates or mapping from names to dates, optional
        Days whose effects the baseline learns. "GB" or "US-CA" gives a country's or a
        region's, and needs ``clvar[holidays]``.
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

    def _method(self, names: list[Any]) -> Method:
        return self._lasso(is_grouped=False)


class GroupLassoVAR(_SparseVAR):
    """A VAR that keeps few links: ‖Y − XW‖² + λ Σ ‖w_bk‖₂.

    The lags w_bk of source b in the equation of target k are kept or dropped together,
    a series' own lags included. The paper calls this model VARLG.

    It has the parameters and attributes of `LassoVAR`.
    """

    def _method(self, names: list[Any]) -> Method:
        return self._lasso(is_grouped=True)
