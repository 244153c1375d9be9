"""The grid of structural models, and the variances of each (see kalman.pxd).

A model is a point of the grid: a position along each of its axes, where 0 means that
the part is absent. Variances are relative to that of the noise's innovations.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from clvar._data.baseline.seasons import Season
from clvar._data.history import Times
from clvar._kernels.filter import UNKNOWN
from clvar._typing import Floats, Indices, Mask

# Places in the state.
LEVEL, DRIFT, NOISE, COEFFICIENTS = range(4)
# The grid's axes. Each season then adds one for its shape and one for its change.
LOG, PERSISTENCE, LEVEL_STEP, DRIFT_KIND, FIRST_SEASON = range(5)

_PERSISTENCES = np.array([0.0, 0.3, 0.6, 0.8, 0.9])
# From a fixed level to a random walk.
_LEVEL_STEPS = np.array([0.0, 0.001, 0.01, 0.05, 0.25, 1.5, 30.0])
# A drift's first variance, the variance of its steps, and its damping. The variances
# are multiplied by 1 + the level's, to be relative to a whole one-step error.
_DRIFTS = np.array(
    [
        [0.0, 0.0, 1.0],
        [0.003, 0.0, 1.0],  # slight
        [100.0, 0.0, 1.0],  # fixed
        [100.0, 1e-4, 1.0],  # slowly moving
        [100.0, 0.01, 0.99],  # moving
        [0.1, 0.01, 0.9],  # passing
        [1.0, 0.3, 0.9],  # passing, and most of each change
    ]
)
# A season's variance, and the power with which it falls from one harmonic to the next.
_SHAPES = np.array(
    [[0.0, 0.0], *((s, d) for s in (0.15, 1, 5, 30, 1000) for d in (0, 2, 5))]
)
LARGE_SEASON = 10
# The variance by which a season changes in one cycle.
_CHANGES = np.array([0.0, 0.01, 0.05, 0.3])
# Of the effect of one standard deviation of an outside input.
_EFFECT = 1e4


class Components(NamedTuple):
    """Structural models, a row each, over the state (level, drift, noise, c)."""

    initial: Floats  # (models, n) variances of the first state
    steps: Floats  # (models, n) variances of its steps
    damping: Floats
    persistence: Floats

    @property
    def sizes(self) -> Indices:
        """How much of the state each model uses: the rest is always zero."""
        in_use = self.initial > 0
        return in_use.shape[1] - in_use[:, ::-1].argmax(axis=1)

    def take(self, models: Indices) -> Self:
        return type(self)(*(part[models] for part in self))


class Grid(NamedTuple):
    seasons: Sequence[Season]
    n_exog: int

    @property
    def shape(self) -> tuple[int, ...]:
        trend = 2, len(_PERSISTENCES), len(_LEVEL_STEPS), len(_DRIFTS)
        return trend + (len(_SHAPES), len(_CHANGES)) * len(self.seasons)

    def regressors(self, exog: Floats | None, times: Times) -> Floats:
        """The filter's x at these times. An unknown input stands at its mean."""
        inputs = np.zeros((len(times.rows), self.n_exog))
        if exog is not None and self.n_exog:
            inputs = np.nan_to_num(exog[:, 1:])
        return np.hstack([inputs, *(each.waves(times) for each in self.seasons)])

    @staticmethod
    def has_baseline(points: Indices) -> Mask:
        """Which points have a moving level, a drift or a season."""
        parts = points[:, LEVEL_STEP:FIRST_SEASON], points[:, FIRST_SEASON::2]
        return np.count_nonzero(np.hstack(parts), axis=1) > 0

    @staticmethod
    def is_restless(points: Indices) -> Mask:
        """Which points have no season, and a level about as lively as the noise."""
        is_passing = _DRIFTS[points[:, DRIFT_KIND], 2] < 0.95
        restless = (_LEVEL_STEPS[points[:, LEVEL_STEP]] >= 0.25) | is_passing
        return restless & ~points[:, FIRST_SEASON::2].any(axis=1)

    def components(self, points: Indices) -> Components:
        """The model at each of ``points``, which are (models, axes)."""
        level = _LEVEL_STEPS[points[:, LEVEL_STEP]]
        first_drift, drift, damping = _DRIFTS[points[:, DRIFT_KIND]].T
        persistence = _PERSISTENCES[points[:, PERSISTENCE]]
        error, first = 1 + level, COEFFICIENTS + self.n_exog
        width = first + sum(season.width for season in self.seasons)
        initial, steps = np.zeros((2, len(points), width))
        initial[:, LEVEL], steps[:, LEVEL] = UNKNOWN, level
        initial[:, DRIFT], steps[:, DRIFT] = first_drift * error, drift * error
        initial[:, NOISE], steps[:, NOISE] = 1 / (1 - persistence**2), 1.0
        initial[:, COEFFICIENTS:first] = _EFFECT
        for number, season in enumerate(self.seasons):
            shape, change = points[:, FIRST_SEASON + 2 * number :][:, :2].T
            shares = _shares(season.harmonics)[shape] * error[:, None]
            waves = slice(first, first + season.width)
            initial[:, waves] = _SHAPES[shape, :1] * shares
            steps[:, waves] = _CHANGES[change, None] / season.period * shares
            first = waves.stop
        return Components(initial, steps, damping.copy(), persistence)


@lru_cache(maxsize=16)
def _shares(harmonics: tuple[int, ...]) -> Floats:
    """(shapes, waves): how each shape splits a unit variance among a season's waves."""
    size, decay = _SHAPES.T
    shares = np.repeat(harmonics, 2) ** -decay[:, None]
    return shares * (2 * (size > 0) / shares.sum(axis=1))[:, None]
