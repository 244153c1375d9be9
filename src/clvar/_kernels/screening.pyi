import numpy as np
from numpy.typing import NDArray

from clvar._typing import Floats, Indices

def shortlist(
    scores: NDArray[np.float32],
    packed: tuple[Indices, ...],
    out_starts: Indices,
    out: Indices,
) -> None: ...
def top_eigenvalues(
    vectors: Floats, starts: Indices, rows: Indices, out: Floats
) -> None: ...
