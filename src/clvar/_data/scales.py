"""The scale that a baseline works on: linear, logarithmic, or any power between."""

from typing import NamedTuple, Self

import numpy as np

from clvar._typing import Floats, Indices, Mask

# The constant that is added to a series, as a share of its median positive value.
_OFFSET = 0.1
# Box and Cox's transform at this power is a logarithm, to within rounding.
_LEAST_POWER = 1e-9


class Scales(NamedTuple):
    """Box and Cox's transform of y + offset, for the series in ``columns``.

    It has a slope of 1 at the series' median, so that departures keep its units. Below
    zero it goes on as a straight line, and so follows a series that turns negative.
    """

    columns: Indices
    powers: Floats
    medians: Floats

    @classmethod
    def of(cls, series: Mask, levels: Floats) -> Self:
        """Linear ones for these series, which have (T, K) ``levels``."""
        columns = np.flatnonzero(series)
        ranked = np.sort(np.where(levels.T[columns] > 0, levels.T[columns], np.inf))
        middles = ranked[np.arange(len(columns)), np.isfinite(ranked).sum(axis=1) // 2]
        return cls(columns, np.ones(len(columns)), np.nan_to_num(middles, posinf=1.0))

    def at(self, powers: Floats) -> Self:
        """With these (K,) powers, and without the series whose power is 1."""
        kept = powers[self.columns] < 1
        columns = self.columns[kept]
        return type(self)(columns, powers[columns], self.medians[kept])

    def relative_errors(self, levels: Floats) -> tuple[Floats, Floats]:
        """Of these columns: y + offset, and the share of its power that a unit is."""
        sizes = self.sizes(levels)
        return sizes * self._units, self.powers / self._units / sizes**self.powers

    def all_powers(self, n_series: int) -> Floats:
        powers = np.ones(n_series)
        powers[self.columns] = self.powers
        return powers

    def sizes(self, levels: Floats) -> Floats:
        """Of these columns' levels: what the power is taken of."""
        return (levels.clip(min=0) / self.medians + _OFFSET) / (1 + _OFFSET)

    def slopes(self, levels: Floats) -> Floats:
        """Of the transform at these levels of all series."""
        slopes, own = np.ones(levels.shape), levels[..., self.columns]
        slopes[..., self.columns] = self.sizes(own) ** (self.powers - 1)
        return slopes

    def apply(self, levels: Floats) -> Floats:
        """Of all series, which are in the last axis."""
        if not len(self.columns):
            return levels
        values, own, powers = levels.copy(), levels.take(self.columns, -1), self._powers
        curved = np.expm1(powers * np.log(self.sizes(own))) / powers
        values[..., self.columns] = (
            curved * self._units + own.clip(max=0) * self._slopes
        )
        return values

    @np.errstate(over="ignore")
    def undo(self, values: Floats) -> Floats:
        if not len(self.columns):
            return values
        levels, powers = values.copy(), self._powers
        own = values[..., self.columns] / self._units
        least = np.expm1(powers * np.log(self.sizes(0 * powers))) / powers
        sizes = np.expm1(np.log1p(powers * np.maximum(own, least)) / powers)
        below = (own - least).clip(max=0) / self._slopes
        curved = (sizes * self._units + self.medians) * (own > least)
        levels[..., self.columns] = curved + below * self._units
        return levels

    @property
    def _powers(self) -> Floats:
        return np.maximum(self.powers, _LEAST_POWER)

    @property
    def _units(self) -> Floats:
        return self.medians * (1 + _OFFSET)

    @property
    def _slopes(self) -> Floats:
        """At zero."""
        return self.sizes(0 * self.powers) ** (self.powers - 1)


LINEAR = Scales(np.empty(0, np.intp), np.empty(0), np.empty(0))
