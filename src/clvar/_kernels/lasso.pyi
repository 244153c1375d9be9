from clvar._typing import Floats, Indices

class WorkingSetSolver:
    def __init__(
        self, inputs: Floats, gram: Floats | None, lengths: Floats
    ) -> None: ...
    def improve(
        self,
        targets: Indices,
        yy: Floats,
        c: Floats,
        g: Floats,
        w: Floats,
        sweeps_left: Indices,
        gaps: Floats,
        alpha: float,
        tol: float,
    ) -> int: ...

def subtract_fit(w: Floats, inputs: Floats, targets: Floats) -> None: ...
