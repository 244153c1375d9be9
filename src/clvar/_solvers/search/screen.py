"""The screen: a rough score for each pair of series, which picks those to score well.

With r a series' residuals at unit variance, X a source's lags and V their prior, the
score is 1/2 rᵀX (XᵀX + V⁻¹)⁻¹ Xᵀr, less its mean for an unrelated series. This is the
search's only step that is quadratic in K. Each series keeps only its best few, and as
they only rank, single precision will do.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array
from scipy.special import chdtri

from clvar._data.design import sums_of_squares
from clvar._kernels.screening import by_source, choose_seeds, keep_best, shift_back
from clvar._parallel import checkpoint, chunks
from clvar._solvers.search.evidence import Evidence
from clvar._solvers.search.groups import Groups, Sets
from clvar._solvers.search.tiles import Tiles
from clvar._typing import Floats, Indices, Mask

Singles = NDArray[np.float32]

# A source below a series' best so many is too weak to be worth an exact score.
_SOURCES_KEPT = 64
# A tile of this shape is a fast matrix product, whose result stays in cache.
_SERIES_PER_TILE, _SOURCES_AT_ONCE = 128, 1024
# A seed's followers must pass the bar by this much in all, in log evidence.
_LEAST_SEED_MARGIN = 2.0


class Sources(NamedTuple):
    """What every tile needs."""

    series: Singles  # (K, length), at unit scale
    times: Indices  # (T,)
    whiteners: Singles  # (lags, lags, K), the inverse Cholesky factors of XᵀX + V⁻¹
    means: Singles  # (K,), the score of an unrelated series


class Screen:
    """Each series' best sources, given its present leaders.

    ``residuals`` are the (K, T) that were screened, at length 1.
    """

    def __init__(self, evidence: Evidence, tiles: Tiles) -> None:
        self._evidence, self._tiles = evidence, tiles
        design, self._shared = evidence.design, _whiten(evidence)
        self._excluded = Sets(
            np.arange(design.n_series + 1), np.arange(design.n_series)
        )
        if design.forbidden is not None:
            excluded = csr_array(design.forbidden.pairs + eye_array(design.n_series))
            self._excluded = Sets.from_matrix(excluded.sorted_indices())
        shape = design.n_series, min(design.n_series, _SOURCES_KEPT)
        self._sources, self._scores = np.empty(shape, np.intc), np.empty(shape, "f")
        self.residuals = np.empty_like(design.targets)
        self.update(evidence.leaderless)
        self._first = self._sources.copy(), self._scores.copy()

    def update(self, groups: Groups) -> None:
        """Screen these members again, given these leaders."""
        evidence, design = self._evidence, self._evidence.design
        evidence.update_fit(groups)
        series = np.sort(groups.members.items)
        batches = [series[some] for some in chunks(len(series), _SERIES_PER_TILE)]
        counts = np.asarray(evidence.moments.counts)

        def prepare(batch: Indices) -> tuple[Singles, Sets]:
            residuals = design.targets[batch] - evidence.fit[batch]
            lengths = np.sqrt(sums_of_squares(residuals))
            residuals /= np.where(lengths > 0, lengths, 1.0)[:, None]
            self.residuals[batch] = residuals
            residuals *= np.sqrt(counts[batch, None])
            residuals *= design.row_scale
            return residuals.astype("f"), self._excluded.take(batch)

        results = self._tiles.map(screen_tile, self._shared, prepare, batches)
        for batch, (sources, scores) in zip(batches, results, strict=True):
            self._sources[batch], self._scores[batch] = sources, scores

    def by_series(self) -> tuple[Any, ...]:
        """(starts, sources, scores), for finding a cluster's candidate leaders."""
        starts = np.arange(len(self._scores) + 1) * self._scores.shape[1]
        return starts, self._sources.ravel(), self._scores.ravel()

    def by_source(self) -> tuple[Any, ...]:
        """(starts, series, scores), for finding a cluster's candidate members.

        The first scores count too, since a series that has a leader no longer lists it.
        """
        now = self._sources, self._scores
        return by_source(*map(np.hstack, zip(self._first, now, strict=True)))

    def seeds(self, leaderless: Mask) -> Groups:
        """Single leaders, each with the leaderless series that score well on it."""
        # About two series pass the bar by chance for each source.
        lags, count = self._evidence.design.lags, max(leaderless.sum(), 1)
        excess = np.float32(chdtri(lags, min(0.05, 2 / count)) / lags - 1)
        margins = self._scores - excess * self._shared.means[self._sources]
        margins[~leaderless] = 0
        starts, series, margins = by_source(self._sources, margins)
        seeds = choose_seeds(starts, series, margins, _LEAST_SEED_MARGIN)
        followers = Sets(starts, series[: starts[-1]].astype(np.intp)).take(seeds)
        return Groups(Sets(np.arange(len(seeds) + 1), seeds), followers)


def screen_tile(
    sources: Sources, residuals: Singles, excluded: Sets
) -> tuple[NDArray[np.intc], Singles]:
    """The best sources of a few series, and their scores, in no order."""
    series, times, whiteners, means = sources
    (n_sources, length), lags = series.shape, len(whiteners)
    # Shifting a few residuals back is cheaper than lagging every source.
    shifted = shift_back(residuals, times, lags, length)
    shape = len(residuals), min(n_sources, _SOURCES_KEPT)
    best = np.zeros(shape, np.intc), np.zeros(shape, "f")
    for some in chunks(n_sources, _SOURCES_AT_ONCE):
        checkpoint()
        products = shifted @ series[some].T
        products = products.reshape(len(residuals), lags, -1)
        keep_best(
            products, whiteners[..., some], means[some], some.start, excluded, *best
        )
    return best


def _whiten(evidence: Evidence) -> Sources:
    design, moments = evidence.design, evidence.moments
    gram: Floats = moments.own_products()[:, :-1, :-1]
    ridge = np.asarray(moments.units)[:, None] / evidence.variances()[1]
    factors = np.linalg.cholesky(gram + ridge[:, :, None] * np.eye(design.lags))
    whiteners = np.linalg.inv(factors) * np.any(gram, axis=1, keepdims=True)
    whiteners[~design.may_lead] = 0.0
    means = 0.5 * np.einsum("bij,bij->b", whiteners @ gram, whiteners)
    scales = np.sqrt(sums_of_squares(design.series) / design.series.shape[1])
    scales[scales == 0] = 1.0
    series = np.empty(design.series.shape, "f")
    np.divide(design.series, scales[:, None], out=series, casting="same_kind")
    whiteners = (whiteners * scales[:, None, None]).transpose(1, 2, 0)
    return Sources(
        series, design.times, np.ascontiguousarray(whiteners, "f"), means.astype("f")
    )
