"""All that is kept of a fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np

from clvar._data.gaps import LONGEST_RAGGED
from clvar._data.sample import Sample
from clvar._data.state import State
from clvar._fitting.blend import Blend
from clvar._fitting.calibration import calibrate
from clvar._fitting.importance import Importance, measure_importance
from clvar._fitting.method import Method, Running, Solution
from clvar._fitting.recipe import Recipe
from clvar._panel.panel import Panel
from clvar._process.covariance import counted_errors
from clvar._process.intervals import (
    Calibration,
    RobustCalibration,
    training_errors,
)
from clvar._process.model import VARModel
from clvar._process.noise import Noise
from clvar._process.propagation import Propagation
from clvar._process.recursion import one_step
from clvar._process.stability import explosive_root
from clvar._process.support import Support
from clvar._process.volatility import ErrorSizes
from clvar._typing import Floats
from clvar._weights import SparsePlusLowRank, with_carried

Value = TypeVar("Value")


class _Kept(Generic[Value]):
    """A property that is computed on first need, and then kept in ``cache``."""

    def __init__(self, compute: Callable[["FitResult"], Value]) -> None:
        self._compute, self._name = compute, compute.__name__

    def __get__(self, fit: "FitResult", _: type) -> Value:
        if self._name not in fit.cache:
            fit.cache[self._name] = self._compute(fit)
        return fit.cache[self._name]


@dataclass(frozen=True, eq=False)
class FitResult:
    """Read-only, and shared by summaries, pictures, the report and the commands.

    Attributes
    ----------
    warnings : sequence of str
        Those of the reading, the tuning and the solver, which a report repeats.
    cache : dict
        By name, the properties below that are known so far. A file fills in some.
    """

    recipe: Recipe
    panel: Panel
    sample: Sample
    solution: Solution
    warnings: Sequence[str] = ()
    cache: dict[str, Any] = field(default_factory=dict)

    @property
    def method(self) -> Method:
        return self.recipe.method

    def run_as(self, running: Running) -> Self:
        """The same result, whose later work is run so."""
        recipe = self.recipe._replace(method=self.method.run_as(running))
        return replace(self, recipe=recipe)

    @property
    def parts(self) -> dict[str, "FitResult"]:
        """Of a blend, by the names of their estimators."""
        if not isinstance(self.method, Blend):
            return {}
        options, parts = self.recipe.options._replace(lags=self.sample.lags), {}
        for name, solution in self.solution.parts.items():
            recipe = Recipe(name, options, self.method.methods[name])
            cache = self.cache.setdefault(f"part {name}", {})
            parts[name] = replace(self, recipe=recipe, solution=solution, cache=cache)
        return parts

    @property
    def leading(self) -> "FitResult":
        """The fit whose leaders stand for this one: itself, unless it is a blend."""
        return next((p for p in self.parts.values() if p.solution.leadership), self)

    @_Kept
    def weights(self) -> SparsePlusLowRank:
        """Those of the solution, and what the baselines carry."""
        carried = self.sample.preprocessor.baseline.carried
        return with_carried(self.solution.weights, carried)

    @_Kept
    def link_weights(self) -> SparsePlusLowRank:
        return self.solution.links(self.sample.preprocessor.baseline.carried)

    @_Kept
    def explosive_root(self) -> float | None:
        return explosive_root(self.weights)

    @_Kept
    def exog_weights(self) -> Floats | None:
        sample = self.sample
        if sample.unpenalised is None:
            return None
        scale = np.sqrt(sample.row_weights)
        inputs = sample.unpenalised[sample.times].T * scale
        effects = (self._unexplained() * scale) @ np.linalg.pinv(inputs, rcond=1e-10)
        # A baseline holds its own effects, and would add these up step by step.
        effects[sample.preprocessor.baseline.is_on] = 0.0
        return effects

    def _unexplained(self) -> Floats:
        """(K, T) errors of the lags alone."""
        departures, times = self.sample.output.departures, self.sample.times
        return (departures[times] - one_step(self.weights, departures, times)).T

    @_Kept
    def model(self) -> VARModel:
        sample, times, errors = self.sample, self.sample.times, self._unexplained()
        if self.exog_weights is not None and sample.unpenalised is not None:
            errors -= self.exog_weights @ sample.unpenalised[times].T
        observed, before = (sample.history.observed[at].T for at in (times, times - 1))
        counted, sizes = counted_errors(errors, observed, before), self.sizes
        noise = Noise(errors, observed, counted, sample.row_weights, sizes)
        return VARModel(sample.preprocessor, self.weights, self.exog_weights, noise)

    @property
    def sizes(self) -> Floats:
        """(K,) standard deviations of the series on the scale of the regression."""
        return self.sample.preprocessor.scaling.sizes

    @_Kept
    def states(self) -> list[State]:
        """Where each recording stands after its last row."""
        return self.sample.final_states()

    def exog_coefs(self) -> Floats:
        """(K, n_exog) effects of one unit of each outside input, shared ones first."""
        preprocessor, effects = self.sample.preprocessor, []
        for number, state in enumerate(self.states):
            # Each recording's effects are those at the level that it has reached.
            own = preprocessor.baseline.of(number).exog_effects(state.filter)
            slopes = preprocessor.transforms.scales.slopes(state.levels[-1])
            if preprocessor.exog_scaling and self.exog_weights is not None:
                n_shared = len(units := preprocessor.exog_scaling.scale)
                shared = self.exog_weights[:, 1:] + (
                    own[:, :n_shared] if own.size else 0
                )
                own = np.hstack([shared / units, own[:, n_shared:]])
            effects.append(own * (preprocessor.scaling.scale / slopes)[:, None])
        return np.average(effects, 0, self.panel.spans.lengths)

    def propagation(self, steps: int) -> Propagation:
        """From the last complete row, since a baseline learns faster after a gap."""
        if steps <= LONGEST_RAGGED + 1:
            return self._short_propagation
        return self._propagation(steps, before_edge=True)

    def relative_propagation(self, steps: int) -> Propagation:
        """From the last row, for each unit of the first step's error."""
        whole = self._propagation(steps, before_edge=False)
        gains = None if whole.gains is None else whole.gains / whole.gains[0]
        return replace(whole, gains=gains)

    @_Kept
    def _short_propagation(self) -> Propagation:
        return self._propagation(LONGEST_RAGGED + 1, before_edge=True)

    def _propagation(self, steps: int, before_edge: bool) -> Propagation:
        longest = self.panel.spans.longest
        transforms = self.sample.preprocessor.transforms
        if not self.sample.has_baseline:
            return Propagation(self.weights, None, transforms)
        baseline = self.sample.preprocessor.baseline.of(longest)
        last = self.states[longest]
        state, first, inputs = last.filter, last.position, None
        if before_edge and last.filter_before_edge is not None:
            state, first = last.filter_before_edge, first - last.edge.n_rows
            if (known := last.edge.unpenalised) is not None:
                inputs = np.pad(known, [(0, steps), (0, 0)])[:steps]
        gaps = np.isnan(self.sample.recordings[longest].history.given)[::-1].argmin(0)
        if not before_edge and gaps.any():
            # A filter learns fast after a gap, which is not how its usual errors grow.
            times = self.panel.axis.times_from(first, gaps.max())
            state = baseline.settled(
                state, baseline.regressors(None, None, times), gaps > 0
            )
        times = self.panel.axis.times_from(first, steps)
        gains = baseline.gains(state, baseline.regressors(inputs, None, times))
        return Propagation(self.weights, gains, transforms)

    @_Kept
    def support(self) -> Support:
        if self.sample.robust is None:
            return Support.unlimited(self.sample.n_series)
        return Support.learn(self.sample.history.given)

    @_Kept
    def error_sizes(self) -> ErrorSizes:
        """Of the fit's own errors, which a robust one has in units of its profile."""
        sample, calibration = self.sample, self.calibration
        errors = training_errors(sample, self.model.noise.errors)
        if isinstance(calibration, RobustCalibration):
            errors = calibration.profiled(sample, errors)
        return ErrorSizes(errors, sample.history.spans)

    @_Kept
    def calibration(self) -> Calibration:
        """What errors showed on rows that their fit did not see."""
        self.recipe.require_memory(self.sample)
        propagate, fitted = self.relative_propagation, self.model.noise.errors
        return calibrate(self.sample, propagate, self.method, self.solution, fitted)

    @_Kept
    def importance(self) -> Importance:
        """What held-out rows say of the leaders."""
        self.recipe.require_memory(self.sample)
        design, links = self.sample.design(), self.link_weights
        return measure_importance(design, self.sizes, links, self.method, self.solution)

    @_Kept
    def remarks(self) -> list[str]:
        """On the data. A file holds none, so a loaded model makes them again."""
        return self.recipe.remarks(self.panel, self.sample)
