"""An approximate inverse of the known cells' covariance, for conjugate gradients.

A Kalman filter whitens each series' cells, as if it had no links to the others. Then
each step's cells are whitened by Σ. That is exact for whole paths of unlinked series.

The filter takes a block of steps at a time, so its cost is linear in the steps. With a
block's shocks e, its errors y, and a state x that holds what earlier shocks will do:

    y = observation @ x + impact @ e,    next x = transition @ x + intake @ e.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from clvar._memory import require_memory
from clvar._parallel import checkpoint, chunks
from clvar._process.covariance import Covariance
from clvar._typing import Floats, Mask

# Of each variance. It keeps rounding from making a covariance matrix singular.
JITTER = 1e-13
# A state that adds less than this share of a response is rounding, and is left out.
_FAINTEST = 1e-9


class Preconditioner:
    """From each series' own responses. A block should be longer than their order."""

    def __init__(
        self, responses: Floats, shocks: Covariance, cells: Mask, block: int
    ) -> None:
        series, block = np.flatnonzero(cells.any(axis=0)), min(block, len(cells))
        require_memory(
            32 * len(series) * len(cells) * block,
            f"A scenario of {len(series):,} series over {len(cells):,} steps",
            "Give fewer series or steps.",
        )
        self._cells, self._own = cells[:, series], shocks.own[series, None]
        self._loadings = shocks.loadings[series] / self._own
        from_state, from_shocks = _state_space(_finite(responses.T[series]), block)
        self._observation, self._transition = np.split(from_state, [block], axis=1)
        # One Cholesky factor holds a block's whitener, its gain and the state's root.
        self._blocks, root = [], np.zeros(self._transition.shape)
        for steps in chunks(len(cells), block):
            checkpoint()
            known = self._cells[steps].T
            size = known.shape[1]
            joint = np.concatenate([_finite(from_state @ root), from_shocks], axis=2)
            joint = np.delete(joint, slice(size, block), axis=1)
            joint[:, :size] *= known[:, :, None]
            covariance = joint @ _flipped(joint)
            variances = np.einsum("kss->ks", covariance)
            variances *= 1 + JITTER * block
            variances[:, :size] += ~known
            factor = np.linalg.cholesky(covariance)
            whitener = np.linalg.inv(factor[:, :size, :size]) * known[:, None]
            gain, root = np.split(factor[:, size:].copy(), [size], axis=2)
            self._blocks.append((steps, whitener, gain))
        # By Woodbury's identity, once for each set of series that a step has.
        by_set: dict[bytes, list[int]] = {}
        for step, known in enumerate(self._cells):
            by_set.setdefault(known.tobytes(), []).append(step)
        self._sets = []
        for alike in by_set.values():
            some = self._loadings[self._cells[alike[0]]]
            factor = np.linalg.cholesky(np.eye(shocks.rank) + some.T @ some)
            self._sets.append((alike, np.linalg.inv(factor)))

    def times(self, values: Floats) -> Floats:
        """For values with a row for each cell."""
        placed = np.zeros((*self._cells.shape, values.shape[1]))
        placed[self._cells] = values
        paths = placed.swapaxes(0, 1)
        state = np.zeros((*self._transition.shape[:2], values.shape[1]))
        for steps, whitener, gain in self._blocks:
            if state.size:
                paths[:, steps] -= self._observation[:, : gain.shape[2]] @ state
            paths[:, steps] = whitener @ paths[:, steps]
            state = self._transition @ state + gain @ paths[:, steps]
        placed /= self._own
        scores = self._loadings.T @ placed
        for alike, root in self._sets:
            scores[alike] = root.T @ (root @ scores[alike])
        placed -= self._loadings @ scores
        placed *= self._cells[:, :, None] / self._own
        # The filter's transpose runs backwards in time.
        state[:] = 0.0
        for steps, whitener, gain in reversed(self._blocks):
            if state.size:
                paths[:, steps] += _flipped(gain) @ state
            paths[:, steps] = _flipped(whitener) @ paths[:, steps]
            state = _flipped(self._transition) @ state
            state -= _flipped(self._observation[:, : gain.shape[2]]) @ paths[:, steps]
        return placed[self._cells]


def _state_space(responses: Floats, block: int) -> tuple[Floats, Floats]:
    """Observation over transition, and impact over intake, for (K, steps) responses.

    This is Ho and Kalman's realisation: the state spans a Hankel matrix of responses.
    """
    padded = np.pad(responses, [(0, 0), (block - 1, 0)])
    effects = sliding_window_view(padded, block, axis=1)[:, :, ::-1]
    impact, hankel = effects[:, :block], effects[:, block:]
    if not hankel.size:
        return impact[:, :, :0], impact
    # Without these weights, responses that grow would drown the early ones.
    weights = 1 / np.maximum.accumulate(abs(responses), axis=1)[:, block:, None]
    _, sizes, intake = np.linalg.svd(np.linalg.qr(hankel * weights, "r"), False)
    intake = intake[:, : (sizes > _FAINTEST).sum(axis=1).max()]
    later, weights = hankel @ _flipped(intake), weights[:, :-block]
    inverse = np.linalg.pinv(later[:, :-block] * weights, JITTER)
    transition = inverse @ (later[:, block:] * weights)
    observation = np.pad(later[:, :block], [(0, 0), (0, block), (0, 0)])[:, :block]
    return np.hstack([observation, transition]), np.hstack([impact, intake])


def _flipped(matrices: Floats) -> Floats:
    return matrices.swapaxes(1, 2)


def _finite(effects: Floats) -> Floats:
    """Only an explosive series' overflow is cut, and a preconditioner may be rough."""
    return np.nan_to_num(effects).clip(-1e100, 1e100)
