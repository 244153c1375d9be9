"""The VAR with a ridge penalty shaped like the Minnesota prior."""

from dataclasses import dataclass
from typing import Any

from clvar._checks import check_from_zero
from clvar._estimators.base import LinkedVAR
from clvar._fitting.method import Method
from clvar._fitting.minnesota import Minnesota
from clvar._fitting.tuning import read_grid
from clvar._typing import Tunable


@dataclass(kw_only=True, eq=False, repr=False)
class MinnesotaVAR(LinkedVAR):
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
    lam_own_, lam_other_, lag_decay_ : float
        The values used.
    cv_results_ : DataFrame
        Each combination, with the mean and spread of its error over the folds. They
        are NaN for one that was not reached.
    """

    lam_own: Tunable = "auto"
    lam_other: Tunable = "auto"
    lag_decay: Tunable = "auto"

    def _method(self, names: list[Any]) -> Method:
        return Minnesota(
            read_grid("lam_own", self.lam_own),
            read_grid("lam_other", self.lam_other),
            read_grid("lag_decay", self.lag_decay, check_from_zero),
        )
