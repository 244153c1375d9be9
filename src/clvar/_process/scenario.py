"""A forecast that knows more than the past: given values, and a ragged last row.

Both move the plain forecast by a linear amount. A given value says by how much that
forecast misses. For a ragged end, time is turned back to the last complete row. The
values seen since then are known not to miss, and the filled ones are free.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from clvar._data.gaps import zero_gaps
from clvar._data.state import RaggedEdge
from clvar._messages import warn
from clvar._process.conditioning import Conditioning
from clvar._process.model import VARModel
from clvar._process.propagation import Propagation
from clvar._typing import Floats, Indices, Mask
from clvar.exceptions import DataWarning

# The size of the paths' errors is measured on the draws themselves, to within 4%.
_FEWEST_DRAWS = 300
# In standard errors. A doubling of the oil price within a month is less than half that.
_FAR_FETCHED = 10


@dataclass(frozen=True, eq=False)
class Scenario:
    """What is known of the steps after a recording's last row.

    Attributes
    ----------
    given : (steps, K) array
        Levels, with NaN for those that are free.
    propagate : callable
        Gives the `Propagation` over so many steps.
    pull : array or float
        What the forecasts of the departures have beside the model's.
    """

    model: VARModel
    edge: RaggedEdge
    given: Floats
    propagate: Callable[[int], Propagation]
    names: Sequence[Any]
    pull: Floats | float = 0.0

    @cached_property
    def ragged_shocks(self) -> Floats:
        shocks = self.model.ragged_shocks(self.edge) - self.pull
        # Without the outside inputs of those rows, their shocks are unknown.
        return shocks[:0] if np.isnan(shocks).any() else shocks

    @cached_property
    def is_given(self) -> Mask:
        return ~np.isnan(self.given)

    @property
    def is_plain(self) -> bool:
        """Whether it knows no more than the plain forecast."""
        return not (len(self.ragged_shocks) or self.is_given.any())

    @cached_property
    def rows_late(self) -> Indices:
        """(K,) how many of the ragged rows each series ends without."""
        return np.minimum(self.edge.rows_late, len(self.ragged_shocks))

    @np.errstate(over="ignore", invalid="ignore")
    def applied_to(self, plain: Floats) -> Floats:
        """(steps, K) levels, from those of the plain forecast."""
        if self.is_plain:
            return plain
        scale, n_ragged = self.model.scale, len(self.ragged_shocks)
        moves = self._unfilled()
        misses = -moves
        misses[n_ragged:] += self._misses(plain) / scale
        moves += self._conditioning.likeliest(misses)
        transforms = self.model.preprocessor.transforms
        levels = transforms.moved(plain, moves[n_ragged:] * scale)
        return np.where(self.is_given, self.given, levels)

    def variance_shares(self) -> Floats:
        """(steps, K) variances, over those of plain forecasts from each last value."""
        free = self._propagation.variances(self.model.noise.shrunk, self._length)
        variances = self._conditioning.variances(free)[len(self.ragged_shocks) :]
        steps = np.arange(len(self.given))[:, None]
        plain = np.take_along_axis(free, steps + self.rows_late, axis=0)
        # Where both overflow, nothing is learnt.
        return np.nan_to_num(variances / plain, nan=1.0, posinf=1.0) * ~self.is_given

    def draw_errors(self, errors: Floats, rng: np.random.Generator) -> None:
        """Fill (paths, steps, K) with joint errors, each in its standard deviations."""
        n_draws, squares = max(len(errors), _FEWEST_DRAWS), np.zeros(errors.shape[1:])
        for batch in self._propagation.batches(n_draws, self._length):
            count = batch.stop - batch.start
            shocks = self.model.noise.for_paths.draw(self._length, count, rng)
            drawn = self._conditioning.unexplained(self._propagation.matvec(shocks))
            drawn = drawn[len(self.ragged_shocks) :].transpose(2, 0, 1)
            squares += np.einsum("nsk,nsk->sk", drawn, drawn)
            errors[batch] = drawn[: len(errors[batch])]
        errors /= np.sqrt(squares / n_draws) + 1e-300

    def _unfilled(self) -> Floats:
        """What takes the plain forecast to the one from before the ragged rows."""
        transforms = self.model.preprocessor.transforms
        n_ragged = len(self.ragged_shocks)
        shocks = np.zeros((self._length, self.model.n_series, 1))
        if not n_ragged:
            return shocks[:, :, 0]
        shocks[:n_ragged, :, 0] = -self.ragged_shocks
        moves = self._propagation.matvec(shocks)[:, :, 0]
        if transforms.reach:
            # A baseline goes through a gap its own way, but changes are added to the
            # levels as they were filled.
            shocks[:n_ragged, :, 0] = zero_gaps(self.edge.fill_errors) * self._is_late
            added = transforms.accumulate(iter(shocks), self._length)
            moves[n_ragged:] += np.array(list(added))[n_ragged:, :, 0]
        return moves

    def _misses(self, plain: Floats) -> Floats:
        """From the plain forecast to each given value, in (log) levels."""
        misses = self.model.preprocessor.transforms.distances(plain, self.given)
        if (lost := self.is_given & ~np.isfinite(misses)).any():
            step, column = np.argwhere(lost)[0]
            raise ValueError(
                f"given has {self.given[step, column]:g} for series "
                f"{self.names[column]!r} at step {step + 1}, "
                f"which no shock leads to from its forecast, {plain[step, column]:g}. "
                "Leave that value free."
            )
        misses = np.where(self.is_given, misses, 0.0)
        if misses.any():
            self._warn_if_far_fetched(misses, plain)
        return misses

    def _warn_if_far_fetched(self, misses: Floats, plain: Floats) -> None:
        """Such a value is mostly a change, given in place of a level."""
        scaling = self.model.preprocessor.scaling
        responses = self._propagation.own_responses(self._length)
        growth = (responses**2).cumsum(axis=0)[len(self.ragged_shocks) :]
        variances = growth * self.model.noise.shrunk.variances
        distances = np.abs(misses) / (np.sqrt(variances) * scaling.scale)
        distances = zero_gaps(distances) * ~scaling.constant
        if distances.max() > _FAR_FETCHED:
            step, column = divmod(int(distances.argmax()), distances.shape[1])
            warn(
                f"given has {self.given[step, column]:g} for series "
                f"{self.names[column]!r} at step {step + 1}, which is "
                f"{distances.max():,.0f} standard errors from its forecast, "
                f"{plain[step, column]:g}. The data cannot tell what goes with that. "
                "Check that it is a level, in the units of the data.",
                DataWarning,
            )

    @property
    def _length(self) -> int:
        return len(self.ragged_shocks) + len(self.given)

    @property
    def _is_late(self) -> Mask:
        return np.arange(len(self.ragged_shocks))[::-1, None] < self.rows_late

    @cached_property
    def _propagation(self) -> Propagation:
        return self.propagate(self._length)

    @cached_property
    def _conditioning(self) -> Conditioning:
        # A constant series has no shocks, and so tells nothing of the others'.
        cells = np.vstack([~self._is_late, self.is_given])
        cells &= ~self.model.preprocessor.scaling.constant
        return Conditioning(self._propagation, self.model.noise.shrunk, cells)
