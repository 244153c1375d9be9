"""The quantile function of one recording's future, for quantiles, bands and paths.

Held-out errors give each value its spread and its shape. The shocks' covariance only
says how much of that a scenario removes, and how the values move together. So paths
are Gaussian errors, each carried to the same quantile of its own distribution.

A quantile is named by its score, which is that quantile of a standard Gaussian.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, singledispatch
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from clvar._data.baseline.strays import LONGEST_EXCURSION
from clvar._data.history import Times
from clvar._forecasting.histories import PlacedHistory
from clvar._parallel import batches
from clvar._process.error_profile import summed_over_steps
from clvar._process.intervals import (
    Calibration,
    RobustCalibration,
    error_transforms,
    extended,
    mean_errors,
    withheld_parts,
)
from clvar._process.scenario import Scenario
from clvar._process.support import Limits
from clvar._process.volatility import LARGEST, MEMORY, faded, volatilities
from clvar._typing import Floats, Indices, Mask

# Paths are read off the quantiles at these scores. One in two million values would lie
# beyond the ends, and stays there.
PATH_SCORES = np.linspace(-5.0, 5.0, 41)


@dataclass(frozen=True, eq=False)
class Outlook:
    """One recording's (steps, K) point forecast, and what its quantiles rest on."""

    history: PlacedHistory
    scenario: Scenario
    times: Times
    limits: Limits
    point: Floats

    @cached_property
    def horizons(self) -> Indices:
        """(steps, K), from 0. They count from before any gaps or discounted values."""
        series = self.history.series
        unheard = np.isnan(series.history.given) | series.output.discounted
        return np.arange(len(self.point))[:, None] + unheard[::-1].argmin(axis=0)

    @cached_property
    def is_heard(self) -> Mask:
        """(steps, K): whether a series has had a given value by each step."""
        return np.logical_or.accumulate(self.scenario.is_given)

    def at_horizons(self, values: Floats) -> Floats:
        """(n, steps, K) of (n, horizons, K) values."""
        return np.take_along_axis(values, self.horizons[None], axis=1)

    def narrowed(self, widths: Floats, usual: Floats) -> Floats:
        """(n, steps, K) ``widths``, without what the scenario explains.

        A series that was last heard before the ragged rows keeps the error of that
        time, until a value is given for it. ``usual`` are the widths by horizon.
        """
        if (scenario := self.scenario).is_plain:
            return widths
        late = np.arange(len(self.point))[:, None] + scenario.rows_late
        since = np.take_along_axis(usual, late[None], axis=1) / self.at_horizons(usual)
        since = np.nan_to_num(since**2, nan=1.0)
        shares = since * scenario.variance_shares()
        shares += (1 - since).clip(min=0) * ~self.is_heard
        widths = np.where(shares > 0, widths * np.sqrt(shares), 0.0)
        return widths if self.is_heard.any() else np.maximum.accumulate(widths, axis=1)

    def moved(self, distances: Floats) -> Floats:
        """The values at (n, steps, K) distances from the point forecast."""
        transforms = self.scenario.model.preprocessor.transforms
        levels = transforms.moved(self.point, distances)
        return self.limits.round(np.where(distances == 0, self.point, levels))

    def draw(self, paths: Floats, distances: Floats, rng: np.random.Generator) -> None:
        """Fill (n_paths, steps, K) values, from the distances at `PATH_SCORES`."""
        self.scenario.draw_errors(paths, rng)
        first, second, *_, last = PATH_SCORES
        for batch in batches(len(paths), self.point.size):
            places = (np.fmin(paths[batch], last).clip(min=first) - first) / (
                second - first
            )
            below = np.minimum(places.astype(np.intp), len(distances) - 2)
            low, high = (np.take_along_axis(distances, below + n, 0) for n in (0, 1))
            paths[batch] = self.moved(low + (places - below) * (high - low))


