from typing import Any

from clvar._typing import Floats, Indices

class Likelihood:
    def __init__(self, series: Floats, regressors: Floats) -> None: ...
    def score(
        self, models: Any, starts: Indices, members: Indices, out: Floats
    ) -> None: ...
