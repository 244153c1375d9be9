"""What is asked of the search or of the paper's method, and what they give back."""

from typing import NamedTuple

from clvar._fitting.method import Grid, Running
from clvar._solvers.descent import DescentResult, Structure
from clvar._typing import Indices


class Request(NamedTuple):
    """An estimator's parameters, checked. None stands for "auto", or for not given."""

    lam: list[float] | None
    kappa: list[float] | None
    rank: list[int] | None
    lag_decay: list[float] | None
    init: Structure | None
    clusters: Indices | None  # 0 to rank − 1, or −1 for a series that follows nobody
    tol: float | None
    max_iter: int
    running: Running = Running()


class Outcome(NamedTuple):
    descent: DescentResult
    lam: float
    kappa: float
    lag_decay: float
    cv_results: Grid
    # Held-out error with the structure searched anew, over that with it held fixed.
    selection_optimism: float | None = None
