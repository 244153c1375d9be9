"""How large errors usually are, in all and in each recording."""

import numpy as np

from clvar._data.gaps import zero_gaps
from clvar._typing import Floats, Indices

# Errors below this share of a series' largest recording's are rounding.
_NEGLIGIBLE = 1e-8
# Gaussian errors give a log size the variance 1 / (2 n). Real ones give it more.
_CHANCE_VARIANCE = 0.75
# Errors are cut to this many standard deviations while those are being measured.
_CLIP_AT, _CLIP_STEPS = 3.0, 40


def usual_size(errors: Floats) -> Floats:
    """Each column's root mean square, unmoved by extremes. NaN is a gap."""
    squares = np.square(zero_gaps(errors))
    counts = np.maximum(np.count_nonzero(~np.isnan(errors), axis=0), 1)
    variances = squares.sum(axis=0) / counts
    unsettled = np.arange(len(counts))
    # Each step shrinks a lone extreme by a factor of the rows, over _CLIP_AT ** 2.
    for _ in range(_CLIP_STEPS):
        before = variances[unsettled]
        np.minimum(squares, _CLIP_AT**2 * before, out=squares)
        variances[unsettled] = squares.sum(axis=0) / counts[unsettled]
        moving = variances[unsettled] < 0.95 * before
        unsettled, squares = unsettled[moving], squares[:, moving]
        if not len(unsettled):
            break
    return np.sqrt(variances)


def relative_sizes(usual: Floats, counts: Indices) -> Floats:
    """(recordings, K) sizes about 1, from each one's usual error over so many rows.

    A size is what the recording's series share, times what is the series' own. Each
    part is shrunk by the share of its variance that chance would give it.
    """
    known = (usual > _NEGLIGIBLE * usual.max(axis=0)) & (counts > 1)
    precisions = known * counts / _CHANCE_VARIANCE
    logs = np.log(np.where(known, usual, 1.0))
    logs -= _mean(logs, precisions, axis=0)
    shared = _mean(logs, precisions, axis=1)
    # Series may move together, so they tell no more than the best known of them.
    sure = precisions.max(axis=1, keepdims=True)
    return np.exp(_shrunk(shared, sure) + _shrunk(logs - shared, precisions))


def evening_weights(sizes: Floats) -> Floats:
    """(recordings,) weights, at most 1, that give their errors equal variances."""
    logs = np.log(sizes).mean(axis=1)
    return np.exp(2 * (logs.min() - logs))


def _mean(values: Floats, weights: Floats, axis: int) -> Floats:
    total = weights.sum(axis, keepdims=True)
    return (values * weights).sum(axis, keepdims=True) / np.maximum(total, 1.0)


def _shrunk(values: Floats, precisions: Floats) -> Floats:
    """Posterior means, under a prior whose variance is found by moments."""
    excess = np.sum(precisions * values**2) - np.count_nonzero(precisions)
    signal = precisions * max(excess, 0.0) / max(precisions.sum(), 1.0)
    return values * signal / (1 + signal)
