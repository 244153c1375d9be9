"""The descent's V step alone, for a structure that is held fixed:

    minimise ‖Y − XW‖² + λ Σ lag^lag_decay v²,    w = γ v.

It is the search's regression with prior variance γ² / (λ lag^lag_decay).
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from clvar._data.design import LaggedDesign
from clvar._kernels.evidence import Regressions
from clvar._kernels.moments import Moments
from clvar._parallel import Threads
from clvar._solvers.descent import Structure, block_weights
from clvar._solvers.gram import Gram, moments_of
from clvar._solvers.search.groups import Groups, Sets
from clvar._typing import Floats, Indices

# The kernel multiplies variances by γ², which must not overflow or give 0 × ∞.
_LARGEST = 1e140


class FixedRidge:
    """Ridge regressions with γ = κ memberships @ prototypes."""

    def __init__(self, structure: Structure) -> None:
        prototypes, memberships = structure
        # Series that follow the same one cluster, or none, share their work.
        keys = np.where(
            np.diff(memberships.indptr) > 1,
            -2 - np.arange(memberships.shape[0]),
            structure.first_clusters(),
        )
        _, examples, labels = np.unique(keys, return_index=True, return_inverse=True)
        gamma = memberships[examples] @ prototypes
        members = Sets.from_labels(labels, len(examples))
        self._groups, self._gamma = Groups(Sets.from_matrix(gamma), members), gamma.data

    def weights(self, moments: Moments, point: Floats) -> csr_array:
        """At (lam, kappa, lag_decay)."""
        regressions = Regressions(moments, self._groups, self._gamma)
        links = regressions.weights(_variances(point[None], moments.lags)[0])
        return block_weights(moments.n_series, *links)

    def test_errors(
        self,
        design: LaggedDesign,
        gram: Gram | None,
        threads: Threads,
        fold: tuple[Indices, Indices],
    ) -> Callable[[Floats], Floats]:
        """From rows of (lam, kappa, lag_decay) to the fold's mean squared errors."""
        train, test = design.split(*fold)
        leaders, members = (sets.sizes for sets in self._groups)
        train_gram = test_gram = None
        # Where the groups' own products would overlap, all of them cost less.
        if gram and 2 * leaders @ (leaders + members) > design.n_series**2:
            test_gram, rows = Gram.of(test, threads), np.sort(np.concatenate(fold))
            is_rest = design.exog is None and np.array_equal(rows, range(design.n_rows))
            train_gram = gram.minus(test_gram) if is_rest else Gram.of(train, threads)
        moments = moments_of(train, train_gram, threads)
        fitted = Regressions(moments, self._groups, self._gamma)
        held_out = Regressions(moments_of(test, test_gram, threads), self._groups)
        return lambda points: (
            fitted.test_errors(held_out, _variances(points, design.lags))
            / test.targets.size
        )


def _variances(points: Floats, lags: int) -> Floats:
    lam, kappa, lag_decay = points.T[:, :, None]
    with np.errstate(over="ignore"):
        own = np.minimum(1 / (lam * np.arange(1, lags + 1) ** lag_decay), _LARGEST)
    leaders = np.minimum(np.sqrt(own) * np.minimum(kappa, _LARGEST), _LARGEST) ** 2
    return np.stack([own, leaders], axis=1)
