"""The VAR with a ridge penalty."""

from dataclasses import dataclass
from typing import Any

from clvar._checks import check_from_zero
from clvar._estimators.base import LinkedVAR
from clvar._estimators.docstrings import with_inherited_parameters
from clvar._fitting.method import Method
from clvar._fitting.ridge import Ridge
from clvar._fitting.tuning import read_grid
from clvar._typing import Tunable


@with_inherited_parameters
@dataclass(kw_only=True, eq=False, repr=False)
class RidgeVAR(LinkedVAR):
    """A VAR whose coefficients are all shrunk alike: ‖Y − XW‖² + λ Σ w².

    Every series is linked to every other, unless that is forbidden. The paper calls
    this model VARL2.

    Parameters
    ----------
    lam : float, sequence of float or "auto", default="auto"
        The penalty λ, or a grid to cross-validate. "auto" is the paper's grid of 15
        values from 1e-4 to 1e3. Zero gives least squares.

    Attributes
    ----------
    lam_ : float
        The penalty used.
    cv_results_ : DataFrame
        Each penalty tried, with the mean and s.d. of its error over the folds.
    """

    lam: Tunable = "auto"

    def _method(self, names: list[Any]) -> Method:
        return Ridge(read_grid("lam", self.lam, check_from_zero))
