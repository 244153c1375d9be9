"""Tuning by a walk downhill, for grids too large to try whole."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from clvar._typing import Floats, Indices

_STRIDES = (2, 1)
# A relative gain below this is not worth another step.
_MIN_GAIN = 1e-4


class Axis(NamedTuple):
    """A parameter's values, and the positions of those to try first."""

    values: Floats
    first: Sequence[int]

    @classmethod
    def exhaustive(cls, values: Sequence[float]) -> Self:
        return cls(np.array(values, dtype=float), range(len(values)))


def walk_lattice(
    axes: Mapping[str, Axis], moves: Indices, score: Callable[[Floats], Floats]
) -> pd.DataFrame:
    """Each point tried, with the mean and spread of its error over the folds.

    The walk starts at the best combination of first values, and takes the best of
    ``moves``, forwards or back, until none gains. ``score`` turns (points, axes)
    values into (points, folds) errors.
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

    best, error = best_after(list(product(*(axis.first for axis in axes.values()))))
    for stride in _STRIDES:
        before = np.inf
        while error < before * (1 - _MIN_GAIN):
            neighbours = np.clip(best + stride * np.vstack([moves, -moves]), 0, last)
            before, (best, error) = error, best_after(neighbours.tolist())

    tried = sorted(errors)
    by_fold = np.array([errors[point] for point in tried])
    table = pd.DataFrame(values_at(tried), columns=list(axes))
    return table.assign(mean_mse=by_fold.mean(axis=1), std_mse=by_fold.std(axis=1))
