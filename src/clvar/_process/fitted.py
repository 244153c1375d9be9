"""Weights together with their sample: the process in the data's own units."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from clvar._blas_limit import single_threaded_blas
from clvar._data.baseline.components import COEFFICIENTS
from clvar._data.baseline.filtering import State
from clvar._data.course import Course
from clvar._data.gaps import LONGEST_RAGGED
from clvar._data.sample import Sample
from clvar._memory import require_memory
from clvar._process import shocks
from clvar._process.covariance import counted_errors, covariance_root
from clvar._process.path_shocks import PathShocks
from clvar._process.propagation import Propagation, baseline_gains
from clvar._process.recursion import one_step, responses
from clvar._process.shock_model import ShockModel
from clvar._process.stability import explosive_root
from clvar._process.volatility import ErrorSizes
from clvar._typing import Floats, Indices, Mask, Weights
from clvar._weights import SparsePlusLowRank


@dataclass(frozen=True, eq=False)
class FittedProcess:
    """y[t] = weights (y[t-1], ...) + exog_weights (1, x[t]), on the sample's scale."""

    sample: Sample
    weights: SparsePlusLowRank
    exog_weights: Floats | None

    @classmethod
    def from_weights(cls, sample: Sample, solved: Weights) -> Self:
        """Add what the baselines carry, and the weights of any outside inputs."""
        weights = with_carried(sample, solved)
        process = cls(sample, weights, None)
        if (regressors := sample.regressors()) is None:
            return process
        scale = np.sqrt(sample.row_weights)
        regression = np.linalg.pinv(regressors[sample.times].T * scale, rcond=1e-10)
        effects = (process._errors() * scale) @ regression
        # A baseline holds its own effects, and would add these up step by step.
        effects[sample.baseline.is_on] = 0.0
        return cls(sample, weights, effects)

    @property
    def solved(self) -> SparsePlusLowRank:
        """The weights as the solver gave them."""
        if (carried := self.sample.carried) is None:
            return self.weights
        return self.weights + _on_own_first_lag(-carried, self.sample.lags)

    @property
    def n_series(self) -> int:
        return self.weights.shape[0]

    @property
    def sizes(self) -> Floats:
        """(K,) standard deviations on the sample's scale, and 1 for a constant."""
        scaling = self.sample.scaling
        return np.where(scaling.constant, 1.0, scaling.spread / scaling.scale)

    @cached_property
    def explosive_root(self) -> float | None:
        return explosive_root(self.weights)

    def coefs(self) -> Floats:
        """(lags, K, K), indexed ``[lag - 1, target, source]``."""
        lags = self.sample.lags
        self.require_matrices(lags + 1, "coefs_")
        coefs = np.empty((lags, self.n_series, self.n_series))
        for lag in range(lags):
            coefs[lag] = self.weights.lag(lag + 1).toarray()
        coefs *= self.sample.scaling.scale[:, None]
        coefs /= self.sample.scaling.scale
        return coefs

    def intercept(self) -> Floats:
        """(K,), or a row for each recording."""
        each = [self._intercept(course) for course in self.sample.course.parts]
        return np.array(each) if self.sample.history.recordings else each[0]

    def _intercept(self, course: Course) -> Floats:
        scaling, exog = course.scaling, course.outside
        scaling = replace(scaling, mean=scaling.mean * ~course.baseline.is_on)
        origin = np.repeat(-scaling.mean / scaling.scale, self.sample.lags)
        scaled = self.weights @ origin
        if exog is not None and self.exog_weights is not None:
            zero = exog.scaling.apply(np.zeros_like(exog.scaling.mean))
            scaled += self.exog_weights @ np.r_[1.0, zero]
        return scaling.undo(scaled)

    def exog_coefs(self) -> Floats:
        """(K, n_exog) effects of one unit of each outside input."""
        exog = self.sample.exog
        if exog is None or self.exog_weights is None:
            return np.empty((self.n_series, 0))
        effects = self.exog_weights[:, 1:]
        if n_exog := self.sample.baseline.n_exog:
            # Each recording's baseline learns effects of its own.
            course = self.sample.course
            states = [part.end_state.means for part in course.parts]
            means = np.average(states, axis=0, weights=course.history.spans.lengths)
            effects = effects + means[:, COEFFICIENTS:][:, :n_exog]
        return effects * self.sample.scaling.scale[:, None] / exog.scaling.scale

    def covariance(self) -> Floats:
        """(K, K) mean products of the residuals."""
        self.require_matrices(1, "sigma_u_")
        root = covariance_root(*self.counted_residuals())
        root *= self.sample.scaling.scale[:, None]
        return root @ root.T

    def shock_covariance(self) -> Floats:
        """(K, K), of the `shock_model`."""
        self.require_matrices(1, "shock_covariance()")
        scale = self.sample.scaling.scale * ~self.sample.scaling.constant
        loadings = self.shock_model.loadings * scale[:, None]
        covariance = loadings @ loadings.T
        covariance[np.diag_indices(self.n_series)] += (
            self.shock_model.own * scale
        ) ** 2
        return covariance

    def residuals(self) -> Floats:
        """(K, T) scaled training errors, with the right variances and zeros at gaps."""
        return self._errors() * self.sample.observed_factors()

    def counted_residuals(self) -> tuple[Floats, Mask]:
        """(K, T) scaled training errors, and which of them measure a shock."""
        errors, times = self._errors(), self.sample.times
        observed = self.sample.history.observed
        return errors, counted_errors(errors, observed[times].T, observed[times - 1].T)

    @cached_property
    def shock_model(self) -> ShockModel:
        """What scenarios and nowcasts take the shocks of a step to be."""
        with single_threaded_blas():
            return ShockModel.estimate(*self._weighted_residuals(), self.sizes)

    @cached_property
    def path_shocks(self) -> PathShocks:
        with single_threaded_blas():
            return PathShocks.estimate(*self._weighted_residuals())

    def _weighted_residuals(self) -> tuple[Floats, Mask]:
        residuals, counted = self.counted_residuals()
        weights = self.sample.row_weights
        residuals *= np.sqrt(weights / weights.mean())
        return residuals, counted

    def propagation(self, steps: int) -> Propagation:
        """How shocks reach the levels, over up to so many steps."""
        if not self.sample.has_baseline:
            return Propagation(self.weights, None, self.sample.transforms)
        course, (end, state) = self.sample.course.longest, self._settled
        later = course.next_regressors(None, course.history.following(steps))
        regressors = np.vstack([course.regressors[end:], later])[:steps]
        gains = baseline_gains(course, state, regressors)
        return Propagation(self.weights, gains, self.sample.transforms)

    @cached_property
    def one_step_propagation(self) -> Propagation:
        """From any ragged rows to the step after them, for use at many origins."""
        return self.propagation(LONGEST_RAGGED + 1)

    @cached_property
    def _settled(self) -> tuple[int, State]:
        # After a gap a baseline would learn more from an error than it usually does.
        return self.sample.course.longest.state_before_ragged_end()

    def responses(
        self, steps: int, kind: str, cumulative: bool, sources: Indices | None = None
    ) -> Floats:
        """(steps + 1, K, sources) responses to a shock in each of ``sources``."""
        sources = np.arange(self.n_series) if sources is None else sources
        count = (steps + self.sample.lags + 3) * len(sources) / self.n_series
        self.require_matrices(count + 3 * (kind != "plain"), f"irf({steps})")
        if kind == "plain":
            first = (np.arange(self.n_series)[:, None] == sources).astype(float)
        else:
            first = impact_of(*self.counted_residuals(), kind)[:, sources]
        result = shocks.stack(responses(self.weights, first), steps + 1, first.shape)
        if cumulative:
            np.cumsum(result, axis=0, out=result)
        result *= self.sample.scaling.scale[:, None]
        if kind == "plain":
            result /= self.sample.scaling.scale[sources]
        return result

    def variance_shares(self, steps: int, kind: str, first_step: int = 1) -> Floats:
        """The shares at each horizon from ``first_step`` to ``steps``."""
        count = steps - first_step + 1
        self.require_matrices(count + self.sample.lags + 6, "The decomposition")
        impact = impact_of(*self.counted_residuals(), kind)
        shares = shocks.variance_shares(self.weights, impact)
        for _ in range(first_step - 1):
            next(shares)
        return shocks.stack(shares, count, impact.shape)

    def require_matrices(self, count: float, purpose: str) -> None:
        """Refuse to go on unless ``count`` matrices of K × K fit in memory."""
        require_memory(
            int(8 * count * self.n_series**2),
            f"{purpose} for {self.n_series} series",
            "Ask for less, or use edges(), which holds only the links.",
        )

    def expected(self, course: Course, times: Indices) -> Floats:
        """(times, K) one-step forecasts of the departures."""
        expected = one_step(self.weights, course.departures, times)
        if self.exog_weights is not None and course.exog is not None:
            expected += course.exog[times] @ self.exog_weights.T
        return expected

    def errors_at(self, course: Course, times: Indices) -> Floats:
        """(times, K) one-step errors: NaN at a gap, and infinite where discounted."""
        errors = course.departures[times] - self.expected(course, times)
        errors[course.track.discounted[times]] = np.inf
        return np.where(course.history.observed[times], errors, np.nan)

    @cached_property
    def one_step_errors(self) -> Floats:
        """`errors_at` every training row."""
        course = self.sample.course
        errors = np.full(course.departures.shape, np.nan)
        errors[self.sample.times] = self.errors_at(course, self.sample.times)
        return errors

    @cached_property
    def error_sizes(self) -> ErrorSizes:
        return ErrorSizes(self.one_step_errors, self.sample.history.spans)

    def _errors(self) -> Floats:
        course, times = self.sample.course, self.sample.times
        return (course.departures[times] - self.expected(course, times)).T


def impact_of(residuals: Floats, counted: Mask, kind: str) -> Floats:
    """`shocks.impact`, for residuals with gaps."""
    root = covariance_root(residuals, counted)
    return shocks.impact(root, kind) * np.sqrt(root.shape[1])


def with_carried(sample: Sample, solved: Weights) -> SparsePlusLowRank:
    """The weights of the departures, from those that a solver gave."""
    weights = SparsePlusLowRank.of(solved)
    if sample.carried is None:
        return weights
    return weights + _on_own_first_lag(sample.carried, sample.lags)


def _on_own_first_lag(values: Floats, lags: int) -> csr_array:
    series = np.flatnonzero(values)
    shape = len(values), len(values) * lags
    return csr_array((values[series], (series, series * lags)), shape)
