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

from clvar._data.baseline.events import Events
from clvar._data.baseline.seasons import Season
from clvar._data.baseline.strays import find_strays
from clvar._data.baseline.weighing import Evidence, independent_share, shrink
from clvar._data.design import sums_of_squares
from clvar._data.gaps import zero_gaps
from clvar._data.history import Times
from clvar._typing import Floats, Indices, Mask


# Changes of white noise are correlated, which adds this factor to a spike's variance.
CHANGES_ADD = 1.5
# A spike stands out from so many cells around it. So many are tried in a table.
_NEIGHBOURS, _MOST_SPIKES = 13, 32
# The prior chances of a spike in a cell, of an event's effect, and of a wave in a season.
_SPIKE_CHANCE, _EVENT_CHANCE, _WAVE_CHANCE = 0.01, 0.5, 0.9
# The noise at a frequency is measured within this factor of it, on this many at least.
_BAND, _FEWEST_FREQUENCIES = 1.3, 12


class Estimate(NamedTuple):
    """(p, K) effects, which use up (K,) degrees of freedom, and evidence by name."""

    effects: Floats
    freedom: Floats
    evidence: dict[str, Evidence]


def centred(changes: Floats) -> tuple[Floats, Mask, Indices]:
    """(T, K) changes less their means and with 0 for NaN; which are seen; how many."""
    seen = ~np.isnan(changes)
    changes, counts = zero_gaps(changes), np.maximum(seen.sum(axis=0), 1)
    return (changes - changes.sum(axis=0) / counts) * seen, seen, counts


class Term:
    """The effects of the (T, p) regressors in ``design``, which are not shrunk.

    Parameters
    ----------
    usable : (T,) array
        The rows that have any value.
    runs : (T,) array, optional
        Adjacent rows that are alike in this count as one, as a holiday's hours do.
    learnt : (T, p) array, optional
        Regressors that are near the design's and better conditioned, to solve with.
    """

    def __init__(
        self,
        design: csr_array,
        usable: Mask,
        runs: Floats | Indices | None = None,
        learnt: csr_array | None = None,
    ) -> None:
        self.design, self._differences = design, _differences(usable, runs)
        self._moves = self._differences @ (design if learnt is None else learnt)
        # A constant takes the drift.
        self._columns = hstack([self._moves, np.ones((self._moves.shape[0], 1))], "csr")
        gram = self._columns.T @ self._columns
        self._solver = splu((gram + diags_array(1e-8 * (gram.diagonal() + 1))).tocsc())
        self._mates = self._find_mates()

    def estimate(
        self, residuals: Floats, effects: Floats, prior: Floats | float
    ) -> Estimate:
        """Better effects, from the (T, K) residuals of these, shrunk towards a prior."""
        changes, seen, counts = centred(self._differences @ residuals)
        # A stray change is kept only as far as it recurs.
        rows, series = np.nonzero(find_strays(changes).changes)
        mates = changes[self._mates[:, rows], series]
        ends = mates.min(axis=0, initial=0), mates.max(axis=0, initial=0)
        changes[rows, series] = changes[rows, series].clip(*ends)

        # All series share the solver, so one with gaps takes a longer step.
        step = self._solver.solve(self._columns.T @ changes) * (len(seen) / counts)
        changes -= seen * (self._columns @ step)
        estimate = self._shrunk(effects + step[:-1] - prior, changes, counts)
        return estimate._replace(effects=estimate.effects + prior)

    def _find_mates(self) -> Indices:
        """(2, changes): those that can vouch for each. A regressor's jump is its own."""
        squares, rows = self._moves.toarray() ** 2, np.arange(self._moves.shape[0])
        is_calm = (squares <= squares.sum(axis=0) / max(len(rows), 1)).all(axis=1)
        return (rows + np.outer([-1, 1], is_calm)) % max(len(rows), 1)

    def _shrunk(self, raw: Floats, errors: Floats, counts: Indices) -> Estimate:
        return Estimate(raw, np.full(len(counts), len(raw)), {})

    def _spikes(
        self, raw: Floats, variances: Floats, errors: Floats, count: int, chance: float
    ) -> tuple[Floats, Evidence]:
        """(p, K) shares to keep of the ``count`` likeliest effects, each on its own."""
        touched, squares = abs(self._moves).T, np.square(errors)
        n_touched = np.maximum(touched.sum(axis=1), 1)[:, None]
        # An effect must stand out from the errors at its own rows too.
        usual = squares.mean(axis=0) + 1e-100
        unrest = np.maximum(touched @ squares / n_touched / usual, 1)
        # And from those that heavy tails give by chance, as floods do on some date.
        tails = np.sqrt(np.einsum("tk,tk->k", squares, squares) / (3 * len(errors))) / usual
        ratios = np.square(raw) / (variances * np.maximum(unrest, tails) + 1e-200)
        tried = np.argsort(-(ratios - 4).clip(min=0).sum(axis=1), kind="stable")[:count]
        kept, found = shrink(
            ratios[tried],
            np.ones(len(tried)),
            self._freedom(n_touched[tried]),
            chance,
            independent_share(errors),
        )
        evidence = Evidence(np.full(len(raw), -np.inf), np.zeros(raw.shape))
        evidence.overall[tried] = found.overall - np.log(len(raw))
        evidence.by_series[tried], factors = found.by_series, np.zeros(raw.shape)
        factors[tried] = kept
        return factors * evidence.belief[:, None], evidence

    def _freedom(self, n_touched: Floats) -> Floats:
        return n_touched


