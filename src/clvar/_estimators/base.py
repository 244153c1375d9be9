"""What every estimator shares: the way from a table to a fitted process."""

import copy
import os
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from clvar import _saving
from clvar._blas_limit import single_threaded_blas
from clvar._checks import check_flag, check_running
from clvar._data.baseline.seasons import read_periods
from clvar._data.design import LaggedDesign
from clvar._data.diagnostics import remarks_on_fit
from clvar._data.outside import refuse_copy_of_series
from clvar._data.sample import Sample
from clvar._data.updating import remarks_on_update, with_new_rows
from clvar._estimators.importance import (
    Importance,
    count_operations,
    measure_importance,
)
from clvar._estimators.lags import choose_lags, read_lags
from clvar._estimators.leader_lines import Leaders
from clvar._estimators.results import FittedVAR
from clvar._estimators.scoring import one_step_score
from clvar._estimators.summary import summarize
from clvar._memory import require_blas_sizes, require_memory
from clvar._messages import Result, warn, warn_all, with_warnings
from clvar._parallel import Threads
from clvar._process.fitted import FittedProcess
from clvar._process.intervals import Calibration, calibrate
from clvar._typing import Weights
from clvar.exceptions import DataWarning

Part = TypeVar("Part", bound="BaseVAR")

# Refits follow later changes to the first four. The sample holds the others.
_NOT_REMEMBERED = (
    *("cv", "n_jobs", "random_state", "verbose"),
    *("transforms", "bounds", "forbidden"),
)
_CONTAINERS = (list, tuple, dict, np.ndarray, pd.Series)
_KEPT = "_calibrated", "_checked_leaders", "_remarks_at_fit", "_warnings_at_fit"
_SQUARE = {"coefs_", "gamma_", "granger_matrix_", "sigma_u_"}
# Within both of these, checking the leaders takes seconds. The first is a search of
# about 5,000 series, or the paper's method on 250.
_QUICK_FIT_BYTES, _QUICK_OPERATIONS = 2**29, 10**11


def show_kind(value: Any) -> str:
    """What was passed in place of an estimator, for an error message."""
    if isinstance(value, type):
        return f"the class {value.__name__} without its brackets"
    return f"a {type(value).__name__}"


def _noting_warnings(job: Callable[[], Result]) -> tuple[Result, list[str]]:
    """The result of ``job``, and the text of the warnings that it gave."""
    result, raised = with_warnings(job)
    warn_all(raised)
    return result, [message for message, _ in raised]


