"""The data of a fit, and the steps that took it to the scale of the regression."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from clvar._checks import check_choice, check_flag, check_integer
from clvar._data.design import LaggedDesign
from clvar._data.differencing import SeriesTransforms
from clvar._data.forbidden import ForbiddenLinks
from clvar._data.gaps import ends_complete_run
from clvar._data.history import History
from clvar._data.outside import OutsideInputs, read_alongside
from clvar._data.scaling import Scaling
from clvar._data.table import Table, as_table
from clvar._messages import counted, listed
from clvar._typing import Floats, Indices

_FEWEST_ROWS = 2
# Beyond this, or its inverse, the products that solvers form leave floating point.
_LARGEST_UNSCALED = 1e60


@dataclass(frozen=True, eq=False)
class Sample:
    """Training data, which also prepares later data in the same way."""

    history: History
    lags: int
    transforms: SeriesTransforms
    scaling: Scaling
    exog: OutsideInputs | None
    forbidden: ForbiddenLinks | None

    @classmethod
    def read(
        cls,
        y: Any,
        exog: Any,
        *,
        lags: int,
        standardize: bool,
        missing: str,
        transforms: Any,
        forbidden: Any = None,
    ) -> Self:
        """Check and prepare the data of a fit, and the parameters that shape it."""
        lags = check_integer("lags", lags, minimum=1)
        standardize = check_flag("standardize", standardize)
        missing = check_choice("missing", missing, ("raise", "drop", "fill"))
        table = as_table(y, allow_gaps=missing != "raise")
        each = SeriesTransforms.read(transforms, table.names)
        _require_rows(table, "y", lags, each, beyond=_FEWEST_ROWS)
        history = History.prepare(table, each, missing)
        scaling = _measure(history.values[each.reach :], table, "y", standardize)
        outside = None
        if exog is not None:
            inputs = read_alongside(exog, history)
            outside = OutsideInputs(inputs, _measure(inputs.values, inputs, "exog"))
        links = ForbiddenLinks.read(forbidden, table.names)
        sample = cls(history, lags, each, scaling, outside, links)
        sample._check_usable_rows()
        return sample

    @property
    def table(self) -> Table:
        return self.history.table

    @cached_property
    def times(self) -> Indices:
        """The rows of the history that the regression explains."""
        usable = ends_complete_run(self.scaled(self.history), self.lags + 1)
        usable &= self.history.observed.any(axis=1)
        if (regressors := self.regressors()) is not None:
            usable &= ~np.isnan(regressors).any(axis=1)
        return np.flatnonzero(usable)

    def design(self) -> LaggedDesign:
        """The regression to solve, built anew since it is many times the data."""
        return LaggedDesign.from_series(
            self.scaled(self.history),
            self.lags,
            self.times,
            self.regressors(),
            self.history.observed,
            forbidden=self.forbidden,
        )

    def row_weights(self) -> Floats:
        """(K, T) factors that skip residuals of filled values, at equal mean square."""
        observed = self.history.observed[self.times].T
        counts = np.maximum(observed.sum(axis=1, keepdims=True), 1)
        return observed * np.sqrt(len(self.times) / counts)

    def regressors(self) -> Floats | None:
        """The unpenalised regressors at each row of the history."""
        if self.exog is None:
            return None
        return self.history.spread_out(self.exog.regressors(self.exog.table))

    def scaled(self, history: History) -> Floats:
        """The values of ``history`` on the scale of the regression."""
        scaled = self.scaling.apply(history.values)
        if history.missing == "fill":
            # Before a series starts it has no past to fill from: it says nothing.
            np.nan_to_num(scaled[self.transforms.reach :], copy=False)
        return scaled

    def read_history(self, y: Any, name: str, beyond: int) -> History:
        """Prepare other data, which needs ``beyond`` rows more than the lags."""
        missing = self.history.missing
        table = as_table(y, name, allow_gaps=True).ordered_like(self.table, name)
        table = as_table(table, name, allow_gaps=missing != "raise")
        _require_rows(table, name, self.lags, self.transforms, beyond)
        return History.prepare(table, self.transforms, missing, self.history.calendar)

    def remarks(self) -> list[str]:
        """What a user should know about the training data."""
        remarks = self.history.remarks()
        dated_columns = isinstance(
            self.table.columns, pd.DatetimeIndex | pd.PeriodIndex
        )
        if dated_columns and self.history.calendar is None:
            remarks.append(
                "The columns are dates and the rows are not. Time must go in rows: if "
                "it runs across, pass y.T."
            )
        if constant := self.table.columns[self.scaling.constant].tolist():
            when = " once transformed" if self.transforms.groups else ""
            remarks.append(
                f"Series {listed(constant)}: constant{when}, and forecast as that "
                "constant."
            )
        return remarks

    def _check_usable_rows(self) -> None:
        n_exog = 0 if self.exog is None else len(self.exog.table.columns)
        needed = _FEWEST_ROWS + (n_exog + 1 if n_exog else 0)
        if len(self.times) >= needed:
            return
        gaps = self.history.gaps().sum(axis=0)
        if self.history.missing == "drop" and gaps.any():
            advice = (
                f"Series {self.table.names[gaps.argmax()]!r} has the most gaps "
                f'({gaps.max()}); leave it out, lower lags or use missing="fill".'
            )
        else:
            advice = "Give more rows, lower lags or use fewer columns of exog."
        raise ValueError(
            f"Too few rows: with lags={self.lags}, {len(self.times)} can be used and "
            f"at least {needed} are needed. {advice}"
        )


def _require_rows(
    table: Table, name: str, lags: int, transforms: SeriesTransforms, beyond: int
) -> None:
    needed = lags + transforms.reach + beyond
    if len(table) < needed:
        cause = f"lags={lags}" + (" and these transforms" if transforms.reach else "")
        raise ValueError(
            f"{name} has too few rows: {counted(len(table), 'row')}, where at least "
            f"{needed} are needed with {cause}. Give more rows (time goes in rows, "
            "series in columns) or lower lags."
        )


def _measure(
    values: Floats, table: Table, name: str, standardize: bool = True
) -> Scaling:
    if empty := table.columns[np.isnan(values).all(axis=0)].tolist():
        raise ValueError(
            f"{name} has no usable values in series {listed(empty)}. Leave them out."
        )
    scaling = Scaling.measure(values, standardize)
    size = np.where(scaling.constant, 1.0, scaling.spread / scaling.scale)
    extreme = ~((size > 1 / _LARGEST_UNSCALED) & (size < _LARGEST_UNSCALED))
    if extreme.any():
        raise ValueError(
            f"The units of series {listed(table.columns[extreme].tolist())} are too "
            "large or small to compute with. Rescale them, or use standardize=True."
        )
    return scaling
