"""The bands of a robust model that was calibrated before it was saved in format 2."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from clvar._data.filtered import FilteredSeries
from clvar._data.sample import Sample
from clvar._forecasting.bands import Outlook, Spread, own_errors, quantile_distances
from clvar._process.intervals import Calibration, training_errors
from clvar._process.volatility import MEMORY, ErrorSizes, faded, volatilities
from clvar._saving.values import checked_floats
from clvar._typing import Floats

_KNOTS = np.linspace(0.25, 3.0, 12)
_MIX = np.array([[0.1, 0.3, 0.2], [0.015, 0.5, 0.0]])
# However fast a volatility fades, a band grows by this power of its usual growth.
_GROWTH_KEPT = 0.1


@dataclass(frozen=True, eq=False)
class SymmetricCalibration(Calibration):
    """``tails`` are (horizons, knots) quantiles of errors' sizes over a Gaussian's."""

    tails: Floats

    @classmethod
    def checked(cls, variances: Floats, tails: Any) -> Self:
        return cls(variances, checked_floats(tails, len(variances), len(_KNOTS)))


@quantile_distances.register
def _distances(
    calibration: SymmetricCalibration, outlook: Outlook, spread: Spread
) -> Floats:
    scores, student, stds, for_mean = spread
    within = np.abs(scores).clip(_KNOTS[0], _KNOTS[-1])
    tails = np.hstack(
        [np.interp(within, _KNOTS, r * _KNOTS) for r in calibration.tails]
    )
    ratios = tails.take(np.arange(stds.shape[1]), axis=1, mode="clip") / within
    usual = np.maximum.accumulate(stds * ratios, axis=1) * for_mean
    widths = outlook.at_horizons(usual)
    scaled = widths * _sizes(outlook)
    least = scaled[:, :1] * np.nan_to_num(widths / widths[:, :1]) ** _GROWTH_KEPT
    widths = np.maximum.accumulate(np.maximum(scaled, least), axis=1)
    # A discounted last value may yet prove right, so one end moves by its error.
    lean = outlook.history.series.discounted_errors() * outlook.scenario.model.scale
    lean = lean * (lean * scores > 0) * ~outlook.is_heard
    return student * outlook.narrowed(widths, usual) + lean


def _sizes(outlook: Outlook) -> Floats:
    """(steps, K) factors for the recording's size and its latest errors."""
    history, fit = outlook.history, outlook.history.fit
    errors = _marked(fit.sample, training_errors(fit.sample, fit.model.noise.errors))
    measured, recording = ErrorSizes(errors, fit.panel.spans), history.recording
    latest = _marked(history.series, own_errors(history))[fit.sample.lags :]
    if recording is not None and history.joins:
        training = errors[fit.panel.spans[recording]]
        before = training[: history.first + fit.sample.lags]
        latest = training if history.is_training else np.vstack([before, latest])
    size = measured.of(recording, latest)
    volatility = volatilities(latest[-MEMORY:], size * measured.usual, _MIX)[-1]
    return size * faded(volatility, outlook.horizons)


def _marked(rows: Sample | FilteredSeries, errors: Floats) -> Floats:
    return np.where(rows.output.discounted & ~np.isnan(errors), np.inf, errors)
