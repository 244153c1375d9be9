"""``lags="auto"``: the number of lags with the lowest error on held-out rows."""

from collections.abc import Callable
from functools import cache
from typing import Any

from clvar._checks import check_integer
from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._data.sample import Sample
from clvar._estimators.tuning import is_auto, split_design
from clvar._messages import with_warnings

# The error need not fall on the way to a long lead, so every rung is tried.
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


def choose_lags(model: Any, sample: Sample) -> int:
    """The best number for ``model``, given a plain ``sample`` with one lag."""
    most, lags = _most_lags(sample), 1
    for ladder in _LADDER, _LONGER_LADDER:
        if lags == ladder[0] < most:
            rungs = sorted({min(rung, most) for rung in ladder})
            # All are scored on the same rows, less the same baselines.
            longest = model._adapted(sample.with_lags(rungs[-1]))
            lags = _climb(rungs, _scorer(model, longest))
    return lags


def _most_lags(sample: Sample) -> int:
    shortest = min(map(len, sample.table.parts)) - sample.transforms.reach
    n_exog = 0 if sample.exog is None else len(sample.exog.table.columns)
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
    while untried := {best - 1, best + 1}.intersection(range(rungs[0], rungs[-1])) - {
        *rungs
    }:
        rungs = sorted({*rungs, *untried})
        best = best_of(rungs)
    return best


def _scorer(model: Any, longest: Sample) -> Callable[[int], float]:
    design = longest.design()

    @cache
    def error_at(lags: int) -> float:
        sample, fewer = longest.with_lags(lags), design.with_lags(lags)
        # Only the warnings of the fit that is kept concern the user.
        return with_warnings(lambda: _held_out_error(model, sample, fewer))[0]

    return error_at


def _held_out_error(model: Any, sample: Sample, design: LaggedDesign) -> float:
    fitted, total = model._draft(sample, design), 0.0
    for rows in split_design(design, getattr(model, "cv", 3)):
        train, test = design.split(*rows)
        total += sums_of_squares(test.residuals(fitted._refit(train))).sum()
    return float(total * fitted._selection_optimism)
