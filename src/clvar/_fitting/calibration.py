"""The size of forecast errors at each horizon, measured on held-out rows.

A model's error h steps ahead is exactly Σ_{j<h} Φ_j e[t-j], where e are its one-step
errors and Φ_j its response at step j. Running held-out errors through that sum keeps
their correlation across series and over time, and needs no K × K matrix. Φ must come
from the fit that held the rows out: the full fit has learnt their noise, and would
amplify it.

A robust model measures each error in units of the volatility at its origin, and takes
its quantiles from the errors of all series together.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import ndtr

from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._data.sample import Sample
from clvar._fitting.method import Method, Solution
from clvar._parallel import checkpoint, progress_bar
from clvar._process.intervals import KNOTS, Calibration, count_origins
from clvar._process.propagation import Propagation
from clvar._process.recursion import recurse
from clvar._process.volatility import LARGEST, ErrorSizes, faded
from clvar._typing import Floats, Indices, Mask
from clvar._weights import SparsePlusLowRank, with_carried

_FOLDS = 5
_LONGEST_MEASURED = 24
# By chance a later horizon can measure smaller than an earlier one. Each step adds
# at least this share of the variance that its own term of the sum has.
_LEAST_GROWTH = 0.1
# The Gaussian shape counts as this many errors beyond a knot.
_PRIOR_ERRORS = 10.0


def calibrate(
    sample: Sample,
    propagate: Callable[[int], Propagation],
    method: Method,
    solution: Solution,
) -> Calibration:
    """Refit without each fold in turn, and forecast from its rows."""
    design, spans = sample.design(), sample.history.spans
    n_rows, n_series = design.n_rows, design.n_series
    folds, owners = design.folds(min(_FOLDS, n_rows)), spans.owners[sample.times]
    # The longest is measured from at least half the rows of a typical recording.
    longest = min(n_rows // len(folds), (spans.typical_length - sample.lags) // 2)
    horizons = int(np.clip(longest, 1, _LONGEST_MEASURED))
    fits, residuals = _held_out(design, folds, method, solution)
    residuals, sizes, volatility = _winsorize(sample, residuals)
    observed = sample.history.observed[sample.times].T
    residuals *= observed

    stride = -(-n_rows // count_origins(n_series))
    origins = np.arange(0, n_rows, stride)
    squares = (residuals / (sizes * volatility)) ** 2
    sums, tails = np.empty((3, horizons, n_series)), []
    on_paths = np.zeros((n_series, len(origins)))
    ahead = _errors_ahead(
        propagate(horizons), fits, folds, residuals, origins, horizons
    )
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
    optimism = solution.optimism or 1.0
    first = optimism * squares.sum(axis=1) / np.maximum(observed.sum(axis=1), 1)
    growth, added = sums[:2] / (sums[2] + 1e-200)
    least = _LEAST_GROWTH * added.cumsum(axis=0)
    growth = np.maximum(least + np.maximum.accumulate(growth - least), 1.0)
    return Calibration(first * growth, np.array(tails) if tails else None)


def _held_out(
    design: LaggedDesign, folds: list[Indices], method: Method, solution: Solution
) -> tuple[list[SparsePlusLowRank], Floats]:
    """The fit without each fold, and (K, T) errors, each of the fit without its row."""
    rows = np.arange(design.n_rows)
    fits, residuals = [], np.empty(design.targets.shape)
    with progress_bar("Calibrating", len(folds), method.running.verbose) as bar:
        for fold in folds:
            train, test = design.split(np.delete(rows, fold), fold)
            solved = SparsePlusLowRank.of(method.refit(solution, train))
            residuals[:, fold] = test.residuals(solved)
            fits.append(with_carried(solved, design.carried))
            bar.update()
    return fits, residuals / design.row_scale


def _winsorize(sample: Sample, residuals: Floats) -> tuple[Floats, Floats, Floats]:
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


def _tails(errors: Floats, counted: Mask, step: int) -> Floats:
    """A row of `Calibration.tails`, from (K, origins) errors, zero unless counted."""
    stds = np.sqrt(sums_of_squares(errors) / np.maximum(counted.sum(axis=1), 1))
    varies = stds[:, None] > 0
    sizes = np.abs(errors / np.where(varies, stds[:, None], 1.0))[counted & varies]
    if not len(sizes):
        return np.ones(len(KNOTS))
    beyond = 2 * ndtr(-KNOTS)
    # Errors at a later step overlap, and so count for less.
    support = beyond * len(sizes) / (step + 1)
    trust = support / (support + _PRIOR_ERRORS)
    measured = np.sort(sizes)[((1 - beyond) * len(sizes)).astype(np.intp)]
    return np.maximum.accumulate(trust * measured + (1 - trust) * KNOTS) / KNOTS
