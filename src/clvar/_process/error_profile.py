"""How the size of a series' errors depends on its level and on the season."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from clvar._data.gaps import zero_gaps
from clvar._process.volatility import LARGEST, in_units_of, usual_errors
from clvar._typing import Floats, Indices

# Errors at a level of zero are taken to be like those at this share of the mean level.
_OFFSET = 0.1
# The prior standard deviation of a power about that of all series, and of that about 0.
_POWER_STD = 0.3
_SCORING_STEPS = 2
_BEYOND_CHANCE = 4


class ErrorProfile(NamedTuple):
    """A factor on the errors: a power of the forecast, times a value for each season.

    Attributes
    ----------
    means, powers : (K,) arrays
        The mean level, and the power, which is 0 for a series with negative values.
    tables : list of (cells, K) arrays
        One for each season of the baseline.
    """

    means: Floats
    powers: Floats
    tables: list[Floats]

    @classmethod
    def learn(
        cls, errors: Floats, forecasts: Floats, levels: Floats, cells: Sequence[Indices]
    ) -> Self:
        """From (T, K) one-step errors, which are NaN where they do not count."""
        known = np.maximum(np.count_nonzero(~np.isnan(levels), axis=0), 1)
        means = (zero_gaps(levels) / known).sum(axis=0) * ~(levels < 0).any(axis=0)
        profile = cls(means, _powers(errors, _log_levels(forecasts, means)), [])
        for each in cells:
            sizes = _sizes(errors / profile.at(forecasts, cells))
            profile.tables.append(_table(sizes, each))
        return profile

    def at(self, forecasts: Floats, cells: Sequence[Indices]) -> Floats:
        """(T, K) factors for rows with these forecasts, in these cells."""
        factors = np.exp(self.powers * _log_levels(forecasts, self.means))
        for table, each in zip(self.tables, cells, strict=False):
            factors *= table.take(each, axis=0, mode="clip")
        return factors


def summed_over_steps(factors: Floats, last_shares: Floats) -> Floats:
    """(steps, ..., K) factors on forecast errors, from those on each step's shock.

    The last shock has ``last_shares`` of an error's variance, and the earlier ones
    share the rest evenly.
    """
    squares = factors**2
    counts = np.arange(1, len(factors)).reshape(-1, *[1] * (factors.ndim - 1))
    earlier = squares[:-1].cumsum(axis=0) / counts
    squares[1:] += (1 - last_shares[1:]) * (earlier - squares[1:])
    return np.sqrt(squares)


def _log_levels(forecasts: Floats, means: Floats) -> Floats:
    relative = forecasts.clip(min=0) / np.where(means > 0, means, np.nan)
    return np.where(np.isfinite(relative), np.log(relative + _OFFSET), 0.0)


def _sizes(errors: Floats) -> Floats:
    return in_units_of(errors, usual_errors(errors))


def _powers(errors: Floats, logs: Floats) -> Floats:
    """By Fisher scoring of a gamma regression of errors' sizes on the log levels."""
    counted = ~np.isnan(errors)
    centres = (logs * counted).sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
    logs = (logs - centres) * counted
    information = np.square(logs).sum(axis=0)
    # Each series' estimate has this precision as a measure of the common power.
    precisions = information / (1 + information * _POWER_STD**2)
    powers = np.zeros(errors.shape[1])
    for _ in range(_SCORING_STEPS):
        excess = zero_gaps(_sizes(errors / np.exp(powers * logs)) - 1)
        own = powers + (excess * logs).sum(axis=0) / (information + 1e-200)
        common = precisions @ own / (precisions.sum() + _POWER_STD**-2)
        powers = (common + (own - common) * precisions * _POWER_STD**2).clip(-1, 1)
    # They are kept as far as their chi-square exceeds what chance would give it.
    chance = np.count_nonzero(information) + _BEYOND_CHANCE
    return powers * (1 - chance / max(information @ own**2, chance))


def _table(sizes: Floats, cells: Indices) -> Floats:
    """(cells, K) mean sizes, shrunk to those of all series, and those to 1.

    A last row stands for the later cells, which have not been seen.
    """
    counts = np.count_nonzero(~np.isnan(sizes), axis=1)
    shared = zero_gaps(sizes).sum(axis=1) / np.where(counts, counts, np.nan)
    pooled = _shrunk_means(shared[:, None], cells, np.ones((1, 1)))
    return _shrunk_means(sizes, cells, pooled).clip(min=LARGEST**-2)


def _shrunk_means(values: Floats, cells: Indices, prior: Floats) -> Floats:
    """Posterior means by cell, with both variances found by moments."""
    known, rows = ~np.isnan(values), np.arange(len(cells))
    members = csr_array(
        (np.ones(len(rows)), (cells, rows)), (cells.max() + 2, len(rows))
    )
    counts = members @ known.astype(float)
    means = members @ zero_gaps(values) / np.maximum(counts, 1)
    n_rows, n_cells = counts.sum(axis=0), np.count_nonzero(counts, axis=0)
    squares = np.square(zero_gaps(values - means[cells])).sum(axis=0)
    # One more row of variance 1 keeps cells that were seen once from looking exact.
    within = (squares + 1) / (n_rows - n_cells + 1)
    excess = (counts * (means - prior) ** 2).sum(axis=0) - n_cells * within
    signal = counts * excess.clip(min=0) / np.maximum(n_rows, 1)
    return prior + (means - prior) * signal / (signal + within)
