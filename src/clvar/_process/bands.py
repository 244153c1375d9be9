"""How far the values may lie from one recording's forecast: its band, and its paths.

Held-out errors give each value its spread and its tails. The shocks' covariance only
says how much of that a scenario removes, and how the values move together. So paths
are Gaussian errors, each carried to the same quantile of its band.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from clvar._data.course import Course
from clvar._parallel import chunks
from clvar._process.fitted import FittedProcess
from clvar._process.intervals import KNOTS, Calibration, half_widths, mean_errors
from clvar._process.scenario import Scenario
from clvar._process.volatility import MEMORY, faded
from clvar._typing import Floats, Indices

# However fast a volatility fades, a band grows by this power of its usual growth.
_GROWTH_KEPT = 0.1
# Paths are read off the bands at these Gaussian quantiles. One in two million values
# would lie beyond the last, and stays there.
_QUANTILES = np.arange(0, 5.1, KNOTS[0])
PATH_LEVELS = 2 * ndtr(_QUANTILES[1:]) - 1
_HELD_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class Bands:
    """Around (steps, K) forecasts, at several levels.

    Attributes
    ----------
    reach : (levels, steps, K) array
        The distance to either end, in (log) levels.
    lean : (steps, K) array
        A discounted last value may yet prove right, so one end moves by this.
    """

    scenario: Scenario
    point: Floats
    reach: Floats
    lean: Floats

    def ends(self) -> tuple[Floats, Floats]:
        """Of the band at the first level."""
        lower = self._moved(self.lean.clip(max=0) - self.reach[0])
        upper = self._moved(self.lean.clip(min=0) + self.reach[0])
        return np.minimum(lower, upper), np.maximum(lower, upper)

    def fill(self, paths: Floats, rng: np.random.Generator) -> None:
        """Draw (n_paths, steps, K) values. The levels must be `PATH_LEVELS`."""
        reach = np.concatenate([np.zeros_like(self.reach[:1]), self.reach])
        self.scenario.draw_errors(paths, rng)
        for lot in chunks(len(paths), max(_HELD_AT_ONCE // self.point.size, 1)):
            errors = paths[lot]
            places = np.fmin(np.abs(errors), _QUANTILES[-1]) / _QUANTILES[1]
            below = np.minimum(places.astype(np.intp), len(reach) - 2)
            near, far = (np.take_along_axis(reach, below + n, axis=0) for n in (0, 1))
            distances = np.copysign(near + (places - below) * (far - near), errors)
            paths[lot] = self._moved(distances + self.lean * (self.lean * errors > 0))

    def _moved(self, distances: Floats) -> Floats:
        sample = self.scenario.process.sample
        return sample.within_bounds(sample.transforms.moved(self.point, distances))


def make_bands(
    scenarios: list[Scenario],
    points: list[Floats],
    calibration: Calibration,
    levels: Floats,
) -> list[Bands]:
    """Those of each recording, which these held-out errors imply."""
    process = scenarios[0].process
    sample, steps = process.sample, np.arange(len(points[0]))[:, None]
    horizons = [steps + _rows_unheard(each.course) for each in scenarios]
    longest = max(each.max() for each in horizons) + 1
    widths = half_widths(process, calibration, longest, levels)
    shares = mean_errors(process, longest) if sample.history.recordings else 0.0
    bands = []
    for scenario, point, ahead in zip(scenarios, points, horizons, strict=True):
        course = scenario.course
        own = widths * np.sqrt(1 + shares * sample.mean_variance(course))
        reach = _resized(process, course, _at(own, ahead), ahead)
        lean = course.discounted_errors() * sample.scaling.scale
        if not scenario.is_plain:
            reach = _narrowed(scenario, reach, own, ahead)
        is_heard = np.logical_or.accumulate(scenario.is_given)
        bands.append(Bands(scenario, point, reach, lean * ~is_heard))
    return bands


def _at(widths: Floats, horizons: Indices) -> Floats:
    return np.take_along_axis(widths, horizons[None], axis=1)


def _narrowed(
    scenario: Scenario, reach: Floats, widths: Floats, horizons: Indices
) -> Floats:
    """``reach`` without what the scenario explains.

    A series that was last heard before the ragged rows keeps the error of that time,
    until a value is given for it.
    """
    steps = np.arange(len(horizons))[:, None]
    since = (_at(widths, steps + scenario.rows_late) / _at(widths, horizons)) ** 2
    since = np.nan_to_num(since, nan=1.0)
    is_heard = np.logical_or.accumulate(scenario.is_given)
    shares = since * scenario.variance_shares() + (1 - since).clip(min=0) * ~is_heard
    reach = np.where(shares > 0, reach * np.sqrt(shares), 0.0)
    return reach if is_heard.any() else np.maximum.accumulate(reach, axis=1)


def _resized(
    process: FittedProcess, course: Course, reach: Floats, horizons: Indices
) -> Floats:
    """Half-widths for the size of a recording's errors, and for its latest ones."""
    is_robust = process.sample.robust is not None
    if not (is_robust or process.sample.history.recordings):
        return reach
    measured = process.error_sizes
    errors = _latest_errors(process, course)
    if course.recording is None:
        size = measured.of_new(errors)
    else:
        size = measured.sizes[course.recording]
    if not is_robust:
        return reach * size
    scaled = reach * size * faded(measured.after(errors, size), horizons)
    first = reach[:, :1]
    growth = np.divide(reach, first, np.ones_like(reach), where=first > 0)
    least = scaled[:, :1] * growth**_GROWTH_KEPT
    return np.maximum.accumulate(np.maximum(scaled, least), axis=1)


def _rows_unheard(course: Course) -> Indices:
    """(K,): a series that ends in gaps or discounted values is forecast from before."""
    return (course.history.gaps() | course.track.discounted)[::-1].argmin(axis=0)


def _latest_errors(process: FittedProcess, course: Course) -> Floats:
    """One-step errors up to the end of a history, from the training rows on."""
    n_rows, lags = len(course.history), course.lags
    times = np.arange(max(n_rows - MEMORY, lags), n_rows)
    if course.recording is None:
        return process.errors_at(course, times)
    training = process.one_step_errors[process.sample.history.spans[course.recording]]
    if course.training is None:
        return training
    before = training[: 0 if course.place is None else course.place + lags]
    return np.vstack([before, process.errors_at(course, times)])
