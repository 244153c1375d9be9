"""Test errors of a structure under many penalties, which share its Gram blocks."""

import numpy as np

from clvar._data.design import LaggedDesign
from clvar._kernels.evidence import Regression
from clvar._kernels.moments import Moments
from clvar._parallel import Threads
from clvar._solvers.descent import Structure
from clvar._solvers.search.groups import Group, pack_groups, sizes_of
from clvar._solvers.search.scorer import gram_matrix, own_moments
from clvar._typing import Floats

# As in the descent, a ridge weight is at least this share of its column's sum of
# squares. Twin series would otherwise have no factorisation.
_LEAST_RIDGE = 1e-12
# The kernel divides by variances, so none may be zero or infinite.
_TINY = 1e-280
# A structure that uses less of the Gram matrix is quicker forming its blocks anew.
_SHARE_WORTH_A_GRAM = 0.05


class HeldOut:
    """The V step for a structure on training rows, scored on test rows."""

    def __init__(
        self, train: LaggedDesign, test: LaggedDesign, structure: Structure
    ) -> None:
        threads = Threads(1)
        own = own_moments(train, threads)
        squares = np.einsum("kll->kl", own)[:, :-1]
        self._largest_variances = 1 / np.maximum(_LEAST_RIDGE * squares, _TINY)
        prototypes, memberships = map(_shares, structure)
        patterns, labels = np.unique(memberships, axis=0, return_inverse=True)
        gammas = patterns @ prototypes
        self._gamma = gammas[gammas > 0]
        self._packed = pack_groups(
            [
                Group(tuple(np.flatnonzero(gamma)), np.flatnonzero(labels == label))
                for label, gamma in enumerate(gammas)
            ]
        )
        widths, heights = sizes_of(self._packed[0]), sizes_of(self._packed[2])
        share = widths @ (widths + heights) / train.n_series**2
        gram = gram_matrix(train, threads) if share > _SHARE_WORTH_A_GRAM else None
        self._train = Moments(train.inputs, train.targets, own, gram)
        self._test = Moments(test.inputs, test.targets, own, None)

    def errors(self, points: Floats) -> Floats:
        """Mean squared test error for each row of (lam, kappa, lag_decay)."""
        n_series, lags = self._train.n_series, self._train.lags
        lam, kappa, lag_decay = points.T[:, :, None, None]
        with np.errstate(over="ignore"):
            variances = 1 / (lam * np.arange(1, lags + 1) ** lag_decay)
            variances = variances.clip(_TINY, 1 / _TINY)
            leader = variances * np.square(kappa * self._gamma[:, None])
        own = np.minimum(variances, self._largest_variances)
        leader = leader.clip(_TINY, self._largest_variances[self._packed[1]])
        out = np.empty((len(points), n_series, self._test.n_rows))
        Regression(self._train, self._packed, own, leader).errors(self._test, out)
        return np.einsum("pkt,pkt->p", out, out) / np.prod(out.shape[1:])


def _shares(rows: Floats) -> Floats:
    totals = rows.sum(axis=1, keepdims=True)
    return rows / np.where(totals > 0, totals, 1.0)