class EventTerm(Term):
    def __init__(self, events: Events, times: Times, usable: Mask) -> None:
        days = None if times.days is None else times.days // 1
        super().__init__(csr_array(events.design(times)), usable, days)
        self._names = np.array(events.names)
        # Each estimate's variance under unit steps of a random walk, and under white noise.
        weights = self._solver.solve(self._columns.T.toarray())[:-1]
        both = weights, np.diff(weights, prepend=0.0, append=0.0)
        self._variances = np.column_stack([sums_of_squares(each) for each in both])

    def _shrunk(self, raw: Floats, errors: Floats, counts: Indices) -> Estimate:
        squares = np.square(errors).sum(axis=0)
        white = np.clip(-np.sum(errors[1:] * errors[:-1], axis=0), 0, squares / 2)
        noise = self._variances @ [squares - 2 * white, white] * len(errors) / counts**2
        factors, found = self._spikes(raw, noise, errors, len(raw), _EVENT_CHANCE)
        evidence = {
            name: Evidence(*(part[self._names == name] for part in found))
            for name in self._names.tolist()
        }
        return Estimate(raw * factors, factors.sum(axis=0), evidence)

    def _freedom(self, n_touched: Floats) -> Floats:
        """An event was named in advance, so one occurrence can show it."""
        return n_touched + _NEIGHBOURS


