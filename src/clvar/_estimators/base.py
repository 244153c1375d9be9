"""What every estimator shares: the way from a table to a fitted model."""

import copy
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

import clvar
from clvar import _saving
from clvar._checks import check_flag, check_running
from clvar._data.baseline import read_periods
from clvar._diagnostics.rows import remarks_on_new_rows
from clvar._diagnostics.training import remarks_on_last_rows
from clvar._estimators.results import FittedVAR
from clvar._fitting.lags import read_lags
from clvar._fitting.method import Method
from clvar._fitting.preparing import lagged_sample, updated_sample
from clvar._fitting.recipe import Options, Recipe
from clvar._fitting.result import FitResult
from clvar._forecasting.predict import one_step_score
from clvar._messages import noted_in, warn_each
from clvar._panel.exog import refuse_copy_of_series
from clvar._panel.merging import merged
from clvar._panel.training import read_training
from clvar._report import short_html, write_report
from clvar._summary.summary import summarize
from clvar._summary.tables import importance_table
from clvar.exceptions import DataWarning

Function = TypeVar("Function", bound=Callable[..., Any])

# Refits follow later changes to the first four. The sample holds the others.
_NOT_REMEMBERED = "cv", "n_jobs", "random_state", "verbose", "bounds", "forbidden"
_CONTAINERS = (list, tuple, set, dict, np.ndarray, pd.Series)
_SQUARE = {"coefs_", "gamma_", "granger_matrix_", "sigma_u_"}


def show_kind(value: Any) -> str:
    """What was passed in place of an estimator, for an error message."""
    if isinstance(value, type):
        return f"the class {value.__name__} without its brackets"
    return f"a {type(value).__name__}"


def result_of(model: object) -> FitResult:
    """The way from a fitted estimator to all that is kept of its fit."""
    if not isinstance(model, BaseVAR):
        raise TypeError(
            "model must be a fitted estimator such as CLVAR().fit(y), got "
            f"{show_kind(model)}."
        )
    return model._result


def recipe_of(model: "BaseVAR", names: list[Any]) -> Recipe:
    """What the parameters of ``model`` say about a fit to series of these names."""
    method = model._method(names)
    baseline, robust = (
        method.is_adaptive if value is None else check_flag(name, value)
        for name, value in [("baseline", model.baseline), ("robust", model.robust)]
    )
    options = Options(
        lags=read_lags(model.lags),
        standardize=check_flag("standardize", model.standardize),
        missing=model.missing,
        baseline=baseline,
        robust=robust,
        periods=read_periods(model.season),
        transforms=model.transforms,
        bounds=model.bounds,
        forbidden=model.forbidden if isinstance(model, LinkedVAR) else None,
        scale=model.scale,
        holidays=model.holidays,
    )
    return Recipe(type(model).__name__, options, method.run_as(model._running))


def _without_target(method: Function) -> Function:
    """A scikit-learn pipeline passes an absent target just where ``exog`` stands."""

    @wraps(method)
    def call(*arguments: Any, **named: Any) -> Any:
        if "exog" in named and len(arguments) == 3 and arguments[-1] is None:
            arguments = arguments[:-1]
        return method(*arguments, **named)

    return cast(Function, call)


