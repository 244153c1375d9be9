"""``factors``: hidden drivers compete with the series to lead."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from clvar._blas_limit import single_threaded_blas
from clvar._checks import check_integer
from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._estimators import search
from clvar._estimators.request import Outcome, Request
from clvar._estimators.tuning import is_auto, split_design
from clvar._parallel import Threads
from clvar._solvers.factor_analysis import Factors, find_factors
from clvar._solvers.factors import ROWS_PER_INPUT, given_factors, with_factors
from clvar._typing import Floats, Indices

# A second search is worth its time if the factors, added to the plain fit, lower its
# held-out error by this many standard errors. Its stand-ins leave them little to add.
_WORTH_A_SEARCH = 0.5
# Held-out rows helped to choose the links, which flatters the fit that has more. So the
# factors may look this much worse than the plain fit.
_FLATTERY = 1.03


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
    fit: Callable[[LaggedDesign], Outcome],
    plain: Outcome,
    design: LaggedDesign,
    request: Request,
    *,
    number: int | None,
    carried: Floats | None,
) -> tuple[Outcome, Factors]:
    """The factors in what ``plain`` leaves, and the links when fitted beside them.

    With no ``number``, only those that help on held-out rows are taken.
    """
    without = plain, Factors.none(design.n_series)
    if number == 0:
        return without
    with single_threaded_blas():
        found = find_factors(design, plain.solution.weights, number)
        most = min(number or found.number, design.n_rows // ROWS_PER_INPUT)
        choices = [found.first(n) for n in range(min(most, found.number) + 1)]
    if len(choices) == 1:
        return without

    def fit_beside(factors: Factors) -> tuple[Outcome, Factors]:
        with single_threaded_blas():
            rest = given_factors(design, factors)
        return fit(rest), factors

    if number:
        return fit_beside(choices[-1])
    errors = partial(_held_out_errors, design, request, carried)
    alone, on_top = errors(plain, [choices[0], choices[-1]], compete=False)
    gains = alone - on_top
    if gains.mean() <= _WORTH_A_SEARCH * gains.std() / np.sqrt(len(gains)):
        return without
    # Links that were fitted beside all the factors stand in for none of them. So with
    # these links each factor shows all that it adds.
    outcome, factors = fit_beside(choices[-1])
    means = errors(outcome, choices, compete=True).mean(axis=1)
    best = int(means.argmin())
    if not best or means[best] > _FLATTERY * alone.mean():
        return without
    return (outcome, factors) if best == factors.number else fit_beside(choices[best])


def _held_out_errors(
    design: LaggedDesign,
    request: Request,
    carried: Floats | None,
    outcome: Outcome,
    choices: list[Factors],
    *,
    compete: bool,
) -> Floats:
    """(choices, rows) squared errors, with the structure of ``outcome`` held fixed.

    The factors compete with the links, or else explain only what these leave.
    """

    def refit(rows: LaggedDesign) -> csr_array:
        structure = outcome.solution.structure
        return search.refit(rows, structure, outcome.lam, outcome.lag_decay)

    def score(fold: tuple[Indices, Indices]) -> list[Floats]:
        train, test = design.split(*fold)
        alone, errors = refit(train), []
        for factors in choices:
            competing = compete and factors.number
            links = refit(given_factors(train, factors)) if competing else alone
            weights = with_factors(train, factors, links, carried)
            errors.append(sums_of_squares(test.residuals(weights).T))
        return errors

    with Threads(request.n_jobs) as threads:
        return np.hstack(threads.map(score, split_design(design, request.cv)))
