"""The size of forecast errors at each horizon, measured on held-out rows.

A model's error h steps ahead is exactly Σ_{j<h} Φ_j e[t-j], where e are its one-step
errors and Φ_j its response at step j. Running held-out errors through that sum keeps
their correlation across series and over time, and needs no K × K matrix. Φ must come
from the fit that held the rows out: the full fit has learnt their noise, and would
amplify it.

A robust model measures each error in units of the volatility at its origin, and takes
its quantiles from the errors of all series together.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._data.sample import Sample
from clvar._parallel import checkpoint, progress_bar
from clvar._process.fitted import FittedProcess, with_carried
from clvar._process.propagation import baseline_gains, in_levels
from clvar._process.recursion import advance, responses
from clvar._process.volatility import LARGEST, ErrorSizes, faded
from clvar._typing import Floats, Indices, Mask, Weights
from clvar._weights import SparsePlusLowRank

_FOLDS = 5
_LONGEST_MEASURED = 24
# By chance a later horizon can measure smaller than an earlier one. Each step adds
# at least this share of the variance that its own term of the sum has.
_LEAST_GROWTH = 0.1
# With many series, longer horizons are measured from fewer origins, of which
# neighbours say much the same.
_MOST_ERRORS, _FEWEST_ORIGINS = 10_000, 40
# Gaussian quantiles at which the errors' own are measured.
KNOTS = np.linspace(0.25, 3.0, 12)
# The Gaussian shape counts as this many errors beyond a knot.
_PRIOR_ERRORS = 10.0


class ForecastInterval(NamedTuple):
    """Point forecasts and the band around them, each of shape (steps, K)."""

    point: Any
    lower: Any
    upper: Any


class Calibration(NamedTuple):
    """What held-out errors showed, of the scaled series or of their (log) levels.

    Attributes
    ----------
    variances : (horizons, K) array
    tails : (horizons, knots) array or None
        The errors' quantiles over those of a Gaussian. None unless the model is robust.
    """

    variances: Floats
    tails: Floats | None


def calibrate(
    process: FittedProcess,
    refit: Callable[[LaggedDesign], Weights],
    optimism: float,
    verbose: bool | None,
) -> Calibration:
    """Refit without each fold in turn, and forecast from its rows.

    ``optimism`` is the factor by which ``refit`` understates a new fit's variances.
    """
    sample = process.sample
    design, spans = sample.design(), sample.history.spans
    n_rows, n_series = design.n_rows, process.n_series
    folds, owners = design.folds(min(_FOLDS, n_rows)), spans.owners[sample.times]
    # The longest is measured from at least half the rows of a typical recording.
    longest = min(n_rows // len(folds), (spans.typical_length - sample.lags) // 2)
    horizons = int(np.clip(longest, 1, _LONGEST_MEASURED))
    fits, residuals = _held_out(sample, design, refit, folds, verbose)
    residuals, sizes, volatility = _tamed(sample, residuals)
    observed = sample.history.observed[sample.times].T
    residuals *= observed

    stride = -(-n_rows // max(_MOST_ERRORS // n_series, _FEWEST_ORIGINS))
    origins = np.arange(0, n_rows, stride)
    squares = (residuals / (sizes * volatility)) ** 2
    sums, tails = np.empty((3, horizons, n_series)), []
    on_paths = np.zeros((n_series, len(origins)))
    ahead = _errors_ahead(sample, fits, folds, residuals, origins, horizons)
    sizes, volatility = sizes[:, origins], volatility[:, origins]
    for step, errors in enumerate(ahead):
        rows = np.minimum(origins + step, n_rows - 1)
        counted = observed[:, origins] & observed[:, rows] & (origins + step < n_rows)
        counted &= owners[origins] == owners[rows]
        units = sizes * faded(volatility, step)
        errors = errors * (counted / units)[:, None]
        on_paths += squares[:, rows]
        sums[:2, step] = np.einsum("kio,kio->ik", errors, errors)
        sums[2, step] = np.einsum("ko,ko->k", on_paths, counted) / (step + 1)
        if sample.robust is not None:
            tails.append(_tails(errors[:, 0], counted, step))

    # All rows tell the size of a one-step error. The origins tell how it grows, against
    # the one-step errors on their own paths.
    first = optimism * squares.sum(axis=1) / np.maximum(observed.sum(axis=1), 1)
    growth, added = sums[:2] / (sums[2] + 1e-200)
    least = _LEAST_GROWTH * added.cumsum(axis=0)
    growth = np.maximum(least + np.maximum.accumulate(growth - least), 1.0)
    return Calibration(first * growth, np.array(tails) if tails else None)


def half_widths(
    process: FittedProcess, calibration: Calibration, steps: int, levels: Floats
) -> Floats:
    """(levels, steps, K) distances to the ends of bands, at the usual volatility."""
    sample, beyond = process.sample, (1 - levels[:, None, None]) / 2
    variances = _extended(process, calibration.variances, steps)
    # Only an explosive model's overflow gives NaN.
    spreads = np.sqrt(np.where(np.isnan(variances), np.inf, variances))
    n_errors = np.maximum(sample.history.observed[sample.times].sum(axis=0), 1)
    counts, places = np.unique(n_errors, return_inverse=True)
    widths = spreads * -stdtrit(counts, beyond)[..., places] * sample.scaling.scale
    if calibration.tails is None:
        return widths
    # Between the knots it is the quantile that is linear, so that it never falls.
    within = np.clip(-ndtri(beyond), KNOTS[0], KNOTS[-1])
    ratios = np.hstack([np.interp(within, KNOTS, r * KNOTS) for r in calibration.tails])
    widths *= ratios.take(np.arange(steps), axis=1, mode="clip") / within
    return np.maximum.accumulate(widths, axis=1)


def mean_errors(process: FittedProcess, steps: int) -> Floats:
    """(steps, K): what a mean known from one row adds to a variance, as a share of it.

    An error in a recording's mean is the same error in every step's shock.
    """
    sample = process.sample
    residuals = process.residuals()
    residuals = residuals[:, :: -(-residuals.shape[1] // (10 * _FEWEST_ORIGINS))]
    total, variance = np.zeros(residuals.shape), np.full(len(residuals), 1e-200)
    shares = np.empty((steps, len(residuals)))
    effects = _in_levels(sample, responses(process.weights, residuals), steps)
    for share, effect in zip(shares, effects, strict=True):
        total += effect
        variance += sums_of_squares(effect)
        share[:] = sums_of_squares(total) / variance
    # A baseline learns its level from the past, so the held-out errors have that part.
    return np.nan_to_num(shares) * ~sample.baseline.is_on


def _held_out(
    sample: Sample,
    design: LaggedDesign,
    refit: Callable[[LaggedDesign], Weights],
    folds: list[Indices],
    verbose: bool | None,
) -> tuple[list[SparsePlusLowRank], Floats]:
    """The fit without each fold, and (K, T) errors, each of the fit without its row."""
    rows = np.arange(design.n_rows)
    fits, residuals = [], np.empty(design.targets.shape)
    with progress_bar("Calibrating", len(folds), verbose) as bar:
        for fold in folds:
            train, test = design.split(np.delete(rows, fold), fold)
            solved = SparsePlusLowRank.of(refit(train))
            residuals[:, fold] = test.residuals(solved)
            fits.append(with_carried(sample, solved))
            bar.update()
    return fits, residuals / np.sqrt(sample.row_weights)


def _tamed(sample: Sample, residuals: Floats) -> tuple[Floats, Floats, Floats]:
    """The errors, their recordings' sizes, and the volatility before each.

    A robust model cuts them to the largest that counts. Another has no volatility.
    """
    history, times = sample.history, sample.times
    errors = np.full(history.values.shape, np.nan)
    errors[times] = np.where(history.observed[times], residuals.T, np.nan)
    measured = ErrorSizes(errors, history.spans)
    sizes = measured.sizes[history.spans.owners[times]].T
    if sample.robust is None:
        return residuals, sizes, np.ones(residuals.shape)
    volatility = measured.before_each_row()[times].T
    largest = LARGEST * measured.usual[:, None] * sizes * volatility
    return residuals.clip(-largest, largest), sizes, volatility


def _errors_ahead(
    sample: Sample,
    fits: list[SparsePlusLowRank],
    folds: list[Indices],
    residuals: Floats,
    origins: Indices,
    steps: int,
) -> Iterator[Floats]:
    """`_paths` from the origins of all folds, in (log) levels."""
    paths = [
        _paths(weights, residuals, origins[np.isin(origins, fold)], steps)
        for weights, fold in zip(fits, folds, strict=True)
    ]
    by_step = (np.concatenate(each, axis=2) for each in zip(*paths, strict=True))
    flat = (each.reshape(len(residuals), -1) for each in by_step)
    for errors in _in_levels(sample, flat, steps):
        yield errors.reshape(len(residuals), 2, -1)


def _paths(
    weights: SparsePlusLowRank, residuals: Floats, origins: Indices, steps: int
) -> Iterator[Floats]:
    """(K, 2, origins) at each step: the error, and its term from the first step."""
    state = np.zeros((weights.n_series, weights.lags, 2 * len(origins)))
    for step in range(steps):
        checkpoint()
        latest = advance(weights, state) if step and len(origins) else state[:, 0]
        latest[:, : len(origins)] += residuals.take(origins + step, 1, mode="clip")
        if step == 0:
            latest[:, len(origins) :] = residuals[:, origins]
        yield latest.reshape(len(state), 2, len(origins)).copy()


def _in_levels(
    sample: Sample, errors: Iterable[Floats], steps: int
) -> Iterator[Floats]:
    """Errors of the (log) levels at each step, from (K, n) of the departures."""
    gains = None
    if sample.has_baseline:
        course = sample.course.longest
        regressors = course.next_regressors(None, course.history.following(steps))
        gains = baseline_gains(course, course.end_state, regressors)
        # Per unit of the first error, whose spread a gap at the end may have raised.
        gains = gains / gains[0]
    return in_levels(errors, steps, gains, sample.transforms)


def _tails(errors: Floats, counted: Mask, step: int) -> Floats:
    """A row of `Calibration.tails`, from (K, origins) errors, zero unless counted."""
    spreads = np.sqrt(sums_of_squares(errors) / np.maximum(counted.sum(axis=1), 1))
    varies = spreads[:, None] > 0
    sizes = np.abs(errors / np.where(varies, spreads[:, None], 1.0))[counted & varies]
    if not len(sizes):
        return np.ones(len(KNOTS))
    beyond = 2 * ndtr(-KNOTS)
    # Errors at a later step overlap, and so count for less.
    support = beyond * len(sizes) / (step + 1)
    trust = support / (support + _PRIOR_ERRORS)
    measured = np.sort(sizes)[((1 - beyond) * len(sizes)).astype(np.intp)]
    return np.maximum.accumulate(trust * measured + (1 - trust) * KNOTS) / KNOTS


def _extended(process: FittedProcess, measured: Floats, steps: int) -> Floats:
    """Past the measured horizons, variances grow as the model itself says they do."""
    if steps <= len(measured):
        return measured[:steps]
    sample, residuals = process.sample, process.residuals()
    if not sample.baseline.is_idle:
        latest = max(_MOST_ERRORS // process.n_series, _FEWEST_ORIGINS)
        residuals = residuals[:, -min(latest, 10 * _FEWEST_ORIGINS) :]
    effects = _in_levels(sample, responses(process.weights, residuals), steps)
    implied = np.cumsum([np.sum(effect**2, axis=1) for effect in effects], axis=0)
    last, later = implied[len(measured) - 1], implied[len(measured) :]
    growth = np.divide(later, last, np.ones_like(later), where=last > 0)
    return np.vstack([measured, measured[-1] * growth])
