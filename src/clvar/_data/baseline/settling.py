"""What takes a run of the filter to learn: how large errors are, and how it adapts."""

from dataclasses import replace

import numpy as np

from clvar._data.baseline.filtering import FilterOutput
from clvar._data.baseline.fitted import Baseline
from clvar._data.baseline.strays import typical_change
from clvar._data.baseline.weighing import independent_share, weigh
from clvar._data.gaps import zero_gaps
from clvar._data.history import History
from clvar._data.scaling import Scaling
from clvar._data.sizes import evening_weights, relative_sizes, usual_size
from clvar._data.spans import Spans
from clvar._kernels import baseline as kernel
from clvar._typing import Floats, Indices, Mask

# The options for an error's limit in standard deviations, for the gain of a season's
# pattern, and for the variance by which its amplitude changes in a row.
_TOLERANCES = np.array([[5.5, 1], [11, 1e-5], [22, 1e-5], [88, 1e-5]])
_PATTERN_GAINS = np.array([[0.0, 1], [0.08, 0.5], [0.2, 0.25], [0.4, 0.125]])
_AMPLITUDE_STEPS = np.array([[0.0, 1], [0.003, 0.2], [0.03, 0.1], [0.3, 0.05]])
# So many seasons, the shortest, get a pattern.
_MOST_PATTERNS = 2
# Departures smaller than this share of a series' spread are rounding, and stay small.
_LEAST_DEPARTURE = 1e-6
# A value so many standard deviations out would sway the mean and the autocorrelation.
_FAR = 4.0


def settle(
    baseline: Baseline,
    scaling: Scaling,
    values: Floats,
    history: History,
    exog: Floats | None,
    robust: bool,
) -> tuple[Baseline, Scaling]:
    """Complete a baseline of standardised ``values``, on a scale of unit departures."""
    runs, is_on, spans = (
        _Runs(baseline, values, history, exog),
        baseline.is_on,
        history.spans,
    )
    centres = np.zeros(baseline.usual.shape)
    if robust and not is_on.all():
        persistence = runs.parameters[kernel.PERSISTENCE]
        centres = _centre_plain_series(persistence, ~is_on, runs.residuals, spans)
    output, errors = runs.measure(robust)
    if baseline.seasons:
        runs.parameters[kernel.TOLERANCE] = _TOLERANCES[0, 0]
        powers = sum(np.square(each.seasons).sum(axis=0) for each in runs.regressors)
        unit = is_on * len(values) * runs.parameters[kernel.SETTLED]
        unit /= np.maximum(powers, len(values) * runs.usual.mean(axis=0) ** 2)
        for number in range(len(runs.parameters) - kernel.N_PARAMETERS):
            # A table has seen every row, and so flatters the choice not to adapt. A
            # pattern that starts as a running mean takes that foresight away.
            for known in runs.regressors:
                known.least_gains[:, number] = 1 / _visits(known.cells[:, number])
            runs.tune(kernel.N_PARAMETERS + number, _PATTERN_GAINS, is_on, 0.5)
            for known in runs.regressors:
                known.least_gains[:, number] = 0.0
        runs.tune(kernel.AMPLITUDE_STEP, _AMPLITUDE_STEPS, unit)
        output, errors = runs.measure(robust)
    if robust:
        runs.parameters[kernel.TOLERANCE] = _TOLERANCES[0, 0]
        if (np.abs(errors) > _TOLERANCES[0, 0] * spans.by_row(runs.usual)).any():
            runs.tune(kernel.TOLERANCE, _TOLERANCES, 1.0)
            output = runs.follow()

    means, spreads = _measure_departures(
        output, values, is_on, centres, runs.sizes, spans
    )
    settled = Scaling(
        replace(scaling, standardize=True).undo(means),
        scaling.std * spreads,
        scaling.standardize,
    )
    units = replace(scaling, standardize=True).scale / settled.scale
    effects = [
        each.with_arrays([array * units for array in each.arrays])
        for each in baseline.effects
    ]
    runs.parameters[kernel.AMPLITUDE_STEP] /= units**2
    return replace(runs.baseline, effects=effects, usual=runs.usual * units), settled


