"""From a lagged design to the p-value of every pair. The kernel has the formulas."""

from collections.abc import Callable
from functools import lru_cache, partial
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import chdtri

from clvar._data.design import LaggedDesign
from clvar._inference.background import LEVELS, Background
from clvar._inference.errors import clear_autocorrelations, residuals
from clvar._inference.regression import free_rows, inputs_and_targets
from clvar._kernels.granger import Equation, screen
from clvar._kernels.workspace import Workspace
from clvar._parallel import Threads, checkpoint, chunks
from clvar._typing import Floats, Indices, Mask

# The share of the level for an effect that fades evenly over the lags.
_FADING_SHARE = 0.2
# With so many rows for each input, least squares on all series loses little power.
_PLENTY = 20
# The sources that each target may take for parents by chance. A needless parent costs
# a little power, and a missed one makes false links.
_CHANCE_PARENTS = 0.2
# Further ones are left to the background.
_MOST_PARENTS = 20
# In each pass, about so many pairs are tested in full, and at least so many for each
# target. So is any that the screen puts below this p-value. Others keep the screen's.
_PAIRS_TESTED, _SOURCES_TESTED, _SCREEN_LEVEL = 16_000, (16, 48), (0.002, 0.05)
_TARGETS_AT_ONCE = 48
# For the second pass. Each is as large as the inputs, and most targets share a few.
LEVELS_KEPT = 4


def log_p_values(
    design: LaggedDesign,
    targets: Indices,
    threads: Threads,
    done: Callable[[int], object],
) -> Floats:
    """(2, targets, K): a first look before any parent is chosen, and then the tests.

    They may exceed 0, and are NaN where nothing can be tested. ``done`` is told how
    many targets were just finished, in each of the two passes.
    """
    regression = _Regression(design, targets)
    roles = np.zeros((len(targets), design.n_series), np.intc)
    levels, log_p = np.zeros_like(targets), np.empty((2, *roles.shape))
    level_at = lru_cache(LEVELS_KEPT)(partial(_Level, regression, threads=threads))

    def run(level: _Level, is_last: bool, rows: Indices) -> None:
        own = roles[rows]
        log_p[int(is_last), rows] = level.test(rows, own, is_last)
        roles[rows] = own
        done(len(rows))

    # Parents pass for background until they are found, so that is sized twice.
    for is_last in (False, True):
        due = (roles > 0).any(axis=1) | (not is_last)
        equations = zip(np.flatnonzero(due).tolist(), roles[due], strict=True)
        levels[due] = threads.map(regression.likeliest_level, equations)
        for number in sorted({*levels}, reverse=is_last):
            rows = np.flatnonzero(levels == number)
            threads.map(
                partial(run, level_at(number), is_last),
                [rows[some] for some in chunks(len(rows), _TARGETS_AT_ONCE)],
            )
    return log_p


class _Regression:
    """What the targets share. ``ys`` and ``autocorrelations`` have a row for each."""

    def __init__(self, design: LaggedDesign, targets: Indices) -> None:
        self.inputs, ys = inputs_and_targets(design)
        self.targets, self.ys = targets, ys[targets]
        self.background = Background(self.inputs, self.ys)
        # The screen is rough anyway, and single precision halves its time.
        self.rough_inputs = self.inputs.reshape(-1, design.n_rows).astype(np.float32)
        n_series, lags, _ = self.inputs.shape
        self.n_free = free_rows(design)
        self.most_parents = min(self.n_free // (2 * lags) - 1, _MOST_PARENTS)
        self.is_exact = self.n_free >= _PLENTY * n_series * lags
        if self.is_exact:
            self.n_free -= max(self.background.rank - 2 * lags, 0)
            self.most_parents = 0
        # Too few lags leave errors that persist, which make chance links look sure.
        errors = residuals(self.inputs[targets], self.ys)
        if self.is_exact:
            errors = self.background.solve(len(LEVELS) - 1, errors)
        self.autocorrelations = clear_autocorrelations(errors)

    def likeliest_level(self, equation: tuple[int, Any]) -> int:
        if self.is_exact:
            return len(LEVELS) - 1
        row, roles = equation
        n_lags = roles.copy()
        n_lags[self.targets[row]] = self.inputs.shape[1]
        return self.background.likeliest_level(n_lags, row, self.n_free)


class _Level:
    """What the targets with one size of background share."""

    def __init__(self, regression: _Regression, level: int, threads: Threads) -> None:
        inputs, background = regression.inputs, regression.background
        n_series, lags, _ = inputs.shape
        self._regression, self._solve = regression, partial(background.solve, level)
        solved = background.solve_inputs(level, threads)
        grams = inputs @ solved.transpose(0, 2, 1)
        df, weights = _tests(lags)
        entry = chdtri(df, weights * _CHANCE_PARENTS / n_series)
        self._shared = grams, np.log(weights), entry
        self._new_equation = partial(
            Equation,
            inputs,
            solved,
            grams,
            background.deviations[level],
            df,
            np.log(weights),
            entry,
            regression.n_free,
            regression.most_parents,
            regression.is_exact,
        )

    def test(self, rows: Indices, roles: Any, is_last: bool) -> Floats:
        """(rows, K) log p-values of some of the targets. Parents go into ``roles``.

        The last pass goes on until the parents stay the same, and tests those too.
        """
        targets, ys = self._regression.targets[rows], self._regression.ys[rows]
        work = Workspace(checkpoint)
        equations = [self._new_equation(work) for _ in targets]
        serial = self._regression.autocorrelations[rows]
        for row, solved in enumerate(self._solve(ys)):
            equations[row].begin(targets[row], ys[row], solved, serial[row], roles[row])
        log_p = np.empty(roles.shape)
        pending = list(range(len(targets)))
        while pending:
            log_p[pending] = self._screen([equations[row] for row in pending])
            tested = _most_promising(log_p[pending], is_last)
            tested |= roles[pending] != 0
            grew = [
                equations[row].survey(np.flatnonzero(sources), log_p[row])
                for row, sources in zip(pending, tested, strict=True)
            ]
            if not is_last:
                return log_p
            pending = list(compress(pending, grew))
        for row, equation in enumerate(equations):
            equation.test_parents(log_p[row])
        return log_p

    def _screen(self, equations: list[Equation]) -> Floats:
        """(equations, K) rough log p-values."""
        errors = np.array([each.scaled_errors() for each in equations], np.float32)
        scores = errors @ self._regression.rough_inputs.T
        shape = -1, *self._regression.inputs.shape[:2]
        return screen(scores.reshape(shape), *self._shared)


def _most_promising(log_p: Floats, is_last: bool) -> Mask:
    """Where a full test is due, given the screen's (targets, K) log p-values."""
    n_series = log_p.shape[1]
    place = min(max(_PAIRS_TESTED // n_series, _SOURCES_TESTED[is_last]), n_series) - 1
    last = np.partition(log_p, place, axis=1)[:, [place]]
    return log_p <= np.maximum(last, np.log(_SCREEN_LEVEL[is_last]))


def _tests(lags: int) -> tuple[Indices, Floats]:
    """The degrees of freedom of each test of a source, and its share of the level."""
    df = np.arange(1, lags + 1)
    weights = 1 / df / np.sum(1 / df)
    if lags == 1:
        return df, weights
    return np.r_[df, 1], np.r_[weights * (1 - _FADING_SHARE), _FADING_SHARE]
