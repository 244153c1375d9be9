"""Type aliases used across the package."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from clvar._weights import SparsePlusLowRank

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

# What a solver may return. `SparsePlusLowRank.of` makes one type of them.
Weights: TypeAlias = Floats | csr_array | SparsePlusLowRank

# A fixed value, a grid to cross-validate, or the estimator's own choice.
Tunable: TypeAlias = float | Sequence[float] | Floats | Literal["auto"]