@dataclass(kw_only=True, eq=False, repr=False)
class BaseVAR(FittedVAR, BaseEstimator, ABC):
    """Base of the estimators. A subclass adds its parameters, and `_method`.

    Parameters
    ----------
    lags : int or "auto", default=5
        Number of past values that enter each forecast. "auto" takes the number, up to
        24, that does best on held-out rows. That takes about ten fits.
    standardize : bool, default=True
        Divide each series by its standard deviation, so that units do not matter.
    missing : {"raise", "drop", "fill"}, default="raise"
        What to do about gaps.
    transforms : optional
        Logs or differences to take first, or "auto". Forecasts come back in levels.
    baseline, robust : bool, optional
        Whether to take out each series' level, drift and season, and whether to
        discount extreme rows. By default both are on in `CLVAR`, `SCVAR` and `AutoVAR`,
        but off with method="paper" and in the other estimators.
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

    lags: int | str = 5
    standardize: bool = True
    missing: str = "raise"
    transforms: Any = None
    baseline: bool | None = None
    robust: bool | None = None
    season: Any = "auto"
    scale: Any = "auto"
    holidays: Any = None
    bounds: Any = None

    @abstractmethod
    def _method(self, names: list[Any]) -> Method:
        """Check the estimator's own parameters, for series of these names."""

    @property
    def lags_(self) -> int:
        """The number of lags in the model: ``lags``, or what "auto" chose."""
        return self._result.sample.lags

    @_without_target
    def fit(self, y: Any, exog: Any = None) -> Self:
        """Fit the model. If that fails or is interrupted, the model stays as it was.

        Parameters
        ----------
        y : array or frame of shape (T, K)
            Time in rows, oldest first, and series in columns. Dates may be in the
            index or in one column. Rows indexed by (recording, time), or a list of
            tables, are recordings: they share the model, and each has its own mean.
        exog : array or frame of shape (T, n_exog), or mapping, optional
            Outside inputs, such as seasonal dummies. They enter every equation at
            the same row, unpenalised and with a free intercept. In a mapping such as
            ``{"promo": table, "holiday": column}``, a table has a column for each
            series, which acts on that series alone. Every method that takes ``exog``
            then takes such a mapping.

        Returns
        -------
        self
        """
        check_running(**self.get_params(deep=False))
        warnings: list[str] = []
        with noted_in(warnings):
            panel = read_training(y, exog, self.missing)
            refuse_copy_of_series(panel)
            recipe = recipe_of(self, panel.names)
            sample = recipe.adapted(lagged_sample(recipe, panel), panel)
        warn_each(remarks := recipe.remarks(panel, sample), DataWarning)
        with noted_in(warnings):
            solution = recipe.method.solve(sample.design())
        fit = FitResult(recipe, panel, sample, solution, warnings, {"remarks": remarks})
        self._keep(fit, self._remembered())
        return self

    def update(self, new_rows: Any, exog: Any = None) -> Self:
        """Add rows, and estimate the weights again without choosing anything anew.

        The lags, transforms, kinds of baseline and penalties stay, and so do the
        leaders and clusters. If it fails, the model stays as it was.

        Parameters
        ----------
        new_rows : array or frame of shape (n, K), or one row
            A row whose date or label the model already has is a revision: its values
            replace the old ones, except where they are NaN. Rows without labels go at
            the end, unless they begin by repeating training rows. Recordings go by
            name, and a new name adds a recording.
        exog : array or frame of shape (n, n_exog), or mapping, optional
            The outside inputs of those rows, if the model was fitted with any.

        Returns
        -------
        self
        """
        check_running(**self.get_params(deep=False))
        old = self._result
        # What the fit chose stays, and so do the doubts about it.
        recipe, warnings = old.recipe, [*old.warnings]
        with noted_in(warnings):
            missing = recipe.options.missing
            panel = merged(old.panel, new_rows, exog, "new_rows", missing)
            if panel.has_rows_of(old.panel):
                return self
            sample = updated_sample(old, panel)
        warn_each(remarks_on_new_rows(old.panel, panel), DataWarning)
        warn_each(remarks_on_last_rows(panel, sample), DataWarning)
        with noted_in(warnings):
            solution = recipe.method.update(old.solution, sample.design())
        fit = FitResult(recipe, panel, sample, solution, warnings)
        self._keep(fit, self._parameters_at_fit)
        return self

    @_without_target
    def score(self, y: Any, exog: Any = None) -> float:
        """Score one-step forecasts of ``y``, so that larger is better.

        Each series' mean squared error is divided by its mean squared change in the
        training rows. The score is 1 less the mean of those ratios. So 1 is perfect,
        0 is about as good as repeating the last value, and units do not matter.

        Parameters
        ----------
        y : array or frame of shape (T, K)
            If its dates or labels continue those of the training rows, every row is
            scored. Otherwise the first ``lags_`` serve only to forecast from.
        exog : array or frame of shape (T, n_exog), or mapping, optional
            Needed if the model was fitted with it.

        Returns
        -------
        float
        """
        return one_step_score(self._result, y, exog)

    def summary(self, full: bool = False) -> str:
        """Describe the leaders, the data, what was chosen, and the links found.

        Only leaders that `leader_importance` confirms are named as findings, so the
        first call takes as long as a fit or two. Past about 5,000 series it does not
        wait for that, and marks the leaders as not checked.

        Parameters
        ----------
        full : bool, default=False
            List every leader, follower and cluster, and not only what fits on a screen.
        """
        return summarize(self._result, self._result.remarks, check_flag("full", full))

    def leader_importance(self) -> Any:
        """Tell how much of its followers' error each leader removes on held-out rows.

        The first call fits the model again without each of three folds, at the same
        penalties but with leaders and followers chosen anew. Each fold is forecast one
        step ahead with a leader, and with the other inputs making up for its absence.
        A leader that was picked by chance then removes nothing, or adds error.

        The measure is cautious. A fold whose fit passes over a leader gives it no
        credit, and leaders that can stand in for each other each get little.

        Returns
        -------
        frame
            A row for each of ``leaders_``, or of those of an `AutoVAR`'s `CLVAR` part.
            The confirmed come first, by the share that they remove.

            - ``error_removed``: the share of the standardised followers' squared error.
            - ``std_error``: its standard error.
            - ``p_value``: one-sided, from Diebold and Mariano's test of no gain.
            - ``confirmed``: whether that is at most 0.005.
            - ``n_followers``, ``followers``: the series that it leads, closest first.
        """
        fit = self._result.leading
        if fit.solution.leadership is None:
            raise TypeError(
                f"{type(self).__name__} does not look for leaders. Use CLVAR, "
                "SCVAR or AutoVAR, or test its links with clvar.granger_tests."
            )
        return fit.panel.export_findings(importance_table(fit))

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        steps: int = 12,
        level: float = 0.9,
        exog: Any = None,
    ) -> None:
        """Write one HTML file to explore, which needs no network and no Python.

        It has the findings, the leaders, a map of links, each series with its forecast,
        the hold-out scores and every warning. The checks on held-out rows take as long
        as several fits. It needs plotly, which ``clvar[report]`` installs.

        Parameters
        ----------
        path : str or path
            A file already there is replaced only once the new one is complete.
        steps : int, default=12
            How many rows to forecast.
        level : float, default=0.9
            The share of outcomes that a band should cover.
        exog : array or frame of shape (steps, n_exog), or mapping, optional
            The future outside inputs. Without them, a model that was fitted with any
            gets a report with no forecasts.
        """
        write_report(self._result, path, steps=steps, level=level, exog=exog)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, with its training data, to a file for `clvar.load`.

        The file holds no code. One already at ``path`` is replaced only once the
        new one is complete.
        """
        fit, parameters = self._result, self.get_params(deep=False)
        if _own_class(fit.recipe.name) is not type(self):
            raise TypeError(
                f"Only clvar's own estimators can be saved, not {fit.recipe.name}. "
                "Use pickle."
            )
        saved = _saving.Saved(parameters, self._parameters_at_fit, fit)
        _saving.save(saved, path, _recipe)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "raise"
        return tags

    def __dir__(self) -> list[str]:
        """Every name but the K × K attributes, which are computed when they are read.

        scikit-learn's display and sktime read each name that is listed, and these can
        be far larger than the model.
        """
        names, is_fitted = object.__dir__(self), self.__sklearn_is_fitted__()
        results = {n for n in names if n.endswith("_") and not n.startswith("_")}
        return sorted({*names} - (_SQUARE if is_fitted else results))

    @property
    def _repr_html_(self) -> Callable[[], str]:
        """For a notebook: the report's short form, or scikit-learn's until a fit."""
        diagram = super()._repr_html_  # An AttributeError under display="text".
        if not self.__sklearn_is_fitted__():
            return diagram
        return partial(short_html, self._result)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        """Jupyter asks for this first, and scikit-learn's ignores `_repr_html_`."""
        bundle = {"text/plain": repr(self)}
        if get_config()["display"] == "diagram":
            bundle["text/html"] = self._repr_html_()
        return bundle

    def _remembered(self) -> dict[str, Any]:
        """The parameters that shape a fit, safe from later changes."""
        return {
            name: copy.deepcopy(value) if isinstance(value, _CONTAINERS) else value
            for name, value in self.get_params(deep=False).items()
            if name not in _NOT_REMEMBERED
        }

    def _keep(self, fit: FitResult, parameters: dict[str, Any]) -> None:
        """Become the model of this fit, which had these parameters."""
        self._fitted, self._parameters_at_fit = fit, parameters
        self.series_names_ = [*fit.panel.names]
        self.n_features_in_ = len(self.series_names_)
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in self.series_names_):
            self.feature_names_in_ = np.array(self.series_names_, dtype=object)
        for name, value in fit.solution.tuned.items():
            setattr(self, f"{name}_", value)
        if fit.solution.cv_results is not None:
            self.cv_results_ = pd.DataFrame(fit.solution.cv_results)


