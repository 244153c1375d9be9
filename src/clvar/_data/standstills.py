"""Series that stand still for far longer than they do by nature.

At the start, such a series has yet to be launched. At the end it has stopped.
"""

import numpy as np
from scipy.special import betaln

from clvar._data.spans import Spans
from clvar._typing import Floats, Indices, Mask

# A run of equal values is a standstill if it is less likely than this by chance.
_CHANCE = 1e-5


def _repeats(levels: Floats) -> Indices:
    """(T, K): for how many rows each series has been where it is."""
    rows = np.arange(len(levels))[:, None]
    moved = np.diff(levels, axis=0, prepend=np.nan) != 0
    return rows - np.maximum.accumulate(rows * moved)


def learn_patience(levels: Floats, spans: Spans) -> Floats:
    """(K,) repeats from which a series stands still, judged by the runs that it ended.

    It is twice the longest of those, or more where repeats are common.
    """
    patience = np.zeros(levels.shape[1])
    changes = np.abs(np.diff(levels, axis=0, prepend=np.nan))
    moves = np.count_nonzero(changes > 0, axis=0)
    longest, n_repeats = np.zeros((2, len(moves)))
    if (some := (changes == 0).any(axis=0)).any():
        runs, is_move = _repeats(levels[:, some]), changes[:, some] > 0
        has_moved = spans.each(np.logical_or.accumulate, is_move, False)
        ended = runs[:-1] * (is_move[1:] & has_moved[:-1])
        longest[some], n_repeats[some] = ended.max(axis=0), ended.sum(axis=0)
    # The chance of so many more repeats, under a beta prior on their share.
    for length in 2 ** np.arange(1, np.log2(len(levels)) + 1, 0.5)[::-1] // 1:
        odds = betaln(n_repeats + 1 + length, moves + 1) - betaln(
            n_repeats + 1, moves + 1
        )
        patience[odds < np.log(_CHANCE)] = length
    return np.where(patience > 0, np.maximum(patience, 2 * longest + 1), np.inf)


def has_stopped(levels: Floats, patience: Floats) -> Mask:
    """(T, K): whether each series stands still at each row."""
    stopped = np.zeros(levels.shape, bool)
    some = (levels[1:] == levels[:-1]).any(axis=0)
    stopped[:, some] = _repeats(levels[:, some]) >= patience[some]
    return stopped


def unlaunched(levels: Floats, patience: Floats) -> Mask:
    """(T, K) values of a standstill that a series starts with, and has since ended."""
    before = np.zeros(levels.shape, bool)
    some = (levels[1:] == levels[:-1]).any(axis=0)
    has_moved = np.fmax.accumulate(own := levels[:, some]) > np.fmin.accumulate(own)
    early = ~has_moved & ~np.isnan(own)
    # A lone value is no launch.
    first = own[early.argmax(axis=0), np.arange(own.shape[1])]
    n_elsewhere = np.count_nonzero(np.abs(own - first) > 0, axis=0)
    before[:, some] = early & (n_elsewhere > 1) & (early.sum(axis=0) > patience[some])
    return before
