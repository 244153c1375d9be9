"""The VAR with a ridge penalty."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from clvar._data.design import LaggedDesign
from clvar._fitting.method import Method, Solution
from clvar._fitting.tuning import (
    PAPER_LAMS,
    Fold,
    Trial,
    best_point,
    cross_validate,
    in_units_of,
)
from clvar._solvers.ridge import ridge_test_errors, solve_ridge
from clvar._typing import Floats, Weights
from clvar._weights import SparsePlusLowRank


@dataclass(frozen=True, eq=False)
class Ridge(Method):
    """``lams`` is None for the paper's grid."""

    lams: list[float] | None
    tunes = ("lam",)

    def solve(self, design: LaggedDesign) -> Solution:
        lams = np.array(self.lams or in_units_of(design, PAPER_LAMS))
        trial = Trial(range(len(lams)), partial(_score, lams))
        results = cross_validate(design, {"lam": lams}, [trial], self.running)
        tuned = best_point(results, watch=["lam"])
        weights = solve_ridge(design, tuned["lam"], self.running.n_jobs)
        return Solution(SparsePlusLowRank.of(weights), tuned, results)

    def refit(self, solution: Solution, design: LaggedDesign) -> Weights:
        return solve_ridge(design, solution.tuned["lam"], self.running.n_jobs)

    def bytes_needed(self, n_rows: int, n_series: int, lags: int) -> int:
        n_inputs = n_series * lags
        return 8 * (n_inputs * 4 * n_rows + 6 * min(n_inputs, n_rows) ** 2)


def _score(lams: Floats, fold: Fold) -> Floats:
    return ridge_test_errors(fold.train, fold.test, lams)
