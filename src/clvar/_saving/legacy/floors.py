"""The logs that release 0.2.0 chose for its baselines."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from clvar._data.differencing import SeriesTransforms, Transform
from clvar._data.scales import Scales
from clvar._typing import Floats


class FlooredLogs(SeriesTransforms):
    """Takes the log of each series that has a floor above 0, to which it is raised.

    ``each`` lacks those logs, since the user did not ask for them.
    """

    def __init__(self, each: Sequence[Transform], floors: Floats) -> None:
        def with_those_as(name: str) -> list[Transform]:
            pairs = zip(each, floors, strict=True)
            return [Transform(name) if floor > 0 else own for own, floor in pairs]

        super().__init__(with_those_as("log"))
        self.is_relative = self.acting_on("log", "growth")
        self.each, self.floors = with_those_as("none"), floors

    def on(self, scales: Scales) -> Self:
        """A model of that release has no other scales."""
        return self

    def apply(self, levels: Floats) -> Floats:
        return super().apply(self._raised(levels))

    def distances(self, levels: Floats, moved: Floats) -> Floats:
        return super().distances(levels, self._raised(moved))

    def _raised(self, levels: Floats) -> Floats:
        return np.maximum(levels, np.where(self.floors > 0, self.floors, -np.inf))
