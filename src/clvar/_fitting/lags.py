"""``lags="auto"``: the number of lags with the lowest error on held-out rows."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from clvar._checks import check_integer
from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._data.sample import Sample
from clvar._fitting.recipe import Recipe
from clvar._fitting.tuning import is_auto, split_design
from clvar._messages import held_back
from clvar._panel.panel import Panel

# The error may stay level until the lags reach a long lead, so all of these are tried.
_LADDER = (1, 2, 3, 4, 6, 8, 12)
# Tried only if the best was the top of the first ladder.
_LONGER_LADDER = (12, 16, 24)
# The lags may use up this share of the rows.
_MOST_ROWS_LOST = 0.25
# More lags must lower the error by this share, as chance seldom does.
_MARGIN = 0.003


def read_lags(lags: Any) -> int | None:
    """The number, or None for "auto"."""
    if is_auto(lags):
        return None
    if isinstance(lags, str):
        raise TypeError(f'lags must be an integer or "auto", got {lags!r}.')
    return check_integer("lags", lags, minimum=1)


def choose_lags(recipe: Recipe, sample: Sample, panel: Panel) -> int:
    """Given the panel's plain ``sample`` with one lag."""
    most, lags = _most_lags(sample, panel.n_shortest), 1
    for ladder in _LADDER, _LONGER_LADDER:
        if lags == ladder[0] < most:
            rungs = sorted({min(rung, most) for rung in ladder})
            # All are scored on the same rows, less the same baselines.
            design = recipe.adapted(sample.with_lags(rungs[-1]), panel).design()
            lags = _climb(rungs, cache(partial(_held_out_error, recipe, design)))
    return lags


def _most_lags(sample: Sample, shortest: int) -> int:
    shortest -= sample.preprocessor.transforms.reach
    n_exog = 0 if sample.unpenalised is None else sample.unpenalised.shape[1] - 1
    needed = (1 - _MOST_ROWS_LOST) * len(sample.times) + n_exog
    return max(
        (
            lags
            for lags in _LADDER + _LONGER_LADDER
            if lags <= shortest and len(sample.rows_with_lags(lags)) >= needed
        ),
        default=1,
    )


def _climb(rungs: list[int], error_at: Callable[[int], float]) -> int:
    """The best rung, and then the best number between its neighbours."""

    def best_of(numbers: list[int]) -> int:
        good_enough = (1 + _MARGIN) * min(map(error_at, numbers))
        return next(n for n in numbers if not error_at(n) > good_enough)

    best = best_of(rungs)
    allowed = set(range(rungs[0], rungs[-1]))
    while untried := ({best - 1, best + 1} & allowed) - set(rungs):
        rungs = sorted({*rungs, *untried})
        best = best_of(rungs)
    return best


def _held_out_error(recipe: Recipe, longest: LaggedDesign, lags: int) -> float:
    design, method, total = longest.with_lags(lags), recipe.method, 0.0
    # Only the warnings of the fit that is kept concern the user.
    with held_back():
        solution = method.solve(design)
        for rows in split_design(design, method.running.cv):
            train, test = design.split(*rows)
            weights = method.refit(solution, train)
            total += sums_of_squares(test.residuals(weights)).sum()
    return float(total * (solution.optimism or 1.0))
