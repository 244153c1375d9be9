"""clvar's estimators as an sktime forecaster: ``pip install "clvar[sktime]"``."""

from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

import clvar
from clvar._data.row_index import stacked_index
from clvar._data.table import as_table
from clvar._extras import import_extra
from clvar._typing import Floats

if TYPE_CHECKING:
    from sktime.forecasting.base import BaseForecaster
else:
    BaseForecaster = import_extra(
        "sktime.forecasting.base", extra="sktime", purpose="clvar.sktime"
    ).BaseForecaster

__all__ = ["CLVARForecaster"]

_POOLED_TYPES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]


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
    pooled : bool, default=False
        Whether the instances of a panel or a hierarchy share one model, as
        recordings. By default sktime fits a model to each.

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

    def __init__(self, estimator: Any = None, pooled: bool = False) -> None:
        self.estimator = estimator
        self.pooled = pooled
        super().__init__()
        handles_gaps = getattr(estimator, "missing", "raise") != "raise"
        self.set_tags(**{"capability:missing_values": handles_gaps})
        if pooled:
            self.set_tags(y_inner_mtype=_POOLED_TYPES, X_inner_mtype=_POOLED_TYPES)

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        self._history = y
        self._exog = None if X is None else X.reindex(y.index)
        estimator = clvar.CLVAR() if self.estimator is None else clone(self.estimator)
        # A checked table is not mistaken for long data, as a panel of one series is.
        self.estimator_ = estimator.fit(as_table(y, allow_gaps=True), exog=self._exog)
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
        shape = len(_instances(history)), len(steps), history.shape[1]
        values = np.full(shape, np.nan)
        if (ahead := steps > 0).any():
            forecasts = self.estimator_.forecast(**self._request(steps.max(), X))
            values[:, ahead] = np.array(_instances(forecasts))[:, steps[ahead] - 1]
        if not ahead.all():
            exog = None if self._exog is None else self._exog.reindex(history.index)
            fits = _instances(self.estimator_.predict(history, exog=exog))
            for own, fitted in zip(values, fits, strict=True):
                # The first rows have no forecast, for want of lags.
                within = ~ahead & (-steps < len(fitted))
                own[within] = fitted.to_numpy()[steps[within] - 1]
        return pd.DataFrame(
            values.reshape(-1, shape[2]), self._index(fh), history.columns
        )

    def _predict_interval(
        self, fh: Any, X: pd.DataFrame | None, coverage: list[float]
    ) -> pd.DataFrame:
        steps = self._steps(fh)
        request = self._request(steps.max(), X)
        bounds = [self._bounds(level, request) for level in coverage]
        # From [level, side, instance, step, series] to (series, level, side) columns.
        values = np.transpose(bounds, (2, 3, 4, 0, 1))[:, steps - 1]
        columns = self._get_columns(method="predict_interval", coverage=coverage)
        return pd.DataFrame(values.reshape(-1, len(columns)), self._index(fh), columns)

    def _bounds(self, level: float, request: dict[str, Any]) -> Floats:
        if level == 0:  # how sktime asks for the median
            sides = [self.estimator_.forecast(**request)] * 2
        else:
            _, *sides = self.estimator_.forecast_interval(level=level, **request)
        return np.array([_instances(side) for side in sides])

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
        known = self._history.index
        times = fh.to_absolute_index(self.cutoff).rename(known.names[-1])
        if known.nlevels == 1:
            return times
        names = known.droplevel(-1).unique()
        return stacked_index(names, [times] * len(names))

    def _known(self) -> pd.DataFrame:
        if self._history.index.nlevels == 1:
            return self._history.loc[: self.cutoff[0]]
        known = self._history[_times(self._history) <= self.cutoff[0]]
        if any(_times(each)[-1] != self.cutoff[0] for each in _instances(known)):
            raise ValueError(
                "sktime forecasts all instances from one cutoff, so they must end at "
                "the same time. Cut them there, or use the clvar estimator itself."
            )
        return known

    def _request(self, steps: int, X: pd.DataFrame | None) -> dict[str, Any]:
        """The arguments of a forecast from the cutoff."""
        future, history = None, self._known()
        if self._exog is not None:
            later = [] if X is None else _instances(X[_times(X) > self.cutoff[0]])
            if min(map(len, later), default=0) < steps:
                raise ValueError(
                    f"X must have a row for each of the {steps} steps after the cutoff."
                )
            # A baseline needs the inputs of the history's rows too.
            future = pd.concat(
                [
                    self._exog.reindex(history.index),
                    *(each.iloc[:steps] for each in later),
                ]
            )
        return {"steps": int(steps), "history": history, "exog": future}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's own checks, whose series are very short."""
        return [
            {"estimator": clvar.CLVAR(lags=1, lam=1.0, kappa=1.0)},
            {"estimator": clvar.RidgeVAR(lags=2, lam=1.0)},
        ]


def _times(frame: pd.DataFrame) -> pd.Index:
    return frame.index.get_level_values(-1)


def _instances(frame: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows of each instance of a panel, in the order in which they come."""
    if frame.index.nlevels == 1:
        return [frame]
    return [rows for _, rows in frame.groupby(frame.index.droplevel(-1), sort=False)]


def __dir__() -> list[str]:
    return __all__
