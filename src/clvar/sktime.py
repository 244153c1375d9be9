"""clvar's estimators as an sktime forecaster: ``pip install "clvar[sktime]"``."""

import copy
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

import clvar
from clvar._estimators.base import result_of
from clvar._extras import import_extra
from clvar._forecasting.histories import read_rows
from clvar._memory import require_memory
from clvar._messages import listed, warn
from clvar._panel.dates import show_label
from clvar._panel.panel import Panel
from clvar._panel.reading import as_panel
from clvar._panel.row_index import stacked_index
from clvar._panel.time_axis import TimeAxis
from clvar.exceptions import DataWarning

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
    intervals and quantiles. Each row of a forecast carries its own date or label, on
    the calendar that the estimator finds: on weekdays, step 1 from a Friday is Monday.

    Parameters
    ----------
    estimator : clvar estimator, optional
        By default, ``CLVAR()``. Its parameters can be tuned as ``estimator__lags``
        and so on.
    pooled : bool, default=False
        Whether the instances of a panel or a hierarchy share one model, as
        recordings. By default sktime fits a model to each.
    own_inputs : list of names, optional
        Inputs with a column for each series, which acts on that series alone. ``X``
        then has the columns (input, series), as ``pandas.concat(exog, axis=1)`` gives.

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

    _fh: Any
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

    def __init__(
        self, estimator: Any = None, pooled: bool = False, own_inputs: Any = None
    ) -> None:
        self.estimator = estimator
        self.pooled = pooled
        self.own_inputs = own_inputs
        super().__init__()
        handles_gaps = getattr(estimator, "missing", "raise") != "raise"
        self.set_tags(**{"capability:missing_values": handles_gaps})
        if pooled:
            self.set_tags(y_inner_mtype=_POOLED_TYPES, X_inner_mtype=_POOLED_TYPES)

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        self._history, self._exog = y, X
        self._fit_estimator(y)
        return self

    def _fit_estimator(self, y: pd.DataFrame) -> None:
        estimator = clvar.CLVAR() if self.estimator is None else clone(self.estimator)
        # Once it is read, a panel of one series is not mistaken for long data.
        exog = self._as_exog(self._exog, y.index)
        self.estimator_ = estimator.fit(as_panel(y), exog=exog)

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Add rows, or revise those whose labels the forecaster already has.

        Parameters
        ----------
        y, X : sktime's time series
        update_params : bool, default=True
            Whether to call the estimator's ``update``, which estimates the weights
            again and keeps the leaders, lags and penalties. Old rows then leave the
            cutoff where it is. Otherwise only the cutoff moves, to the end of ``y``.

        Returns
        -------
        self
        """
        self.check_is_fitted()
        cutoff, state = self.cutoff, dict(vars(self))
        if self._is_vectorized:  # These are updated in place, one after another.
            state["forecasters_"] = self.forecasters_.map(_snapshot)
        try:
            super().update(y, X, update_params)
            if update_params and self.cutoff[0] < cutoff[0]:
                _require_labels(y)
                self._set_cutoff(cutoff)
            if update_params and not self._is_vectorized:
                self._update_estimator()
        except BaseException:
            self.__dict__ = state
            raise
        return self

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        self._history, self._exog = _revised(self._history, y), self._inputs(X)
        return self

    def _update_estimator(self) -> None:
        known = self._known()
        if _times(result_of(self.estimator_).panel).max() > self.cutoff[0]:
            # Going over the training rows again, it must forget what lies ahead.
            self._fit_estimator(known)
            return
        exog = self._as_exog(self._exog, known.index)
        self.estimator_.update(_by_label(known, "y"), _by_label(exog, "X"))

    def _predict(self, fh: Any, X: pd.DataFrame | None) -> pd.DataFrame:
        times, request = self._horizon(fh, X)
        found = [self.estimator_.forecast(**request)] if request else []
        if times.min() <= self.cutoff[0]:
            known = self._known()
            exog = self._as_exog(self._inputs(X), known.index)
            found.append(self.estimator_.predict(known, exog=exog))
        return pd.concat(found).reindex(self._index(times))

    def _predict_quantiles(
        self, fh: Any, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        times, request = self._horizon(fh, X)
        # An interval that covers nothing has the median at both ends.
        q, places = np.unique(alpha, return_inverse=True)
        found = self.estimator_.forecast_quantiles(q=q, **request)
        index = self._index(times)
        values = found.reindex(index).to_numpy().reshape(len(index), -1, len(q))
        columns = self._get_columns(method="predict_quantiles", alpha=alpha)
        return pd.DataFrame(values[..., places].reshape(len(index), -1), index, columns)

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Get ``y`` less its forecasts, as sktime does."""
        horizon = self._fh
        if not isinstance(y, np.ndarray):
            self._fh = None  # or sktime turns the labels of y into numbers of steps
        try:
            return super().predict_residuals(y, X)
        finally:
            self._fh = horizon

    def get_fitted_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the fitted parameters, as sktime does.

        Those that are computed on request, such as ``"estimator__coefs"``, can be
        looked up but are not listed.
        """
        stored = super().get_fitted_params(deep=deep)
        return _FittedParameters(stored, stored.get("estimator") if deep else None)

    def _known(self) -> pd.DataFrame:
        """The rows up to the cutoff."""
        if (is_known := _times(self._history) <= self.cutoff[0]).all():
            return self._history
        return self._history[is_known]

    def _inputs(self, X: pd.DataFrame | None) -> pd.DataFrame | None:
        """All the rows of X that were ever given, if the model has inputs."""
        if self._exog is None or X is None:
            return self._exog
        return _revised(self._exog, X)

    def _as_exog(self, X: pd.DataFrame | None, index: pd.Index) -> Any:
        """These rows of X, as a mapping if the series have inputs of their own."""
        if X is None:
            return None
        X, own = X.reindex(index), self.own_inputs or []
        if own and (X.columns.nlevels != 2 or not {*own} <= {*X.columns.unique(0)}):
            raise ValueError(
                f"own_inputs={own!r} must list names in the first of two levels of the "
                'columns of X. Make it as pandas.concat({"promo": table}, axis=1).'
            )
        shared = {label: X[label] for label in X if own and label[0] not in own}
        return shared | {name: X[name] for name in own} or X

    def _index(self, times: pd.Index) -> pd.Index:
        """These times, for each instance."""
        known = self._history.index
        times = times.rename(known.names[-1])
        if known.nlevels == 1:
            return times
        names = self._known().index.droplevel(-1).unique()
        return stacked_index(names, [times] * len(names))

    def _horizon(
        self, fh: Any, X: pd.DataFrame | None
    ) -> tuple[pd.Index, dict[str, Any]]:
        """The labels that ``fh`` asks for, and the arguments of any forecast."""
        known, cutoff, inputs = self._known(), self.cutoff, self._inputs(X)
        history = read_rows(result_of(self.estimator_), known, "history", 0)
        if any(axis.labels[-1] != cutoff[0] for axis in history.axes):
            raise ValueError(
                "sktime forecasts all instances from one cutoff, so they must end at "
                "the same time. Cut them there, or use the clvar estimator itself."
            )
        dates = None if inputs is None else _times(inputs).unique().sort_values()
        times, ahead = _read_horizon(fh, cutoff, history.axis, dates)
        if ahead.empty:
            return times, {}
        if inputs is not None:
            index = self._index(ahead)
            if len(absent := index[~index.isin(inputs.index)]):
                raise ValueError(
                    f"X must have a row for each of the {len(ahead)} steps after the "
                    f"cutoff, and has none for {listed(absent.tolist(), show_label)}."
                )
            # A baseline needs the inputs of the history's rows too.
            inputs = self._as_exog(inputs, known.index.append(index))
        return times, {"steps": len(ahead), "history": known, "exog": inputs}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's own checks, whose series are very short."""
        return [
            {"estimator": clvar.CLVAR(lags=1, lam=1.0, kappa=1.0)},
            {"estimator": clvar.RidgeVAR(lags=2, lam=1.0)},
        ]


