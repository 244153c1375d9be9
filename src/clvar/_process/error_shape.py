"""The quantiles of standardised errors, which may be skewed and have heavy tails."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from clvar._typing import Floats, Indices

# Gaussian quantiles at which the errors' own are measured.
KNOTS = np.linspace(-3.0, 3.0, 25)
# The shape that a quantile is shrunk to counts as this many errors beyond it.
_PRIOR_ERRORS = 20.0


class ErrorShape(NamedTuple):
    """Quantiles at the `KNOTS`, which those of Gaussian errors would equal.

    Attributes
    ----------
    pooled : (knots, horizons) array
        Of all series together.
    own : (knots, K) array
        Of each series' one-step errors.
    """

    pooled: Floats
    own: Floats

    @classmethod
    def learn(cls, first: Floats, ahead: Floats) -> Self:
        """From (T, K) one-step errors and (horizons, origins, K) ones. NaN is a gap."""
        horizons = np.arange(1, len(ahead) + 1)
        # Errors at a later step overlap, and so count for less.
        pooled = _quantiles(ahead.reshape(len(ahead), -1).T, KNOTS[:, None], horizons)
        return cls(pooled, _quantiles(first, pooled[:, :1], 1))

    def at(self, scores: Floats, last_shares: Floats) -> Floats:
        """(n, steps, K) quantiles that stand for (n, 1, K) Gaussian ones.

        An error has its series' own shape as far as it is the last step's shock, which
        has the (steps, K) ``last_shares`` of its variance.
        """
        steps = np.arange(len(last_shares)).clip(max=self.pooled.shape[1] - 1)
        own = _interpolated(self.own[:, None], scores)
        pooled = _interpolated(self.pooled[:, : steps[-1] + 1, None], scores)[:, steps]
        return pooled + np.sqrt(last_shares) * (own - pooled)


def _quantiles(errors: Floats, prior: Floats, overlap: Indices | int) -> Floats:
    """(knots, columns), each shrunk to the prior as far as few errors lie beyond it."""
    counts = np.count_nonzero(~np.isnan(errors), axis=0)
    ranks = (ndtr(KNOTS)[:, None] * counts).astype(np.intp)
    measured = np.take_along_axis(np.sort(errors, axis=0), ranks, axis=0)
    beyond = ndtr(-np.abs(KNOTS))[:, None] * counts / overlap
    trust = beyond / (beyond + _PRIOR_ERRORS)
    return np.sort(prior + trust * np.nan_to_num(measured - prior), axis=0)


def _interpolated(quantiles: Floats, scores: Floats) -> Floats:
    """Linear between the knots, and beyond them in proportion to the last."""
    within = scores.clip(KNOTS[0], KNOTS[-1])
    places = (within - KNOTS[0]) / (KNOTS[1] - KNOTS[0])
    below = np.minimum(places.astype(np.intp), len(KNOTS) - 2)
    low, high = (np.take_along_axis(quantiles, below + n, axis=0) for n in (0, 1))
    median = quantiles[len(KNOTS) // 2]
    stretch = np.maximum(np.abs(scores) / KNOTS[-1], 1.0)
    return median + stretch * (low + (places - below) * (high - low) - median)
