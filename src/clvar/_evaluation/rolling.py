"""One fit of a backtest, and its forecasts from each origin until the next fit.

An origin is a count of known rows: from origin t, horizon h is row t + h - 1.
"""

import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from clvar._data.table import Table
from clvar._estimators.base import BaseVAR
from clvar._parallel import checkpoint
from clvar._process.fitted import FittedProcess
from clvar._process.forecasting import path_from
from clvar._typing import Floats
from clvar.metrics import edge_share


class StretchResult(NamedTuple):
    forecasts: Floats  # [origin, step, series], NaN where none can be made
    seconds: float
    edge_share: float


@dataclass(frozen=True, eq=False)
class Stretch:
    """A job: fit on the rows from ``start`` to the first origin, then roll on."""

    name: str
    estimator: Any
    table: Table
    exog: Table | None
    start: int
    origins: range
    steps: int

    def __call__(self) -> StretchResult:
        training = slice(self.start, self.origins[0])
        began = time.perf_counter()
        try:
            model = self._fit(training)
        except ValueError as error:
            error.args = (
                f"Fitting {self.name} on rows {training.start} to {training.stop - 1}: "
                f"{error}",
            )
            raise
        seconds = time.perf_counter() - began

        shape = len(self.origins), self.steps, len(self.table.columns)
        forecasts = np.full(shape, np.nan)
        if isinstance(model, BaseVAR):
            self._roll_process(model._process, forecasts)
        else:
            self._roll_foreign(model, forecasts)
        links = getattr(model, "granger_matrix_", None)
        share = np.nan if links is None else edge_share(links)
        return StretchResult(forecasts, seconds, share)

    def _fit(self, rows: slice) -> Any:
        model = clone(self.estimator, safe=False)
        if isinstance(model, BaseVAR):
            # As fit does, without repeating its remarks on the data for every window.
            exog = None if self.exog is None else self.exog.rows(rows)
            sample = model._read_sample(self.table.rows(rows), exog)
            return model._fit_sample(sample, sample.design())
        model.fit(self._export(self.table, rows), **self._exog_argument(rows))
        return model

    def _roll_process(self, process: FittedProcess, forecasts: Floats) -> None:
        # The table is prepared once for all origins. That looks nowhere ahead: the
        # scaling is the fit's, and filling, transforms and baselines use earlier rows.
        sample = process.sample
        history = sample.read_history(self.table, "y", beyond=1)
        course = sample.course_of(history, self.exog)
        ends = history.given[np.subtract(self.origins, 1)] + 1
        cases = zip(forecasts, self.origins, ends, course.states(ends), strict=True)
        for path, origin, end, state in cases:
            checkpoint()
            # Beyond a missing date, steps and rows no longer go together.
            places = history.given[origin : origin + self.steps]
            steps = np.count_nonzero(places == end + np.arange(len(places)))
            if steps and not np.isnan(course.departures[end - sample.lags : end]).any():
                ahead = slice(end, end + steps)
                exog = None if course.exog is None else course.exog[ahead]
                path[:steps] = sample.within_bounds(
                    path_from(
                        process, course, end, state, exog, course.regressors[ahead]
                    )
                )

    def _roll_foreign(self, model: Any, forecasts: Floats) -> None:
        for path, origin in zip(forecasts, self.origins, strict=True):
            checkpoint()
            steps = min(self.steps, len(self.table) - origin)
            path[:steps] = np.asarray(
                model.forecast(
                    steps,
                    history=self._export(self.table, slice(origin)),
                    **self._exog_argument(slice(origin, origin + steps)),
                )
            )

    def _exog_argument(self, rows: slice) -> dict[str, Any]:
        return {} if self.exog is None else {"exog": self._export(self.exog, rows)}

    @staticmethod
    def _export(table: Table, rows: slice) -> Any:
        part = table.rows(rows)
        return part.values.copy() if part.kind == "array" else part.to_pandas()
