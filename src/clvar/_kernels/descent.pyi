from collections.abc import Callable, Sequence
from typing import Any

from clvar._typing import Floats

def project_simplex(x: Floats, give: Floats, total: float) -> None: ...

class Alternation:
    def __init__(
        self,
        design: Any,
        part: Any,
        prototypes: Floats,
        states: Sequence[Any],
        lag_deviation: Floats,
        kappa: float,
        checkpoint: Callable[[], None],
    ) -> None: ...
    def run(
        self, tol: float, baseline: float, max_iter: int
    ) -> tuple[Floats, bool]: ...
    def solve_ridge(self) -> float: ...
    def solve_memberships(self, tolerance: float) -> None: ...
    def solve_prototypes(self, tolerance: float) -> None: ...
