"""Tuning by a walk downhill, for grids too large to try whole."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from clvar._typing import Floats, Indices

# Two places along an axis double kappa: far enough to see the error bend.
_STRIDE = 2
# A relative gain below this is not worth another step.
_MIN_GAIN = 3e-4
# A parabola is not trusted further than this many strides.
_LONGEST_LEAP = 3


class Axis(NamedTuple):
    """A parameter's values, ascending, and those of them to try first."""

    values: Floats
    first: Sequence[Any]

    @classmethod
    def exhaustive(cls, values: Sequence[float]) -> Self:
        return cls(np.array(values, dtype=float), values)


def walk_lattice(
    axes: Mapping[str, Axis], moves: Indices, score: Callable[[Floats], Floats]
) -> pd.DataFrame:
    """Each point tried, with the mean and spread of its error over the folds.

    The walk starts at the best combination of first values. Each step tries ``moves``,
    forwards and back, and then the bottom of the quadratic through those errors.
    ``score`` turns (points, axes) values into (points, folds) errors.
    """
    last = [len(axis.values) - 1 for axis in axes.values()]
    errors: dict[tuple[int, ...], Floats] = {}

    def values_at(points: Sequence[tuple[int, ...]]) -> Floats:
        columns = zip(axes.values(), np.transpose(points), strict=True)
        return np.column_stack([axis.values[places] for axis, places in columns])

    def best_after(points: Sequence[Sequence[int]]) -> tuple[tuple[int, ...], float]:
        if new := sorted({tuple(point) for point in points} - errors.keys()):
            errors.update(zip(new, score(values_at(new)), strict=True))
        means = np.nan_to_num(np.mean(list(errors.values()), axis=1), nan=np.inf)
        return list(errors)[means.argmin()], means.min()

    firsts = (np.searchsorted(*axis).tolist() for axis in axes.values())
    best, error = best_after(list(product(*firsts)))
    steps = _STRIDE * np.vstack([0 * moves[0], moves, -moves])
    while True:
        centre, around = best, np.clip(best + steps, 0, last)
        best_after(around.tolist())
        heights = np.array([errors[tuple(point)].mean() for point in around])
        leap = _to_bottom(around - centre, heights)
        leaps = np.clip(centre + np.outer([0.5, 1], leap).round().astype(int), 0, last)
        before, (best, error) = error, best_after(leaps.tolist())
        # A bottom within the points tried has been found well enough.
        is_inside = (
            np.abs(leap).max() < _STRIDE > np.abs(np.subtract(best, centre)).max()
        )
        if is_inside or not error < before * (1 - _MIN_GAIN):
            break

    tried = sorted(errors)
    by_fold = np.array([errors[point] for point in tried])
    table = pd.DataFrame(values_at(tried), columns=list(axes))
    return table.assign(mean_mse=by_fold.mean(axis=1), std_mse=by_fold.std(axis=1))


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
