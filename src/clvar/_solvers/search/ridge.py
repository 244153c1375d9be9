"""The descent's V step alone, for a structure that is held fixed:

    minimise ‖Y − XW‖² + λ Σ lag^lag_decay v²,    w = γ v.

It is the search's regression with prior variance γ² / (λ lag^lag_decay).
"""

from collections.abc import Callable
from functools import partial
from operator import call

import numpy as np
from scipy.sparse import csr_array

from clvar._data.design import LaggedDesign
from clvar._kernels.evidence import Regressions
from clvar._kernels.moments import Moments
from clvar._parallel import Threads, chunks
from clvar._solvers.descent import Structure, block_weights
from clvar._solvers.gram import Gram, fold_moments
from clvar._solvers.search.groups import Groups, Sets
from clvar._typing import Floats, Indices

# The kernel multiplies variances by γ², which must not overflow or give 0 × ∞.
_LARGEST = 1e140
# Enough for one kernel call to hide Python, and few enough to share out.
_POINTS_AT_ONCE = 6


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

    def scorer(
        self,
        design: LaggedDesign,
        gram: Gram | None,
        folds: list[tuple[Indices, Indices]],
        threads: Threads,
        optimism: float = 1.0,
    ) -> Callable[[Floats], Floats]:
        """From rows of (lam, kappa, lag_decay) to (points, folds) mean test errors."""
        leaders, members = (sets.sizes for sets in self._groups)
        # Only where the groups' own products would overlap do all of them cost less.
        by_groups = leaders @ (leaders + 2 * members) + 3 * design.n_series
        if len(folds) * by_groups <= design.n_series**2:
            gram = None

        def regress(fold: tuple[Indices, Indices]) -> tuple[Regressions, Regressions]:
            train, test = fold_moments(design, gram, *fold, threads)
            held_out = Regressions(test, self._groups)
            return Regressions(train, self._groups, self._gamma), held_out

        pairs = threads.map(regress, folds)
        counts = [design.n_series * len(test) for _, test in folds]
        squares = design.mean_square * np.mean([len(train) for train, _ in folds])
        information = squares * (self._gamma.mean() ** 2 if len(self._gamma) else 0.0)

        @np.errstate(over="ignore")
        def score(points: Floats) -> Floats:
            priors = _variances(points, design.lags)
            batches = [priors[some] for some in chunks(len(points), _POINTS_AT_ONCE)]
            jobs = [partial(a.test_errors, b, one) for a, b in pairs for one in batches]
            errors = np.concatenate(threads.map(call, jobs)).reshape(len(folds), -1).T
            # The optimism applies to the share of leaders' weights not shrunk away.
            kept = 1 - np.mean(1 / (1 + information * priors[:, 1]), 1, keepdims=True)
            return errors / counts * (1 + (optimism - 1) * kept)

        return score


def _variances(points: Floats, lags: int) -> Floats:
    lam, kappa, lag_decay = points.T[:, :, None]
    with np.errstate(over="ignore"):
        own = np.minimum(1 / (lam * np.arange(1, lags + 1) ** lag_decay), _LARGEST)
    leaders = np.minimum(np.sqrt(own) * np.minimum(kappa, _LARGEST), _LARGEST) ** 2
    return np.stack([own, leaders], axis=1)
