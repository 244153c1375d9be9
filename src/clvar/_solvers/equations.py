"""Which equations of a ridge fit can share their sources, given forbidden links."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from clvar._data.forbidden import ForbiddenLinks
from clvar._memory import require_memory
from clvar._solvers.interruptible import product
from clvar._typing import Floats, Indices, Mask
from clvar._weights import SparsePlusLowRank, factors_are_smaller

# Taking a source out of a shared solution loses as many digits as its sum of squares
# over the penalty has. Beyond this ratio too few would be left.
_WORST_RATIO = 1e8
# Taking out more than this share of the rank can cost more than starting afresh.
_MANY_INPUTS = 1 / 8


class Equations(NamedTuple):
    """Targets that are regressed on one set of sources, and then corrected.

    Attributes
    ----------
    sources : (K,) array
        True for the sources that they share, which need not include a target itself.
    targets : list of (n,) arrays
    excluded : list of (n, count) arrays
        For each array of targets, the shared sources that each must do without.
    """

    sources: Mask
    targets: list[Indices]
    excluded: list[Indices]


class FactoredWeights(NamedTuple):
    """The weights of some targets on some inputs, as ``left @ right``."""

    targets: Indices
    inputs: Mask
    left: Floats
    right: Floats


def too_small_to_correct(lam: float, inputs: Floats) -> bool:
    """Whether this penalty calls for `exact_equations`."""
    squares = np.einsum("...t,...t->...", inputs, inputs)
    return bool(lam * _WORST_RATIO <= squares.max())


def shared_equations(
    forbidden: ForbiddenLinks | None, n_series: int, lags: int, n_rows: int
) -> list[Equations]:
    """Few sets of sources: one, unless some targets are forbidden many more."""
    if forbidden is None:
        return [_uncorrected(np.ones(n_series, dtype=bool), np.arange(n_series))]
    leading = ~forbidden.sources
    rank = min(n_rows, lags * leading.sum())
    apart = []
    by_count: dict[int, list[tuple[int, ...]]] = defaultdict(list)
    for excluded, targets in _patterns(forbidden).items():
        n_inputs = lags * len(excluded)
        if n_inputs > _MANY_INPUTS * rank and len(targets) * n_inputs >= rank:
            apart.append(_uncorrected(_without(leading, excluded), np.array(targets)))
        else:
            by_count[len(excluded)] += [(target, *excluded) for target in targets]
    if not by_count:
        return apart
    tables = [np.array(rows) for rows in by_count.values()]
    common = Equations(leading, [t[:, 0] for t in tables], [t[:, 1:] for t in tables])
    return [common, *apart]


def exact_equations(forbidden: ForbiddenLinks) -> list[Equations]:
    """Sets that are exactly their targets' allowed sources, and need no correction."""
    alike = defaultdict(list)
    for target in range(len(forbidden.sources)):
        alike[forbidden.mask(slice(target, target + 1)).tobytes()].append(target)
    return [
        _uncorrected(~np.frombuffer(mask, dtype=bool), np.array(targets))
        for mask, targets in alike.items()
    ]


def assemble(
    parts: Iterable[FactoredWeights], most_rank: int, n_series: int, lags: int
) -> SparsePlusLowRank:
    """All the weights: in factors, if ``most_rank`` keeps those smaller."""
    shape = n_series, n_series * lags
    if not factors_are_smaller(most_rank, *shape):
        require_memory(
            16 * shape[0] * shape[1],
            f"A dense model of {n_series:,} series",
            "Use fewer series or lags, or a sparser estimator.",
        )
        weights = np.zeros(shape)
        for part in parts:
            weights[np.ix_(part.targets, part.inputs)] = product(part.left, part.right)
        return SparsePlusLowRank.of(weights)
    left, right = np.zeros((n_series, most_rank)), np.zeros((most_rank, shape[1]))
    rank = 0
    for part in parts:
        axes = slice(rank, rank + len(part.right))
        left[part.targets, axes] = part.left
        right[axes, slice(None) if part.inputs.all() else part.inputs] = part.right
        rank = axes.stop
    return SparsePlusLowRank.from_factors(left[:, :rank].copy(), right[:rank])


def _patterns(forbidden: ForbiddenLinks) -> dict[tuple[int, ...], list[int]]:
    """The targets of each distinct set of forbidden pairs."""
    pairs, patterns = forbidden.pairs.sorted_indices(), defaultdict(list)
    for target, sources in enumerate(np.split(pairs.indices, pairs.indptr[1:-1])):
        patterns[tuple(sources.tolist())].append(target)
    return patterns


def _without(sources: Mask, excluded: tuple[int, ...]) -> Mask:
    rest = sources.copy()
    rest[list(excluded)] = False
    return rest


def _uncorrected(sources: Mask, targets: Indices) -> Equations:
    return Equations(sources, [targets], [np.empty((len(targets), 0), dtype=np.intp)])
