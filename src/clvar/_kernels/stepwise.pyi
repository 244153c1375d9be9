from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from clvar._kernels.moments import Moments
from clvar._typing import Floats, Indices

class Stepwise:
    def __init__(
        self,
        moments: Moments,
        packed: tuple[Indices, ...],
        own_variances: Floats,
        leader_variances: Floats,
        charges: Floats,
        checkpoint: Callable[[], None],
    ) -> None: ...
    def choose(
        self,
        inflations: Floats,
        chosen: NDArray[np.uint8],
        gains: Floats,
        promise: Floats,
    ) -> None: ...
