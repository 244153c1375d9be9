"""The lagged regression that every estimator solves."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from clvar._data.forbidden import ForbiddenLinks
from clvar._typing import Floats, Indices, Mask, Weights


@dataclass(frozen=True, eq=False)
class LaggedDesign:
    """The paper's X and Y, transposed so that each series lies contiguous in memory.

    Attributes
    ----------
    inputs : (K * lags, T) array
        Row ``source * lags + (lag - 1)``, so a source's lags form one block.
    targets : (K, T) array
    exog : (n_exog, T) array or None
        Unpenalised regressors. They are already regressed out of the inputs and
        targets, so solvers can ignore them.
    observed : (K, T) array or None
        False where a target was filled in. None if none was.
    evidence_share : (K,) array or None
        The share of its rows that each target's evidence may count.
    forbidden : ForbiddenLinks or None

    A constant series is all zeros here.
    """

    inputs: Floats
    targets: Floats
    exog: Floats | None = None
    observed: Mask | None = None
    evidence_share: Floats | None = None
    forbidden: ForbiddenLinks | None = None

    @classmethod
    def from_series(
        cls,
        values: Floats,
        lags: int,
        times: Indices | None = None,
        exog: Floats | None = None,
        observed: Mask | None = None,
        *,
        row_scale: Floats | None = None,
        carried: Floats | None = None,
        evidence_share: Floats | None = None,
        forbidden: ForbiddenLinks | None = None,
    ) -> Self:
        """Lag ``values`` (time in rows), with a column for each of ``times``.

        A target is its series less ``carried`` times its own last value. Each column
        is multiplied by its ``row_scale``, the root of its weight in the fit.
        """
        if times is None:
            times = np.arange(lags, len(values))
        series = np.ascontiguousarray(values.T)
        inputs = np.empty((len(series), lags, len(times)))
        for lag in range(1, lags + 1):
            inputs[:, lag - 1] = series.take(times - lag, axis=1)
        targets = series.take(times, axis=1)
        if carried is not None:
            targets -= carried[:, None] * inputs[:, 0]
        scale = 1.0 if row_scale is None else row_scale
        inputs *= scale
        design = cls(
            inputs.reshape(-1, len(times)),
            targets * scale,
            None if exog is None else np.ascontiguousarray(exog[times].T) * scale,
            None if observed is None or observed[times].all() else observed[times].T,
            evidence_share,
            forbidden,
        )
        return design._without_exog(fitted_on=design)

    @property
    def n_series(self) -> int:
        return self.targets.shape[0]

    @property
    def n_rows(self) -> int:
        return self.targets.shape[1]

    @property
    def lags(self) -> int:
        return self.inputs.shape[0] // self.n_series

    @property
    def blocks(self) -> Floats:
        """The inputs as (K, lags, T)."""
        return self.inputs.reshape(self.n_series, self.lags, self.n_rows)

    @property
    def mean_square(self) -> float:
        """Of the targets. A penalty has the same units."""
        return float(_squares(self.targets).mean()) / self.n_rows

    def residuals(self, weights: Weights) -> Floats:
        """(K, T) one-step errors."""
        return self.targets - weights @ self.inputs

    def take(self, rows: Indices) -> Self:
        """The design of these rows alone."""
        part = self._rows(rows)
        return part._without_exog(fitted_on=part)

    def take_series(self, series: Indices) -> Self:
        """The design of these series alone."""
        share = self.evidence_share
        return replace(
            self,
            evidence_share=None if share is None else share[series],
            forbidden=self.forbidden and self.forbidden.take(series),
            inputs=self.blocks[series].reshape(-1, self.n_rows),
            targets=self.targets[series],
            observed=None if self.observed is None else self.observed[series],
        )

    def split(self, train: Indices, test: Indices) -> tuple[Self, Self]:
        """Training and test designs, with outside inputs fitted on the first only."""
        fitted_on = self._rows(train)
        return (
            fitted_on._without_exog(fitted_on),
            self._rows(test)._without_exog(fitted_on),
        )

    def _rows(self, rows: Indices) -> Self:
        return type(self)(
            self.inputs.take(rows, axis=1),
            self.targets.take(rows, axis=1),
            None if self.exog is None else self.exog.take(rows, axis=1),
            None if self.observed is None else self.observed.take(rows, axis=1),
            self.evidence_share,
            self.forbidden,
        )

    def _without_exog(self, fitted_on: Self) -> Self:
        if self.exog is None or fitted_on.exog is None:
            return self
        regression = np.linalg.pinv(fitted_on.exog, rcond=1e-10)

        def remainder(rows: Floats, fitted_rows: Floats) -> Floats:
            left = rows - (fitted_rows @ regression) @ self.exog
            # What the inputs explain fully must not leave rounding noise to be fitted.
            left[_squares(left) < 1e-24 * _squares(rows)] = 0
            return left

        return replace(
            self,
            inputs=remainder(self.inputs, fitted_on.inputs),
            targets=remainder(self.targets, fitted_on.targets),
        )


def _squares(rows: Floats) -> Floats:
    return np.einsum("it,it->i", rows, rows)
