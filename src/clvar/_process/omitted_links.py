"""How far a response would move if its source were added to its target's equation.

A sparse fit misses true links that are weak, and draws of its weights keep these at
zero. So the target's residuals are regressed on the source's lags. To first order, the
response then gains those coefficients times the source's own path, passed through the
target's own lags. That is linear in the coefficients, and needs no draws.
"""

import numpy as np
from scipy.special import ndtri

from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._parallel import batches, checkpoint
from clvar._process.graph import block_norms
from clvar._process.model import VARModel
from clvar._process.recursion import recurse
from clvar._typing import Floats, Indices
from clvar._weights import SparsePlusLowRank, on_own_lags

# Of a source's mean square. It lets an exactly periodic series be whitened.
_JITTER = 1e-6


def widen_for_omitted_links(
    model: VARModel,
    solved: SparsePlusLowRank,
    design: LaggedDesign,
    sources: Indices,
    level: float,
    point: Floats,
    lower: Floats,
    upper: Floats,
) -> None:
    """Move the (steps + 1, K, sources) ends of a band out, in place."""
    sparse, scale = SparsePlusLowRank.of(model.weights.sparse), model.scale
    links, own_lags = block_norms(sparse)[:, sources], sparse.own_lags()
    series = np.arange(model.n_series)
    # Only observed rows tell of a link, so each of them stands for more.
    residuals = design.residuals(solved) * scale[:, None]
    residuals *= model.noise.observed_factors() ** 2
    margins = ndtri((1 + level) / 2) * np.sqrt(
        sums_of_squares(residuals) / design.n_rows
    )
    own_paths = point[:, sources, np.arange(len(sources))] / scale[sources]
    inputs, paths = _whitened(design.gather(sources), own_paths)
    for batch in batches(len(series), paths.size):
        checkpoint()
        is_omitted = (links[batch].toarray() == 0) & (series[batch, None] != sources)
        if design.forbidden is not None:
            is_omitted &= ~design.forbidden.mask(batch)[:, sources]
        effects = _passed_through(own_lags[batch], paths)
        coefficients = np.tensordot(residuals[batch], inputs, (1, 2))
        shifts = np.einsum("khsl,ksl->hks", effects, coefficients)
        stds = np.sqrt(np.einsum("khsl,khsl->hks", effects, effects))
        for end, sign in (lower[:, batch], -1), (upper[:, batch], 1):
            further = (margins[batch, None] * stds + sign * shifts) * is_omitted
            width = np.hypot(end - point[:, batch], further)
            np.copyto(end, point[:, batch] + sign * width, where=further > 0)


def _passed_through(own_lags: Floats, paths: Floats) -> Floats:
    """(targets, *paths.shape) what each target's autoregression makes of ``paths``."""
    shocks = (np.tile(step.ravel(), (len(own_lags), 1)) for step in paths)
    effects = np.stack([*recurse(on_own_lags(own_lags), shocks)], axis=1)
    return effects.reshape(len(own_lags), *paths.shape)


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