class SeasonTerm(Term):
    """A table, as a few spikes and a smooth rest, whose octaves are shrunk apart."""

    def __init__(self, season: Season, times: Times, usable: Mask) -> None:
        cells, size = season.cells(times), len(season.knots)
        nearest = eye_array(size, format="csr")[cells]
        super().__init__(season.design(times), usable, cells, nearest)
        self._title, self._n_cycles = season.title, usable.sum() / season.period
        # Between knots a spike is spread over two cells, and is left to the waves.
        self._has_spikes = size > 2 * _NEIGHBOURS and self.design.nnz < 1.1 * len(cells)
        # A week of several rows a day is the mean day, and how the days differ from it.
        n_days = len(np.unique(season.knots * 7 // 1)) if season.clock == "week" else 1
        days = np.arange(n_days if size > n_days and size % n_days == 0 else 1)
        contrasts = [days >= 0, days >= len(days) - 2, days == len(days) - 1]
        self._contrasts = np.linalg.qr(np.transpose(contrasts) * 1.0, "complete")[0].T

    def _find_mates(self) -> Indices:
        """The changes into the same cell one cycle before, and one after."""
        cells = self._moves.maximum(0) @ np.arange(self._moves.shape[1])
        order = np.argsort(cells, kind="stable")
        firsts, stops = (cells[order].searchsorted(cells[order], s) for s in _SIDES)
        places = np.arange(len(order)) - firsts + [[-1], [1]]
        return order[firsts + places % (stops - firsts)][:, np.argsort(order)]

    def _shrunk(self, raw: Floats, errors: Floats, counts: Indices) -> Estimate:
        # The share of the rows that repeat a cell. Without any, a season is just noise.
        repeated = (1 - len(errors) / (self._n_cycles * counts)).clip(min=1e-9)
        spikes, freedom, evidence = 0.0, 0.0, []
        if self._has_spikes:
            apart = raw - _running_median(raw)
            noise = np.square(errors).sum(axis=0) * len(errors) / counts**2 / repeated
            noise /= CHANGES_ADD * self._n_cycles
            factors, found = self._spikes(apart, noise, errors, _MOST_SPIKES, _SPIKE_CHANCE)
            spikes, freedom, evidence = apart * factors, factors.sum(axis=0), [found]
        smooth, more, found = self._smooth(raw - spikes, errors, counts, repeated)
        table = (smooth + spikes) * np.minimum(2 * repeated, 1)
        named = {self._title: Evidence.join([*evidence, found])}
        return Estimate(table - table.mean(axis=0), freedom + more, named)

    def _smooth(
        self, raw: Floats, errors: Floats, counts: Indices, repeated: Floats
    ) -> tuple[Floats, Floats, Evidence]:
        """A Wiener filter of the table, with its degrees of freedom and its evidence."""
        (size, n_series), n_days = raw.shape, len(self._contrasts)
        # The errors, turned over in every other cycle, give tables of pure noise.
        turns = np.pi * self._n_cycles * np.arange(len(errors)) / len(errors)
        turned = (self._columns.T * (np.sqrt(2) * f(turns)) @ errors for f in (np.cos, np.sin))
        nulls = (self._solver.solve(each)[:-1] * (len(errors) / counts) for each in turned)
        days = np.stack([raw, *nulls]).reshape(3, n_days, -1, n_series)
        waves, width = rfft(np.einsum("cd,ndhk->nchk", self._contrasts, days), axis=2), size // n_days
        harmonics = np.arange(waves.shape[2])
        noise, freedom = self._noise(errors, np.maximum(harmonics * n_days, 1))
        # A wave has a sine and a cosine, but at the lowest and the highest frequency.
        parts = np.tile(np.where(2 * harmonics % width, 2.0, 1.0), n_days)
        parts[0] = 0.0  # The mean is the level's.
        squares = (waves.real**2 + waves.imag**2) * (n_days * (counts / size) ** 2 / noise)
        # Each octave of the first three contrasts is a group, and each of all the rest.
        octaves = np.r_[0, np.ceil(np.log2(harmonics[1:])).astype(np.intp) + 1]
        kinds = np.minimum(np.arange(n_days), 3)[:, None] * (octaves[-1] + 1)
        groups = np.maximum(kinds + octaves - 1, 0).ravel()
        members = (groups == np.arange(groups.max() + 1)[:, None]) * parts
        squares = members @ squares.reshape(3, -1, n_series)
        # Uneven steps and the edges of days add noise that the periodogram lacks.
        added = squares[1:].mean(axis=(0, 2)) / members.sum(axis=1)
        factors, found = shrink(
            squares[0] * repeated / np.maximum(added, 1)[:, None],
            members.sum(axis=1),
            (members / 2 * np.tile(freedom, n_days)).max(axis=1)[:, None] * repeated,
            _WAVE_CHANCE,
            independent_share(errors),
        )
        evidence = found.strongest()
        factors *= evidence.belief
        days = irfft(waves[0] * factors[groups].reshape(waves[0].shape), width, axis=1)
        table = np.tensordot(self._contrasts.T, days, 1).reshape(raw.shape)
        return table, members.sum(axis=1) @ factors, evidence

    def _noise(self, errors: Floats, harmonics: Indices) -> tuple[Floats, Floats]:
        """The levels' mean periodogram near each harmonic, and its degrees of freedom."""
        spectra = rfft(errors, axis=0)[1:]
        angles = np.pi * np.arange(1, len(spectra) + 1) / len(errors)
        power = (spectra.real**2 + spectra.imag**2) / (2 * np.sin(angles)[:, None]) ** 2
        centres = harmonics * self._n_cycles
        stops = np.ceil(np.maximum(centres * _BAND, centres + _FEWEST_FREQUENCIES / 2))
        stops = stops.clip(min(_FEWEST_FREQUENCIES, len(power)), len(power))
        starts = np.minimum(centres / _BAND, stops - _FEWEST_FREQUENCIES).clip(min=0)
        starts, stops = starts.astype(np.intp), stops.astype(np.intp)
        # Summed from the weak end, where the strong one cannot swamp it.
        sums = np.vstack([power[::-1].cumsum(axis=0)[::-1], np.zeros_like(power[:1])])
        noise = (sums[starts] - sums[stops]) / (stops - starts)[:, None]
        return noise + 1e-30, 2.0 * (stops - starts)


_SIDES = "left", "right"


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


def _running_median(table: Floats) -> Floats:
    """Around the cycle. SciPy is far quicker along one row of all series end to end."""
    reach = _NEIGHBOURS // 2
    padded = np.pad(table.T, [(0, 0), (reach, reach)], mode="wrap")
    medians = median_filter(padded.ravel(), _NEIGHBOURS).reshape(padded.shape)
    return medians[:, reach:-reach].T
