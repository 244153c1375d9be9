"""Reading ``init`` and ``clusters``: what the user knows of the structure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clvar._solvers.descent import Structure
from clvar._typing import Floats, Indices


def read_init(init: Any, names: Sequence[Any]) -> Structure:
    """The user's ``(prototypes, memberships)``, checked."""
    if not isinstance(init, tuple | list) or len(init) != 2:
        raise TypeError("init must be a pair of arrays, (prototypes, memberships).")
    prototypes = _read_shares("prototypes", init[0])
    memberships = _read_shares("memberships", init[1])
    rank, n_series = len(prototypes), len(names)
    if prototypes.shape[1] != n_series or memberships.shape != (n_series, rank):
        raise ValueError(
            f"init must hold prototypes of shape (rank, {n_series}) and memberships of "
            f"shape ({n_series}, rank), got {prototypes.shape} and {memberships.shape}."
        )
    # A fitted model may have empty prototypes, but nobody follows them.
    if (misleading := memberships.any(axis=0) & ~prototypes.any(axis=1)).any():
        raise ValueError(
            f"init's prototype {misleading.argmax()} is all zero. Give it a leader. "
            f"For a series that follows nobody, set its memberships to zero."
        )
    return Structure.of(prototypes, memberships)


def _read_shares(name: str, value: Any) -> Floats:
    try:
        shares = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise TypeError(f"init's {name} must be an array of numbers.") from error
    if shares.ndim != 2:
        raise ValueError(f"init's {name} must have 2 dimensions, got {shares.ndim}.")
    if not np.isfinite(shares.sum(axis=1)).all() or (shares < 0).any():
        raise ValueError(f"init's {name} must be finite and not negative.")
    return shares


def read_clusters(clusters: Any, names: Sequence[Any]) -> tuple[Indices, list[Any]]:
    """Each series' cluster as a place among the sorted labels, or −1, and those."""
    if isinstance(clusters, pd.Series) and (
        set(clusters.index) == set(names)
        or not pd.api.types.is_integer_dtype(clusters.index)
    ):
        clusters = clusters.to_dict()
    if isinstance(clusters, Mapping):
        clusters = _labels_by_name(clusters, names)
    if isinstance(clusters, str | set) or np.ndim(clusters) != 1:
        raise TypeError(
            "clusters must hold one label for each series, in order or by name. "
            "To set how many clusters to find, use rank."
        )
    labels = pd.Series(list(clusters), dtype=object)
    if len(labels) != len(names):
        raise ValueError(
            f"clusters has {len(labels)} labels for {len(names)} series; give one each."
        )
    if labels.isna().any():
        raise ValueError(
            f"clusters has no label for series {names[labels.isna().argmax()]!r}. "
            f"Use -1 for a series that follows nobody."
        )
    numbers, titles = pd.factorize(labels.mask(labels == -1), sort=True)
    return numbers, [*titles]


def _labels_by_name(clusters: Mapping[Any, Any], names: Sequence[Any]) -> list[Any]:
    known = set(names)
    for name in clusters:
        if name not in known:
            raise ValueError(f"clusters names {name!r}, which is not a series of y.")
    return [clusters.get(name) for name in names]