def _read_horizon(
    fh: Any, cutoff: pd.Index, axis: TimeAxis, known: pd.Index | None
) -> tuple[pd.Index, pd.Index]:
    """The labels that ``fh`` asks for, and those of every step up to the last."""
    numbers = fh.to_pandas()

    def following(steps: int) -> pd.Index:
        require_memory(64 * steps, f"A forecast of {steps} steps", "Shorten it.")
        return axis.following(steps, known)

    if not fh.is_relative or numbers.dtype.kind not in "iu":
        times = fh.to_absolute_index(cutoff)
        steps, last = 1, times.max()
        while (ahead := following(steps))[-1] < last:
            steps *= 2
        steps = ahead.searchsorted(last) + (last > cutoff[0])
        if known is not None and last in known and not axis.is_certain:
            steps = min(steps, ((known > cutoff[0]) & (known <= last)).sum())
        ahead = following(int(steps))
        if len(off := times[(times > cutoff[0]) & ~times.isin(ahead)]):
            warn(
                f"The forecast is NaN at {listed(off.tolist(), show_label)}, where the "
                f"series have no step. The next are at "
                f"{listed(following(3).tolist(), show_label)}.",
                DataWarning,
            )
        return times, ahead
    # sktime's splitters count rows, though its labels count days or units.
    ahead = following(max(numbers.max(), 0))
    past = ahead[:0]
    if numbers.min() <= 0:
        past = axis.laid_out(axis.calendar, keeps_missing=True).steps.labels
    is_inside = numbers > -len(past)
    times = past.append(ahead)[numbers[is_inside] + len(past) - 1]
    if fh.freq is not None or cutoff.dtype.kind not in "Mm":
        named = fh.to_absolute_index(cutoff)
        if named[is_inside].equals(times):
            return named, ahead
    if not is_inside.all():
        raise ValueError(
            f"fh reaches back {-numbers.min()} steps, to before the first row. Give "
            "later steps, or labels, as ForecastingHorizon(labels, is_relative=False)."
        )
    return times, ahead


def _snapshot(forecaster: CLVARForecaster) -> CLVARForecaster:
    twin = copy.copy(forecaster)
    twin.estimator_ = copy.copy(forecaster.estimator_)
    return twin


def _times(rows: pd.DataFrame | Panel) -> pd.Index:
    return rows.index.get_level_values(-1)


def _revised(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    return new.combine_first(old)[old.columns]


def _by_label(frame: Any, name: str) -> Any:
    """Rows for an estimator's update, which takes 0, 1, 2, ... for no labels at all."""
    if frame is None or isinstance(frame, dict):
        return frame and {key: _by_label(each, name) for key, each in frame.items()}
    panel = as_panel(frame, name)
    if panel.axis.dates is not None:
        return panel
    return panel.join([part.rows(slice(None, None, -1)) for part in panel.split()])


def _require_labels(y: Any) -> None:
    if isinstance(y, np.ndarray):
        raise ValueError(
            "sktime numbers the rows of an array from 0, so these would replace the "
            "first training rows. Pass all the rows, or a frame whose index goes on "
            "from the cutoff."
        )


def __dir__() -> list[str]:
    return __all__
