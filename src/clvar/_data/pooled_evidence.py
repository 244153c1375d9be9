"""By how much many recordings swell the evidence for a link that is not there.

Each function gives the factor by which each target's evidence is too large. They take
the errors of `Sample.own_errors`.
"""

import numpy as np
from scipy.sparse import csr_array

from clvar._data.history import History
from clvar._typing import Floats, Indices, Mask

# On simulated trends and random walks, the evidence of so many recordings seldom gave a
# leader. Shared shocks lower that number by this much for each unit of r² / (1 - r²).
_SAFE_RECORDINGS, _PER_ODDS = 60.0, 6.0
# Twins would have infinite odds, though they have nothing to tell each other.
_MOST_SQUARED_CORRELATION = 0.8
_MOST_SOURCES = 200
# A correlation between recordings must be so many standard errors above zero.
_CLEARLY = 4.0


def from_own_baselines(errors: Floats, is_on: Mask, n_recordings: int) -> Floats:
    """(K,), since each recording learns its baseline anew.

    Until it has, any series that shares its shocks or its slope tells where the level
    lies. That adds a little in every recording, and so never averages out.
    """
    if not is_on.any():
        return np.ones(len(is_on))
    # Those with a baseline come first, so that even a lone one is among them.
    sources = np.argsort(~is_on, kind="stable")[:: -(-len(is_on) // _MOST_SOURCES)]
    squares = np.square(errors[:, sources].T @ errors) * (is_on[sources, None] | is_on)
    squares[np.arange(len(sources)), sources] = 0.0
    closest = squares.max(axis=0).clip(max=_MOST_SQUARED_CORRELATION)
    odds = closest / (1 - closest)
    return 1 + (n_recordings - 1) * (is_on + _PER_ODDS * odds) / _SAFE_RECORDINGS


def from_moving_together(errors: Floats, history: History) -> Floats:
    """(K,), since recordings that share their shocks repeat the same evidence.

    It is Moulton's factor, with the correlation of the target and of the worst source.
    """
    correlations, n_others = correlations_between(errors, history)
    return 1 + n_others * correlations * correlations.max()


def correlations_between(errors: Floats, history: History) -> tuple[Floats, float]:
    """(K,) correlations between recordings, and how many others a row goes with.

    Rows go together by their times or by their places, whichever shows more.
    """
    groupings = history.moments, history.spans.places.clip(min=0)
    found = [_within_groups(errors, groups) for groups in groupings]
    return max(found, key=lambda each: each[1] * each[0].sum())


def _within_groups(errors: Floats, groups: Indices) -> tuple[Floats, float]:
    is_known = errors.any(axis=1)
    members = csr_array((is_known * 1.0, (groups, np.arange(len(groups)))))
    others = (members.sum(axis=1) - 1).clip(min=0)
    squares = members @ errors**2
    products = np.sum((members @ errors) ** 2 - squares, axis=0)
    # Their variance if each error's sign were tossed, which holds for any sizes.
    chance = 2 * np.sum(squares**2 - members @ errors**4, axis=0).clip(min=0)
    correlations = (products / (others @ squares + 1e-200)).clip(0, 1)
    correlations *= products > _CLEARLY * np.sqrt(chance)
    return correlations, float(others[groups] @ is_known / max(is_known.sum(), 1))
