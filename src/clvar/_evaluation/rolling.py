"""One fit of a backtest, and its forecasts from each origin until the next fit.

An origin is a count of known rows: from origin t, horizon h is row t + h - 1.
Recordings are lined up at their ends, and rows are counted in the shortest.
"""

import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from clvar._data.course import Course
from clvar._data.table import Table
from clvar._estimators.base import BaseVAR
from clvar._parallel import checkpoint
from clvar._process.fitted import FittedProcess
from clvar._process.forecasting import path_from
from clvar._typing import Floats, Indices
from clvar.metrics import edge_share


def lined_up(table: Table, rows: slice) -> Table:
    """These rows of the shortest recording, and those beside them in the others."""
    parts = []
    for part, lead in zip(table.parts, leads(table), strict=True):
        start = 0 if rows.start is None else lead + rows.start
        parts.append(part.rows(slice(start, lead + rows.stop)))
    return table.with_parts(parts)


def leads(table: Table) -> Indices:
    """How many more rows each recording has than the shortest."""
    lengths = np.array([len(part) for part in table.parts])
    return lengths - lengths.min()


class StretchResult(NamedTuple):
    forecasts: Floats  # [origin, step, recording, series], NaN where none can be made
    seconds: float
    edge_share: float


@dataclass(frozen=True, eq=False)
class Stretch:
    """A job: fit on the rows from ``start`` to the first origin, then roll on."""

    name: str
    estimator: Any
    table: Table
    exog: Table | None
    start: int | None  # None for the first row of each recording
    origins: range
    steps: int

    def __call__(self) -> StretchResult:
        training = slice(self.start, self.origins[0])
        began = time.perf_counter()
        try:
            model = self._fit(training)
        except ValueError as error:
            error.args = (
                f"Fitting {self.name} on rows {self.start or 0} to "
                f"{training.stop - 1}: {error}",
            )
            raise
        seconds = time.perf_counter() - began

        shape = (
            len(self.origins),
            self.steps,
            len(self.table.parts),
            len(self.table.columns),
        )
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
            exog = None if self.exog is None else lined_up(self.exog, rows)
            sample = model._read_sample(lined_up(self.table, rows), exog)
            return model._fit_sample(sample, sample.design())
        model.fit(self._export(self.table, rows), **self._exog_argument(rows))
        return model

    def _roll_process(self, process: FittedProcess, forecasts: Floats) -> None:
        # The table is prepared once for all origins. That looks nowhere ahead: the
        # scaling is the fit's, and filling, transforms and baselines use earlier rows.
        sample = process.sample
        history = sample.read_history(self.table, "y", beyond=1)
        for number, lead in enumerate(leads(self.table)):
            exog = None if self.exog is None else self.exog.parts[number]
            course = sample.course_of(history.parts[number], exog, number)
            origins = np.add(self.origins, lead)
            self._roll_course(process, course, origins, forecasts[:, :, number])

    def _roll_course(
        self,
        process: FittedProcess,
        course: Course,
        origins: Indices,
        forecasts: Floats,
    ) -> None:
        sample, history = process.sample, course.history
        ends = history.given[origins - 1] + 1
        cases = zip(forecasts, origins, ends, course.states(ends), strict=True)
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
        n_rows, n_parts = min(map(len, self.table.parts)), len(self.table.parts)
        for path, origin in zip(forecasts, self.origins, strict=True):
            checkpoint()
            steps = min(self.steps, n_rows - origin)
            made = model.forecast(
                steps,
                history=self._export(self.table, slice(origin)),
                **self._exog_argument(slice(origin, origin + steps)),
            )
            values = np.asarray(made)
            if n_parts == 1 and values.ndim < 3:
                path[:steps, 0] = values
            else:
                path[:steps] = values.reshape(n_parts, steps, -1).swapaxes(0, 1)

    def _exog_argument(self, rows: slice) -> dict[str, Any]:
        return {} if self.exog is None else {"exog": self._export(self.exog, rows)}

    @staticmethod
    def _export(table: Table, rows: slice) -> Any:
        table = lined_up(table, rows)
        if table.codes:
            # The user gave no gaps there, and another library may not take any.
            held = [pd.DataFrame(part.values).ffill().bfill() for part in table.parts]
            table = table.with_codes(np.concatenate(held), table.codes)
        parts = [
            part.values.copy() if part.kind == "array" else part.to_pandas()
            for part in table.parts
        ]
        if table.recordings is None:
            return parts[0]
        return parts if table.recordings.names is None else table.to_pandas()