@dataclass(kw_only=True, eq=False, repr=False)
class LinkedVAR(BaseVAR):
    """Base of the estimators that link series, and tune themselves.

    Parameters
    ----------
    forbidden : (source, target) pairs or (K, K) boolean array, optional
        Links that must be exactly zero. A matrix is indexed ``[target, source]``.
    cv : int or scikit-learn splitter, default=3
        A count of contiguous folds, or a splitter that does not shuffle.
    n_jobs : int, optional
        Number of threads. By default, every core that the process may use.
    verbose : bool, optional
        Whether to show a progress bar. By default, only on a terminal when slow.
    """

    forbidden: Any = None
    cv: Any = 3
    n_jobs: int | None = None
    verbose: bool | None = None


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that its ``save`` method wrote.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    estimator
        Fitted, and with the same forecasts as the one that was saved.

    Raises
    ------
    ValueError
        If the file is damaged, is not a model, or is from a newer version of clvar.
    """
    parameters, at_fit, fit = _saving.load(path, _recipe)
    model = _unfitted(fit.recipe.name, parameters)
    model._keep(fit, at_fit)
    return model


def _own_class(name: str) -> type[BaseVAR] | None:
    """A file names an estimator as the package does."""
    found = getattr(clvar, name) if name in clvar.__all__ else None
    return found if isinstance(found, type) and issubclass(found, BaseVAR) else None


def _unfitted(name: str, parameters: dict[str, Any]) -> BaseVAR:
    if (cls := _own_class(name)) is None:
        raise _saving.from_newer_release("estimator", name)
    _saving.require_known("parameter", parameters, cls().get_params(deep=False))
    return cls(**parameters)


def _recipe(name: str, parameters: dict[str, Any], names: list[Any]) -> Recipe:
    return recipe_of(_unfitted(name, parameters), names)
