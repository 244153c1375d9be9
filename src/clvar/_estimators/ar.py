"""One autoregression for each series."""

from typing import Any

from clvar._estimators.base import BaseVAR
from clvar._fitting.autoregression import Autoregression
from clvar._fitting.method import Method


class AR(BaseVAR):
    """Each series regressed on its own lags alone, by least squares.

    It has no links between series, so it is the model that a VAR has to beat.
    Where a series' lags are collinear, as for a pure trend or cycle, the solution
    with the smallest coefficients is taken. A series with a baseline is shrunk very
    slightly towards it.

    Parameters
    ----------
    lags : int or "auto", default=5
        Number of past values that enter each forecast. "auto" takes the number, up to
        24, that does best on held-out rows. That takes about ten fits.
    standardize : bool, default=True
        Divide each series by its standard deviation. It does not change this model.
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
    """

    def _method(self, names: list[Any]) -> Method:
        return Autoregression()
