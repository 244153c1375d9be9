"""Estimating one term of the baseline, given the others: a season, events or inputs.

Each is least squares on changes, which a trend or a moving level does not mislead. An
estimate is then shrunk by as much as it is likely to be noise.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft
from scipy.ndimage import median_filter
from scipy.sparse import csr_array, diags_array, eye_array, hstack
from scipy.sparse.linalg import splu
from scipy.special import expit

from clvar._data.baseline.seasons import Season
from clvar._data.baseline.weighing import Evidence, independent_share, shrink
from clvar._data.gaps import zero_gaps
from clvar._data.history import Times
from clvar._typing import Floats, Indices, Mask

import os, json
H = json.loads(os.environ.get("HP", "{}"))
# A change is stray if it lies so many typical ones from any that recurs with it.
_STRAY = 5.0
# Log odds against an effect, which its evidence must overcome.
CHARGE = 3.0
# A spike stands out from so many cells. So many spikes are tried, each at this chance.
_NEIGHBOURS, _MOST_SPIKES, _SPIKE_CHANCE = 13, 32, 0.01
# The noise at a frequency is measured within this factor of it, on this many at least.
_BAND, _FEWEST_FREQUENCIES = 1.6, 8


class Estimate(NamedTuple):
    """Of a term's (p, K) effects, which use up (K,) degrees of ``freedom``."""

    effects: Floats
    evidence: Evidence
    freedom: Floats


def typical_change(changes: Floats) -> Floats:
    """(K,) mean sizes of those that are not zero, hardly moved by stray ones."""
    sizes, counts = np.abs(changes), np.maximum(np.count_nonzero(changes, axis=0), 1)
    np.minimum(sizes, _STRAY * sizes.sum(axis=0) / counts, out=sizes)
    return sizes.sum(axis=0) / counts + 1e-12


class Term:
    """The effects of (T, p) regressors, which are ``design`` times those.

    Parameters
    ----------
    usable : (T,) array
        The rows that have any value.
    runs : (T,) array, optional
        Rows that are alike in this count as one, as the hours of a holiday do.
    """

    def __init__(self, design: csr_array, usable: Mask, runs: Floats | None = None):
        self.design, self._differences = design, _differences(usable, runs)
        self._factorise(design)
        # A change may be as large as it likes where a regressor moves more than usual.
        squares, rows = self._moves.toarray() ** 2, np.arange(self._moves.shape[0])
        is_calm = (squares <= squares.mean(axis=0)).all(axis=1)
        self._mates = (rows + np.outer([-1, 1], is_calm)) % len(rows)

    def _factorise(self, regressors: csr_array) -> None:
        self._moves = self._differences @ regressors
        # A constant takes the drift.
        self._columns = hstack([self._moves, np.ones((self._moves.shape[0], 1))]).T
        gram = self._columns @ self._columns.T
        self._solver = splu((gram + diags_array(1e-8 * (gram.diagonal() + 1))).tocsc())

    def estimate(self, residuals: Floats, effects: Floats, borrowed: Floats) -> Estimate:
        """Better effects, given the (T, K) residuals of these. NaN is a gap.

        They are shrunk towards those that are ``borrowed`` from other series.
        """
        changes = self._differences @ residuals
        seen = ~np.isnan(changes)
        counts = np.maximum(seen.sum(axis=0), 1)
        changes = zero_gaps(changes)
        changes -= seen * (changes.sum(axis=0) / counts)
        self._drop_strays(changes)
        step = self._solver.solve(self._columns @ changes) * (len(seen) / counts)
        changes -= seen * (self._columns.T @ step)
        estimate = self._shrunk(effects + step[:-1] - borrowed, changes, counts)
        return estimate._replace(effects=estimate.effects + borrowed)

    def _drop_strays(self, changes: Floats) -> None:
        """An extreme change is kept only as far as it recurs with its regressors."""
        limit = H.get('stray', _STRAY) * typical_change(changes)
        sizes = np.abs(changes)
        # Extremes that are common, as floods are, belong to the series.
        wild, rank = (sizes > limit).any(axis=0), -int(H.get('rare', 0.02) * len(sizes)) - 4
        common = np.partition(sizes[:, wild], max(rank, -len(sizes)), axis=0)[max(rank, -len(sizes))]
        limit[wild] = np.maximum(limit[wild], H.get('bey', 2.5) * common)
        rows, series = np.nonzero(sizes > limit)
        own, mates = changes[rows, series], changes[self._mates[:, rows], series]
        recurring = own.clip(mates.min(axis=0, initial=0), mates.max(axis=0, initial=0))
        is_stray = np.abs(own - recurring) > limit[series]
        changes[rows, series] = np.where(is_stray, recurring, own)

    def _shrunk(self, raw: Floats, errors: Floats, counts: Indices) -> Estimate:
        """Outside inputs are not shrunk, and say nothing of the need of a baseline."""
        return Estimate(raw, Evidence.none(len(counts)), np.full(len(counts), len(raw)))

    def _spikes(self, raw: Floats, errors: Floats, variances: Floats, chance: float):
        """Each effect shrunk on its own. It must also stand out from its own rows."""
        touched, squares = abs(self._moves).T, np.square(errors)
        n_touched = np.maximum(touched.sum(axis=1), 1)[:, None]
        unrest = touched @ squares / n_touched / (squares.mean(axis=0) + 1e-200)
        ratios = np.square(raw) / (variances * np.maximum(unrest, 1) + 1e-200)
        tried = np.argsort(-(ratios - 4).clip(min=0).sum(axis=1), kind="stable")
        tried = tried[: _MOST_SPIKES if chance == _SPIKE_CHANCE else None]
        freedom = H.get('sf', 1) * n_touched[tried]
        kept, found = shrink(
            ratios[tried], np.ones(len(tried)), freedom, chance, independent_share(errors)
        )
        evidence = Evidence(np.full(len(raw), -np.inf), np.zeros(raw.shape))
        evidence.overall[tried] = found.overall - np.log(len(raw))
        evidence.by_series[tried], factors = found.by_series, np.zeros(raw.shape)
        factors[tried] = kept * expit(evidence.overall[tried] - CHARGE)[:, None]
        return Estimate(raw * factors, evidence, factors.sum(axis=0))


