"""The paper's VARs, in which a few series lead the whole system or clusters of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from clvar._data.design import LaggedDesign
from clvar._fitting import paper, search
from clvar._fitting.factors import refit_with_factors
from clvar._fitting.method import Leadership, Method, Running, Solution
from clvar._fitting.request import Request
from clvar._messages import warn
from clvar._process.graph import between_series
from clvar._solvers.descent import Structure
from clvar._solvers.factors import given_factors, links_of, with_factors
from clvar._typing import Indices, Weights
from clvar._weights import SparsePlusLowRank
from clvar.exceptions import ConvergenceWarning


@dataclass(frozen=True, eq=False)
class LeaderMethod(Method):
    """That of SCVAR and CLVAR.

    Attributes
    ----------
    searches : bool
        Whether the structure is searched for. If not, the fit is the paper's.
    n_factors : int or None
        None for "auto".
    titles : sequence or None
        What the user calls each cluster, if they are known.
    """

    request: Request
    searches: bool
    n_factors: int | None
    titles: Sequence[Any] | None = None
    tunes = ("lam", "kappa", "rank", "lag_decay")

    def run_as(self, running: Running) -> Self:
        request = self.request._replace(running=running)
        return replace(self, request=request, running=running)

    @property
    def is_adaptive(self) -> bool:
        return self.searches

    @property
    def _stages(self) -> ModuleType:
        return search if self.searches else paper

    def solve(self, design: LaggedDesign) -> Solution:
        fit, request = self._stages.fit, self.request
        plain, number = fit(design, request), self.n_factors
        outcome, factors = refit_with_factors(fit, request, design, plain, number)
        structure, links, objective_path, converged = outcome.descent
        if not converged:
            warn(
                f"The descent was still gaining after max_iter={request.max_iter} "
                "rounds. Raise max_iter or tol.",
                ConvergenceWarning,
            )
        strengths = between_series(SparsePlusLowRank.of(links)).power(2)
        labels = request.clusters
        if labels is None:
            labels = _main_clusters(structure, strengths)
        leaders, rank = _rank_leaders(strengths), structure.prototypes.shape[0]
        values = outcome.lam, outcome.kappa, rank, outcome.lag_decay
        return Solution(
            with_factors(design, factors, links),
            dict(zip(self.tunes, values, strict=True)),
            outcome.cv_results,
            Leadership(structure, factors, leaders, labels, objective_path),
            outcome.selection_optimism,
        )

    def refit(self, solution: Solution, design: LaggedDesign) -> Weights:
        # Held-out errors of a fixed structure look too good, by a factor that only a
        # tuned search has measured. Any other fit has to find its structure again.
        if solution.optimism is not None:
            return _on_structure(solution, design, None)
        assert solution.leadership is not None
        fit, request = self._stages.fit, self.as_tuned(solution)
        plain, number = fit(design, request), solution.leadership.factors.number
        outcome, factors = refit_with_factors(fit, request, design, plain, number)
        return with_factors(design, factors, outcome.descent.weights)

    def update(self, solution: Solution, design: LaggedDesign) -> Solution:
        links = links_of(solution.weights).sparse if solution.weights.rank else None
        return replace(solution, weights=_on_structure(solution, design, links))

    def as_tuned(self, solution: Solution) -> Request:
        """The request for the values that were chosen."""
        lam, kappa, rank, lag_decay = ([solution.tuned[name]] for name in self.tunes)
        request = self.request._replace(lam=lam, kappa=kappa, lag_decay=lag_decay)
        # A rank that the search found is part of the structure, not a tuned value.
        is_found = self.searches and request.rank is None
        return request if is_found else request._replace(rank=rank)

    def bytes_needed(self, n_rows: int, n_series: int, lags: int) -> int:
        needed = self._stages.bytes_needed(self.request, n_rows, n_series, lags)
        # Factors are weighed on folds, whose lagged inputs are built in full.
        return needed + (self.n_factors != 0) * 24 * n_rows * n_series * lags

    def describe(self, solution: Solution) -> list[str]:
        values = (f"{name} = {solution.tuned[name]:.4g}" for name in self.tunes)
        name = "search" if self.searches else "paper"
        return [f"Method: {name}; {', '.join(values)}"]


def _on_structure(
    solution: Solution, design: LaggedDesign, links: csr_array | None
) -> SparsePlusLowRank:
    """With γ and the factors held fixed. ``links`` are as in `given_factors`."""
    assert solution.leadership is not None
    (structure, factors, *_), tuned = solution.leadership, solution.tuned
    rest = given_factors(design, factors, links)
    links = search.refit(rest, structure, tuned["lam"], tuned["lag_decay"])
    return with_factors(design, factors, links)


def _rank_leaders(links: csr_array) -> Indices:
    leaders = np.unique(links.indices)
    return leaders[np.argsort(-links.sum(axis=0)[leaders], kind="stable")]


def _main_clusters(structure: Structure, links: csr_array) -> Indices:
    """Each series' largest membership, if it follows or leads in that cluster."""
    prototypes, memberships = structure
    n_series, counts = memberships.shape[0], np.diff(memberships.indptr)
    series = np.arange(n_series)
    ranked = np.lexsort((-memberships.data, series.repeat(counts)))
    labels = np.full(n_series, -1, dtype=np.intp)
    labels[counts > 0] = memberships.indices[
        ranked[memberships.indptr[:-1][counts > 0]]
    ]
    clusters, leaders = prototypes.nonzero()
    leads = np.isin(series, leaders[labels[leaders] == clusters])
    follows = np.diff(links.indptr) > 0
    return np.where(follows | (leads & np.isin(series, links.indices)), labels, -1)
