"""The VAR with a ridge penalty."""

from dataclasses import dataclass
from typing import Any

from clvar._checks import check_from_zero
from clvar._estimators.base import LinkedVAR
from clvar._fitting.method import Method
from clvar._fitting.ridge import Ridge
from clvar._fitting.tuning import read_grid
from clvar._typing import Tunable


@dataclass(kw_only=True, eq=False, repr=False)
class RidgeVAR(LinkedVAR):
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

    lam: Tunable = "auto"

    def _method(self, names: list[Any]) -> Method:
        return Ridge(read_grid("lam", self.lam, check_from_zero))
