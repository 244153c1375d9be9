"""Tuning by a walk downhill, for grids too large to try whole."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from clvar._typing import Floats, Indices

# Two places along an axis double kappa: far enough to see the error bend.
_STRIDE = 2
# A relative gain below this is not worth another step.
_MIN_GAIN = 3e-4
# A parabola is not trusted further than this many strides.
_LONGEST_LEAP = 3


class Axis(NamedTuple):
    """A parameter's values, ascending, and the one to start at. None tries them all."""

    values: Floats
    start: float | None = None

    def first_places(self) -> Sequence[int]:
        if self.start is None:
            return range(len(self.values))
        return [int(np.abs(self.values - self.start).argmin())]


def walk_lattice(
    axes: Sequence[Axis], moves: Indices, score: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """The (points, axes) values tried, and the (points, folds) errors from ``score``.

    The walk starts at the best combination of first places. Each step tries ``moves``,
    forwards and back, and then the bottom of the quadratic through those errors.
    """
    last = np.array([len(axis.values) - 1 for axis in axes])
    errors: dict[tuple[int, ...], Floats] = {}
    means: dict[tuple[int, ...], float] = {}

    def values_at(points: Sequence[tuple[int, ...]]) -> Floats:
        rows = [zip(axes, point, strict=True) for point in points]
        return np.array([[axis.values[place] for axis, place in row] for row in rows])

    def heights(places: Indices) -> Floats:
        points = [*map(tuple, places.tolist())]
        if new := sorted(set(points) - errors.keys()):
            by_fold = score(values_at(new))
            errors.update(zip(new, by_fold, strict=True))
            means.update(zip(new, np.fmin(by_fold.mean(axis=1), np.inf), strict=True))
        return np.array([means[point] for point in points])

    firsts = np.array([*product(*(axis.first_places() for axis in axes))])
    best = firsts[heights(firsts).argmin() if len(firsts) > 1 else 0]
    steps = _STRIDE * np.vstack([0 * moves[0], moves, -moves])
    while True:
        centre, around = best, (best + steps).clip(0, last)
        leap = _to_bottom(around - centre, nearby := heights(around))
        heights((centre + np.outer([0.5, 1], leap).round().astype(int)).clip(0, last))
        best = np.array(min(means, key=means.__getitem__))
        # A bottom within the points tried has been found well enough.
        is_inside = np.abs([leap, best - centre]).max() < _STRIDE
        if is_inside or not min(means.values()) < nearby[0] * (1 - _MIN_GAIN):
            tried = sorted(errors)
            return values_at(tried), np.array([errors[point] for point in tried])


def _to_bottom(offsets: Indices, heights: Floats) -> Floats:
    """The step to the bottom of a quadratic through ``heights``, the first at 0."""
    n_axes = offsets.shape[1]
    if not (np.isfinite(heights).all() and heights.all()):
        return np.zeros(n_axes)
    squares = (offsets[:, :, None] * offsets[:, None] / 2).reshape(len(offsets), -1)
    rises = heights / heights[0] - 1
    fit = np.linalg.lstsq(np.hstack([offsets, squares]), rises, rcond=None)[0]
    bends, directions = np.linalg.eigh(fit[n_axes:].reshape(n_axes, n_axes))
    slopes = fit[:n_axes] @ directions
    # Where it does not bend upwards, the step is the longest one downhill.
    least_bends = np.abs(slopes) / (_LONGEST_LEAP * _STRIDE) + 1e-9
    return -directions @ (slopes / np.maximum(bends, least_bends))
