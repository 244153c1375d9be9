"""The size of forecast errors at each horizon, measured on held-out rows.

A model's error h steps ahead is exactly Σ_{j<h} Φ_j e[t-j], where e are its one-step
errors and Φ_j its response at step j. Running held-out errors through that sum keeps
their correlation across series and over time, and needs no K × K matrix. Φ must come
from the fit that held the rows out: the full fit has learnt their noise, and would
amplify it.

A robust model also learns how errors depend on the level and the season, measures each
in units of that and of the volatility at its origin, and learns the shape of the rest.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from clvar._data.gaps import zero_gaps
from clvar._data.sample import Sample
from clvar._fitting.method import Method, Solution
from clvar._parallel import batches, checkpoint, progress_bar
from clvar._process.error_profile import ErrorProfile, summed_over_steps
from clvar._process.error_shape import ErrorShape
from clvar._process.intervals import (
    MOST_ERRORS,
    Calibration,
    RobustCalibration,
    count_origins,
    remeasured,
    training_errors,
    with_forecasts,
)
from clvar._process.propagation import Propagation
from clvar._process.recursion import recurse
from clvar._process.volatility import ErrorSizes, faded, usual_errors
from clvar._typing import Floats, Indices, Mask
from clvar._weights import SparsePlusLowRank, with_carried


class _Effort(NamedTuple):
    """The most folds, horizons, and errors at each horizon that are measured."""

    folds: int
    horizons: int
    errors: int


# A robust model corrects for the rows that a fold lacks, and pools its series' growth.
_FULL, _LIGHT = _Effort(5, 24, MOST_ERRORS), _Effort(2, 12, 3_000)
# By chance a later horizon can measure smaller than an earlier one. Each step adds
# at least this share of the variance that its own term of the sum has.
_LEAST_GROWTH = 0.1
# An estimated drift takes h / n off the variance at step h in the training rows, and
# adds as much in new ones. An estimated return to the mean does somewhat more.
_FOR_DRIFT = 5


class _Step(NamedTuple):
    """The errors at one horizon.

    Attributes
    ----------
    rows : (origins,) array
        The rows of the history that are forecast.
    errors, first_terms : (origins, K) arrays
        NaN where they do not count. The second is the term from the first step.
    """

    rows: Indices
    errors: Floats
    first_terms: Floats


def calibrate(
    sample: Sample,
    propagate: Callable[[int], Propagation],
    method: Method,
    solution: Solution,
    fitted: Floats,
) -> Calibration:
    """Refit without each fold in turn, and forecast from its rows.

    ``fitted`` are the (K, times) errors of the solution itself.
    """
    n_rows, is_robust = len(sample.times), sample.robust is not None
    effort, learn = (_LIGHT, _robust) if is_robust else (_FULL, _gaussian)
    # The longest is measured from at least half the rows of a typical recording.
    half = (sample.history.spans.typical_length - sample.lags) // 2
    horizons = int(np.clip(min(n_rows // _FULL.folds, half), 1, effort.horizons))
    n_origins = count_origins(sample.n_series, effort.errors)
    origins = np.arange(0, n_rows, -(-n_rows // n_origins))
    folds, fits, errors = _held_out(sample, method, solution, effort.folds)
    if is_robust:
        # Estimation takes d / n off the fit's own variance, adds d / n to that of new
        # rows, and adds d / m on a fold, whose fit has only m rows.
        kept = 1 - 1 / len(folds)
        errors = fitted + (errors - fitted) * (2 * kept / (1 + kept))
    errors = training_errors(sample, errors)
    shocks = zero_gaps(errors[sample.times].T)
    paths = _errors_ahead(propagate(horizons), fits, folds, shocks, origins, horizons)
    steps = _counted(sample, ~np.isnan(errors), origins, paths)
    # The structure and the baseline's effects have seen every fold.
    optimism = (solution.optimism or 1.0) * sample.preprocessor.baseline.optimism
    return learn(sample, errors, steps, optimism)


def _gaussian(
    sample: Sample, errors: Floats, steps: Iterator[_Step], optimism: Floats
) -> Calibration:
    spans = sample.history.spans
    sizes = ErrorSizes(errors, spans).sizes
    squares = zero_gaps(errors / spans.by_row(sizes)) ** 2
    # All rows tell the size of a one-step error. The origins tell how it grows, against
    # the one-step errors on their own paths.
    ratios, on_paths = [], np.zeros(())
    for count, (rows, ahead, first_terms) in enumerate(steps, 1):
        on_paths = on_paths + squares[rows]
        usual = (on_paths * ~np.isnan(ahead)).sum(axis=0) / count + 1e-200
        units = sizes[spans.owners[rows]]
        sums = [np.nansum((each / units) ** 2, axis=0) for each in (ahead, first_terms)]
        ratios.append(np.array(sums) / usual)
    growth, added = np.stack(ratios, axis=1)
    first = squares.sum(axis=0) / np.maximum((~np.isnan(errors)).sum(axis=0), 1)
    return Calibration(optimism * first * _rising(growth, added))


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def _robust(
    sample: Sample, errors: Floats, steps: Iterator[_Step], optimism: Floats
) -> RobustCalibration:
    history, preprocessor = sample.history, sample.preprocessor
    cells = preprocessor.baseline.cells(history.times)
    errors, forecasts = with_forecasts(sample, errors)
    profile = ErrorProfile.learn(errors, forecasts, history.given, cells)
    errors /= profile.at(forecasts, cells)
    measured = ErrorSizes(errors, history.spans)
    volatility = measured.before_each_row()
    errors /= history.spans.by_row(measured.sizes) * volatility

    each = ((rows, ahead, usual_errors(terms)) for rows, ahead, terms in steps)
    rows, ahead, first_terms = map(np.array, zip(*each, strict=True))
    added, horizons = _relative_squares(first_terms), np.arange(len(rows))[:, None]
    for some in batches(rows.shape[1], added.size):
        at, paths = rows[:, some], ahead[:, some]
        paths[:], forecasts = remeasured(preprocessor, paths, history.levels[at])
        factors = profile.at(forecasts, [each[at] for each in cells])
        paths /= summed_over_steps(factors, 1 / added.cumsum(axis=0)[:, None])
        paths /= measured.sizes[history.spans.owners[at[0]]]
        paths /= faded(volatility[at[0]], horizons[:, None])

    growth = _common_growth(ahead, added)
    # A Gaussian's variance is π / 2 times the square of its mean size.
    variances = np.pi / 2 * usual_errors(errors) ** 2 * growth
    stds = np.sqrt(np.where(variances > 0, variances, np.nan))
    ahead /= stds[:, None]
    errors /= stds[0]
    shape = ErrorShape.learn(errors, ahead)
    shares = (np.minimum(growth, horizons + 1) - 1) / len(sample.times)
    # A baseline of differences learns the drift from the past, which the errors show.
    is_learnt = preprocessor.baseline.is_on & preprocessor.transforms.is_differenced
    variances *= optimism + _FOR_DRIFT * shares * ~is_learnt
    # A size that rests on n errors adds about 2 / n, as it does to Student's t.
    variances *= 1 + 2 / np.maximum((~np.isnan(errors)).sum(axis=0), 1)
    usual = measured.usual * np.sqrt(optimism)
    return RobustCalibration(variances, usual, profile, shape)


def _common_growth(errors: Floats, added: Floats) -> Floats:
    """(horizons, K) variances of (horizons, origins, K) errors, over the first's.

    They are what the model implies, times the excess that the median series shows.
    """
    implied = added.cumsum(axis=0)
    excess = np.log(_relative_squares(np.array([*map(usual_errors, errors)])) / implied)
    common = np.ma.median(np.ma.masked_invalid(excess), axis=1).filled(0)
    return _rising(implied * np.exp(common[:, None]), added)


def _relative_squares(sizes: Floats) -> Floats:
    """Of (horizons, K) sizes, over the first's."""
    squares = np.nan_to_num((sizes / sizes[0]) ** 2, posinf=0.0)
    squares[0] = 1.0
    return squares