class _Runs:
    """Runs of the filter over the training rows, which change its ``parameters``."""

    def __init__(
        self, baseline: Baseline, values: Floats, history: History, exog: Floats | None
    ) -> None:
        gains = np.zeros((min(len(baseline.seasons), _MOST_PATTERNS), values.shape[1]))
        self.parameters = np.vstack([baseline.parameters, gains])
        self.usual, self.sizes = baseline.usual, np.ones(baseline.usual.shape)
        self._baseline, self._spans, self.regressors = baseline, history.spans, []
        for number, rows in enumerate(history.spans):
            part, inputs = (
                history.recording(number),
                None if exog is None else exog[rows],
            )
            own = self.baseline.of(number)
            self.regressors.append(own.regressors(inputs, part.own_inputs, part.times))
        self.residuals = values - self._spans.stack(
            [r.effects for r in self.regressors]
        )
        self._moves = np.diff(values, axis=0, prepend=np.nan) != 0

    @property
    def baseline(self) -> Baseline:
        return replace(self._baseline, parameters=self.parameters, usual=self.usual)

    def follow(self) -> FilterOutput:
        outputs = []
        for number, rows in enumerate(self._spans):
            own, known = self.baseline.of(number), self.regressors[number]
            known = known._replace(effects=np.zeros(1))
            outputs.append(own.follow(own.start(), self.residuals[rows], known))
        return FilterOutput.stack(outputs, self._spans)

    def measure(self, robust: bool) -> tuple[FilterOutput, Floats]:
        """Set the errors' variance and usual size, from a run that discounts none."""
        parameters, spans = self.parameters, self._spans
        parameters[kernel.TOLERANCE], parameters[kernel.SETTLED] = np.inf, 1.0
        output = self.follow()
        if self.baseline.is_on.any():
            least = np.where(output.spreads > 1, output.spreads, np.inf).min(axis=0)
            parameters[kernel.SETTLED] = np.nan_to_num(least, posinf=1.0) ** 2
            output = self.follow()
        errors = output.departures.copy()
        errors[1:] -= parameters[kernel.PERSISTENCE] * output.departures[:-1]
        # The errors of a series that mostly stands still are those of its moves.
        errors[
            np.isnan(self.residuals) | ~self._moves | (spans.places < 1)[:, None]
        ] = np.nan
        if robust and len(spans) > 1:
            usual = np.array([usual_size(errors[rows]) for rows in spans])
            self.sizes = relative_sizes(usual, spans.counts(~np.isnan(errors)))
        usual = usual_size(errors / spans.by_row(self.sizes))
        if self.baseline.is_on.any():
            # After a shift a slow level errs for long, as the filter will not.
            changes = zero_gaps(
                np.diff(self.residuals / spans.by_row(self.sizes), axis=0)
            )
            usual = np.minimum(usual, 2 * typical_change(changes))
        self.usual = np.maximum(usual, _LEAST_DEPARTURE**1.5) * self.sizes
        self.independence = independent_share(zero_gaps(errors))
        return output, errors

    def tune(
        self,
        parameter: int,
        options: Floats,
        units: Floats | Mask | float,
        skipped: float = 0.0,
    ) -> None:
        """Set it to the mean of its options, each weighed by its errors."""
        options, prior = options.T
        losses = np.zeros((len(options), self.residuals.shape[1]))
        for loss, option in zip(losses, options, strict=True):
            self.parameters[parameter] = option * units
            for number, rows in enumerate(self._spans):
                given = (
                    self.residuals[rows],
                    self.regressors[number],
                    int(skipped * (rows.stop - rows.start)),
                )
                loss += self.baseline.of(number).losses(*given) / self.usual[number]
        weights = weigh(-losses.T, prior / prior.sum(), self.independence)
        self.parameters[parameter] = np.square(weights @ np.sqrt(options)) * units


def _visits(cells: Indices) -> Indices:
    """For each row, how many so far have been in its cell."""
    order, visits = np.argsort(cells, kind="stable"), np.empty_like(cells)
    visits[order] = np.arange(len(cells)) - cells[order].searchsorted(cells[order])
    return visits + 1


def _centre_plain_series(
    persistence: Floats, plain: Mask, scaled: Floats, spans: Spans
) -> Floats:
    """Give them the centre and persistence of their ordinary values, in place.

    Returns the centres, a row for each recording, that were taken out of ``scaled``.
    """
    ordinary, centres = zero_gaps(scaled), np.zeros((len(spans), len(plain)))
    far = plain & (np.maximum(ordinary.max(axis=0), -ordinary.min(axis=0)) > _FAR)
    if far.any():
        centres[:, far] = [_medians(scaled[rows, far]) for rows in spans]
        scaled[:, far] -= spans.by_row(centres[:, far])
        bound = _FAR * usual_size(scaled[:, far])
        ordinary = ordinary.copy()
        ordinary[:, far] = zero_gaps(scaled[:, far]).clip(-bound, bound)
    products = np.einsum("tk,tk->k", ordinary[1:], ordinary[:-1])
    squares = np.einsum("tk,tk->k", ordinary, ordinary)
    persistence[plain] = (products / (squares + 1e-200))[plain]
    return centres


def _medians(values: Floats) -> Floats:
    """Of each column, gaps aside, and 0 for an empty one."""
    ranked, counts = np.sort(values, axis=0), np.sum(~np.isnan(values), axis=0)
    middle = np.take_along_axis(ranked, np.array([counts - 1, counts]) // 2, axis=0)
    return zero_gaps(middle.mean(axis=0))


def _measure_departures(
    output: FilterOutput,
    scaled: Floats,
    is_on: Mask,
    centres: Floats,
    sizes: Floats,
    spans: Spans,
) -> tuple[Floats, Floats]:
    """Their means, by recording, and their spreads, as the fit will weigh them.

    An untouched series keeps 0 and 1 exactly.
    """
    means, spreads = np.zeros(centres.shape), np.ones(len(is_on))
    changed = (np.abs(output.departures - scaled) > 0).any(axis=0)
    changed |= is_on | (sizes != 1).any(axis=0)
    departures = output.departures[:, changed]
    counted = ~np.isnan(scaled[:, changed])
    # A series without a baseline keeps to its mean only until it first shifts.
    on_mean = counted & ~is_on[changed]
    on_mean &= ~spans.each(np.logical_or.accumulate, output.shifted[:, changed], False)
    offsets = spans.means(departures, on_mean)
    means[:, changed] = centres[:, changed] + offsets
    squares = np.square(departures - spans.by_row(offsets) * on_mean) * counted
    squares *= spans.by_row(evening_weights(sizes)[:, None])
    variances = squares.sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
    spreads[changed] = np.maximum(np.sqrt(variances), _LEAST_DEPARTURE)
    return means, spreads
