from typing import Any

import numpy as np
from numpy.typing import NDArray

from clvar._typing import Floats

TAKEN: int
DISCOUNTED: int
SHIFTED: int
RETURNED: int
MEMORY: int
UNKNOWN: float

class Filter:
    def __init__(self, components: Any, thresholds: Any, state: Any) -> None: ...
    def follow(
        self,
        some: slice,
        values: Floats,
        regressors: Floats,
        excused: NDArray[np.uint8],
        expected: Floats,
        spreads: Floats,
        departures: Floats,
        verdicts: NDArray[np.uint8],
    ) -> None: ...
    def project(
        self, departures: Floats, regressors: Floats, values: Floats
    ) -> None: ...
