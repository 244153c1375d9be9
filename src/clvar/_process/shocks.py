"""Responses to shocks, and the shares of forecast error that shocks explain.

Arrays are indexed ``[step, target, source]``, and residuals are (K, T).
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from clvar._data.table import unused_name
from clvar._process.recursion import responses
from clvar._typing import Floats
from clvar._weights import SparsePlusLowRank

KINDS = ("plain", "orthogonal", "generalized")
# Lets the Cholesky factor exist with twin series, or with more series than rows.
_JITTER = 1e-11


def impact(residuals: Floats, kind: str) -> Floats:
    """(K, K) effects, at step 0, of a shock of one standard deviation."""
    norms = np.linalg.norm(residuals, axis=1, keepdims=True)
    directions = residuals / np.where(norms > 0, norms, 1.0)
    correlation = directions @ directions.T
    if kind == "orthogonal":
        correlation[np.diag_indices_from(correlation)] += _JITTER
        correlation[:] = np.linalg.cholesky(correlation)
    return correlation * norms / np.sqrt(residuals.shape[1])


def stack(matrices: Iterator[Floats], count: int, shape: tuple[int, ...]) -> Floats:
    """The first ``count`` matrices in one array, without holding them twice."""
    result = np.empty((count, *shape))
    for step, matrix in enumerate(islice(matrices, count)):
        result[step] = matrix
    return result


def variance_shares(
    weights: SparsePlusLowRank, first_impact: Floats
) -> Iterator[Floats]:
    """Each source's share of each target's error variance at 1, 2, ... steps."""
    explained = np.zeros_like(first_impact)
    for response in responses(weights, first_impact):
        explained += response**2
        total = explained.sum(axis=1, keepdims=True)
        # A series without error, such as a constant, owes nothing to the others.
        yield np.divide(explained, total, np.eye(len(total)), where=total != 0)


def spillover_table(shares: Floats, names: pd.Index) -> pd.DataFrame:
    """``shares`` with the margins of Diebold and Yilmaz's table."""
    others = shares - np.diag(np.diag(shares))
    received, given = others.sum(axis=1), others.sum(axis=0)
    body = np.vstack([shares, given, given - received])
    to_others, net, from_others = (
        unused_name(margin, {*names}) for margin in ("to_others", "net", "from_others")
    )
    return pd.DataFrame(
        np.column_stack([body, np.r_[received, received.mean(), 0.0]]),
        pd.Index([*names, to_others, net], name="target", tupleize_cols=False),
        pd.Index([*names, from_others], name="source", tupleize_cols=False),
    )
