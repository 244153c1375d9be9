"""The score."""

import numpy as np

from clvar._data.design import LaggedDesign
from clvar._inference.errors import correlations
from clvar._typing import Floats, Mask


def size_evidence(design: LaggedDesign, errors: Floats) -> Floats:
    later = np.flatnonzero(np.diff(design.times) == 1) + 1
    sizes = np.abs(errors)
    return correlations(sizes[:, later], sizes[:, later - 1]) * np.sqrt(len(later))


def scores(log_p: Floats, tested: Mask, sizes: Floats) -> Floats:
    return np.where(
        tested,
        np.logaddexp(
            0, -log_p[:2].mean(axis=0), where=tested, out=np.zeros(tested.shape)
        ),
        0,
    )
