"""The Granger graph of a matrix of weights."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from clvar._data.scaling import Scaling
from clvar._process.recursion import count_lags
from clvar._typing import Weights


def block_norms(weights: Weights) -> csr_array:
    """(K, K) norms of each source's lags in each target's equation."""
    n_series, lags = weights.shape[0], count_lags(weights)
    # hypot, since a square could underflow and lose a link.
    if isinstance(weights, np.ndarray):
        blocks = weights.reshape(n_series, n_series, lags)
        return csr_array(np.hypot.reduce(blocks, axis=2, initial=0.0))
    entries = weights.tocoo()
    block = entries.row.astype(np.int64) * n_series + entries.col // lags
    blocks, members = np.unique(block, return_inverse=True)
    norms = np.zeros(len(blocks))
    np.hypot.at(norms, members, entries.data)
    matrix = csr_array((norms, np.divmod(blocks, n_series)), shape=(n_series, n_series))
    matrix.eliminate_zeros()
    return matrix


def list_edges(weights: Weights, scaling: Scaling, names: pd.Index) -> pd.DataFrame:
    """The links between different series, strongest first."""
    norms = block_norms(weights).tocoo()
    between = norms.row != norms.col
    target, source = norms.row[between], norms.col[between]
    size = np.where(scaling.constant, 1.0, scaling.spread / scaling.scale)
    strength = norms.data[between] * size[source] / size[target]
    order = np.argsort(-strength, kind="stable")
    names = names.to_flat_index()
    return pd.DataFrame(
        {
            "source": names[source[order]],
            "target": names[target[order]],
            "strength": strength[order],
        }
    )
