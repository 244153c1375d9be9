"""The principal axes of the inputs, on which every ridge penalty is diagonal."""

from typing import NamedTuple, Self

import numpy as np

from clvar._parallel import Threads, chunks
from clvar._solvers.interruptible import interruptible, product
from clvar._typing import Floats
from clvar._weights import SparsePlusLowRank, factors_are_smaller

EPSILON = np.finfo(float).eps
_TARGETS_PER_STEP = 128


class Spectrum(NamedTuple):
    """X Xᵀ = U diag(s) Uᵀ, and the targets' products with the inputs, Y Xᵀ U.

    With more inputs than rows, U leaves out the directions that no row reaches.
    """

    values: Floats  # s: (r,)
    axes: Floats  # U: (N, r)
    products: Floats  # (K, r)

    @classmethod
    def of(cls, inputs: Floats, targets: Floats) -> Self:
        """Decompose the smaller of X Xᵀ (primal) and Xᵀ X (dual)."""
        primal = len(inputs) <= inputs.shape[1]
        gram = product(inputs, inputs.T) if primal else product(inputs.T, inputs)
        values, vectors = interruptible(
            lambda: np.linalg.eigh(gram), 5 * len(gram) ** 3
        )
        real = values > EPSILON * len(values) * values[-1]
        if primal:
            products = product(product(targets, inputs.T), vectors)
            return cls(values * real, vectors, products * real)
        values, vectors = values[real], vectors[:, real]
        roots = np.sqrt(values)
        axes = product(inputs, vectors / roots)
        return cls(values, axes, product(targets, vectors * roots))

    def ridge(self, lam: float) -> Floats:
        """(K, r) ridge weights along the axes."""
        return self.products / np.where(self.values > 0, self.values + lam, 1.0)


def expand(coordinates: Floats, basis: Floats, threads: Threads) -> SparsePlusLowRank:
    """``coordinates @ basis.T``, multiplied out only if that takes less room."""
    if factors_are_smaller(basis.shape[1], len(coordinates), len(basis)):
        return SparsePlusLowRank.from_factors(coordinates, basis.T)
    weights = np.empty((len(coordinates), len(basis)))
    threads.map(
        lambda part: np.matmul(coordinates[part], basis.T, out=weights[part]),
        chunks(len(weights), _TARGETS_PER_STEP),
    )
    return SparsePlusLowRank.of(weights)
