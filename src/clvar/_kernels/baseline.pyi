import numpy as np
from numpy.typing import NDArray

from clvar._typing import Floats, Indices

Singles = NDArray[np.float32]

LEVEL_STEP: int
DRIFT_STEP: int
NOISE_STEP: int
WHITE_NOISE: int
AMPLITUDE_STEP: int
DAMPING: int
PERSISTENCE: int
SETTLED: int
USUAL: int
TOLERANCE: int
MAY_SHIFT: int
N_PARAMETERS: int
DRIFT: int
NOISE: int
LL: int
DD: int
NN: int
DEPARTURE: int
LOSS: int
LEVEL: int
AMPLITUDE: int
LD: int
LN: int
LA: int
DN: int
DA: int
NA: int
AA: int
RECENT: int
EXCESS: int
SHIFTS: int
N_STATES: int
TAKEN: int
DISCOUNTED: int
SHIFTED: int
RETURNED: int
FILTER_LANES: int
BANK_LANES: int
UNKNOWN: float

def filter_rows(
    some: slice,
    parameters: Floats,
    state: Floats,
    inputs: Floats,
    seasons: Floats,
    cells: Indices,
    ends: Indices,
    least_gains: Floats,
    leniency: Floats,
    output: Floats,
    verdicts: NDArray[np.uint8],
    projects: bool,
) -> None: ...
def bank_losses(
    rows: Singles,
    limits: Singles,
    gains: Singles,
    ahead: Singles,
    decay: Singles,
    horizons: Indices,
    n_squarings: int,
    first_origin: int,
    stride: int,
) -> Singles: ...
