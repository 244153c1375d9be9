"""What every estimator shares: the way from a table to a fitted process."""

import copy
import os
from abc import abstractmethod
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from clvar._checks import check_running
from clvar._data.design import LaggedDesign
from clvar._data.sample import Sample
from clvar._estimators.results import FittedVAR
from clvar._estimators.summary import summarize
from clvar._memory import require_blas_sizes, require_memory
from clvar._messages import warn
from clvar._process.fitted import FittedProcess
from clvar._process.intervals import held_out_variances
from clvar._typing import Floats, Weights
from clvar.exceptions import DataWarning

Part = TypeVar("Part", bound="BaseVAR")

# Refits follow later changes to these, but for transforms, which the sample holds.
_NOT_REMEMBERED = ("cv", "n_jobs", "random_state", "verbose", "transforms")
_PRIVATE_RESULTS = ("_fitted", "_parameters_at_fit", "_variances")
_CONTAINERS = (list, tuple, dict, np.ndarray, pd.Series)


def show_kind(value: Any) -> str:
    """What was passed in place of an estimator, for an error message."""
    if isinstance(value, type):
        return f"the class {value.__name__} without its brackets"
    return f"a {type(value).__name__}"


class BaseVAR(FittedVAR, BaseEstimator):
    """Base of the estimators. A subclass turns a lagged design into weights."""

    lags: int
    standardize: bool
    missing: str
    transforms: Any
    _fitting: Sample  # only while `_fit_design` runs
    _parameters_at_fit: dict[str, Any]

    @abstractmethod
    def _fit_design(self, design: LaggedDesign) -> Weights:
        """Check own parameters, tune, set own fitted attributes, and solve."""

    @abstractmethod
    def _refit(self, design: LaggedDesign) -> Weights:
        """Solve another design with the values already chosen. Changes nothing."""

    def _bytes_needed(self, n_rows: int, n_series: int) -> int:
        """Peak memory of a fit, beyond that of the design itself."""
        return 0

    def _describe(self) -> list[str]:
        """The estimator's own lines of the summary."""
        return []

    def fit(self, y: Any, exog: Any = None) -> Self:
        """Fit the model. If that fails or is interrupted, the model stays as it was.

        Parameters
        ----------
        y : array or frame of shape (T, K)
            Time in rows, oldest first, and series in columns. Dates may be in the
            index or in one column.
        exog : array or frame of shape (T, n_exog), optional
            Outside inputs, such as seasonal dummies. They enter every equation at
            the same row, unpenalised and with a free intercept.

        Returns
        -------
        self
        """
        sample = self._read_sample(y, exog)
        for remark in sample.remarks():
            warn(remark, DataWarning)
        return self._fit_sample(sample, sample.design())

    def summary(self) -> str:
        """Describe the data, what was chosen, and the links found."""
        process = self._process
        return summarize(type(self).__name__, process, self._as_fitted()._describe())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, with its training data, to a file for `clvar.load`.

        The file holds no code. One already at ``path`` is replaced only once the
        new one is complete.
        """
        from clvar._saving import save  # it imports the estimators

        save(self, path)

    def __dir__(self) -> list[str]:
        """Every name but the fitted attributes that are computed when they are read.

        scikit-learn's display and sktime read each name that is listed, and some of
        these, such as ``coefs_``, are far larger than the model.
        """
        return [
            name
            for name in object.__dir__(self)
            if name in vars(self) or name.startswith("_") or not name.endswith("_")
        ]

    def _read_sample(self, y: Any, exog: Any) -> Sample:
        check_running(**self.get_params(deep=False))
        sample = Sample.read(y, exog, **self._data_parameters())
        self._require_memory(sample)
        return sample

    def _data_parameters(self) -> dict[str, Any]:
        names = ("lags", "standardize", "missing", "transforms", "forbidden")
        return {name: getattr(self, name) for name in names if hasattr(self, name)}

    def _fit_part(self, part: Part, design: LaggedDesign) -> Part:
        """From within `_fit_design`, fit another estimator on the same data."""
        shared = self._data_parameters().items()
        part.set_params(**{k: v for k, v in shared if hasattr(part, k)})
        return part._fit_sample(self._fitting, design)

    def _fit_sample(self, sample: Sample, design: LaggedDesign) -> Self:
        draft = copy.copy(self)
        for name in vars(self):
            if name.endswith("_") or name in _PRIVATE_RESULTS:
                del draft.__dict__[name]
        draft._name_series(sample)
        draft._parameters_at_fit = {
            name: copy.deepcopy(value) if isinstance(value, _CONTAINERS) else value
            for name, value in self.get_params(deep=False).items()
            if name not in _NOT_REMEMBERED
        }
        draft._fitting = sample
        weights = draft._fit_design(design)
        del draft._fitting
        draft._fitted = FittedProcess.from_weights(sample, weights)
        self.__dict__ = draft.__dict__
        return self

    def _as_fitted(self) -> Self:
        """A shallow copy with the parameters of the fit, whatever was set since."""
        return copy.copy(self).set_params(**self._parameters_at_fit)

    def _name_series(self, sample: Sample) -> None:
        self.series_names_ = sample.table.names
        self.n_features_in_ = len(self.series_names_)
        if all(isinstance(name, str) for name in self.series_names_):
            self.feature_names_in_ = np.array(self.series_names_, dtype=object)

    def _held_out_variances(self) -> Floats:
        if "_variances" not in vars(self):
            model = self._as_fitted()
            model._require_memory(self._sample)
            verbose = getattr(self, "verbose", None)
            self._variances = held_out_variances(self._sample, model._refit, verbose)
        return self._variances

    def _require_memory(self, sample: Sample) -> None:
        n_rows, n_series = len(sample.times), len(sample.table.columns)
        require_blas_sizes(n_rows, n_series * sample.lags)
        copies = 1 if sample.exog is None else 3
        design = 8 * n_rows * n_series * (copies * (sample.lags + 1) + 3)
        require_memory(
            design + self._bytes_needed(n_rows, n_series),
            f"{type(self).__name__} on {n_series:,} series, {n_rows:,} rows and "
            f"lags={sample.lags}",
            "Use fewer series, rows or lags, or a sparser estimator.",
        )