class EventTerm(Term):
    def _shrunk(self, raw: Floats, errors: Floats, counts: Indices) -> Estimate:
        inverse = self._solver.solve(np.eye(len(raw) + 1)).diagonal()[:-1, None]
        # Changes of white noise are correlated, which adds half to this variance.
        noise = 1.5 * np.square(errors).sum(axis=0) * len(errors) / counts**2
        return self._spikes(raw, errors, inverse * noise, 0.5)


class SeasonTerm(Term):
    """A table, as a few spikes and a smooth rest, whose octaves are shrunk apart."""

    def __init__(self, season: Season, times: Times, usable: Mask) -> None:
        cells, size = season.cells(times), len(season.knots)
        self.design, self._differences = season.design(times), _differences(usable, cells)
        self._factorise(eye_array(size, format="csr")[cells])
        self._mates = _mates(self._moves.maximum(0) @ np.arange(size))
        self._is_exact = self.design.nnz < 1.1 * len(cells)
        self._n_cycles = usable.sum() / season.period
        n_days = len(np.unique(season.knots * 7 // 1)) if season.clock == "week" else 1
        self._contrasts = _contrasts(n_days if size > n_days and size % n_days == 0 else 1)

    def _shrunk(self, raw: Floats, errors: Floats, counts: Indices) -> Estimate:
        (size, n_series), n_days = raw.shape, len(self._contrasts)
        n_cycles = self._n_cycles * counts / len(errors)
        # With a single cycle nothing tells a season from noise.
        repeated = (1 - 1 / n_cycles).clip(min=0)
        trust, spikes = np.minimum(2 * repeated, 1), None
        if size > 2 * _NEIGHBOURS and self._is_exact and not H.get('nospike'):
            apart = raw - _running_median(raw)
            noise = np.square(errors).sum(axis=0) / counts / (n_cycles * repeated + 1e-9)
            spikes = self._spikes(apart, errors, 0.6 * noise[None], _SPIKE_CHANCE)
            raw = raw - spikes.effects

        days = np.tensordot(self._contrasts, raw.reshape(n_days, -1, n_series), 1)
        waves = rfft(days, axis=1) / size
        waves[0, 0] = 0
        harmonics = np.arange(waves.shape[1])
        noise, freedom = self._noise(errors, np.maximum(harmonics * n_days, 1))
        noise /= counts**2 * repeated + 1e-9
        # A wave has a sine and a cosine, but at the lowest and the highest frequency.
        parts = np.where(2 * harmonics % days.shape[1], 2.0, 1.0)
        squares = n_days * parts[:, None] * np.abs(waves) ** 2 / (noise + 1e-200)
        octaves = np.r_[0, np.ceil(np.log2(harmonics[1:])).astype(np.intp) + 1]
        kinds = np.minimum(np.arange(n_days), 3)[:, None] * (octaves[-1] + 1)
        groups = np.maximum(kinds + octaves, 1).ravel() - 1
        members = groups == np.arange(groups.max() + 1)[:, None]
        sizes = members @ np.r_[0, np.tile(parts, n_days)[1:]]
        factors, found = shrink(
            members @ squares.reshape(-1, n_series),
            sizes,
            (members * np.tile(freedom, n_days)).max(axis=1)[:, None] * repeated,
            H.get('chance', 0.9),
            independent_share(errors),
        )
        evidence = found.strongest()
        factors *= trust * expit(evidence.overall - CHARGE)
        waves *= factors[groups].reshape(waves.shape)
        days = irfft(waves * size, days.shape[1], axis=1)
        table = np.tensordot(self._contrasts.T, days, 1).reshape(raw.shape)
        if spikes is None:
            return Estimate(table, evidence, sizes @ factors)
        return Estimate(
            table + trust * (spikes.effects - spikes.effects.mean(axis=0)),
            Evidence.join([evidence, spikes.evidence]),
            sizes @ factors + spikes.freedom,
        )

    def _noise(self, errors: Floats, harmonics: Indices) -> tuple[Floats, Floats]:
        """The levels' mean periodogram near each harmonic, and its degrees of freedom."""
        spectra = rfft(errors, axis=0)[1:]
        angles = np.pi * np.arange(1, len(spectra) + 1) / len(errors)
        power = (spectra.real**2 + spectra.imag**2) / (2 * np.sin(angles)[:, None]) ** 2
        # Summed from the weak end, where the strong one cannot swamp it.
        sums = np.vstack([power[::-1].cumsum(axis=0)[::-1], np.zeros_like(power[:1])])
        centres = harmonics * self._n_cycles
        stops = np.clip(centres * H.get('band', 1.3), _FEWEST_FREQUENCIES, len(power)).astype(np.intp)
        starts = np.minimum(centres / H.get('band', 1.3), stops - _FEWEST_FREQUENCIES)
        starts = starts.clip(min=0).astype(np.intp)
        widths = stops - starts
        return (sums[starts] - sums[stops]) / widths[:, None], 2.0 * widths


def _differences(usable: Mask, runs: Floats | Indices | None) -> csr_array:
    """From rows to the changes between the means of adjacent runs of them."""
    rows = np.flatnonzero(usable)
    is_adjacent = np.diff(rows, prepend=-2) == 1
    begins = np.ones(len(rows), bool)
    if runs is not None:
        begins[1:] = ~is_adjacent[1:] | (np.diff(runs[rows]) != 0)
    owners = begins.cumsum() - 1
    shares = 1 / np.bincount(owners)[owners]
    means = csr_array((shares, (owners, rows)), (owners[-1] + 1, len(usable)))
    later = np.flatnonzero(is_adjacent[begins])
    return means[later] - means[later - 1]


def _mates(kinds: Floats) -> Indices:
    """(2, n): for each change, the one before and the one after of the same kind."""
    order = np.argsort(kinds, kind="stable")
    mates, ranked = np.empty((2, len(order)), np.intp), kinds[order]
    firsts = ranked.searchsorted(ranked)
    counts = ranked.searchsorted(ranked, "right") - firsts
    for row, side in enumerate((-1, 1)):
        mates[row, order] = order[firsts + (np.arange(len(order)) - firsts + side) % counts]
    return mates


def _contrasts(n_days: int) -> Floats:
    """Orthonormal rows: the mean day, the weekend, its last day, and the others."""
    days = np.arange(n_days)
    wanted = [days >= 0, days >= n_days - 2, days == n_days - 1]
    return np.linalg.qr(np.transpose(wanted) * 1.0, "complete")[0].T


def _running_median(table: Floats) -> Floats:
    """Around the cycle. SciPy is far quicker along one row of all series end to end."""
    reach = _NEIGHBOURS // 2
    padded = np.pad(table.T, [(0, 0), (reach, reach)], mode="wrap")
    medians = median_filter(padded.ravel(), _NEIGHBOURS).reshape(padded.shape)
    return medians[:, reach:-reach].T
