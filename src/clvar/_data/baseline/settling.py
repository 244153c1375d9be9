"""What takes a run of the filter to learn: how large errors are, and how it adapts."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from clvar._data.baseline.filtering import FilterOutput
from clvar._data.baseline.fitted import Baseline
from clvar._data.baseline.strays import strays_in, typical_change
from clvar._data.baseline.weighing import independent_share, weigh
from clvar._data.gaps import zero_gaps
from clvar._data.history import History
from clvar._data.scaling import Scaling
from clvar._data.sizes import evening_weights, relative_sizes, usual_size
from clvar._data.spans import Spans
from clvar._kernels import baseline as kernel
from clvar._typing import Floats, Indices, Mask

# The chance that a Gaussian error is discounted: the first, which is at 5.5 standard
# deviations, plus the second times the share of the table's values that are spikes. So
# where stray values are rife, milder ones count as stray too.
_FALSE_ALARM, _ALARMS_PER_SPIKE = 4e-8, 0.02
# Options, each with its prior weight. The limit of an error is that many times as far
# if discounting has hurt several times, as it does with floods.
_TOLERANCES = np.array([(1, 1), (1.5, 0.05), (4, 1e-5), (30, 1e-5)])
# The share of an error that a season's pattern takes in.
_PATTERN_GAINS = np.array([(0.0, 1), (0.08, 1), (0.2, 0.5), (0.4, 0.125)])
# The variance by which the seasons' size changes in a row, over that of an error.
_AMPLITUDE_STEPS = np.array([(0.0, 1), (0.003, 0.2), (0.03, 0.1), (0.3, 0.05)])
# A size that moves is forecast to stay, but is judged by the next row, where a passing
# change gains too. So each faster option must lower the errors by this share.
_AMPLITUDE_CHARGE = 0.025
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
    runs, spans = _Runs(baseline, values, history, exog), history.spans
    centres = runs.centre_plain_series() if robust else 0.0
    output, errors = runs.measure(robust)
    limit = runs.least_limit() if robust else np.inf
    strays = (np.abs(errors) > limit * spans.by_row(runs.usual)).any()
    runs.parameters[kernel.TOLERANCE] = limit
    if strays or baseline.seasons:
        independence = independent_share(zero_gaps(errors))
        if baseline.seasons:
            runs.tune_seasons(independence)
        if strays:
            runs.tune(kernel.TOLERANCE, _TOLERANCES, independence, limit, power=-2)
        output = runs.follow()

    means, spreads = _measure(
        output, values, baseline.is_on, centres, runs.sizes, spans
    )
    standard = replace(scaling, standardize=True)
    settled = Scaling(standard.undo(means), scaling.std * spreads, scaling.standardize)
    units = standard.scale / settled.scale
    effects = [
        each.with_arrays([array * units for array in each.arrays])
        for each in baseline.effects
    ]
    runs.parameters[kernel.AMPLITUDE_STEP] /= units**2
    return replace(runs.baseline, effects=effects, usual=runs.usual * units), settled


class _Runs:
    """Runs of the filter over the training rows, which change its ``parameters``.

    ``usual`` and ``sizes`` are those of each recording's errors: the second about 1.
    """

    def __init__(
        self, baseline: Baseline, values: Floats, history: History, exog: Floats | None
    ) -> None:
        gains = np.zeros((min(len(baseline.seasons), _MOST_PATTERNS), values.shape[1]))
        self.parameters = np.vstack([baseline.parameters, gains])
        self.usual, self.sizes = baseline.usual, np.ones(baseline.usual.shape)
        self._baseline, self._spans, self._known = baseline, history.spans, []
        # The errors of a series that mostly stands still are those of its moves.
        self._counted = np.abs(np.diff(values, axis=0, prepend=np.nan)) > 0
        self._residuals = values.copy()
        for number, rows in enumerate(history.spans):
            part, own = history.recording(number), self.baseline.of(number)
            inputs = None if exog is None else exog[rows]
            known = own.regressors(inputs, part.own_inputs, part.times)
            self._residuals[rows] -= known.effects
            self._known.append(known._replace(effects=np.zeros((len(part), 1))))

    @property
    def baseline(self) -> Baseline:
        return replace(self._baseline, parameters=self.parameters, usual=self.usual)

    def follow(self) -> FilterOutput:
        outputs = []
        for number, rows in enumerate(self._spans):
            own, known = self.baseline.of(number), self._known[number]
            outputs.append(own.follow(own.start(), self._residuals[rows], known))
        return FilterOutput.stack(outputs, self._spans)

    def centre_plain_series(self) -> Floats:
        """Give those without a baseline the centre and persistence of ordinary values.

        Returns the centres, a row for each recording.
        """
        values, spans, plain = self._residuals, self._spans, ~self._baseline.is_on
        ordinary, centres = zero_gaps(values), np.zeros(self.usual.shape)
        far = plain & (np.maximum(ordinary.max(axis=0), -ordinary.min(axis=0)) > _FAR)
        if far.any():
            centres[:, far] = [_medians(values[rows, far]) for rows in spans]
            values[:, far] -= spans.by_row(centres[:, far])
            bound, ordinary = _FAR * usual_size(values[:, far]), ordinary.copy()
            ordinary[:, far] = zero_gaps(values[:, far]).clip(-bound, bound)
        products = np.einsum("tk,tk->k", ordinary[1:], ordinary[:-1])
        squares = np.einsum("tk,tk->k", ordinary, ordinary) + 1e-200
        self.parameters[kernel.PERSISTENCE, plain] = (products / squares)[plain]
        return centres

    def measure(self, by_recording: bool) -> tuple[FilterOutput, Floats]:
        """Set the errors' variance and usual size, from a run that discounts none."""
        output, spans, is_on = self.follow(), self._spans, self._baseline.is_on
        errors = output.departures.copy()
        errors[1:] -= self.parameters[kernel.PERSISTENCE] * output.departures[:-1]
        errors[~self._counted] = np.nan
        if is_on.any():
            # The run took the settled variance for 1, and so made departures too small.
            least = np.where(output.spreads > 1, output.spreads, np.inf).min(axis=0)
            factors = np.where(is_on, np.nan_to_num(least, posinf=1.0), 1.0)
            self.parameters[kernel.SETTLED] = factors**2
            errors *= factors
            output = output._replace(departures=output.departures * factors)
        if by_recording and len(spans) > 1:
            usual = np.array([usual_size(errors[rows]) for rows in spans])
            self.sizes = relative_sizes(usual, spans.counts(~np.isnan(errors)))
        usual = usual_size(errors / spans.by_row(self.sizes))
        if is_on.any():
            # A slow level errs for long after a shift, which it will now see at once.
            changes = np.diff(self._residuals / spans.by_row(self.sizes), axis=0)
            usual = np.minimum(usual, 2 * typical_change(zero_gaps(changes)))
        self.usual = np.maximum(usual, _LEAST_DEPARTURE / 100) * self.sizes
        return output, errors

    def least_limit(self) -> float:
        """That of an error, in standard deviations."""
        share = len(strays_in(self._residuals).spikes[0]) / self._residuals.size
        return -ndtri((_FALSE_ALARM + _ALARMS_PER_SPIKE * share) / 2)

    def tune_seasons(self, independence: float) -> None:
        """Set how fast the shape of each season changes, and then the size of all."""
        is_on = self._baseline.is_on
        for number in range(len(self.parameters) - kernel.N_PARAMETERS):
            # A table has seen every row, and so flatters the choice not to adapt. A
            # pattern that starts as a running mean takes that foresight away.
            for known in self._known:
                known.least_gains[:, number] = 1 / _visits(known.cells[:, number])
            row = kernel.N_PARAMETERS + number
            self.tune(row, _PATTERN_GAINS, independence, is_on, skipped=0.5)
            for known in self._known:
                known.least_gains[:, number] = 0.0
        squares = sum(np.square(known.seasons).sum(axis=0) for known in self._known)
        mean_squares = np.maximum(
            squares / len(self._residuals), self.usual.mean(axis=0) ** 2
        )
        units = is_on * self.parameters[kernel.SETTLED] / mean_squares
        self.tune(
            kernel.AMPLITUDE_STEP,
            _AMPLITUDE_STEPS,
            independence,
            units,
            charge=_AMPLITUDE_CHARGE,
        )

    def tune(
        self,
        row: int,
        table: Floats,
        independence: float,
        units: Floats | Mask | float = 1.0,
        power: float = 0.5,
        skipped: float = 0.0,
        charge: float = 0.0,
    ) -> None:
        """Set a parameter to a ``power`` mean of a table's options, in ``units``.

        Each is weighed by its errors after the ``skipped`` share of the rows, which
        count more by ``charge`` for each option before it.
        """
        (options, prior), n_series = table.T, len(self.parameters.T)
        losses = np.zeros((len(options), n_series))
        for loss, option in zip(losses, options, strict=True):
            self.parameters[row] = option * units
            for number, rows in enumerate(self._spans):
                own, first = (
                    self.baseline.of(number),
                    skipped * (rows.stop - rows.start),
                )
                given = self._residuals[rows], self._known[number], int(first)
                loss += own.losses(*given) / self.usual[number]
        losses *= 1 + charge * np.arange(len(options))[:, None]
        weights = weigh(-losses.T, prior / prior.sum(), independence)
        self.parameters[row] = (weights @ options**power) ** (1 / power) * units


