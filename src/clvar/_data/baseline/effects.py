"""All that is known of a row in advance: its seasons, events and outside inputs."""

from typing import NamedTuple, Self

import numpy as np

from clvar._data.baseline.events import Events
from clvar._data.baseline.seasons import Season
from clvar._data.history import Times
from clvar._typing import Floats

# The places of the last three among `Effects.arrays`.
EVENTS, SHARED, OWN = range(-3, 0)


class Inputs(NamedTuple):
    """Of T rows: ``shared`` is (T, n_exog), ``own`` (T, K, n_own). Neither has gaps."""

    times: Times
    shared: Floats
    own: Floats


class Effects(NamedTuple):
    """On K series.

    Attributes
    ----------
    tables : list of (cells, K) arrays
        One for each of ``seasons``.
    of_events, of_shared, of_own : arrays
        With a row for each regressor, and a column for each series.
    """

    seasons: list[Season]
    events: Events
    tables: list[Floats]
    of_events: Floats
    of_shared: Floats
    of_own: Floats

    @property
    def arrays(self) -> list[Floats]:
        return [*self.tables, self.of_events, self.of_shared, self.of_own]

    def with_arrays(self, arrays: list[Floats]) -> Self:
        return type(self)(self.seasons, self.events, arrays[:EVENTS], *arrays[EVENTS:])

    def at(self, inputs: Inputs) -> tuple[Floats, Floats]:
        """(T, K) sums of the seasons, and of all effects."""
        seasonal = np.zeros(inputs.own.shape[:2])
        for season, table in zip(self.seasons, self.tables, strict=True):
            seasonal += season.design(inputs.times) @ table
        if not any(map(np.any, self.arrays[EVENTS:])):
            return seasonal, seasonal
        total = seasonal + self.events.design(inputs.times) @ self.of_events
        total += inputs.shared @ self.of_shared
        return seasonal, total + np.einsum("tkm,mk->tk", inputs.own, self.of_own)
