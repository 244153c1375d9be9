"""From a history to each series' baseline, scale and limits."""

from typing import NamedTuple

import numpy as np

from clvar._data.baseline.choice import Chooser
from clvar._data.baseline.components import LOG, Components, Grid
from clvar._data.baseline.extremes import set_limits, usual_size
from clvar._data.baseline.filtering import NOISE, Guard, State, Track, follow
from clvar._data.baseline.fitted import Baseline
from clvar._data.baseline.seasons import Season
from clvar._data.history import History
from clvar._data.scaling import Scaling
from clvar._typing import Floats, Indices, Mask

# Departures smaller than this share of a series' spread are rounding, and stay small.
_LEAST_DEPARTURE = 1e-6
# An outside input has jumped if it moves by this many times its usual change.
_JUMP = 3.0


class Learnt(NamedTuple):
    baseline: Baseline
    scaling: Scaling  # of the values, or of their logs
    logs: Mask


def learn_baseline(
    history: History,
    exog: Floats | None,
    *,
    seasons: list[Season] | None,
    may_log: Mask,
    robust: bool,
    plain: Scaling,
    lags: int,
) -> Learnt:
    """With ``seasons=None`` no series gets a baseline, and only limits are learnt.

    ``plain`` is the scaling of the series that turn out to need nothing.
    """
    grid = Grid(seasons or [], 0 if exog is None else exog.shape[1] - 1)
    points = np.zeros((history.values.shape[1], len(grid.shape)), dtype=np.intp)
    regressors = grid.regressors(exog, history.dates, np.arange(len(history)))
    excused = excused_rows(exog, exog, len(history))
    values = history.observed_values()

    def choose(values: Floats) -> Indices:
        return Chooser(grid, values, regressors, may_log, lags).choose()

    def settle(points: Indices) -> tuple[Learnt, Track]:
        return _settle(grid, points, history, regressors, excused, robust, plain)

    learnt, track = settle(points if seasons is None else choose(values))
    if seasons is not None and track.discounted.any():
        # Extremes sway the likelihood, so choose again without them.
        learnt, _ = settle(choose(np.where(track.discounted, np.nan, values)))
    return learnt._replace(baseline=learnt.baseline.without_unused_parts())


def excused_rows(exog: Floats | None, fitted_on: Floats | None, n_rows: int) -> Mask:
    """Rows in which an outside input, unknown or jumping, may explain any value."""
    if exog is None or fitted_on is None:
        return np.zeros(n_rows, dtype=bool)
    usual = np.sqrt(np.mean(np.nan_to_num(np.diff(fitted_on, axis=0)) ** 2, axis=0))
    changes = np.diff(exog, axis=0, prepend=exog[:1])
    return ~(np.abs(changes) <= _JUMP * usual).all(axis=1)


def _settle(
    grid: Grid,
    points: Indices,
    history: History,
    regressors: Floats,
    excused: Mask,
    robust: bool,
    plain: Scaling,
) -> tuple[Learnt, Track]:
    """The chosen models with their limits, on a scale that gives unit departures."""
    is_on, logs = grid.has_baseline(points), points[:, LOG] > 0
    values = np.where(history.observed | ~is_on, history.values, np.nan)
    values[:, logs] = np.log(values[:, logs])
    first_scale = Scaling(plain.mean.copy(), plain.spread.copy(), standardize=True)
    if is_on.any():
        measured = Scaling.measure(values[:, is_on], standardize=True)
        first_scale.mean[is_on], first_scale.spread[is_on] = (
            measured.mean,
            measured.spread,
        )
    scaled = first_scale.apply(values)
    components = grid.components(points)
    centres = _make_plain(components, ~is_on, scaled) if robust else 0.0
    components.initial[~is_on] = np.eye(components.initial.shape[1])[NOISE]
    scaled -= centres

    def run(guard: Guard) -> Track:
        state = State.first(components)
        return follow(components, guard, state, scaled, regressors, excused)

    guard = Guard.absent(len(points))
    if is_on.any():
        later = run(guard).spreads[len(scaled) // 2 :, is_on]
        guard.settled[is_on] = np.square(np.quantile(later, 0.25, axis=0))
    if robust:
        guard, track = set_limits(run, guard, scaled, components.persistence)
    else:
        track = run(guard)

    # A plain series keeps its own mean and spread exactly, unless extremes sway them.
    mean, size = np.zeros(len(points)), np.ones(len(points))
    if len(changed := np.flatnonzero(is_on | track.verdicts.any(axis=0))):
        departures, counted = (
            track.departures[:, changed],
            ~np.isnan(scaled[:, changed]),
        )
        unshifted = ~np.logical_or.accumulate(track.shifted[:, changed]) & counted
        offsets = np.where(is_on[changed], 0.0, _mean(departures, unshifted))
        squares = _mean(np.square(departures - offsets * unshifted), counted)
        mean[changed] = offsets + np.broadcast_to(centres, mean.shape)[changed]
        size[changed] = np.maximum(np.sqrt(squares), _LEAST_DEPARTURE)
    scaling = Scaling(
        first_scale.undo(mean), first_scale.spread * size, plain.standardize
    )
    units = first_scale.scale / scaling.scale
    guard = Guard(guard.settled, guard.usual * units, guard.limit * units)
    baseline = Baseline(list(grid.seasons), components, guard)
    return Learnt(baseline, scaling, logs), track


def _make_plain(components: Components, plain: Mask, scaled: Floats) -> Floats:
    """Give these series the persistence of their ordinary values; returns centres."""
    centres = np.zeros(len(plain))
    ordinary = np.nan_to_num(scaled[:, plain])
    # Only a series with a far value needs its centre and spread to be robust.
    far = np.abs(ordinary).max(axis=0) > 4
    columns = np.flatnonzero(plain)[far]
    centres[columns] = np.nanmedian(scaled[:, columns], axis=0)
    distances = scaled[:, columns] - centres[columns]
    bound = 4 * usual_size(distances)
    ordinary[:, far] = np.nan_to_num(distances).clip(-bound, bound)
    products = np.einsum("tk,tk->k", ordinary[1:], ordinary[:-1])
    squares = np.einsum("tk,tk->k", ordinary, ordinary)
    components.persistence[plain] = products / np.where(squares > 0, squares, 1.0)
    return centres


def _mean(values: Floats, counted: Mask) -> Floats:
    return np.where(counted, values, 0.0).sum(axis=0) / np.maximum(
        counted.sum(axis=0), 1
    )
