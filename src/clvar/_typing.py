"""Type aliases used across the package."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

# (K, K * lags): a row for each target, and column source * lags + (lag - 1).
Weights: TypeAlias = Floats | csr_array

# A fixed value, a grid to cross-validate, or the estimator's own choice.
Tunable: TypeAlias = float | Sequence[float] | Floats | Literal["auto"]