def _rising(growth: Floats, added: Floats) -> Floats:
    least = _LEAST_GROWTH * added.cumsum(axis=0)
    return np.maximum(least + np.maximum.accumulate(growth - least), 1.0)


def _counted(
    sample: Sample, known: Mask, origins: Indices, paths: Iterator[Floats]
) -> Iterator[_Step]:
    """Errors count if both ends of their path are known, and in one recording."""
    times, owners = sample.times, sample.history.spans.owners
    first = times[origins]
    for step, errors in enumerate(paths):
        rows = times.take(origins + step, mode="clip")
        is_inside = (origins + step < len(times)) & (owners[first] == owners[rows])
        counted = known[first] & known[rows] & is_inside[:, None]
        yield _Step(rows, *np.where(counted, errors.transpose(1, 2, 0), np.nan))


def _held_out(
    sample: Sample, method: Method, solution: Solution, n_folds: int
) -> tuple[list[Indices], list[SparsePlusLowRank], Floats]:
    """The folds, the fit without each, and (K, times) errors of the fit without it."""
    design = sample.design()
    rows = np.arange(design.n_rows)
    folds = design.folds(min(n_folds, len(rows)))
    fits, residuals = [], np.empty(design.targets.shape)
    with progress_bar("Calibrating", len(folds), method.running.verbose) as bar:
        for fold in folds:
            train, test = design.split(np.delete(rows, fold), fold)
            solved = SparsePlusLowRank.of(method.refit(solution, train))
            residuals[:, fold] = test.residuals(solved)
            fits.append(with_carried(solved, design.carried))
            bar.update()
    return folds, fits, residuals / design.row_scale


def _errors_ahead(
    propagation: Propagation,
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
    for errors in propagation.in_levels(flat, steps):
        yield errors.reshape(len(residuals), 2, -1)


def _paths(
    weights: SparsePlusLowRank, residuals: Floats, origins: Indices, steps: int
) -> Iterator[Floats]:
    """(K, 2, origins) at each step: the error, and its term from the first step."""

    def shocks(step: int) -> Floats:
        errors = residuals.take(origins + step, axis=1, mode="clip")
        return np.hstack([errors, errors if step == 0 else np.zeros_like(errors)])

    for latest in recurse(weights, map(shocks, range(steps))):
        checkpoint()
        yield latest.reshape(len(latest), 2, len(origins))
