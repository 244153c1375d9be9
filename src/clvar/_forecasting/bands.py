"""How far the values may lie from one recording's forecast: its band, and its paths.

Held-out errors give each value its spread and its tails. The shocks' covariance only
says how much of that a scenario removes, and how the values move together. So paths
are Gaussian errors, each carried to the same quantile of its band.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from clvar._data.filtered import FilteredSeries
from clvar._forecasting.histories import PlacedHistory
from clvar._parallel import chunks
from clvar._process.intervals import KNOTS, half_widths, mean_errors
from clvar._process.scenario import Scenario
from clvar._process.volatility import MEMORY, faded, marked
from clvar._typing import Floats, Indices

# However fast a volatility fades, a band grows by this power of its usual growth.
_GROWTH_KEPT = 0.1
# Paths are read off the bands at these Gaussian quantiles. One in two million values
# would lie beyond the last, and stays there.
_QUANTILES = np.arange(0, 5.1, KNOTS[0])
PATH_LEVELS = 2 * ndtr(_QUANTILES[1:]) - 1
_HELD_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class Bands:
    """Around (steps, K) forecasts, at several levels.

    Attributes
    ----------
    widths : (levels, steps, K) array
        The distance to either end, in (log) levels.
    skew : (steps, K) array
        A discounted last value may yet prove right, so one end moves by this.
    """

    scenario: Scenario
    point: Floats
    widths: Floats
    skew: Floats

    def quantiles(self, sides: Floats) -> Floats:
        """(levels, steps, K): each band's lower end for a side of -1, or its upper."""
        sides = sides[:, None, None]
        distances = np.where(sides == 0, 0.0, sides * self.widths)
        distances += self.skew * (self.skew * sides > 0)
        # A relative error moves a negative level the other way.
        is_flipped = self._moved(np.ones_like(self.point)) < self._moved(0 * self.point)
        return self._moved(np.where(is_flipped, -distances, distances))

    def fill(self, paths: Floats, rng: np.random.Generator) -> None:
        """Draw (n_paths, steps, K) values. The levels must be `PATH_LEVELS`."""
        widths = np.concatenate([np.zeros_like(self.widths[:1]), self.widths])
        self.scenario.draw_errors(paths, rng)
        for batch in chunks(len(paths), max(_HELD_AT_ONCE // self.point.size, 1)):
            errors = paths[batch]
            places = np.fmin(np.abs(errors), _QUANTILES[-1]) / _QUANTILES[1]
            below = np.minimum(places.astype(np.intp), len(widths) - 2)
            near, far = (np.take_along_axis(widths, below + n, axis=0) for n in (0, 1))
            distances = np.copysign(near + (places - below) * (far - near), errors)
            paths[batch] = self._moved(distances + self.skew * (self.skew * errors > 0))

    def _moved(self, distances: Floats) -> Floats:
        preprocessor = self.scenario.model.preprocessor
        return preprocessor.within_bounds(
            preprocessor.transforms.moved(self.point, distances)
        )


def make_bands(
    histories: list[PlacedHistory],
    scenarios: list[Scenario],
    points: list[Floats],
    levels: Floats,
) -> list[Bands]:
    """Those of each recording, which the fit's held-out errors imply."""
    fit, steps = histories[0].fit, np.arange(len(points[0]))[:, None]
    horizons = [steps + _rows_unheard(each.series) for each in histories]
    longest = int(max(each.max() for each in horizons)) + 1
    model, propagation = fit.model, fit.relative_propagation(longest)
    usual = half_widths(model, propagation, fit.calibration, longest, levels)
    # The held-out errors of a lone table already hold the error in its mean.
    shares = 0.0 if fit.panel.is_table else mean_errors(model, propagation, longest)
    bands, lengths = [], fit.panel.spans.lengths
    each = zip(histories, scenarios, points, horizons, strict=True)
    for history, scenario, point, ahead in each:
        series, recording = history.series, history.recording
        n_rows = len(series.history) if recording is None else lengths[recording]
        own = usual * np.sqrt(1 + shares * fit.sample.mean_variance(n_rows))
        widths = _resized(history, _at(own, ahead), ahead)
        skew = series.discounted_errors() * model.scale
        if not scenario.is_plain:
            widths = _narrowed(scenario, widths, own, ahead)
        is_heard = np.logical_or.accumulate(scenario.is_given)
        bands.append(Bands(scenario, point, widths, skew * ~is_heard))
    return bands


def _at(widths: Floats, horizons: Indices) -> Floats:
    return np.take_along_axis(widths, horizons[None], axis=1)


def _narrowed(
    scenario: Scenario, widths: Floats, usual: Floats, horizons: Indices
) -> Floats:
    """``widths`` without what the scenario explains.

    A series that was last heard before the ragged rows keeps the error of that time,
    until a value is given for it.
    """
    steps = np.arange(len(horizons))[:, None]
    since = (_at(usual, steps + scenario.rows_late) / _at(usual, horizons)) ** 2
    since = np.nan_to_num(since, nan=1.0)
    is_heard = np.logical_or.accumulate(scenario.is_given)
    shares = since * scenario.variance_shares() + (1 - since).clip(min=0) * ~is_heard
    widths = np.where(shares > 0, widths * np.sqrt(shares), 0.0)
    return widths if is_heard.any() else np.maximum.accumulate(widths, axis=1)


def _resized(history: PlacedHistory, widths: Floats, horizons: Indices) -> Floats:
    """Half-widths for the size of a recording's errors, and for its latest ones."""
    fit, recording = history.fit, history.recording
    is_robust = fit.sample.robust is not None
    if not is_robust and fit.panel.is_table:
        return widths
    measured, errors = fit.error_sizes, _latest_errors(history)
    size = measured.of_new(errors) if recording is None else measured.sizes[recording]
    if not is_robust:
        return widths * size
    scaled = widths * size * faded(measured.after(errors, size), horizons)
    first = widths[:, :1]
    growth = np.divide(widths, first, np.ones_like(widths), where=first > 0)
    least = scaled[:, :1] * growth**_GROWTH_KEPT
    return np.maximum.accumulate(np.maximum(scaled, least), axis=1)


def _rows_unheard(series: FilteredSeries) -> Indices:
    """(K,): a series that ends in gaps or discounted values is forecast from before."""
    return (np.isnan(series.history.given) | series.output.discounted)[::-1].argmin(
        axis=0
    )


def _latest_errors(history: PlacedHistory) -> Floats:
    """One-step errors up to the end of a history, from the training rows on."""
    fit, series, lags = history.fit, history.series, history.fit.sample.lags
    before = np.empty((0, fit.sample.n_series))
    if history.recording is not None and history.joins:
        training = fit.error_sizes.errors[fit.panel.spans[history.recording]]
        if history.is_training:
            return training
        before = training[: history.first + lags]
    times = np.arange(max(len(series.history) - MEMORY, lags), len(series.history))
    errors = series.departures[times] - fit.model.expected(series, times)
    discounted, observed = series.output.discounted, series.history.observed
    return np.vstack([before, marked(errors, discounted[times], observed[times])])
