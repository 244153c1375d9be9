"""The shocks that many series share: residuals = Λ u + noise with variances Ψ.

A leader's past is known, so once it is in the model it leaves nothing behind. A hidden
driver has shocks of its own, which hit many series at once. That is why factors are
sought in a fit's residuals, and not in the series.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._parallel import checkpoint
from clvar._solvers.search.noise import clip_outliers
from clvar._typing import Floats, Mask

_MOST_FOUND = 8
# A factor must be this many times as strong as the strongest that noise would show.
_ABOVE_NOISE = 1.1
# Steps of subspace iteration before factors are counted, and steps of the analysis.
_FIRST_STEPS, _STEPS = 4, 40
_ROTATION_STEPS = 30
# Twins have no noise of their own, and must not get an infinite weight.
_LEAST_NOISE = 1e-3
# A factor is not hidden if a series' shocks correlate this well with its own, and two
# series, who may be twins, hold this share of all that is known about it.
_MEASURED_CORRELATION, _MEASURED_SHARE = 0.95, 0.75


class Factors(NamedTuple):
    """Λ, of shape (K, factors), and the diagonal of Ψ."""

    loadings: Floats
    noise: Floats

    @classmethod
    def none(cls, n_series: int) -> Self:
        return cls(np.empty((n_series, 0)), np.ones(n_series))

    @property
    def number(self) -> int:
        return self.loadings.shape[1]

    @property
    def measures(self) -> Floats:
        """(factors, K) weights (ΛᵀΨ⁻¹Λ)⁻¹ ΛᵀΨ⁻¹, which turn the series into factors."""
        spread = np.sqrt(self.noise)
        return np.linalg.pinv(self.loadings / spread[:, None]) / spread

    @property
    def correlations(self) -> Floats:
        """(K, factors), between the series' shocks and the factors'."""
        variances = sums_of_squares(self.loadings) + self.noise
        return self.loadings / np.sqrt(variances)[:, None]

    def first(self, number: int) -> Self:
        """So many factors, with the others counted as noise.

        They are rotated until each has its own series, and point as most of those do.
        """
        rest = sums_of_squares(self.loadings[:, number:])
        kept = type(self)(self.loadings[:, :number], self.noise + rest)
        return kept._replace(loadings=kept.loadings @ _varimax(kept.correlations))


def find_factors(design: LaggedDesign, links: csr_array, number: int | None) -> Factors:
    """The hidden factors that stand out in the residuals, strongest first.

    Given a ``number``, others follow them until there are so many, if there can be.
    """
    shocks = clip_outliers(design.residuals(links))
    if design.observed is not None:
        shocks *= design.observed
    lengths = np.sqrt(sums_of_squares(shocks))
    moves = lengths > 1e-10 * np.sqrt(sums_of_squares(design.targets))
    if moves.sum() < 2:
        return Factors.none(design.n_series)
    loadings, noise = _analyse(shocks[moves] / lengths[moves, None], number or 0)

    measured = _is_measured(loadings, noise)
    order = np.argsort(measured, kind="stable")
    spread = lengths[moves] / np.sqrt(design.n_rows)
    n_kept = len(order) if number else np.count_nonzero(~measured)
    factors = Factors(np.zeros((len(moves), n_kept)), np.ones(len(moves)))
    factors.loadings[moves] = loadings[:, order[:n_kept]] * spread[:, None]
    noise += sums_of_squares(loadings[:, order[n_kept:]])
    factors.noise[moves] = noise * spread**2
    return factors


def _analyse(shocks: Floats, fewest: int) -> tuple[Floats, Floats]:
    """Maximum-likelihood Λ and Ψ, of rows of length 1.

    At the maximum Λ = Ψ^½ U (S² − 1)^½, where U S Vᵀ is the partial SVD of Ψ^(−½) times
    the shocks. Each step improves that SVD once, and then Ψ.
    """
    n_series, n_rows = shocks.shape
    least = _ABOVE_NOISE * (1 + np.sqrt(n_series / n_rows))
    # Past Ledermann's bound, factors have more parameters than the covariances.
    most = min(int(n_series - (np.sqrt(8 * n_series + 1) - 1) / 2), _MOST_FOUND)
    loadings, noise = Factors.none(n_series)
    # Starting from the data keeps the order of the series out of the result.
    longest = np.argsort(-sums_of_squares(shocks.T), kind="stable")
    directions = shocks[:, longest[: max(fewest, _MOST_FOUND) + 2]]
    for step in range(_FIRST_STEPS + _STEPS):
        checkpoint()
        spread = np.sqrt(noise)[:, None]
        paths = np.linalg.qr(shocks.T @ (directions / spread))[0]
        directions, strengths, _ = np.linalg.svd(shocks @ paths / spread, False)
        if step < _FIRST_STEPS:
            continue
        number = max(min(np.sum(strengths > least), most), fewest)
        excess = strengths[strengths > 1][:number] ** 2 - 1
        loadings = spread * directions[:, : len(excess)] * np.sqrt(excess)
        noise = np.maximum(1 - sums_of_squares(loadings), _LEAST_NOISE)
        if not len(excess):
            break
    return loadings, noise


def _is_measured(loadings: Floats, noise: Floats) -> Mask:
    """The factors that are no more than one of the series, which may lead as itself."""
    information = np.sort(loadings**2 / noise[:, None], axis=0)
    held = information[-2:].sum(axis=0) > _MEASURED_SHARE * information.sum(axis=0)
    return held & (abs(loadings) > _MEASURED_CORRELATION).any(axis=0)


def _varimax(loadings: Floats) -> Floats:
    """The rotation under which each factor's squared loadings vary most."""
    rotation = np.eye(loadings.shape[1])
    for _ in range(_ROTATION_STEPS):
        rotated = loadings @ rotation
        slope = loadings.T @ (rotated * (rotated**2 - np.mean(rotated**2, axis=0)))
        u, _, vt = np.linalg.svd(slope)
        rotation = u @ vt
    rotated = loadings @ rotation
    rotation *= np.where(np.sum(rotated**3, axis=0) < 0, -1, 1)
    return rotation[:, np.argsort(-sums_of_squares(rotated.T), kind="stable")]
