"""VARs made sparse by a lasso or a group-lasso penalty."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from clvar._data.design import LaggedDesign
from clvar._data.forbidden import ForbiddenLinks
from clvar._fitting.method import Grid, Method, Solution
from clvar._fitting.tuning import (
    PAPER_LAMS,
    Trial,
    best_point,
    cross_validate,
    in_units_of,
)
from clvar._messages import warn
from clvar._solvers.lasso import (
    GroupedInputs,
    Path,
    Stopping,
    batches,
    keeps_gram,
    residuals,
    solve_path,
)
from clvar._typing import Floats, Weights
from clvar._weights import SparsePlusLowRank
from clvar.exceptions import ConvergenceWarning

# Small penalties cost by far the most, so the default grid is left once the test error
# is this many times its lowest. Small systems are quick, and their errors too noisy to
# trust that way.
_OVERFITTED = 1.05
_MAX_INPUTS_FOR_WHOLE_GRID = 50


@dataclass(frozen=True, eq=False)
class Lasso(Method):
    """``lams`` is None for the paper's grid. A group is all the lags of a source."""

    lams: list[float] | None
    stopping: Stopping
    is_grouped: bool
    tunes = ("lam",)

    def solve(self, design: LaggedDesign) -> Solution:
        results = self._tune(design)
        tuned = best_point(results, watch=["lam"])
        weights = self._weights(design, tuned["lam"])
        return Solution(SparsePlusLowRank.of(weights), tuned, results)

    def refit(self, solution: Solution, design: LaggedDesign) -> Weights:
        return self._weights(design, solution.tuned["lam"])

    def _width(self, design: LaggedDesign) -> int:
        return design.lags if self.is_grouped else 1

    def _tune(self, design: LaggedDesign) -> Grid:
        lams = np.array(self.lams or in_units_of(design, PAPER_LAMS))
        may_stop = not self.lams and len(design.inputs) > _MAX_INPUTS_FOR_WHOLE_GRID
        prepare = partial(_prepare, self._width(design))
        floor = np.inf if may_stop else 0.0
        while True:
            score = partial(_score, lams, floor, self.stopping)
            trials = [
                Trial(range(len(lams)), partial(score, batch))
                for batch in batches(design.n_series)
            ]
            results = cross_validate(
                design, {"lam": lams}, trials, self.running, prepare
            )
            # Batches stop on their own errors, and one may do so too soon for the sum.
            errors = results["mean_mse"]
            last = int(np.isnan(errors).sum())
            if last in (0, len(lams)) or np.nanargmin(errors) > last:
                return results
            floor = lams[max(last - 2, 0)]

    def _weights(self, design: LaggedDesign, lam: float) -> Weights:
        (weights,), gaps = solve_path(
            design, self._width(design), [lam], self.stopping, self.running.n_jobs
        )
        tol, max_iter = self.stopping
        if unfinished := np.count_nonzero(gaps > tol):
            warn(
                f"{'Group' * self.is_grouped}LassoVAR did not converge for "
                f"{unfinished} of {len(gaps)} series in max_iter={max_iter} passes: "
                f"the duality gap is up to {gaps.max():.2g} of the objective, and tol "
                f"is {tol:g}. Raise max_iter, tol or lam.",
                ConvergenceWarning,
            )
        return weights

    def bytes_needed(self, n_rows: int, n_series: int, lags: int) -> int:
        n_inputs = n_series * lags
        # Without the whole Gram matrix, a working set still needs its own block.
        gram = (n_inputs if keeps_gram(n_inputs, n_rows) else 2 * n_rows) ** 2
        return 8 * (3 * gram + n_inputs * (5 * n_rows + 512))


class _PreparedFold(NamedTuple):
    shared: GroupedInputs
    targets: Floats
    test_inputs: Floats
    test_targets: Floats
    forbidden: ForbiddenLinks | None


def _prepare(width: int, train: LaggedDesign, test: LaggedDesign) -> _PreparedFold:
    shared = GroupedInputs.of(train.inputs, width)
    return _PreparedFold(
        shared, train.targets, shared.turn(test.inputs), test.targets, train.forbidden
    )


def _score(
    lams: Floats, floor: float, stopping: Stopping, batch: slice, fold: _PreparedFold
) -> Floats:
    """Test errors from the largest λ down: to ``floor``, then until it overfits."""
    forbidden = fold.forbidden.mask(batch) if fold.forbidden else None
    path = Path(fold.shared, fold.targets[batch], stopping, forbidden)
    errors = np.full(len(lams), np.nan)
    for point in reversed(range(len(lams))):
        path.descend_to(lams[point])
        misses = residuals(path.weights, fold.test_inputs, fold.test_targets[batch])
        errors[point] = np.vdot(misses, misses)
        if lams[point] <= floor and errors[point] > _OVERFITTED * errors[point:].min():
            break
    return errors
