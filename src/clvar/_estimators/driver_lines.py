"""What the factors are called, and what ``summary()`` says of hidden drivers."""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from clvar._estimators import search
from clvar._estimators.factors import refit_with_factors
from clvar._estimators.request import Outcome
from clvar._messages import listed
from clvar._process.graph import link_matrix
from clvar._solvers.descent import Solution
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


def driver_lines(model: Any) -> list[str]:
    if model.factors_:
        names = listed(factor_names(model._factors, model.series_names_), str, 3)
        return [f"Hidden drivers: {names}. Forecasts use them, but they are not links."]
    if model.factors != 0:
        return ["Hidden drivers: none found"]
    if not model.leaders_ or model.method != "search" or not _has_stand_ins(model):
        return []
    return [
        "Some leaders look like stand-ins for a hidden driver of many series.",
        f'Before you rely on them, fit {type(model).__name__} with factors="auto".',
    ]


def _has_stand_ins(model: Any) -> bool:
    """Whether a leader, or many links, would give way to the factors of "auto"."""
    request = model._request_as_tuned()._replace(cv=3, verbose=False)
    if len(model._sample.times) < _ROWS_TO_CHECK or request.init is not None:
        return False
    series = np.arange(model.n_features_in_)
    if len(series) > _SERIES_TO_CHECK:
        series = sample_clusters(model._structure, _SERIES_TO_CHECK)
    design, carried = model._sample.design().take_series(series), model._sample.carried
    if request.clusters is not None:
        request = request._replace(clusters=request.clusters[series])
    inputs = (series[:, None] * design.lags + np.arange(design.lags)).ravel()
    links = csr_array(model._process.solved.sparse[series][:, inputs])
    solution = Solution(
        model._structure.take_series(series), links, model.objective_path_, True
    )
    tuned = model.lam_, model.kappa_, model.lag_decay_, model.cv_results_
    plain = Outcome(solution, *tuned, model._optimism)

    outcome, _ = refit_with_factors(
        partial(search.fit, request=request),
        plain,
        design,
        request,
        number=None,
        carried=None if carried is None else carried[series],
    )
    before, after = (
        link_matrix(SparsePlusLowRank.of(each.solution.weights))
        for each in (plain, outcome)
    )
    np.fill_diagonal(before, False)
    np.fill_diagonal(after, False)
    loses_leader = (before.any(axis=0) & ~after.any(axis=0)).any()
    return bool(loses_leader or np.sum(before & ~after) > _STAND_INS * before.sum())
