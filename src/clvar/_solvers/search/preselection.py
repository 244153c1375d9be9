"""Leaders for the system as a whole, which its clusters then prefer.

Where series move together their lags are near-copies, and each cluster would pick a
copy of its own. So sources are first selected forwards, each given all before it, by

    Σ_series log(1 − share + share × exp(gain)),

the evidence that some share of the series follows the source.
"""

import numpy as np

from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._parallel import checkpoint
from clvar._solvers.gram import Gram
from clvar._solvers.search.evidence import Evidence
from clvar._typing import Floats

# A leader may be followed by a good part of the series, or by a few.
_SHARES = np.array([0.3, 0.05])[:, None, None]
# Series move together if their correlations are this far above chance.
_LEAST_CORRELATION = 0.12
# In units of log K, a leader's usual penalty. Others can still lead, on firm evidence.
_SELECTED, _PASSED_OVER = -0.3, 1.5


def source_penalties(evidence: Evidence) -> Floats:
    """(K,) what each source adds to the penalty of a cluster that it leads."""
    design, gram = evidence.design, evidence.gram
    penalties = np.zeros(design.n_series)
    if gram and _move_together(design, gram) and (selected := _select(evidence, gram)):
        penalties[:], penalties[selected] = _PASSED_OVER, _SELECTED
    return penalties * np.log(design.n_series)


def _move_together(design: LaggedDesign, gram: Gram) -> bool:
    products = gram.inputs[:: design.lags, :: design.lags]
    lengths = np.sqrt(products.diagonal().clip(min=1e-200))
    squares = np.square(products / lengths / lengths[:, None]).mean()
    return squares - 1 / design.n_series - 1 / design.n_rows > _LEAST_CORRELATION**2


def _select(evidence: Evidence, gram: Gram) -> list[int]:
    """The sources, or none if they are not few beside the series and the rows."""
    design, moments = evidence.design, evidence.moments
    K, p, each = design.n_series, design.lags, np.arange(design.n_series)
    # These are products among what the selected sources leave of inputs and targets.
    inputs, cross = gram.inputs.copy(), gram.cross.copy()
    squares = sums_of_squares(design.targets)
    ridges = np.asarray(moments.units)[:, None] / evidence.variances()[:, None]
    own_ridge, ridge = ridges[..., None] * np.eye(p)
    allowed = each != each[:, None]
    if design.forbidden is not None:
        allowed &= ~design.forbidden.mask().T
    selected: list[int] = []
    while len(selected) <= min(K / 2, design.n_rows / p):
        checkpoint()
        blocks = inputs.reshape(K, p, K, p)[each, :, each]
        own_cross = cross.reshape(K, K, p)[each, each, :, None]
        own = np.linalg.solve(blocks + own_ridge, own_cross).transpose(0, 2, 1)
        errors = np.maximum(squares - (own @ own_cross).ravel(), 1e-9 * squares)
        left = (cross - (own @ inputs.reshape(K, p, -1))[:, 0]).T.reshape(K, p, K)
        whiteners = np.linalg.inv(np.linalg.cholesky(blocks + ridge))
        gains = np.square(whiteners @ left).sum(axis=1) / (errors + 1e-200)
        log_dets = np.log(np.einsum("bii,bii,bii->bi", whiteners, whiteners, ridge))
        gains = (gains * moments.counts + log_dets.sum(axis=1, keepdims=True)) / 2
        mixed = np.logaddexp(np.log1p(-_SHARES), np.log(_SHARES) + gains * allowed)
        totals = mixed.sum(axis=2).max(axis=0)
        totals[selected] = 0.0
        if not totals[best := int(totals.argmax())] > np.log(K):
            return selected
        selected.append(best)
        its = slice(best * p, (best + 1) * p)
        by_inputs = whiteners[best] @ inputs[its]
        by_targets = whiteners[best] @ cross[:, its].T
        inputs -= by_inputs.T @ by_inputs
        cross -= by_targets.T @ by_inputs
        squares -= sums_of_squares(by_targets.T)
    return []
