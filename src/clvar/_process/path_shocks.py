"""The shocks that simulated paths are made of.

They have the residuals' own covariance. A scenario needs it shrunk, since it inverts
it. But the variance of a total is unbiased as it stands, and too small once shrunk.

A shock that all series share may last, by too little in each for a sparse VAR to learn.
In a total it adds up. So the first principal component keeps its autocorrelation.
"""

from typing import NamedTuple, Self

import numpy as np

from clvar._data.design import sums_of_squares
from clvar._process.covariance import covariance_root, spectrum, unit_rows
from clvar._typing import Floats, Mask

# An autocorrelation counts beyond this many standard errors.
_BEYOND_CHANCE = 2.0


class PathShocks(NamedTuple):
    """Σ = loadings @ loadings.T, whose first component is an AR(1).

    Attributes
    ----------
    loadings : (K, min(K, T)) array
    persistence : float
    """

    loadings: Floats
    persistence: float

    @classmethod
    def estimate(cls, residuals: Floats, counted: Mask) -> Self:
        """From (K, T) residuals with gaps."""
        root = covariance_root(residuals, counted)
        values, vectors = spectrum(unit_rows(root))
        loadings = vectors * np.sqrt(values[: vectors.shape[1]].clip(min=0))
        (scores,) = unit_rows(vectors[:, :1].T @ unit_rows(residuals * counted))
        persistence = float(scores[1:] @ scores[:-1])
        lasts = abs(persistence) * np.sqrt(len(scores)) > _BEYOND_CHANCE
        spreads = np.sqrt(sums_of_squares(root))
        return cls(loadings * spreads[:, None], persistence * lasts)

    def draw(self, steps: int, count: int, rng: np.random.Generator) -> Floats:
        """(steps, K, count) shocks."""
        normal = rng.standard_normal((count, steps, self.loadings.shape[1]))
        first = normal[:, :, 0].T
        first[1:] *= np.sqrt(1 - self.persistence**2)
        for step in range(1, steps):
            first[step] += self.persistence * first[step - 1]
        shocks = normal.reshape(count * steps, -1) @ self.loadings.T
        return shocks.reshape(count, steps, -1).transpose(1, 2, 0)