class Spread(NamedTuple):
    """What every kind of calibration makes its quantiles of.

    Attributes
    ----------
    scores, student : (n, 1, 1) and (n, 1, K) arrays
        The second has Student's t at those, for the error in the variances themselves.
    stds, for_mean : (1, horizons, K) arrays
        The second is a factor on the first, for the error in a recording's own mean.
    """

    scores: Floats
    student: Floats
    stds: Floats
    for_mean: Floats


def distances_of(outlooks: list[Outlook], scores: Floats) -> Iterator[Floats]:
    """For each recording, (scores, steps, K) distances in (log) levels."""
    fit, scores = outlooks[0].history.fit, scores[:, None, None]
    longest = int(max(each.horizons.max() for each in outlooks)) + 1
    model, propagation = fit.model, fit.relative_propagation(longest)
    variances = extended(model, propagation, fit.calibration.variances, longest)
    stds, lengths = np.sqrt(variances[None]) * model.scale, fit.panel.spans.lengths
    counts, places = np.unique(model.noise.n_observed, return_inverse=True)
    student = -np.sign(scores) * stdtrit(counts, ndtr(-np.abs(scores)))[..., places]
    # The held-out errors of a lone table already hold the error in its mean.
    shares = 0.0 if fit.panel.is_table else mean_errors(model, propagation, longest)
    for outlook in outlooks:
        series, recording = outlook.history.series, outlook.history.recording
        n_rows = len(series.history) if recording is None else lengths[recording]
        for_mean = np.sqrt(1 + shares * fit.sample.mean_variance(n_rows))
        spread = Spread(scores, student, stds, for_mean)
        yield quantile_distances(fit.calibration, outlook, spread)


@singledispatch
def quantile_distances(_: Calibration, outlook: Outlook, spread: Spread) -> Floats:
    """Those of one recording, by the kind of calibration."""
    history, stds = outlook.history, spread.stds * spread.for_mean
    widths = outlook.at_horizons(stds)
    if not history.fit.panel.is_table:
        widths *= history.fit.error_sizes.of(history.recording, own_errors(history))
    return _product(spread.student, outlook.narrowed(widths, stds))


@quantile_distances.register
def _robust_distances(
    calibration: RobustCalibration, outlook: Outlook, spread: Spread
) -> Floats:
    (scores, student, *_), stds = spread, spread.stds * spread.for_mean
    history, measured = outlook.history, outlook.history.fit.error_sizes
    errors = _latest_errors(history, calibration)
    size = measured.of(history.recording, errors)
    volatility = volatilities(errors[-MEMORY:], size * measured.usual)[-1]
    widths = outlook.at_horizons(stds) * size * faded(volatility, outlook.horizons)

    last_shares = np.nan_to_num((stds[0, 0] / stds[0]) ** 2, nan=1.0)
    with_median = np.concatenate([student, np.zeros_like(student[:1])])
    shape = outlook.at_horizons(calibration.shape.at(with_median, last_shares))
    # At one level and season, no quantile comes nearer to the median with the horizon.
    spreads = _product(np.abs(shape[:-1] - shape[-1]), widths)
    spreads = outlook.narrowed(np.maximum.accumulate(spreads, axis=1), stds)
    distances = np.sign(scores) * spreads
    distances += _product(shape[-1], outlook.narrowed(widths, stds))

    cells = history.series.preprocessor.baseline.cells(outlook.times)
    factors = calibration.profile.at(outlook.point, cells)
    distances *= summed_over_steps(factors, outlook.at_horizons(last_shares[None])[0])
    distances = _on_model_scale(outlook, distances)
    if history.series.output.discounted[-1].any():
        # A discounted last value may yet prove right, so one side reaches towards it.
        lean = _lean(outlook, LARGEST * size * measured.usual * factors[0])
        distances += lean * (scores * np.sign(lean)).clip(0, 1)
    if history.series.output.shifted[-LONGEST_EXCURSION:].any():
        distances += _way_back(outlook, scores)
    return distances


