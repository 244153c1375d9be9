"""A blend of VARs, which is again one VAR."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import combinations
from operator import add

import numpy as np

from clvar._data.design import LaggedDesign
from clvar._fitting.method import Method, Running, Solution
from clvar._fitting.tuning import ignoring_grid_edges, split_design
from clvar._parallel import run_jobs
from clvar._typing import Floats, Indices, Weights
from clvar._weights import SparsePlusLowRank

_BASELINE_ALONE = "baseline"
# A structure found on all rows flatters its part on the folds. That can be corrected
# only roughly, so a search is repeated on each fold while it is cheap.
_MOST_TO_SEARCH_AGAIN = 200
# Parts whose errors are the same to this precision share their weight.
_TIE = 1e-12


@dataclass(frozen=True, eq=False)
class Blend(Method):
    methods: Mapping[str, Method]

    @property
    def is_adaptive(self) -> bool:
        return True

    def solve(self, design: LaggedDesign, running: Running) -> Solution:
        folds, parts = split_design(design, running.cv), {}
        with ignoring_grid_edges():  # a user cannot give the parts a wider grid
            for name, method in self.methods.items():
                parts[name] = method.solve(design, running)
        tried = [*parts.values()]
        if design.n_series <= _MOST_TO_SEARCH_AGAIN:
            tried = [part.choosing_anew() for part in tried]
        with_baseline = design.has_baseline is not None and bool(
            design.has_baseline.any()
        )
        job = partial(_error_products, tried, with_baseline, design, running)
        products = run_jobs(
            [partial(job, *rows) for rows in folds],
            n_jobs=running.n_jobs,
            label="Blending",
            verbose=running.verbose,
        )
        shares = _mean_shares(np.sum(products, axis=0)).tolist()
        return self.of(
            parts, dict(zip([*parts, _BASELINE_ALONE], shares, strict=False))
        )

    def of(
        self, parts: Mapping[str, Solution], shares: Mapping[str, float]
    ) -> Solution:
        blended = _blended(parts, shares)
        weights = _total([share * part.weights for share, part in blended])
        optimism = 1 + sum(share * _excess(part) for share, part in blended)
        return Solution(self, weights, optimism=optimism, parts=parts, shares=shares)

    def refit(
        self, solution: Solution, design: LaggedDesign, running: Running
    ) -> Weights:
        blended = _blended(solution.parts, solution.shares)
        return _total([share * part.refit(design, running) for share, part in blended])

    def update(
        self, solution: Solution, design: LaggedDesign, running: Running
    ) -> Solution:
        parts = {
            name: part.method.update(part, design, running)
            for name, part in solution.parts.items()
        }
        return self.of(parts, solution.shares)

    def bytes_needed(
        self, n_rows: int, n_series: int, lags: int, running: Running
    ) -> int:
        methods = self.methods.values()
        return max(
            each.bytes_needed(n_rows, n_series, lags, running) for each in methods
        )

    def describe(self, solution: Solution) -> list[str]:
        shares = (f"{name} {share:.0%}" for name, share in solution.shares.items())
        lines = [f"Blend: {', '.join(shares)}"]
        for name, part in solution.parts.items():
            lines += [f"  {name}'s {line}" for line in part.method.describe(part)]
        return lines


def _blended(
    parts: Mapping[str, Solution], shares: Mapping[str, float]
) -> list[tuple[float, Solution]]:
    """The parts that add to the weights, as the baseline alone does not."""
    pairs = [(shares[name], part) for name, part in parts.items()]
    return [(share, part) for share, part in pairs if share > 0] or pairs[-1:]


def _excess(part: Solution) -> float:
    """The share of error that a part lacks, if it keeps a structure that it chose."""
    return (part.optimism or 1.0) - 1


def _error_products(
    parts: Sequence[Solution],
    with_baseline: bool,
    design: LaggedDesign,
    running: Running,
    train: Indices,
    test: Indices,
) -> Floats:
    """(K, parts, parts) inner products among the parts' errors on one fold."""
    fitted_on, held_out = design.split(train, test)
    each = [held_out.residuals(part.refit(fitted_on, running)) for part in parts]
    errors = np.stack([*each, held_out.targets] if with_baseline else each, axis=1)
    excess = [*map(_excess, parts)] + [0] * with_baseline
    return errors @ errors.transpose(0, 2, 1) * (1 + np.diag(excess))


def _mean_shares(products: Floats) -> Floats:
    """The mean of each series' best shares.

    Shares fitted to all series at once go nearly whole to a narrow winner, whose lead
    often does not last. The mean is more even unless the series agree.
    """
    products = products[products.any(axis=(1, 2))]
    if not len(products):
        return np.full(products.shape[1], 1 / products.shape[1])
    return _best_shares(products).mean(axis=0)


def _best_shares(products: Floats) -> Floats:
    """For each series, the point w of the simplex that minimises wᵀ ``products`` w.

    It is the best of the minima on the simplex's faces that lie within them.
    """
    n_series, n_parts, _ = products.shape
    products = products / np.trace(products, axis1=1, axis2=2)[:, None, None]
    products += _TIE * np.eye(n_parts)
    best, least = np.zeros((n_series, n_parts)), np.full(n_series, np.inf)
    for size in range(1, n_parts + 1):
        for face in map(list, combinations(range(n_parts), size)):
            shares = np.linalg.inv(products[:, face][:, :, face]).sum(axis=2)
            totals = shares.sum(axis=1)
            better = (shares >= 0).all(axis=1) & (1 / totals < least)
            best[better], least[better] = 0.0, 1 / totals[better]
            best[np.ix_(better, face)] = shares[better] / totals[better, None]
    return best


def _total(terms: Sequence[Weights]) -> SparsePlusLowRank:
    return reduce(add, map(SparsePlusLowRank.of, terms))
