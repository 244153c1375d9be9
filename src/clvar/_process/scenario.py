"""A forecast that knows more than the past: given values, and a ragged last row.

Both move the plain forecast by a linear amount. A given value says by how much that
forecast misses. For a ragged end, time is turned back to the last complete row. The
values seen since then are known not to miss, and the filled ones are free.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from clvar._data.course import Course
from clvar._data.design import sums_of_squares
from clvar._data.gaps import zero_gaps
from clvar._messages import warn
from clvar._process.conditioning import Conditioning
from clvar._process.fitted import FittedProcess
from clvar._process.propagation import Propagation
from clvar._typing import Floats, Indices, Mask
from clvar.exceptions import DataWarning

# The spread of the paths' errors is measured on the draws themselves, so to within 4%.
_FEWEST_DRAWS = 300
# In standard errors. A doubling of the oil price within a month is less than half that.
_FAR_FETCHED = 10


@dataclass(frozen=True, eq=False)
class Scenario:
    """What is known of the steps after the first ``end`` rows of a course.

    Attributes
    ----------
    given : (steps, K) array
        Levels, with NaN for those that are free.
    ragged_shocks : (rows, K) array
        The one-step errors of the ragged rows, as they were filled.
    """

    process: FittedProcess
    course: Course
    end: int
    given: Floats
    ragged_shocks: Floats

    @classmethod
    def after(
        cls,
        process: FittedProcess,
        course: Course,
        end: int,
        given: Floats,
        pull: Floats | float = 0.0,
    ) -> Self:
        """``pull`` is what the forecasts of departures have beside the model's."""
        times = np.arange(end - course.ragged_rows(end), end)
        shocks = course.departures[times] - process.expected(course, times) - pull
        # Without the outside inputs of those rows, their shocks are unknown.
        is_known = not np.isnan(shocks).any()
        return cls(process, course, end, given, shocks if is_known else shocks[:0])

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
        return self.course.history.rows_late(self.end, len(self.ragged_shocks))

    @np.errstate(over="ignore", invalid="ignore")
    def applied_to(self, plain: Floats) -> Floats:
        """(steps, K) levels, from those of the plain forecast."""
        if self.is_plain:
            return plain
        sample, n_ragged = self.process.sample, len(self.ragged_shocks)
        moves = self._unfilled()
        misses = -moves
        misses[n_ragged:] += self._misses(plain) / sample.scaling.scale
        moves += self._conditioning.likeliest(misses)
        levels = sample.transforms.moved(plain, moves[n_ragged:] * sample.scaling.scale)
        return np.where(self.is_given, self.given, levels)

    def variance_shares(self) -> Floats:
        """(steps, K) variances, over those of plain forecasts from each last value."""
        free = self._propagation.variances(self.process.shock_model, self._length)
        variances = self._conditioning.variances(free)[len(self.ragged_shocks) :]
        steps = np.arange(len(self.given))[:, None]
        plain = np.take_along_axis(free, steps + self.rows_late, axis=0)
        # Where both overflow, nothing is learnt.
        return np.nan_to_num(variances / plain, nan=1.0, posinf=1.0) * ~self.is_given

    def draw_errors(self, errors: Floats, rng: np.random.Generator) -> None:
        """Fill (paths, steps, K) with joint errors, each in its standard deviations."""
        n_draws, squares = max(len(errors), _FEWEST_DRAWS), np.zeros(errors.shape[1:])
        for lot in self._propagation.lots(n_draws, self._length):
            count = lot.stop - lot.start
            shocks = self.process.path_shocks.draw(self._length, count, rng)
            drawn = self._conditioning.unexplained(self._propagation.effects(shocks))
            drawn = drawn[len(self.ragged_shocks) :].transpose(2, 0, 1)
            squares += np.einsum("nsk,nsk->sk", drawn, drawn)
            errors[lot] = drawn[: len(errors[lot])]
        errors /= np.sqrt(squares / n_draws) + 1e-300

    def _unfilled(self) -> Floats:
        """What takes the plain forecast to the one from before the ragged rows."""
        course, n_ragged = self.course, len(self.ragged_shocks)
        shocks = np.zeros((self._length, self.process.n_series, 1))
        if not n_ragged:
            return shocks[:, :, 0]
        shocks[:n_ragged, :, 0] = -self.ragged_shocks
        moves = self._propagation.effects(shocks)[:, :, 0]
        if course.transforms.reach:
            # A baseline goes through a gap its own way, but changes are added to the
            # levels as they were filled.
            rows = slice(self.end - n_ragged, self.end)
            track = course.track.rows(rows)
            apart = track.expected + track.spreads * track.departures
            apart -= course.scaling.apply(course.history.values[rows])
            shocks[:n_ragged, :, 0] = zero_gaps(apart) * self._is_late
            added = course.transforms.accumulate(iter(shocks), self._length)
            moves[n_ragged:] += np.array(list(added))[n_ragged:, :, 0]
        return moves

    def _misses(self, plain: Floats) -> Floats:
        """From the plain forecast to each given value, in (log) levels."""
        transforms = self.course.transforms
        with np.errstate(divide="ignore"):
            ratios = np.log(transforms.floored(self.given) / plain)
        misses = np.where(transforms.is_relative, ratios, self.given - plain)
        if (lost := self.is_given & ~np.isfinite(misses)).any():
            step, column = np.argwhere(lost)[0]
            raise ValueError(
                f"given has {self.given[step, column]:g} for series "
                f"{self.process.sample.table.names[column]!r} at step {step + 1}, "
                f"which no shock leads to from its forecast, {plain[step, column]:g}. "
                "Leave that value free."
            )
        misses = np.where(self.is_given, misses, 0.0)
        if misses.any():
            self._warn_if_far_fetched(misses, plain)
        return misses

    def _warn_if_far_fetched(self, misses: Floats, plain: Floats) -> None:
        """Such a value is mostly a change, given in place of a level."""
        shocks, sample = self.process.shock_model, self.process.sample
        responses = self._propagation.own_responses(self._length)
        growth = (responses**2).cumsum(axis=0)[len(self.ragged_shocks) :]
        variances = growth * (sums_of_squares(shocks.loadings) + shocks.own**2)
        distances = np.abs(misses) / (np.sqrt(variances) * sample.scaling.scale)
        distances = zero_gaps(distances) * ~sample.scaling.constant
        if distances.max() > _FAR_FETCHED:
            step, column = np.unravel_index(distances.argmax(), distances.shape)
            warn(
                f"given has {self.given[step, column]:g} for series "
                f"{sample.table.names[column]!r} at step {step + 1}, which is "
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
        if len(self.given) == 1:
            return self.process.one_step_propagation
        return self.process.propagation(self._length)

    @cached_property
    def _conditioning(self) -> Conditioning:
        # A constant series has no shocks, and so tells nothing of the others'.
        cells = np.vstack([~self._is_late, self.is_given])
        cells &= ~self.course.scaling.constant
        return Conditioning(self._propagation, self.process.shock_model, cells)
