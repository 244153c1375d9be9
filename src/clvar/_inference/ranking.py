"""The score, which ranks pairs by more than a test may count.

It is on the scale of a z statistic, and adds up three things:

- the evidence that the source's lags move the target's mean;
- any evidence that the size of the source's last shock foretells that of the target's,
  which is how a link that is not linear shows;
- how many others the source leads, if sources differ in that by more than chance.
"""

import numpy as np
from scipy.special import expit
from scipy.stats import rankdata

from clvar._data.design import sums_of_squares
from clvar._inference.errors import correlations
from clvar._typing import Floats, Indices, Mask

# Sizes count between these z. Below is noise, and far above is shared volatility.
_SIZE_RANGE, _SIZE_WEIGHT = (1.0, 7.0), 0.5
# A pair of this z counts as half a link of its source.
_EVEN_ODDS = 3.3
# The z that a source gains for leading e times as many series.
_LEADER_WEIGHT = 2.0


def scores(
    looks: Floats,
    tested: Mask,
    errors: Floats,
    times: Indices,
    correlation: Floats,
) -> Floats:
    """(K, K), above 0 where tested and else 0. Each look is (K, K) log p-values."""
    score = np.zeros(tested.shape)
    for log_p in looks:
        known = np.where(tested & ~np.isnan(log_p), log_p, np.inf)
        score += np.sqrt(2 * np.logaddexp(0, -known)) / len(looks)
    score += _LEADER_WEIGHT * _leadership(score, correlation, len(times))
    score += _SIZE_WEIGHT * _size_evidence(errors, times).clip(*_SIZE_RANGE)
    return score * tested


def _size_evidence(errors: Floats, times: Indices) -> Floats:
    """(K, K) z statistics of Spearman's correlation between sizes one row apart."""
    later = np.flatnonzero(np.diff(times) == 1) + 1
    if not len(later):
        return np.zeros((len(errors),) * 2)
    # Rounded, so that equal errors tie whatever the order of the arithmetic.
    ranks = rankdata(np.abs(errors).round(9), axis=1)
    return correlations(ranks[:, later], ranks[:, later - 1]) * np.sqrt(len(later))


def _leadership(z: Floats, correlation: Floats, n_rows: int) -> Floats:
    """(K,) logs of each source's number of links, shrunk, and less the least."""
    shares = expit((z**2 - _EVEN_ODDS**2) / 2)
    counts = shares.sum(axis=0)
    # Targets that share their shocks also share their chance links.
    alike = sums_of_squares(correlation).mean() - (len(z) - 1) / n_rows
    by_chance = len(z) * shares.var() * max(alike, 1.0)
    reliability = 1 - by_chance / counts.var() if counts.var() > by_chance else 0.0
    shrunk = counts.mean() + reliability * (counts - counts.mean())
    return np.log(shrunk / shrunk.min())
