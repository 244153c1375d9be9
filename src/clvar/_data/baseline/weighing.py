"""Weights for the answers that a series may have, under a prior learnt from all."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from clvar._data.design import sums_of_squares
from clvar._typing import Floats, Indices, Mask

# The prior that learning starts from counts as this many series.
_PRIOR_SERIES = 2.0
_EM_STEPS = 6
# The variances that an effect may have, over that of its estimate's error.
_SIGNAL_RATIOS = np.array([0, 0.3, 1, 3, 10, 30, 300, 1e4, 1e7])
_MOST_COMPARED = 64
# Log odds against an effect, which its evidence must overcome.
_CHARGE = 3.0


class Evidence(NamedTuple):
    """Log odds for each of several effects.

    Attributes
    ----------
    overall : (effects,) array
        That any series has it.
    by_series : (effects, K) array
        That a series has it, given what the others have.
    """

    overall: Floats
    by_series: Floats

    @classmethod
    def join(cls, parts: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def belief(self) -> Floats:
        """(effects,) weights, from 0 at even odds to 1 at the charge."""
        return (self.overall / _CHARGE).clip(0, 1)

    def strongest(self) -> Self:
        """That of the likeliest effect, which pays for having been picked."""
        best = [self.overall.argmax()]
        return type(self)(
            self.overall[best] - np.log(len(self.overall)), self.by_series[best]
        )

    def shown(self, charge: float = _CHARGE, odds: float = 0.0) -> Mask:
        """(K,) the series with these odds of an effect that passes the charge."""
        return (
            np.count_nonzero(self.by_series[self.overall > charge] > odds, axis=0) > 0
        )


def weigh(scores: Floats, prior: Floats, independence: float = 1.0) -> Floats:
    """(..., K, options) posterior weights, from log likelihoods of that shape.

    ``independence`` is the share of the series that count as separate witnesses.
    """
    likelihoods = np.exp(scores - scores.max(axis=-1, keepdims=True))
    weights = likelihoods * _pooled(likelihoods, prior, independence)
    return weights / weights.sum(axis=-1, keepdims=True)


def shrink(
    squares: Floats, counts: Floats, freedom: Floats, chance: float, independence: float
) -> tuple[Floats, Evidence]:
    """The share to keep of groups of Gaussian estimates, by empirical Bayes.

    ``squares``, (groups, K), each add up ``counts`` squared t statistics, which have
    so many degrees of ``freedom``. A group has an effect with this prior ``chance``.
    """
    variances = 1 + _SIGNAL_RATIOS
    counts, freedom = counts[:, None, None], freedom[..., None] + 1e-9
    scores = (freedom + counts) * np.log1p(squares[..., None] / (freedom * variances))
    scores = -(scores + counts * np.log(variances)) / 2
    prior = np.r_[1 - chance, np.full(len(variances) - 1, chance / len(variances[1:]))]
    weights, evidence = weigh_against_none(scores, prior, independence)
    return weights @ (1 - 1 / variances), evidence


def weigh_against_none(
    scores: Floats, prior: Floats, independence: float
) -> tuple[Floats, Evidence]:
    """`weigh` (groups, K, options), of which the first is that there is no effect."""
    likelihoods = np.exp(np.maximum(scores - scores.max(axis=2, keepdims=True), -300))
    pooled = _pooled(likelihoods, prior, independence)
    weights = likelihoods * pooled
    totals, absent = weights.sum(axis=2), likelihoods[..., 0]
    # An effect may be faint and common, or else clear in a single series.
    common = independence * np.log(totals / absent).sum(axis=1)
    lone = np.log(likelihoods @ prior / absent).max(axis=1) - np.log(scores.shape[1])
    odds = np.log(weights[..., 1:].sum(axis=2) / weights[..., 0])
    # A prior that favours the effect is good for shrinking, but is little evidence.
    favour = np.log(pooled[..., 1:].sum(axis=2) / pooled[..., 0])
    odds -= (favour - 1).clip(min=0)
    return weights / totals[..., None], Evidence(np.maximum(common, lone), odds)


def representatives(errors: Floats) -> Indices:
    """Some of the series of (T, K) errors, picked without regard to their order."""
    if errors.shape[1] <= _MOST_COMPARED:
        return np.arange(errors.shape[1])
    products = np.einsum("tk,tk->k", errors[1:], errors[:-1])
    ranked = np.argsort(products / (sums_of_squares(errors.T) + 1e-200), kind="stable")
    return ranked[:: -(-len(ranked) // _MOST_COMPARED)]


def independent_share(errors: Floats) -> float:
    """The effective number of independent series among (T, K) errors, over K."""
    some = errors[:, representatives(errors)]
    units = some / (np.linalg.norm(some, axis=0) + 1e-100)
    squares = np.square(units.T @ units)
    shared = (squares.sum() - squares.trace()) / max(squares.size - len(squares), 1)
    return float(1 / (1 + (errors.shape[1] - 1) * max(shared - 1 / len(errors), 0.0)))


def _pooled(likelihoods: Floats, prior: Floats, independence: float) -> Floats:
    """(..., 1, options): the prior that the series suggest, by a few steps of EM."""
    pooled = prior[None]
    for _ in range(_EM_STEPS):
        totals = likelihoods @ pooled.swapaxes(-1, -2)
        counts = pooled * (np.reciprocal(totals).swapaxes(-1, -2) @ likelihoods)
        pooled = independence * counts + _PRIOR_SERIES * prior
        pooled /= pooled.sum(axis=-1, keepdims=True)
    return pooled
