"""The shocks that many series share: residuals = Λ u + noise with variances Ψ.

A leader's past is known, so once it is in the model it leaves nothing behind. A hidden
driver has shocks of its own, which hit many series at once. That is why factors are
sought in a fit's residuals, and not in the series.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from clvar._blas_limit import single_threaded_blas
from clvar._data.design import LaggedDesign, sums_of_squares
from clvar._parallel import checkpoint
from clvar._solvers.search.noise import MAX_FACTORS, clip_outliers, least_strength
from clvar._typing import Floats, Mask

# Steps of subspace iteration before factors are counted, and steps of the analysis.
_FIRST_STEPS, _STEPS = 4, 40
_ROTATION_STEPS, _MEASURING_STEPS = 30, 2
# Twins have no noise of their own, and must not get an infinite weight.
_LEAST_NOISE = 1e-3
# A series that helps to measure a driver correlates with that measure through its own
# noise. So this share of its variance always counts as apart from the drivers.
_LEAST_APART = 0.05
# A factor is not hidden if a series' shocks correlate this well with its own, and two
# series, who may be twins, hold this share of all that is known about it.
_MEASURED_CORRELATION, _MEASURED_SHARE = 0.95, 0.75


class Factors(NamedTuple):
    """Hidden drivers, in the units of a design.

    Attributes
    ----------
    loadings : (K, factors) array
        Λ, the effect on each series of a driver's typical shock.
    noise : (K,) array
        The diagonal of Ψ.
    measures : (factors, K) array
        The weights M that turn the series into the drivers. M Λ is the identity.
    """

    loadings: Floats
    noise: Floats
    measures: Floats

    @classmethod
    def none(cls, n_series: int) -> Self:
        return cls(np.empty((n_series, 0)), np.ones(n_series), np.empty((0, n_series)))

    @property
    def number(self) -> int:
        return len(self.measures)

    @property
    def correlations(self) -> Floats:
        """(K, factors), between the series' shocks and the drivers'."""
        variances = sums_of_squares(self.loadings) + self.noise
        return self.loadings / np.sqrt(variances)[:, None]

    def shocks(self, residuals: Floats) -> Floats:
        """(factors, T) estimates of u."""
        return _least_squares(self.loadings, self.noise) @ residuals


@single_threaded_blas()
def find_factors(
    design: LaggedDesign, links: csr_array, number: int | None
) -> list[Factors]:
    """No factor, the strongest, the two strongest, and so on.

    That is up to ``number`` if there can be so many, or else up to all those that
    stand out in the residuals of ``links`` and are hidden.
    """
    choices = [Factors.none(design.n_series)]
    shocks = clip_outliers(design.residuals(links))
    if design.observed is not None:
        shocks *= design.observed
    lengths = np.sqrt(sums_of_squares(shocks))
    moves = lengths > 1e-10 * np.sqrt(sums_of_squares(design.targets))
    if moves.sum() < 2:
        return choices
    found, noise = _analyse(shocks[moves] / lengths[moves, None], number or 0)
    measured = _is_measured(found, noise)
    found = found[:, np.argsort(measured, kind="stable")]

    stds = np.where(moves, lengths / np.sqrt(design.n_rows), 1.0)
    for n in range(1, min(number or np.sum(~measured), len(measured)) + 1):
        loadings, shares = np.zeros((len(moves), n)), np.ones(len(moves))
        loadings[moves] = _varimax(found[:, :n]) * stds[moves, None]
        shares[moves] = noise + sums_of_squares(found[:, n:])
        measures = _measures(loadings, design.blocks[:, 0])
        choices.append(Factors(loadings, shares * stds**2, measures))
    return choices


def _analyse(shocks: Floats, fewest: int) -> tuple[Floats, Floats]:
    """Maximum-likelihood Λ and Ψ, of rows of length 1.

    At the maximum Λ = Ψ^½ U (S² − 1)^½, where U S Vᵀ is the partial SVD of Ψ^(−½) times
    the shocks. Each step improves that SVD once, and then Ψ.
    """
    n_series, n_rows = shocks.shape
    least = least_strength(n_series, n_rows)
    # From Ledermann's bound on, factors fit any covariances, and so show nothing.
    bound = n_series - (np.sqrt(8 * n_series + 1) - 1) / 2
    most = min(int(np.ceil(bound)) - 1, MAX_FACTORS)
    loadings, noise, _ = Factors.none(n_series)
    # Starting from the data keeps the order of the series out of the result.
    longest = np.argsort(-sums_of_squares(shocks.T), kind="stable")
    directions = shocks[:, longest[: max(fewest, MAX_FACTORS) + 2]]
    for step in range(_FIRST_STEPS + _STEPS):
        checkpoint()
        stds = np.sqrt(noise)[:, None]
        paths = np.linalg.qr(shocks.T @ (directions / stds))[0]
        directions, strengths, _ = np.linalg.svd(shocks @ paths / stds, False)
        if step < _FIRST_STEPS:
            continue
        number = max(min(np.sum(strengths > least), most), fewest)
        excess = strengths[strengths > 1][:number] ** 2 - 1
        loadings = stds * directions[:, : len(excess)] * np.sqrt(excess)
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
    """Rotated until each factor has its own series, and points as most of those do."""
    rotated = loadings
    for _ in range(_ROTATION_STEPS):
        slope = loadings.T @ (rotated * (rotated**2 - np.mean(rotated**2, axis=0)))
        u, _, vt = np.linalg.svd(slope)
        rotated = loadings @ (u @ vt)
    rotated = rotated[:, np.argsort(-sums_of_squares(rotated.T), kind="stable")]
    return rotated * np.where(np.sum(rotated**3, axis=0) < 0, -1, 1)


def _measures(loadings: Floats, series: Floats) -> Floats:
    """M, which trusts a series by how little it moves apart from the drivers.

    That is not Ψ: a follower has small shocks, but carries its leaders' past. What of
    that past gets into M y would have to be taken out again, by false links.
    """
    squares = sums_of_squares(series)
    apart = squares = np.where(squares > 0, squares, 1.0)
    for _ in range(_MEASURING_STEPS):
        paths = np.linalg.qr((_least_squares(loadings, apart) @ series).T)[0]
        apart = (1 + _LEAST_APART) * squares - sums_of_squares(series @ paths)
    return _least_squares(loadings, apart)


def _least_squares(loadings: Floats, variances: Floats) -> Floats:
    stds = np.sqrt(variances)
    return np.linalg.pinv(loadings / stds[:, None]) / stds
