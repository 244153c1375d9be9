"""One autoregression for each series."""

from typing import Any

from clvar._estimators.base import BaseVAR
from clvar._estimators.docstrings import with_inherited_parameters
from clvar._fitting.autoregression import Autoregression
from clvar._fitting.method import Method


@with_inherited_parameters
class AR(BaseVAR):
    """Each series regressed on its own lags alone, by least squares.

    It has no links between series, so it is the model that a VAR has to beat.
    Where a series' lags are collinear, as for a pure trend or cycle, the solution
    with the smallest coefficients is taken. A series with a baseline is shrunk very
    slightly towards it. ``standardize`` does not change this model.
    """

    def _method(self, names: list[Any]) -> Method:
        return Autoregression()
