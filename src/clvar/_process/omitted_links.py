"""How far a response would move if its source were added to its target's equation.

A sparse fit misses true links that are weak, and draws of its weights keep these at
zero. So the target's residuals are regressed on the source's lags. To first order, the
response then gains those coefficients times the source's own path, passed through the
target's own lags. That is linear in the coefficients, and needs no draws.
"""

import numpy as np
from scipy.special import ndtri

from clvar._data.design import sums_of_squares
from clvar._parallel import checkpoint, chunks
from clvar._process.fitted import FittedProcess
from clvar._process.graph import block_norms
from clvar._typing import Floats, Indices
from clvar._weights import SparsePlusLowRank

# Of a source's mean square. It lets an exactly periodic series be whitened.
_JITTER = 1e-6
# Targets are taken in lots with about this many numbers, which stay in the cache.
_EFFECTS_AT_ONCE = 2**17


def widen_for_omitted_links(
    process: FittedProcess,
    sources: Indices,
    level: float,
    point: Floats,
    lower: Floats,
    upper: Floats,
) -> None:
    """Move the (steps + 1, K, sources) ends of a band out, in place."""
    design, scale = process.sample.design(), process.sample.scaling.scale
    sparse, series = process.weights.sparse, np.arange(process.n_series)
    links = block_norms(SparsePlusLowRank.of(sparse))[:, sources]
    own_inputs = np.arange(sparse.shape[1])
    own_lags = sparse[own_inputs // design.lags, own_inputs].reshape(-1, design.lags)
    # Only observed rows tell of a link, so each of them stands for more.
    residuals = design.residuals(process.solved) * scale[:, None]
    residuals *= process.sample.observed_factors() ** 2
    margins = ndtri((1 + level) / 2) * np.sqrt(
        sums_of_squares(residuals) / design.n_rows
    )
    own_paths = point[:, sources, np.arange(len(sources))] / scale[sources]
    inputs, paths = _whitened(design.gather(sources), own_paths)
    for lot in chunks(len(series), max(_EFFECTS_AT_ONCE // paths.size, 1)):
        checkpoint()
        is_omitted = (links[lot].toarray() == 0) & (series[lot, None] != sources)
        if design.forbidden is not None:
            is_omitted &= ~design.forbidden.mask(lot)[:, sources]
        effects = _passed_through(own_lags[lot], paths)
        coefficients = np.tensordot(residuals[lot], inputs, (1, 2))
        shifts = np.einsum("khsl,ksl->hks", effects, coefficients)
        spreads = np.sqrt(np.einsum("khsl,khsl->hks", effects, effects))
        for end, sign in (lower[:, lot], -1), (upper[:, lot], 1):
            further = (margins[lot, None] * spreads + sign * shifts) * is_omitted
            reach = np.hypot(end - point[:, lot], further)
            np.copyto(end, point[:, lot] + sign * reach, where=further > 0)


def _passed_through(own_lags: Floats, paths: Floats) -> Floats:
    """(targets, *paths.shape) what each target's autoregression makes of ``paths``."""
    n_targets, lags = own_lags.shape
    effects = np.tile(paths.reshape(len(paths), -1), (n_targets, 1, 1))
    for step in range(1, len(paths)):
        earlier = effects[:, max(step - lags, 0) : step]
        weights = own_lags[:, : earlier.shape[1]][:, None, ::-1].copy()
        effects[:, step] += (weights @ earlier)[:, 0]
    return effects.reshape(n_targets, *paths.shape)


def _whitened(blocks: Floats, paths: Floats) -> tuple[Floats, Floats]:
    """Each source's lags made orthonormal, in the data and along its response."""
    n_sources, lags, _ = blocks.shape
    grams = blocks @ blocks.swapaxes(1, 2)
    diagonals = np.einsum("sii->si", grams)
    typical = diagonals.mean(axis=1, keepdims=True)
    diagonals += np.where(typical > 0, _JITTER * typical, 1.0)
    # A constant series has no effect to be unsure of.
    whiteners = np.linalg.inv(np.linalg.cholesky(grams)) * (typical > 0)[..., None]
    padded = np.vstack([np.zeros((lags, n_sources)), paths])
    lagged = np.stack([padded[lags - n : -n] for n in range(1, lags + 1)], axis=2)
    return whiteners @ blocks, np.einsum("sij,hsj->hsi", whiteners, lagged)
