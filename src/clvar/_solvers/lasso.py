"""Lasso and group lasso for many targets: min ‖y − Xw‖² + λ Σ ‖w_b‖.

A group b is ``width`` neighbouring inputs: one for the lasso, and all the lags of a
source for the group lasso. A forbidden group's gradient is held at zero, so it never
enters a working set or the duality gap: the problem is that without the group.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from clvar._data.design import LaggedDesign
from clvar._kernels.lasso import WorkingSetSolver, extend, subtract_fit
from clvar._parallel import Threads, checkpoint, chunks
from clvar._solvers.gram import gram_of
from clvar._typing import Floats, Indices, Mask

# A warm start helps only from a nearby λ, so longer jumps get rough stops on the way.
_LONGEST_JUMP = 4.0
_ROUGH_TOL = 1e-2
# With this share of weights live, a matrix product beats skipping the zeros.
_DENSE_SHARE = 0.2


class Stopping(NamedTuple):
    """A target stops at this duality gap over its objective, or this many sweeps."""

    tol: float
    max_iter: int


@dataclass(frozen=True, eq=False)
class GroupedInputs:
    """What all targets share, with each group turned to its principal axes.

    Turning a group changes neither fit nor penalty, and makes its update exact.
    """

    inputs: Floats  # (N, T)
    axes: Floats  # (groups, width, width), an axis in each row
    diagonal: Floats  # (groups, width), of the Gram matrix
    gram: Floats | None
    single: NDArray[np.float32] | None  # the inputs, where they fit single precision

    @classmethod
    def of(cls, inputs: Floats, width: int, threads: Threads | None = None) -> Self:
        groups = inputs.reshape(-1, width, inputs.shape[1])
        vectors = np.linalg.eigh(groups @ groups.transpose(0, 2, 1))[1]
        axes = np.ascontiguousarray(vectors.transpose(0, 2, 1))
        turned = _turn(axes, inputs)
        diagonal = np.einsum("it,it->i", turned, turned).reshape(-1, width)
        if keeps_gram(*inputs.shape):
            gram = gram_of(turned, threads or Threads(1))
            return cls(turned, axes, diagonal, gram, None)
        squares = diagonal.max(axis=1)
        fits = np.all((squares == 0) | ((squares > 1e-20) & (squares < 1e20)))
        single = turned.astype(np.float32) if fits else None
        return cls(turned, axes, diagonal, None, single)

    def turn(self, inputs: Floats) -> Floats:
        """Other rows of the same inputs, on the same axes."""
        return _turn(self.axes, inputs)

    def turn_back(self, weights: Floats) -> Floats:
        """Weights on the turned inputs as weights on the original ones."""
        width = self.axes.shape[1]
        if width == 1:
            return weights
        blocks = weights.reshape(len(weights), -1, width).transpose(1, 0, 2)
        return (blocks @ self.axes).transpose(1, 0, 2).reshape(weights.shape)


def keeps_gram(n_inputs: int, n_rows: int) -> bool:
    """Whether the Gram matrix is small enough to be quicker than the inputs."""
    return n_inputs <= max(1000, 2 * n_rows)


def _turn(axes: Floats, inputs: Floats) -> Floats:
    if axes.shape[1] == 1:
        return np.ascontiguousarray(inputs)
    return (axes @ inputs.reshape(*axes.shape[:2], -1)).reshape(inputs.shape)


class _Entries(NamedTuple):
    """Non-zeros of some rows, by flat place: much cheaper than a sparse array."""

    places: Indices
    values: Floats

    @classmethod
    def of(cls, rows: Floats, first_row: int) -> Self:
        places = np.flatnonzero(rows != 0)
        return cls(places + first_row * rows.shape[1], rows.take(places))


def _stack(parts: Sequence[_Entries], n_rows: int, n_columns: int) -> csr_array:
    places, values = map(np.concatenate, zip(*parts, strict=True))
    starts = np.searchsorted(places, np.arange(n_rows + 1) * n_columns)
    return csr_array((values, places % n_columns, starts), (n_rows, n_columns))


class Path:
    """The solutions of a batch of targets as λ falls, each started from the last.

    Attributes
    ----------
    weights : (targets, N) array
        The current solutions, on the turned inputs.
    gaps : (targets,) array
        Their duality gaps over their objectives.
    """

    def __init__(
        self,
        shared: GroupedInputs,
        targets: Floats,
        stopping: Stopping,
        forbidden: Mask | None = None,
    ) -> None:
        """``forbidden`` is (targets, sources), true where a source must stay out."""
        self._shared, self._targets, self._stopping = shared, targets, stopping
        self._forbidden = forbidden
        self._products = self._allowed(targets @ shared.inputs.T, slice(None))
        self._gradients = self._products.copy()
        groups = self._products.reshape(len(targets), *shared.diagonal.shape)
        self._lam = 2 * math.sqrt(np.einsum("kbi,kbi->kb", groups, groups).max())
        self.weights = np.zeros_like(self._products)
        self.gaps = np.zeros(len(targets))
        self._before = self._lam, self.weights.copy(), self._gradients.copy()
        self._solver = WorkingSetSolver(
            shared.inputs,
            shared.diagonal,
            targets,
            self._products,
            self._gradients,
            self.weights,
            gram=shared.gram,
            single=shared.single,
        )

    def descend_to(self, lam: float) -> None:
        """Solve at ``lam``."""
        while self._lam > _LONGEST_JUMP * lam:
            self._solve(self._lam / _LONGEST_JUMP, max(self._stopping.tol, _ROUGH_TOL))
        self._solve(lam, self._stopping.tol)

    def _solve(self, lam: float, tol: float) -> None:
        if lam < self._lam:
            self._predict(lam)
        sweeps_left = np.full(len(self.gaps), self._stopping.max_iter, dtype=np.intp)
        pending = np.arange(len(self.gaps), dtype=np.intp)
        while len(pending):
            before, done = sweeps_left.copy(), 0
            while done < len(pending):
                checkpoint()
                done += self._solver.improve(
                    pending[done:], sweeps_left, self.gaps, lam / 2, tol
                )
            pending = np.flatnonzero(sweeps_left < before)
            self._renew_gradients(pending)

    def _predict(self, lam: float) -> None:
        """Start on the line through the last two solutions, as the path nearly does."""
        lam_before, weights, gradients = self._before
        last_step = lam_before - self._lam
        share = min((self._lam - lam) / last_step, 1.0) if last_step else 0.0
        extend(self.weights, weights, share)
        extend(self._gradients, gradients, share)
        self._before, self._lam = (self._lam, weights, gradients), lam

    def _renew_gradients(self, rows: Indices) -> None:
        inputs, gram = self._shared.inputs, self._shared.gram
        weights = self.weights[rows]
        if gram is not None and len(inputs) <= 1.5 * inputs.shape[1]:
            gradients = residuals(weights, gram, self._products[rows])
        else:
            errors = residuals(weights, inputs, self._targets[rows])
            gradients = errors @ inputs.T
        self._gradients[rows] = self._allowed(gradients, rows)

    def _allowed(self, gradients: Floats, rows: Indices | slice) -> Floats:
        if self._forbidden is not None and len(gradients):
            blocks = gradients.reshape(len(gradients), self._forbidden.shape[1], -1)
            blocks[self._forbidden[rows]] = 0
        return gradients


def residuals(weights: Floats, inputs: Floats, targets: Floats) -> Floats:
    """``targets - weights @ inputs``, quicker where the weights are mostly zero."""
    if np.count_nonzero(weights != 0) > _DENSE_SHARE * weights.size:
        return targets - weights @ inputs
    errors = targets.copy()
    subtract_fit(weights, inputs, errors)
    return errors


def batches(n_targets: int) -> list[slice]:
    """Batches large enough for fast matrix products, and enough of them to share."""
    count = max(min(math.ceil(n_targets / 16), 4), math.ceil(n_targets / 128))
    return chunks(n_targets, math.ceil(n_targets / count))


def solve_path(
    design: LaggedDesign,
    width: int,
    lams: Sequence[float] | Floats,
    stopping: Stopping,
    n_jobs: int | None,
) -> tuple[list[csr_array], Floats]:
    """The weights at each of the falling ``lams``, and each target's worst gap."""

    def solve(batch: slice) -> tuple[list[_Entries], Floats]:
        forbidden = design.forbidden.mask(batch) if design.forbidden else None
        path = Path(shared, design.targets[batch], stopping, forbidden)
        weights, worst = [], path.gaps.copy()
        for lam in lams:
            path.descend_to(lam)
            weights.append(_Entries.of(shared.turn_back(path.weights), batch.start))
            np.maximum(worst, path.gaps, out=worst)
        return weights, worst

    with Threads(n_jobs) as threads:
        shared = GroupedInputs.of(design.inputs, width, threads)
        weights, gaps = zip(*threads.map(solve, batches(design.n_series)), strict=True)
    shape = design.n_series, len(design.inputs)
    stacked = [_stack(parts, *shape) for parts in zip(*weights, strict=True)]
    return stacked, np.concatenate(gaps)
