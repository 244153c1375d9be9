"""Centring and scaling of series."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from clvar._typing import Floats, Mask


@dataclass(frozen=True, eq=False)
class Scaling:
    """Each series' mean and standard deviation, which is 0 for a constant one."""

    mean: Floats
    spread: Floats
    standardize: bool

    @classmethod
    def measure(cls, values: Floats, standardize: bool) -> Self:
        """Measure the columns of ``values``, gaps aside."""
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        # Dividing by a power of two is exact, and keeps squares from overflowing.
        size = np.ldexp(0.5, np.frexp(np.maximum(-low, high))[1])
        constant = high / size - low / size <= 4 * np.finfo(float).eps
        shrunk = values / size
        has_gaps = np.isnan(shrunk).any()
        mean, std = (np.nanmean, np.nanstd) if has_gaps else (np.mean, np.std)
        return cls(
            np.where(constant, low, mean(shrunk, axis=0) * size),
            np.where(constant, 0.0, std(shrunk, axis=0) * size),
            standardize,
        )

    @property
    def constant(self) -> Mask:
        return self.spread == 0

    @property
    def scale(self) -> Floats:
        """What each series is divided by."""
        return np.where(self.standardize & ~self.constant, self.spread, 1.0)

    def apply(self, values: Floats) -> Floats:
        """Scaled values, zero for a constant series. Gaps stay gaps."""
        scaled = values - self.mean
        scaled /= np.where(self.constant, np.inf, self.scale)
        return scaled

    def undo(self, scaled: Floats) -> Floats:
        """Values in their own units."""
        return scaled * self.scale + self.mean
