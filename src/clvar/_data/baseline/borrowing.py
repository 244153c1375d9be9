"""What a series takes from the others: their seasons, and their inputs' effects."""

import numpy as np

from clvar._data.baseline.strays import typical_change
from clvar._data.baseline.terms import centred
from clvar._data.design import sums_of_squares
from clvar._typing import Floats

_MOST_DONORS = 200
# However long two series are, their likeness counts as that of so many rows.
_ROWS_OF_LIKENESS = 12
# A series may have up to so many times more of a season than its donors, or less.
_UNLIKE = 1.5
_EM_STEPS = 5


class Donors:
    """For each series, a weighted mean of the others whose changes are like its own.

    Parameters
    ----------
    values, seasonal : (T, K) arrays
        The series, with NaN for gaps, and their own seasons.
    units : (K,) array
        Series that are alike have the same season in these.
    """

    def __init__(self, values: Floats, seasonal: Floats, units: Floats) -> None:
        changes, seen, counts = centred(np.diff(values, axis=0))
        # A short series lends nothing. Ranking keeps the columns' order out of it.
        strengths = seasonal.std(axis=0) * (2 * counts > counts.max())
        ranked = np.argsort(-strengths, kind="stable")[: np.count_nonzero(strengths)]
        self._series = donors = ranked[:: -(-len(ranked) // _MOST_DONORS) or 1]
        totals, moves = sums_of_squares(changes.T) + 1e-200, np.diff(seasonal, axis=0)
        # A donor is alike by its season, and by its shocks too.
        unexplained = 1.0
        for each in moves[:, donors], changes[:, donors]:
            relative = each / units[donors]
            products, sizes = (
                relative.T @ changes * units,
                relative.T**2 @ seen * units**2,
            )
            # Less their means over each series' own rows, as its changes are.
            sizes -= (relative.T @ seen * units) ** 2 / counts
            slopes = np.clip(products / (sizes + 1e-200), 1 / _UNLIKE, _UNLIKE)
            left = 1 + slopes * (slopes * sizes - 2 * products) / totals
            unexplained = unexplained * left.clip(0.01, 100)
        weights = unexplained ** (-np.minimum(counts, _ROWS_OF_LIKENESS) / 2)
        weights[np.arange(len(donors)), donors] = 0
        weights *= units / units[donors, None] / (weights.sum(axis=0) + 1e-200)

        # How much of that mean a series has: a regression, shrunk towards 1.
        lent = centred(np.where(seen, moves[:, donors] @ weights, np.nan))[0]
        products, sizes = (np.einsum("tk,tk->k", lent, x) for x in (changes, lent))
        noise = (totals - products**2 / (sizes + 1e-200)).clip(min=0)
        # The donors show by how much series differ from their donors.
        misses = np.square(products / (sizes + 1e-200) - 1)[donors]
        doubt = np.sum([*misses.clip(max=1), np.log(_UNLIKE) ** 2]) / (len(donors) + 1)
        prior = noise / np.maximum(counts - 2, 1) / doubt + 1e-12
        self._weights = weights * (products + prior) / (sizes + prior)

    def lend(self, effects: Floats) -> Floats:
        """(p, K) effects of each series' donors, from those of all series."""
        return effects[:, self._series] @ self._weights


def own_effects(values: Floats, own: Floats, units: Floats, sizes: Floats) -> Floats:
    """(n_own, K) effects of each series' own inputs on its (T, K) values.

    They are least squares on changes, shrunk towards their mean over the series. That
    is in the series' ``units``, for the (K, n_own) ``sizes`` of their inputs. A series
    whose input never moved gets the mean.
    """
    changes, seen, _ = centred(np.diff(values, axis=0))
    moves = (np.diff(own, axis=0) / sizes * (seen * units)[..., None]).swapaxes(0, 1)
    grams = moves.swapaxes(1, 2) @ moves
    products = np.einsum("ktm,tk->km", moves, changes)
    inverses = np.linalg.pinv(grams, hermitian=True)
    raw = np.einsum("kij,kj->ki", inverses, products)
    errors = changes - np.einsum("ktm,km->tk", moves, raw)
    # Twice the squared mean size allows for the correlation of changes.
    noise = 2 * typical_change(errors)[:, None] ** 2
    variances = np.einsum("kii->ki", inverses) * noise
    known = np.einsum("kii->ki", grams) > 0
    spread = np.sum(raw**2, axis=0) / np.maximum(known.sum(axis=0), 1) + 1e-100
    for _ in range(_EM_STEPS):
        trust = known * spread / (variances + spread)
        mean = np.sum(trust * raw, axis=0) / (trust.sum(axis=0) + 1e-200)
        squares = np.square(trust * (raw - mean)) + trust * variances
        # Before any series is seen, effects may differ by as much as their mean.
        spread = (squares.sum(axis=0) + mean**2) / (known.sum(axis=0) + 1) + 1e-100
    prior = noise / spread
    grams += prior[..., None] * np.eye(own.shape[2])
    effects = np.linalg.solve(grams, (products + prior * mean)[..., None])[..., 0]
    return (effects / sizes).T * units
