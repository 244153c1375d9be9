"""Impulse responses of a fit, with their bands."""

from typing import Any

import numpy as np

from clvar._checks import check_integer, check_running, check_share
from clvar._fitting.result import FitResult
from clvar._process.response_bands import ResponseInterval, response_interval
from clvar._process.shocks import impulse_responses
from clvar._typing import Indices


def responses_with_bands(
    fit: FitResult,
    sources: Indices,
    steps: int,
    level: float,
    kind: str,
    cumulative: bool,
    n_draws: int = 500,
    random_state: Any = 0,
) -> ResponseInterval:
    _, n_jobs, verbose = fit.method.running
    check_running(random_state=random_state, n_jobs=n_jobs, verbose=verbose)
    level = check_share("level", level)
    n_draws = check_integer("n_draws", n_draws, minimum=1)
    is_dense = fit.link_weights.rank > 0
    return response_interval(
        fit.model,
        fit.solution.weights,
        fit.sample.design(),
        impulse_responses(fit.model, steps, kind, cumulative, sources),
        sources,
        kind=kind,
        cumulative=cumulative,
        is_dense=is_dense,
        omits_links=fit.method.has_links and not is_dense,
        level=level,
        n_draws=n_draws,
        rng=np.random.default_rng(random_state),
        n_jobs=n_jobs,
        verbose=verbose,
    )
