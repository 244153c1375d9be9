"""VARs made sparse by a lasso or a group-lasso penalty."""

from dataclasses import dataclass
from typing import Any

from clvar._checks import check_from_zero, check_integer
from clvar._estimators.base import LinkedVAR
from clvar._estimators.docstrings import with_inherited_parameters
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


@with_inherited_parameters
class LassoVAR(_SparseVAR):
    """A VAR that keeps few coefficients: ‖Y − XW‖² + λ Σ |w|.

    A link may use some lags and not others. The paper calls this model VARL1.

    Parameters
    ----------
    lam : float, sequence of float or "auto", default="auto"
        The penalty λ, or a grid to cross-validate. "auto" goes down the paper's grid
        of 15 values from 1e3 to 1e-4. With more than 50 coefficients a series, it
        stops once the error has risen 5% above its lowest.
    tol : float, default=1e-6
        Each series' objective is proved to be within this share of its minimum.
    max_iter : int, default=1000
        Most passes over one series' coefficients at one penalty.

    Attributes
    ----------
    lam_ : float
        The penalty used.
    cv_results_ : DataFrame
        Each penalty, with the mean and s.d. of its error over the folds. They are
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
