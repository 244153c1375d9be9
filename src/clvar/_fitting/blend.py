"""A blend of VARs, which is again one VAR."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import combinations
from operator import add
from typing import Self

import numpy as np

from clvar._data.design import LaggedDesign
from clvar._fitting.method import Method, Running, Solution
from clvar._fitting.tuning import split_design
from clvar._messages import held_back, warn_all
from clvar._parallel import run_jobs
from clvar._typing import Floats, Indices, Weights
from clvar._weights import SparsePlusLowRank
from clvar.exceptions import GridEdgeWarning

_Parts = Mapping[str, Solution]

_BASELINE_ALONE = "baseline"
# A structure that was found on all rows has too small an error on the folds. That can
# be corrected only roughly, so up to this many series each fold has its own search.
_MOST_TO_SEARCH_AGAIN = 200
# Parts whose errors are the same to this precision share their weight.
_TIE = 1e-12


@dataclass(frozen=True, eq=False)
class Blend(Method):
    methods: Mapping[str, Method]

    @property
    def is_adaptive(self) -> bool:
        return True

    def run_as(self, running: Running) -> Self:
        methods = {name: each.run_as(running) for name, each in self.methods.items()}
        return replace(self, methods=methods, running=running)

    def solve(self, design: LaggedDesign) -> Solution:
        (cv, n_jobs, verbose), parts = self.running, {}
        folds = split_design(design, cv)
        with held_back() as remarks:
            for name, method in self.methods.items():
                parts[name] = method.solve(design)
        # A user cannot give the parts a wider grid, so that advice is dropped.
        warn_all(each for each in remarks if each[1] is not GridEdgeWarning)
        tried = parts
        if design.n_series <= _MOST_TO_SEARCH_AGAIN:
            tried = {name: part.choosing_anew() for name, part in parts.items()}
        jobs = [partial(self._error_products, tried, design, *rows) for rows in folds]
        products = run_jobs(jobs, n_jobs=n_jobs, label="Blending", verbose=verbose)
        shares = _mean_shares(np.sum(products, axis=0)).tolist()
        names = [*parts, _BASELINE_ALONE]
        return blended(parts, dict(zip(names, shares, strict=False)))

    def refit(self, solution: Solution, design: LaggedDesign) -> Weights:
        return _total(
            share * self.methods[name].refit(solution.parts[name], design)
            for name, share in _in_use(solution.shares).items()
        )

    def update(self, solution: Solution, design: LaggedDesign) -> Solution:
        each = solution.parts.items()
        parts = {name: self.methods[name].update(part, design) for name, part in each}
        return blended(parts, solution.shares)

    def bytes_needed(self, n_rows: int, n_series: int, lags: int) -> int:
        methods = self.methods.values()
        return max(each.bytes_needed(n_rows, n_series, lags) for each in methods)

    def describe(self, solution: Solution) -> list[str]:
        shares = (f"{name} {share:.0%}" for name, share in solution.shares.items())
        lines = [f"Blend: {', '.join(shares)}"]
        for name, part in solution.parts.items():
            lines += [
                f"  {name}'s {line}" for line in self.methods[name].describe(part)
            ]
        return lines

    def _error_products(
        self, parts: _Parts, design: LaggedDesign, *rows: Indices
    ) -> Floats:
        """(K, parts, parts) inner products among the parts' errors on one fold."""
        train, test = design.split(*rows)
        refits = (self.methods[name].refit(part, train) for name, part in parts.items())
        each, excess = [*map(test.residuals, refits)], [*map(_excess, parts.values())]
        if design.has_baseline is not None and design.has_baseline.any():
            each, excess = [*each, test.targets], [*excess, 0.0]
        errors = np.stack(each, axis=1)
        return errors @ errors.transpose(0, 2, 1) * (1 + np.diag(excess))


def blended(parts: _Parts, shares: Mapping[str, float]) -> Solution:
    used = _in_use(shares).items()
    weights = _total(share * parts[name].weights for name, share in used)
    optimism = 1 + sum(share * _excess(parts[name]) for name, share in used)
    return Solution(weights, optimism=optimism, parts=parts, shares=shares)


def _in_use(shares: Mapping[str, float]) -> dict[str, float]:
    """Those that add to the weights, as the baseline's does not. One is always kept."""
    pairs = [pair for pair in shares.items() if pair[0] != _BASELINE_ALONE]
    return dict([pair for pair in pairs if pair[1] > 0] or pairs[-1:])


def _excess(part: Solution) -> float:
    """The share of error that a part lacks, if it keeps a structure that it chose."""
    return (part.optimism or 1.0) - 1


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


def _total(terms: Iterable[Weights]) -> SparsePlusLowRank:
    return reduce(add, map(SparsePlusLowRank.of, terms))
