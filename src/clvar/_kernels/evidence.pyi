from clvar._kernels.moments import Moments
from clvar._typing import Floats, Indices

class Regression:
    def __init__(
        self,
        moments: Moments,
        packed: tuple[Indices, ...],
        own_variances: Floats,
        leader_variances: Floats,
    ) -> None: ...
    def evidence(self, out: Floats) -> None: ...
    def errors(self, data: Moments, out: Floats) -> None: ...
