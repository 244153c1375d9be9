"""The VAR with a ridge penalty shaped like the Minnesota prior."""

from dataclasses import dataclass
from typing import Any

from clvar._checks import check_from_zero
from clvar._estimators.base import LinkedVAR
from clvar._estimators.docstrings import with_inherited_parameters
from clvar._fitting.method import Method
from clvar._fitting.minnesota import Minnesota
from clvar._fitting.tuning import read_grid
from clvar._typing import Tunable


@with_inherited_parameters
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
    lam_own, lam_other : float, sequence of float or "auto", default="auto"
        The penalties at lag 1, or grids to cross-validate. "auto" tries two values a
        decade: from 1e-2 to 1e5 for ``lam_own``, and to 1e7 for ``lam_other``.
    lag_decay : float, sequence of float or "auto", default="auto"
        How fast the penalties rise with the lag. "auto" tries 0, 1, 2, 3 and 4.

    Attributes
    ----------
    lam_own_, lam_other_, lag_decay_ : float
        The values used.
    cv_results_ : DataFrame
        Each combination, with the mean and s.d. of its error over the folds. They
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
