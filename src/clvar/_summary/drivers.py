"""What the factors are called, and what ``summary()`` says of hidden drivers."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from clvar._fitting import search
from clvar._fitting.factors import refit_with_factors
from clvar._fitting.leaders import LeaderMethod
from clvar._fitting.method import Leadership
from clvar._fitting.request import Outcome
from clvar._fitting.result import FitResult
from clvar._messages import listed
from clvar._process.graph import link_matrix
from clvar._solvers.descent import DescentResult
from clvar._solvers.factor_analysis import Factors
from clvar._solvers.search.structure import sample_clusters
from clvar._weights import SparsePlusLowRank

_SERIES_IN_A_NAME = 3
# A check for stand-ins takes a search, so in a large system a sample is checked.
_SERIES_TO_CHECK = 200
# Fewer rows than this cannot tell a driver from a leader.
_ROWS_TO_CHECK = 30
# Any second search changes a few links. Stand-ins are more than this share of them.
_STAND_INS = 0.1


def factor_names(factors: Factors, series: list[Any]) -> list[str]:
    """Such as "factor 0 (y3, y17, -y5)": the series that load on it most."""
    names = []
    for number, loadings in enumerate(factors.correlations.T):
        most = np.argsort(-abs(loadings), kind="stable")[:_SERIES_IN_A_NAME]
        signed = (
            f"{'-' if loadings[k] < 0 else ''}{series[k]}" for k in most if loadings[k]
        )
        names.append(f"factor {number} ({', '.join(signed)})")
    return names


def driver_lines(fit: FitResult, method: LeaderMethod, found: Leadership) -> list[str]:
    if found.factors.number:
        names = listed(factor_names(found.factors, fit.panel.names), str, 3)
        return [f"Hidden drivers: {names}. Forecasts use them, but they are not links."]
    if method.n_factors != 0:
        return ["Hidden drivers: none found"]
    is_checked = method.searches and len(fit.sample.times) >= _ROWS_TO_CHECK
    if not (is_checked and len(found.leaders) and _has_stand_ins(fit, method, found)):
        return []
    return [
        "Some leaders look like stand-ins for a hidden driver of many series.",
        f'Before you rely on them, fit {fit.recipe.name} with factors="auto".',
    ]


def _has_stand_ins(fit: FitResult, method: LeaderMethod, found: Leadership) -> bool:
    """Whether a leader, or many links, would give way to the factors of "auto"."""
    solution, series = fit.solution, np.arange(fit.sample.n_series)
    if len(series) > _SERIES_TO_CHECK:
        series = sample_clusters(found.structure, _SERIES_TO_CHECK)
    design, request = fit.sample.design().take_series(series), method.as_tuned(solution)
    if request.clusters is not None:
        request = request._replace(clusters=request.clusters[series])
    inputs = (series[:, None] * design.lags + np.arange(design.lags)).ravel()
    links = csr_array(solution.weights.sparse[series][:, inputs])
    descent = DescentResult(
        found.structure.take_series(series), links, np.empty(0), True
    )
    lam, kappa, _, lag_decay = (solution.tuned[name] for name in method.tunes)
    plain = Outcome(descent, lam, kappa, lag_decay, {}, solution.optimism)
    request = request._replace(running=method.running._replace(cv=3, verbose=False))
    outcome, _ = refit_with_factors(search.fit, request, design, plain, None)
    each = map(SparsePlusLowRank.of, [links, outcome.descent.weights])
    before, after = (link_matrix(w) & (series != series[:, None]) for w in each)
    loses_leader = (before.any(axis=0) & ~after.any(axis=0)).any()
    return bool(loses_leader or np.sum(before & ~after) > _STAND_INS * before.sum())
