"""clvar's estimators as an sktime forecaster: ``pip install "clvar[sktime]"``."""

from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

import clvar
from clvar._extras import import_extra
from clvar._typing import Floats

if TYPE_CHECKING:
    from sktime.forecasting.base import BaseForecaster
else:
    BaseForecaster = import_extra(
        "sktime.forecasting.base", extra="sktime", purpose="clvar.sktime"
    ).BaseForecaster

__all__ = ["CLVARForecaster"]


class _FittedParameters(dict[str, Any]):
    """Also gives, when asked by name, what the estimator computes on request."""

    def __init__(self, stored: dict[str, Any], estimator: Any) -> None:
        super().__init__(stored)
        self._estimator = estimator

    def __missing__(self, key: str) -> Any:
        component, _, name = key.partition("__")
        if component != "estimator" or not hasattr(type(self._estimator), f"{name}_"):
            raise KeyError(key)
        return getattr(self._estimator, f"{name}_")


class CLVARForecaster(BaseForecaster):
    """Any clvar estimator, for sktime's pipelines, tuners and evaluation.

    It forecasts all series jointly, takes outside inputs as ``X``, and gives
    intervals and quantiles. ``update`` adds rows to the history, and refits unless
    ``update_params=False``.

    Parameters
    ----------
    estimator : clvar estimator, optional
        By default, ``CLVAR()``. Its parameters can be tuned as ``estimator__lags``
        and so on.

    Attributes
    ----------
    estimator_ : clvar estimator
        The fitted copy, with the leaders, edges and summary.

    Examples
    --------
    >>> from clvar import RidgeVAR, datasets
    >>> from clvar.sktime import CLVARForecaster
    >>> y = datasets.make_system([4]).simulate(100, as_frame=True)
    >>> CLVARForecaster(RidgeVAR(lam=10)).fit(y).predict(fh=[1, 2, 3]).shape
    (3, 4)
    """

    _tags: ClassVar = {
        "authors": "clvar developers",
        "maintainers": "clvar developers",
        "y_inner_mtype": "pd.DataFrame",
        "X_inner_mtype": "pd.DataFrame",
        "requires-fh-in-fit": False,
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:non_contiguous_X": False,
        "capability:insample": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:update": True,
    }

    def __init__(self, estimator: Any = None) -> None:
        self.estimator = estimator
        super().__init__()
        handles_gaps = getattr(estimator, "missing", "raise") != "raise"
        self.set_tags(**{"capability:missing_values": handles_gaps})

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        self._history = y
        self._exog = None if X is None else X.reindex(y.index)
        estimator = clvar.CLVAR() if self.estimator is None else clone(self.estimator)
        self.estimator_ = estimator.fit(y, exog=self._exog)
        return self

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        self._history = y.combine_first(self._history)[self._history.columns]
        if self._exog is not None and X is not None:
            self._exog = X.combine_first(self._exog)[self._exog.columns]
        if update_params:
            self._fit(self._history, self._exog, fh=None)
        return self

    def _predict(self, fh: Any, X: pd.DataFrame | None) -> pd.DataFrame:
        steps, history = self._steps(fh), self._known()
        values = np.full((len(steps), history.shape[1]), np.nan)
        if (ahead := steps > 0).any():
            forecasts = self.estimator_.forecast(**self._request(steps.max(), X))
            values[ahead] = np.asarray(forecasts)[steps[ahead] - 1]
        if not ahead.all():
            exog = None if self._exog is None else self._exog.reindex(history.index)
            fitted = np.asarray(self.estimator_.predict(history, exog=exog))
            # The first rows have no forecast, for want of lags.
            within = ~ahead & (-steps < len(fitted))
            values[within] = fitted[steps[within] - 1]
        return pd.DataFrame(values, self._index(fh), history.columns)

    def _predict_interval(
        self, fh: Any, X: pd.DataFrame | None, coverage: list[float]
    ) -> pd.DataFrame:
        steps = self._steps(fh)
        request = self._request(steps.max(), X)
        bounds = [self._bounds(level, request) for level in coverage]
        # From [level, side, step, series] to sktime's (series, level, side) columns.
        values = np.transpose(bounds, (2, 3, 0, 1))[steps - 1].reshape(len(steps), -1)
        columns = self._get_columns(method="predict_interval", coverage=coverage)
        return pd.DataFrame(values, self._index(fh), columns)

    def _bounds(self, level: float, request: dict[str, Any]) -> Floats:
        if level == 0:  # how sktime asks for the median
            return np.array([self.estimator_.forecast(**request)] * 2)
        return np.array(self.estimator_.forecast_interval(level=level, **request)[1:])

    def get_fitted_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the fitted parameters, as sktime does.

        Those that are computed on request, such as ``"estimator__coefs"``, can be
        looked up but are not listed.
        """
        stored = super().get_fitted_params(deep=deep)
        return _FittedParameters(stored, stored.get("estimator") if deep else None)

    def _steps(self, fh: Any) -> Any:
        return fh.to_relative(self.cutoff).to_numpy()

    def _index(self, fh: Any) -> pd.Index:
        return fh.to_absolute_index(self.cutoff).rename(self._history.index.name)

    def _known(self) -> pd.DataFrame:
        return self._history.loc[: self.cutoff[0]]

    def _request(self, steps: int, X: pd.DataFrame | None) -> dict[str, Any]:
        """The arguments of a forecast from the cutoff."""
        future, history = None, self._known()
        if self._exog is not None:
            if X is None or (X.index > self.cutoff[0]).sum() < steps:
                raise ValueError(
                    f"X must have a row for each of the {steps} steps after the cutoff."
                )
            future = X[X.index > self.cutoff[0]].iloc[:steps]
            # A baseline needs the inputs of the history's rows too.
            future = pd.concat([self._exog.reindex(history.index), future])
        return {"steps": int(steps), "history": history, "exog": future}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's own checks, whose series are very short."""
        return [
            {"estimator": clvar.CLVAR(lags=1, lam=1.0, kappa=1.0)},
            {"estimator": clvar.RidgeVAR(lags=2, lam=1.0)},
        ]


def __dir__() -> list[str]:
    return __all__
