"""Centring and scaling of series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from clvar._data.gaps import zero_gaps
from clvar._data.spans import Spans
from clvar._typing import Floats, Mask


@dataclass(frozen=True, eq=False)
class Scaling:
    """Each series' mean in each recording, and its standard deviation about those.

    Attributes
    ----------
    mean : (recordings, K) array
    std : (K,) array
        0 for a constant series.
    """

    mean: Floats
    std: Floats
    standardize: bool

    @classmethod
    def measure(cls, values: Floats, standardize: bool) -> Self:
        """Measure the columns of ``values``, gaps aside. An empty one is constant."""
        low, high = zero_gaps(np.fmin.reduce(values)), zero_gaps(np.fmax.reduce(values))
        # Dividing by a power of two is exact, and keeps squares from overflowing.
        size = np.ldexp(0.5, np.frexp(np.maximum(-low, high))[1])
        constant = high / size - low / size <= 4 * np.finfo(float).eps
        shrunk = values / size
        gaps = np.isnan(shrunk)
        counts, shrunk[gaps] = np.maximum(len(values) - gaps.sum(axis=0), 1), 0.0
        mean = shrunk.sum(axis=0) / counts
        shrunk -= mean
        shrunk[gaps] = 0.0
        std = np.sqrt(np.square(shrunk, out=shrunk).sum(axis=0) / counts)
        return cls(
            np.where(constant, low, mean * size)[None],
            np.where(constant, 0.0, std * size),
            standardize,
        )

    @classmethod
    def within(cls, parts: Sequence[Floats], standardize: bool) -> Self:
        """Measure recordings. One that lacks a series gets the others' mean for it."""
        if len(parts) == 1:
            return cls.measure(parts[0], standardize)
        counts = np.array([(~np.isnan(part)).sum(axis=0) for part in parts])
        each = [cls.measure(part, standardize) for part in parts]
        shares = counts / np.maximum(counts.sum(axis=0), 1)
        means = np.vstack([own.mean for own in each])
        stds = np.array([own.std for own in each]) * np.sqrt(shares)
        means = np.where(counts > 0, means, (shares * means).sum(axis=0))
        return cls(means, np.hypot.reduce(stds), standardize)

    def of(self, recording: int) -> Self:
        return replace(self, mean=self.mean[[recording]])

    def centred_on(self, values: Floats) -> Self:
        """For a recording that was not measured, and has these values."""
        usual = self.mean.mean(axis=0)
        own = self.measure(values, self.standardize).mean
        return replace(self, mean=np.where(np.isnan(values).all(axis=0), usual, own))

    @property
    def constant(self) -> Mask:
        return self.std == 0

    @property
    def scale(self) -> Floats:
        """What each series is divided by."""
        return np.where(self.standardize & ~self.constant, self.std, 1.0)

    @property
    def sizes(self) -> Floats:
        """(K,) standard deviations once scaled, and 1 for a constant series."""
        return np.where(self.constant, 1.0, self.std / self.scale)

    def woken_by(self, values: Floats) -> Mask:
        """The constant series that have other values among these."""
        if not self.constant.any():
            return self.constant
        is_other = ~(np.isclose(values, self.mean, atol=0) | np.isnan(values))
        return self.constant & is_other.any(axis=0)

    def apply(self, values: Floats, spans: Spans | None = None) -> Floats:
        """Scaled values, zero for a constant series. Gaps stay gaps."""
        scaled = values - (self.mean if spans is None else spans.by_row(self.mean))
        scaled /= np.where(self.constant, np.inf, self.scale)
        return scaled

    def undo(self, scaled: Floats) -> Floats:
        """Values in their own units."""
        return scaled * self.scale + self.mean
