"""``factors``: hidden drivers compete with the series to lead."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from clvar._checks import check_integer
from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._fitting import search
from clvar._fitting.method import Running
from clvar._fitting.request import Outcome, Request
from clvar._fitting.tuning import is_auto, split_design
from clvar._parallel import Threads
from clvar._solvers.factor_analysis import Factors, find_factors
from clvar._solvers.factors import ROWS_PER_INPUT, given_factors, with_factors
from clvar._typing import Floats, Indices

_Fit = Callable[[LaggedDesign, Request], Outcome]

# Of two fits, the one with more leaders must have this much less error.
_MARGIN = 0.01


def read_factors(factors: Any, n_series: int) -> int | None:
    """The number of factors, or None for "auto"."""
    if is_auto(factors):
        return None
    if isinstance(factors, str):
        raise ValueError(f'factors must be a number or "auto", got {factors!r}.')
    if (number := check_integer("factors", factors, minimum=0)) >= n_series:
        raise ValueError(
            f"factors must be below the number of series, {n_series}, got {number}. "
            'Lower it, or use "auto".'
        )
    return number


def refit_with_factors(
    fit: _Fit,
    request: Request,
    design: LaggedDesign,
    plain: Outcome,
    number: int | None,
) -> tuple[Outcome, Factors]:
    """The factors in what ``plain`` leaves, and the links when fitted beside them.

    With no ``number``, only those that help on held-out rows are taken.
    """
    without = plain, Factors.none(design.n_series)
    if number == 0:
        return without
    choices = find_factors(design, plain.descent.weights, number)
    choices = choices[: design.n_rows // ROWS_PER_INPUT + 1]
    if not (factors := choices[-1]).number:
        return without

    def fit_beside(factors: Factors, links: csr_array | None = None) -> Outcome:
        return fit(given_factors(design, factors, links), request)

    first = fit_beside(factors)
    if number is None:
        # Links that were fitted beside all the factors stand in for none of them. So
        # with these links each factor shows all that it adds.
        score = partial(_held_out_errors, design, request.running)
        errors = score(first, choices)
        factors = choices[errors.argmin()]
        margin = _MARGIN * np.sign(_n_leaders(plain) - _n_leaders(first))
        (plain_error,) = score(plain, choices[:1])
        if not factors.number or errors.min() > (1 + margin) * plain_error:
            return without
    return fit_beside(factors, first.descent.weights), factors


def _n_leaders(outcome: Outcome) -> int:
    return len(np.unique(outcome.descent.structure.prototypes.indices))


def _held_out_errors(
    design: LaggedDesign, running: Running, outcome: Outcome, choices: list[Factors]
) -> Floats:
    """The squared error with each choice, and the structure of ``outcome``."""
    structure = outcome.descent.structure

    def score(fold: tuple[Indices, Indices]) -> list[float]:
        train, test = design.split(*fold)
        errors = []
        for factors in choices:
            rest = given_factors(train, factors)
            links = search.refit(rest, structure, outcome.lam, outcome.lag_decay)
            weights = with_factors(train, factors, links)
            errors.append(sums_of_squares(test.residuals(weights)).sum())
        return errors

    with Threads(running.n_jobs) as threads:
        by_fold = threads.map(score, split_design(design, running.cv))
    # The held-out rows helped to choose the links, which flatters a fit with many.
    return np.sum(by_fold, axis=0) * (outcome.selection_optimism or 1.0)
