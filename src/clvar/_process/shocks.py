"""Responses to shocks, and the shares of forecast error that shocks explain.

Arrays are indexed ``[step, target, source]``.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from clvar._checks import check_choice, check_flag, check_integer, check_repeats
from clvar._process.covariance import Covariance, unit_rows
from clvar._process.model import VARModel
from clvar._process.recursion import responses, stack
from clvar._typing import Floats, Indices

KINDS = ("plain", "orthogonal", "generalized")
# Lets the Cholesky factor exist with twin series, or with more series than rows.
_JITTER = 1e-11


def impact(shocks: Covariance, kind: str) -> Floats:
    """(K, K) effects, at step 0, of a shock of one standard deviation."""
    directions = unit_rows(shocks.loadings)
    correlation = directions @ directions.T
    if kind == "orthogonal":
        correlation[np.diag_indices_from(correlation)] += _JITTER
        correlation[:] = np.linalg.cholesky(correlation)
    return correlation * np.sqrt(shocks.variances)[:, None]


def impulse_responses(
    model: VARModel, steps: int, kind: str, cumulative: bool, sources: Indices
) -> Floats:
    """(steps + 1, K, sources) responses to a shock in each of ``sources``."""
    steps = check_integer("steps", steps, minimum=0)
    kind = check_choice("kind", kind, KINDS)
    count = (steps + model.weights.lags + 3) * len(sources) / model.n_series
    model.require_matrices(count + 3 * (kind != "plain"), f"irf({steps})")
    if kind == "plain":
        first = (np.arange(model.n_series)[:, None] == sources).astype(float)
    else:
        first = impact(model.noise.sample(), kind)[:, sources]
    result = stack(responses(model.weights, first), steps + 1, first.shape)
    if check_flag("cumulative", cumulative):
        np.cumsum(result, axis=0, out=result)
    result *= model.scale[:, None]
    if kind == "plain":
        result /= model.scale[sources]
    return result


def variance_shares(
    model: VARModel, steps: int, kind: str, last_only: bool = False
) -> Floats:
    """Each source's share of each target's error variance, at each horizon."""
    n_kept = 1 if last_only else check_integer("steps", steps, minimum=1)
    kind = check_choice("kind", kind, KINDS[1:])
    model.require_matrices(n_kept + model.weights.lags + 6, "The decomposition")
    steps = check_repeats("steps", steps)
    shares = _shares(responses(model.weights, impact(model.noise.sample(), kind)))
    shape = model.n_series, model.n_series
    return stack(islice(shares, steps - n_kept, None), n_kept, shape)


def _shares(each: Iterator[Floats]) -> Iterator[Floats]:
    explained = np.zeros(())
    for response in each:
        explained = explained + response**2
        total = explained.sum(axis=1, keepdims=True)
        # A series without error, such as a constant, owes nothing to the others.
        yield np.divide(explained, total, np.eye(len(total)), where=total != 0)