def _product(quantiles: Floats, widths: Floats) -> Floats:
    """With zero, and not NaN, where a width has overflowed at a quantile of zero."""
    return np.where(quantiles == 0, 0.0, quantiles * widths)


def _on_model_scale(outlook: Outlook, distances: Floats) -> Floats:
    """Distances from the point forecast that were by `error_transforms`."""
    preprocessor, point = outlook.history.series.preprocessor, outlook.point
    levels = error_transforms(preprocessor).moved(point, distances)
    is_curved = preprocessor.transforms.scales.all_powers(point.shape[1]) < 1
    converted = preprocessor.transforms.distances(point, levels)
    return np.where(is_curved & (distances != 0), converted, distances)


def _lean(outlook: Outlook, largest: Floats) -> Floats:
    """(steps, K) moves of the forecasts, had so much more of the last value counted."""
    fit, n_steps = outlook.history.fit, len(outlook.point) + 1
    part = withheld_parts(outlook.history.series)[-1].clip(-largest, largest)
    responses = fit.relative_propagation(n_steps).own_responses(n_steps)[1:]
    return _product(part * fit.model.scale * ~outlook.is_heard, responses)


def _way_back(outlook: Outlook, scores: Floats) -> Floats:
    """(n, steps, K) moves towards the level before a shift that may be an excursion.

    One that has lasted a rows ends within h more with a chance of h / (a + h).
    """
    series, steps = (
        outlook.history.series,
        np.arange(1, len(outlook.point) + 1)[:, None],
    )
    latest = series.output.rows(slice(-LONGEST_EXCURSION, None))
    ages, columns = (
        1 + latest.shifted[::-1].argmax(axis=0),
        np.arange(outlook.point.shape[1]),
    )
    is_away = (latest.shifted & ~latest.returned)[-ages, columns]
    # It takes two rows to show a shift, so the old level lies before those.
    levels = series.history.levels
    before = levels[
        (len(levels) - ages - np.arange(2, 5)[:, None]).clip(min=0), columns
    ]
    ends = levels[-ages, columns][None], np.median(before, axis=0)[None]
    ways = np.nan_to_num(
        series.preprocessor.transforms.distances(*ends), posinf=0, neginf=0
    )
    # At first, it is as likely to be an excursion as to last.
    chances = (1 - ages / (LONGEST_EXCURSION + 1)) / 2 * steps / (ages + steps)
    shares = (1 - ndtr(-scores * np.sign(ways)) / chances).clip(min=0)
    return ways * shares * is_away * ~outlook.is_heard


def own_errors(history: PlacedHistory) -> Floats:
    """(T, K) one-step errors of a history's last rows, and NaN at the others."""
    fit, series = history.fit, history.series
    errors, n_rows = np.full(series.departures.shape, np.nan), len(series.history)
    times = np.arange(max(n_rows - MEMORY, fit.sample.lags), n_rows)
    errors[times] = series.departures[times] - fit.model.expected(series, times)
    return np.where(series.history.observed, errors, np.nan)


def _latest_errors(history: PlacedHistory, calibration: RobustCalibration) -> Floats:
    """Up to the end of a history, in the units of the fit's `error_sizes`."""
    fit, measured = history.fit, history.fit.error_sizes
    training = measured.errors[:0]
    if history.recording is not None and history.joins:
        training = measured.errors[fit.panel.spans[history.recording]]
    if history.is_training:
        return training
    errors = calibration.profiled(history.series, own_errors(history))
    shared = training[history.first :][: len(errors)]
    errors[: len(shared)][np.isnan(shared)] = np.nan
    # The errors of rows that the fit has not seen are larger without being unusual.
    errors[len(shared) :] *= np.nan_to_num(measured.usual / calibration.usual)
    lags = fit.sample.lags
    return np.vstack([training[: history.first + lags], errors[lags:]])
