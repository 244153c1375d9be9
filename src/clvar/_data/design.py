"""The lagged regression that every estimator solves."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from clvar._data.forbidden import ForbiddenLinks
from clvar._typing import Floats, Indices, Mask, Weights

_BY_SERIES = (
    *("series", "targets", "observed", "effective_sample_fraction"),
    *("exog_fit", "explained", "carried", "has_baseline"),
)


@dataclass(frozen=True, eq=False)
class LaggedDesign:
    """The paper's X and Y, transposed so that each series lies contiguous in memory.

    X is not stored, since a lag is the series shifted. At row t, a source's input is

        series[source, times[t] − lag] row_scale[t] − exog_fit[source, lag − 1] exog[t]

    Attributes
    ----------
    series : (K, length) array
    lags : int
    times, row_scale : (T,) arrays
    targets : (K, T) array
    exog : (n_exog, T) array or None
        Unpenalised regressors. They are already regressed out of the inputs and
        targets, so solvers can ignore them.
    observed : (K, T) array or None
        False where a target was filled in. None if none was.
    effective_sample_fraction : (K,) array or None
        The share of its rows that each target's evidence may count.
    forbidden : ForbiddenLinks or None
    exog_fit : (K, lags, n_exog) array or None
    explained : (K, lags) array or None
        The inputs that ``exog`` explains fully. They are zero, not rounding noise.
    recordings : (T,) array or None
        The recording of each row, in rising order. None unless there are several.
    carried : (K,) array or None
        The weight on each series' own last value that its targets already lack.
    has_baseline : (K,) array or None
        Which series are departures from a baseline.

    A constant series is all zeros here.
    """

    series: Floats
    lags: int
    times: Indices
    row_scale: Floats
    targets: Floats
    exog: Floats | None = None
    observed: Mask | None = None
    effective_sample_fraction: Floats | None = None
    forbidden: ForbiddenLinks | None = None
    exog_fit: Floats | None = None
    explained: Mask | None = None
    recordings: Indices | None = None
    carried: Floats | None = None
    has_baseline: Mask | None = None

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
        has_baseline: Mask | None = None,
        effective_sample_fraction: Floats | None = None,
        forbidden: ForbiddenLinks | None = None,
        recordings: Indices | None = None,
    ) -> Self:
        """Lag ``values`` (time in rows), with a column for each of ``times``.

        A target is its series less ``carried`` times its own last value. Each column
        is multiplied by its ``row_scale``, the root of its weight in the fit.
        """
        if times is None:
            times = np.arange(lags, len(values))
        scale = np.ones(len(times)) if row_scale is None else np.array(row_scale)
        series = np.array(values.T, dtype=float, order="C")
        # No row uses a gap, but products over whole series multiply them by zero.
        series[np.isnan(series)] = 0.0
        targets = series.take(times, axis=1)
        if carried is not None and carried.any():
            targets -= carried[:, None] * series.take(times - 1, axis=1)
        targets *= scale
        if observed is not None:
            observed = observed[times].T
        design = cls(
            series,
            lags,
            np.ascontiguousarray(times, dtype=np.intp),
            scale,
            targets,
            None if exog is None else np.ascontiguousarray(exog[times].T) * scale,
            None if observed is None or observed.all() else observed,
            effective_sample_fraction,
            forbidden,
            recordings=recordings,
            carried=carried,
            has_baseline=has_baseline,
        )
        return design._without_exog()[0]

    @property
    def n_series(self) -> int:
        return self.targets.shape[0]

    @property
    def n_rows(self) -> int:
        return self.targets.shape[1]

    @cached_property
    def inputs(self) -> Floats:
        """(K * lags, T), with a source's lags in one block. Built on first use."""
        return self.gather().reshape(-1, self.n_rows)

    @property
    def blocks(self) -> Floats:
        """The inputs as (K, lags, T)."""
        return self.inputs.reshape(self.n_series, self.lags, self.n_rows)

    @property
    def may_lead(self) -> Mask:
        """(K,), false for a series whose every link to another is forbidden."""
        links = self.forbidden
        return np.ones(self.n_series, bool) if links is None else ~links.sources

    @property
    def mean_square(self) -> float:
        """Of the targets. A penalty has the same units."""
        return float(sums_of_squares(self.targets).mean()) / self.n_rows

    def gather(
        self, sources: Indices | slice = slice(None), rows: slice = slice(None)
    ) -> Floats:
        """(sources, lags, rows) of the inputs, as a new array."""
        times, scale = self.times[rows], self.row_scale[rows]
        series = self.series[sources]
        if len(times) and (np.diff(times) == 1).all():
            # Then each lag is a shifted view, which is quicker to copy.
            lagged = series[:, times[0] - self.lags : times[-1]]
            shifted = sliding_window_view(lagged, len(times), axis=1)[:, ::-1]
            blocks = np.multiply(shifted, scale, order="C")
        else:
            blocks = series.take(times - np.arange(1, self.lags + 1)[:, None], axis=1)
            blocks *= scale
        if self.exog is not None and self.exog_fit is not None:
            blocks -= self.exog_fit[sources] @ self.exog[:, rows]
        if self.explained is not None:
            blocks[self.explained[sources]] = 0.0
        return blocks

    def free_of_exog(self, rows: Floats) -> Floats:
        """(m, T) ``rows`` less their regression on the outside inputs."""
        if self.exog is None:
            return rows
        return _remainder(rows, rows @ _pseudo_inverse(self.exog), self.exog)

    def residuals(self, weights: Weights) -> Floats:
        """(K, T) one-step errors."""
        return self.targets - weights @ self.inputs

    def take(self, rows: Indices) -> Self:
        """The design of these rows alone, none of them twice."""
        return self._rows(rows)._without_exog()[0]

    def take_series(self, series: Indices) -> Self:
        """The design of these series alone."""
        arrays = {name: getattr(self, name) for name in _BY_SERIES}
        return replace(
            self,
            forbidden=self.forbidden and self.forbidden.take(series),
            **{name: a[series] for name, a in arrays.items() if a is not None},
        )

    def with_lags(self, lags: int) -> Self:
        """The design of the same rows with fewer lags."""
        arrays = {name: getattr(self, name) for name in ("exog_fit", "explained")}
        kept = {k: a[:, :lags].copy() for k, a in arrays.items() if a is not None}
        return replace(self, lags=lags, **kept)

    def folds(self, count: int) -> list[Indices]:
        """The rows in so many runs of much the same size.

        A run ends where a recording does, unless none ends within half a run of there.
        """
        folds = np.array_split(np.arange(self.n_rows), count)
        if self.recordings is None:
            return folds
        cuts = np.array([fold[0] for fold in folds[1:]], dtype=np.intp)
        ends = np.r_[0, np.flatnonzero(np.diff(self.recordings)) + 1]
        nearest = ends[abs(ends - cuts[:, None]).argmin(axis=1)]
        is_near = 2 * abs(nearest - cuts) < len(folds[-1])
        return np.split(np.arange(self.n_rows), np.where(is_near, nearest, cuts))

    def split(self, train: Indices, test: Indices) -> tuple[Self, Self]:
        """Training and test designs, with outside inputs fitted on the first only."""
        fitted_on, held_out = self._rows(train)._without_exog(self._rows(test))
        return fitted_on, held_out

    def _rows(self, rows: Indices) -> Self:
        return replace(
            self,
            times=self.times[rows],
            row_scale=self.row_scale[rows],
            targets=self.targets.take(rows, axis=1),
            exog=None if self.exog is None else self.exog.take(rows, axis=1),
            observed=None if self.observed is None else self.observed[:, rows],
            recordings=None if self.recordings is None else self.recordings[rows],
        )

    def _without_exog(self, *others: Self) -> list[Self]:
        """This design and the others, less the outside inputs' fit on these rows."""
        if self.exog is None:
            return [self, *others]
        inverse = _pseudo_inverse(self.exog)
        fit = np.empty((self.n_series, self.lags, len(self.exog)))
        explained = np.empty((self.n_series, self.lags), dtype=bool)
        for lag in range(self.lags):
            inputs = self.series.take(self.times - lag - 1, axis=1) * self.row_scale
            fit[:, lag] = inputs @ inverse
            explained[:, lag] = ~_remainder(inputs, fit[:, lag], self.exog).any(axis=1)
        target_fit = self.targets @ inverse
        return [
            replace(
                design,
                targets=_remainder(design.targets, target_fit, design.exog),
                exog_fit=fit,
                explained=explained,
            )
            for design in (self, *others)
            if design.exog is not None
        ]


def sums_of_squares(rows: Floats) -> Floats:
    return np.einsum("it,it->i", rows, rows)


def _pseudo_inverse(exog: Floats) -> Floats:
    return np.asarray(np.linalg.pinv(exog, rcond=1e-10), float)


def _remainder(rows: Floats, fit: Floats, exog: Floats) -> Floats:
    left: Floats = rows - fit @ exog
    # What the inputs explain fully must not leave rounding noise to be fitted.
    left[sums_of_squares(left) < 1e-24 * sums_of_squares(rows)] = 0
    return left
