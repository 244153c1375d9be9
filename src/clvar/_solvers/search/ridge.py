"""The descent's V step alone, for a structure that is held fixed:

    minimise ‖Y − XW‖² + λ Σ lag^lag_decay v²,    w = γ v.

It is the search's regression with prior variance γ² / (λ lag^lag_decay).
"""

import numpy as np
from scipy.sparse import csr_array

from clvar._kernels.evidence import Regressions
from clvar._kernels.moments import Moments
from clvar._solvers.descent import Structure, block_weights
from clvar._solvers.search.groups import Groups, Sets
from clvar._typing import Floats

# The kernel multiplies variances by γ², which must not overflow or give 0 × ∞.
_LARGEST = 1e140


class FixedRidge:
    """Ridge regressions on training rows, with γ = κ memberships @ prototypes."""

    def __init__(
        self, structure: Structure, train: Moments, test: Moments | None = None
    ) -> None:
        prototypes, memberships = structure
        # Series that follow the same one cluster, or none, share their work.
        counts, n_series = np.diff(memberships.indptr), train.n_series
        firsts = np.append(memberships.indices, 0)[memberships.indptr[:-1]]
        keys = np.select(
            [counts == 0, counts == 1], [-1, firsts], -2 - np.arange(n_series)
        )
        _, examples, labels = np.unique(keys, return_index=True, return_inverse=True)
        gamma = memberships[examples] @ prototypes
        groups = Groups(
            Sets.from_matrix(gamma), Sets.from_labels(labels, len(examples))
        )
        self._train = Regressions(train, groups, gamma.data)
        self._test = None if test is None else Regressions(test, groups)
        self._n_series, self._lags = n_series, train.lags
        self._n_errors = n_series * (test or train).n_rows

    def weights(self, point: Floats) -> csr_array:
        """At (lam, kappa, lag_decay)."""
        links = self._train.weights(self._variances(point[None])[0])
        return block_weights(self._n_series, *links)

    def test_errors(self, points: Floats) -> Floats:
        """The mean squared test error for each row of (lam, kappa, lag_decay)."""
        assert self._test is not None
        return (
            self._train.test_errors(self._test, self._variances(points))
            / self._n_errors
        )

    def _variances(self, points: Floats) -> Floats:
        lam, kappa, lag_decay = points.T[:, :, None]
        with np.errstate(over="ignore"):
            own = 1 / (lam * np.arange(1, self._lags + 1) ** lag_decay)
        own = np.minimum(own, _LARGEST)
        leaders = np.minimum(np.sqrt(own) * np.minimum(kappa, _LARGEST), _LARGEST) ** 2
        return np.stack([own, leaders], axis=1)
