"""The principal axes of the inputs, on which every ridge penalty is diagonal."""

from typing import NamedTuple, Self

import numpy as np

from clvar._data.design import LaggedDesign
from clvar._parallel import Threads
from clvar._solvers.gram import gram_of
from clvar._solvers.interruptible import interruptible, product
from clvar._typing import Floats

EPSILON = np.finfo(float).eps
# A side is worth shortening once the other is less than this share of it.
_MUCH_SHORTER = 0.75


class Regression(NamedTuple):
    """Inputs and targets, whose columns matter only through their inner products."""

    blocks: Floats  # (K, lags, T)
    targets: Floats  # (K, T)

    @classmethod
    def of(cls, design: LaggedDesign, threads: Threads | None = None) -> Self:
        """The design, or for a long one a root of its Gram matrix, which is square."""
        blocks, targets = design.blocks, design.targets
        inputs = blocks.reshape(-1, design.n_rows)
        if len(inputs) + len(targets) > _MUCH_SHORTER * design.n_rows:
            return cls(blocks, targets)
        threads, cross = threads or Threads(1), product(targets, inputs.T)
        gram = [[gram_of(inputs, threads), cross.T], [cross, gram_of(targets, threads)]]
        root = _root(np.block(gram))
        inputs, targets = np.split(root, [len(inputs)])
        return cls(inputs.reshape(*blocks.shape[:2], -1), targets)

    @property
    def n_columns(self) -> int:
        return self.targets.shape[1]


def _root(gram: Floats) -> Floats:
    """Cholesky's factor, with as little added to the diagonal as lets it exist."""
    lengths = np.sqrt(gram.diagonal())[:, None]
    divisors = np.where(lengths > 0, lengths, 1.0)
    gram /= divisors
    gram /= divisors.T
    jitter = EPSILON * len(gram)
    while True:
        np.fill_diagonal(gram, 1 + jitter)
        try:
            lower = interruptible(lambda: np.linalg.cholesky(gram), len(gram) ** 3)
        except np.linalg.LinAlgError:
            if jitter > 1:
                raise
            jitter *= 10
        else:
            return lower * lengths


class Spectrum(NamedTuple):
    """XᵀX = V diag(s) Vᵀ, for inputs X with a row for each input.

    The ridge weights of a target y are y V diag(1 / (s + λ)) VᵀXᵀ. With few inputs, V
    leaves out the directions that none of them reaches.
    """

    values: Floats  # s: (r,)
    axes: Floats  # V: (T, r)

    @classmethod
    def of(cls, inputs: Floats) -> Self:
        if cls.count_axes(*inputs.shape) == inputs.shape[1]:
            return cls.of_kernel(product(inputs.T, inputs))
        basis, triangle = interruptible(
            lambda: np.linalg.qr(inputs.T), 4 * len(inputs) * inputs.size
        )
        values, axes = cls.of_kernel(product(triangle, triangle.T))
        return cls(values, product(basis, axes))

    @classmethod
    def of_kernel(cls, kernel: Floats) -> Self:
        """From XᵀX itself."""
        values, axes = interruptible(
            lambda: np.linalg.eigh(kernel), 5 * len(kernel) ** 3
        )
        values[values <= EPSILON * len(values) * values.max(initial=0)] = 0
        return cls(values, axes)

    @staticmethod
    def count_axes(n_inputs: int, n_columns: int) -> int:
        return n_columns if n_inputs > _MUCH_SHORTER * n_columns else n_inputs

    @property
    def complete(self) -> bool:
        return len(self.values) == len(self.axes)

    def gains(self, lam: float) -> Floats:
        """1 / (s + λ), and 0 along the axes that the inputs do not reach."""
        return 1 / np.where(self.values > 0, self.values + lam, np.inf)

    def forecasts(self, inputs: Floats, test_inputs: Floats) -> Floats:
        """VᵀXᵀ times the test inputs: the forecasts that each axis makes."""
        if len(inputs) > len(self.axes):
            return product(self.axes.T, product(inputs.T, test_inputs))
        return product(product(inputs, self.axes).T, test_inputs)