class BaseVAR(FittedVAR, BaseEstimator):
    """Base of the estimators. A subclass turns a lagged design into weights."""

    lags: int | str
    standardize: bool
    missing: str
    transforms: Any
    baseline: bool | None
    robust: bool | None
    season: Any
    bounds: Any
    _parameters_at_fit: dict[str, Any]
    # Each is made when it is first needed, and kept until the next fit.
    _calibrated: Calibration | None
    _checked_leaders: Importance | None
    _remarks_at_fit: list[str] | None
    # Those of the reading, the tuning and the solver, which a report repeats.
    _warnings_at_fit: list[str] | None
    # By how much errors on held-out rows understate those of a fit made without them.
    _selection_optimism = 1.0

    @abstractmethod
    def _fit_design(self, design: LaggedDesign) -> Weights:
        """Check own parameters, tune, set own fitted attributes, and solve."""

    @abstractmethod
    def _refit(self, design: LaggedDesign) -> Weights:
        """Solve another design with the values already chosen. Changes nothing."""

    def _update_design(self, design: LaggedDesign) -> Weights:
        """Solve a longer design on the structure and with the values already chosen."""
        return self._refit(design)

    def _bytes_needed(self, n_rows: int, n_series: int, lags: int) -> int:
        """Peak memory of a fit, beyond that of the design itself."""
        return 0

    def _adapts_by_default(self) -> bool:
        """What None means for ``baseline`` and ``robust``."""
        return False

    def _choosing_anew(self) -> Self:
        """This model, with a `_refit` that takes no structure over from the fit."""
        return self

    def _describe(self) -> list[str]:
        """The estimator's own lines of the summary, which wraps them."""
        return []

    @property
    def lags_(self) -> int:
        """The number of lags in the model: ``lags``, or what "auto" chose."""
        return self._sample.lags

    def fit(self, y: Any, exog: Any = None) -> Self:
        """Fit the model. If that fails or is interrupted, the model stays as it was.

        Parameters
        ----------
        y : array or frame of shape (T, K)
            Time in rows, oldest first, and series in columns. Dates may be in the
            index or in one column. Rows indexed by (recording, time), or a list of
            tables, are recordings: they share the model, and each has its own mean.
        exog : array or frame of shape (T, n_exog), optional
            Outside inputs, such as seasonal dummies. They enter every equation at
            the same row, unpenalised and with a free intercept.

        Returns
        -------
        self
        """
        sample, on_reading = _noting_warnings(partial(self._read_sample, y, exog))
        remarks = self._remarks(sample)
        for remark in remarks:
            warn(remark, DataWarning)
        self._fit_sample(sample, sample.design())
        self._remarks_at_fit = remarks
        self._keep_warnings(on_reading)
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
        exog : array or frame of shape (n, n_exog), optional
            The outside inputs of those rows, if the model was fitted with any.

        Returns
        -------
        self
        """
        check_running(**self.get_params(deep=False))
        with Threads(getattr(self, "n_jobs", 1)):
            read = partial(with_new_rows, self._sample, new_rows, exog)
            sample, on_reading = _noting_warnings(read)
        self._as_fitted()._require_memory(sample)
        for remark in remarks_on_update(self._sample, sample):
            warn(remark, DataWarning)
        # What the fit chose stays, and so do the doubts about it.
        earlier = self._warnings_at_fit or []
        self._update_sample(sample, sample.design())
        self._keep_warnings([*earlier, *on_reading])
        return self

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
        exog : array or frame of shape (T, n_exog), optional
            Needed if the model was fitted with it.

        Returns
        -------
        float
        """
        return one_step_score(self._process, y, exog)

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
        return self._summary(check_flag("full", full), self._kept_remarks())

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
        names = self._sample.table.columns.to_flat_index()
        table = self._importance().table
        followers = [names[series].tolist() for series in table["followers"]]
        table = table.assign(followers=pd.Series(followers, table.index, dtype=object))
        return self._as_frame(table.set_axis(names[table.index].rename("leader")))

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
        exog : array or frame of shape (steps, n_exog), optional
            The future outside inputs. Without them, a model that was fitted with any
            gets a report with no forecasts.
        """
        from clvar._report import write_report

        write_report(self, path, steps=steps, level=level, exog=exog)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, with its training data, to a file for `clvar.load`.

        The file holds no code. One already at ``path`` is replaced only once the
        new one is complete.
        """
        _saving.save(self, path)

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
        from clvar._report import short_html

        return partial(short_html, self)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        """Jupyter asks for this first, and scikit-learn's ignores `_repr_html_`."""
        bundle = {"text/plain": repr(self)}
        if hasattr(self, "_repr_html_"):
            bundle["text/html"] = self._repr_html_()
        return bundle

    def _summary(self, full: bool, remarks: list[str]) -> str:
        return summarize(self._as_fitted(), self._findings(), remarks, full)

    def _findings(self) -> Leaders | None:
        """What may be said of the leaders, if this model looks for any."""
        part, importance = self._leading_part._as_fitted(), None
        if not hasattr(part, "leaders_"):
            return None
        if part.leaders_ and part._is_quick_to_check():
            with suppress(MemoryError):
                importance = self._importance()
        return Leaders(part, importance)

    def _is_quick_to_check(self) -> bool:
        """Judged by size and not by the clock, so that a summary is always the same."""
        n_rows, n_series = len(self._sample.times), self._process.n_series
        return (
            self._bytes_needed(n_rows, n_series, self.lags_) <= _QUICK_FIT_BYTES
            and count_operations(self._link_weights, n_rows) <= _QUICK_OPERATIONS
        )

    def _importance(self) -> Importance:
        sample = self._sample
        if self._checked_leaders is None:
            part = self._leading_part._as_fitted()
            if not hasattr(part, "leaders_"):
                raise TypeError(
                    f"{type(self).__name__} does not look for leaders. Use CLVAR, "
                    "SCVAR or AutoVAR, or test its links with clvar.granger_tests."
                )
            part._require_memory(sample)
            self._checked_leaders = measure_importance(
                part._process,
                part._link_weights,
                part._choosing_anew()._refit,
                part.n_jobs,
                part.verbose,
            )
        return self._checked_leaders

    def _kept_remarks(self) -> list[str]:
        """The fit's remarks. A file holds none, so a loaded model makes them again."""
        sample = self._sample
        if self._remarks_at_fit is None:
            self._remarks_at_fit = self._as_fitted()._remarks(sample)
        return self._remarks_at_fit

    def _switches(self) -> dict[str, bool]:
        """Whether to look for baselines, and whether to be robust."""
        given = {"baseline": self.baseline, "robust": self.robust}
        return {
            name: self._adapts_by_default()
            if value is None
            else check_flag(name, value)
            for name, value in given.items()
        }

    def _data_parameters(self) -> dict[str, Any]:
        names = "standardize", "missing", "transforms", "bounds", "forbidden"
        return {name: getattr(self, name) for name in names if hasattr(self, name)}

    def _read_sample(self, y: Any, exog: Any) -> Sample:
        check_running(**self.get_params(deep=False))
        lags = read_lags(self.lags)
        sample = Sample.read(y, exog, lags=lags or 1, **self._data_parameters())
        if sample.exog is not None:
            refuse_copy_of_series(sample.exog.table, sample.table)
        if lags is None:
            sample = sample.with_lags(choose_lags(self, sample))
        return self._adapted(sample)

    def _adapted(self, sample: Sample) -> Sample:
        switches, periods = self._switches(), read_periods(self.season)
        self._require_memory(sample)
        with Threads(getattr(self, "n_jobs", 1)):
            return sample.adapted(**switches, periods=periods)

    def _remarks(self, sample: Sample) -> list[str]:
        baseline, periods = self._switches()["baseline"], read_periods(self.season)
        with single_threaded_blas():
            return remarks_on_fit(sample, baseline, periods)

    def _fit_part(self, part: Part, design: LaggedDesign) -> Part:
        """From within `_fit_design`, fit another estimator on the same data."""
        shared = self._data_parameters() | self._switches()
        shared |= {"lags": design.lags, "season": self.season}
        part.set_params(**{k: v for k, v in shared.items() if hasattr(part, k)})
        return part._fit_sample(self._training, design)

    def _fit_sample(self, sample: Sample, design: LaggedDesign) -> Self:
        return self._take_results(self._draft(sample, design))

    def _draft(self, sample: Sample, design: LaggedDesign) -> Self:
        """A fitted copy, so that a failure changes nothing here."""
        parameters = self.get_params(deep=False)
        draft = copy.copy(self)
        for name in self._result_names():
            delattr(draft, name)
        draft._take_sample(sample)
        draft._parameters_at_fit = {
            name: copy.deepcopy(value) if isinstance(value, _CONTAINERS) else value
            for name, value in parameters.items()
            if name not in _NOT_REMEMBERED
        }
        draft._solve_with(partial(draft._fit_design, design))
        return draft

    def _solve_with(self, solve: Callable[[], Weights]) -> None:
        weights, self._warnings_at_fit = _noting_warnings(solve)
        self._fitted = FittedProcess.from_weights(self._training, weights)

    def _keep_warnings(self, earlier: list[str]) -> None:
        self._warnings_at_fit = [
            *dict.fromkeys(earlier + (self._warnings_at_fit or []))
        ]

    def _update_sample(self, sample: Sample, design: LaggedDesign) -> Self:
        draft = self._as_fitted()
        draft._take_sample(sample)
        draft._solve_with(partial(draft._update_design, design))
        return self._take_results(draft)

    def _take_results(self, draft: Self) -> Self:
        parameters = self.get_params(deep=False)
        for name in self._result_names():
            delattr(self, name)
        for name, value in vars(draft).items():
            if name not in parameters:
                setattr(self, name, value)
        return self

    def _result_names(self) -> list[str]:
        private = "_fitted", "_training", "_parameters_at_fit", *_KEPT
        return [name for name in vars(self) if name.endswith("_") or name in private]

    def _take_sample(self, sample: Sample) -> None:
        """Keep the training data, and what follows from it alone."""
        self._training = sample
        for name in _KEPT:
            setattr(self, name, None)
        self.series_names_ = sample.table.names
        self.n_features_in_ = len(self.series_names_)
        if all(isinstance(name, str) for name in self.series_names_):
            self.feature_names_in_ = np.array(self.series_names_, dtype=object)

    def _as_fitted(self) -> Self:
        """A shallow copy with the parameters of the fit, whatever was set since."""
        return copy.copy(self).set_params(**self._parameters_at_fit)

    def _calibration(self) -> Calibration:
        process = self._process
        if self._calibrated is None:
            model = self._as_fitted()
            model._require_memory(self._sample)
            verbose = getattr(self, "verbose", None)
            self._calibrated = calibrate(
                process, model._refit, model._selection_optimism, verbose
            )
        return self._calibrated

    def _require_memory(self, sample: Sample) -> None:
        n_rows, n_series = len(sample.times), len(sample.table.columns)
        require_blas_sizes(n_rows, n_series * sample.lags)
        copies = 1 if sample.exog is None else 3
        design = 8 * n_rows * n_series * (copies * (sample.lags + 1) + 3)
        require_memory(
            design + self._bytes_needed(n_rows, n_series, sample.lags),
            f"{type(self).__name__} on {n_series:,} series, {n_rows:,} rows and "
            f"lags={sample.lags}",
            "Use fewer series, rows or lags, or a sparser estimator.",
        )
