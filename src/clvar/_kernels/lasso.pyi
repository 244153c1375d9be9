import numpy as np
from numpy.typing import NDArray

from clvar._typing import Floats, Indices

class WorkingSetSolver:
    def __init__(
        self,
        inputs: Floats,
        diagonal: Floats,
        y: Floats,
        c: Floats,
        g: Floats,
        w: Floats,
        *,
        gram: Floats | None,
        single: NDArray[np.float32] | None,
    ) -> None: ...
    def improve(
        self,
        targets: Indices,
        sweeps_left: Indices,
        gaps: Floats,
        alpha: float,
        tol: float,
    ) -> int: ...

def subtract_fit(w: Floats, inputs: Floats, targets: Floats) -> None: ...
def extend(now: Floats, before: Floats, share: float) -> None: ...