def _visits(cells: Indices) -> Indices:
    """For each row, how many so far have been in its cell."""
    order, visits = np.argsort(cells, kind="stable"), np.empty_like(cells)
    visits[order] = np.arange(len(cells)) - cells[order].searchsorted(cells[order])
    return visits + 1


def _medians(values: Floats) -> Floats:
    """Of each column, gaps aside, and 0 for an empty one."""
    ranked, counts = np.sort(values, axis=0), np.sum(~np.isnan(values), axis=0)
    middle = np.take_along_axis(ranked, np.array([counts - 1, counts]) // 2, axis=0)
    return zero_gaps(middle.mean(axis=0))


def _measure(
    output: FilterOutput,
    values: Floats,
    is_on: Mask,
    centres: Floats | float,
    sizes: Floats,
    spans: Spans,
) -> tuple[Floats, Floats]:
    """The departures' means, by recording, and their spreads, as the fit weighs them.

    A series whose departures are its ``values`` keeps 0 and 1 exactly.
    """
    means, spreads = np.zeros(sizes.shape), np.ones(len(is_on))
    differ = np.abs(output.departures - values) > 0
    changed = is_on | differ.any(axis=0) | (sizes != 1).any(axis=0)
    departures, counted = output.departures[:, changed], ~np.isnan(values[:, changed])
    # A series without a baseline keeps to its mean only until it first shifts.
    on_mean = counted & ~is_on[changed]
    on_mean &= ~spans.each(np.logical_or.accumulate, output.shifted[:, changed], False)
    means[:, changed] = offsets = spans.means(departures, on_mean)
    squares = np.where(counted, departures - spans.by_row(offsets) * on_mean, 0) ** 2
    squares *= spans.by_row(evening_weights(sizes)[:, None])
    variances = squares.sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
    spreads[changed] = np.maximum(np.sqrt(variances), _LEAST_DEPARTURE)
    return means + centres, spreads
