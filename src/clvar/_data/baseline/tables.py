"""Estimating a season's table: a few spikes, and a rest that is shrunk by octaves."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import median_filter
from scipy.sparse import eye_array

from clvar._data.baseline.seasons import Season
from clvar._data.baseline.terms import Errors, Term
from clvar._data.baseline.weighing import (
    Evidence,
    independent_share,
    representatives,
    shrink,
)
from clvar._data.design import sums_of_squares
from clvar._data.history import Times
from clvar._typing import Floats, Indices, Mask

# A spike stands out from so many cells around it. So many are tried in a table.
_NEIGHBOURS, _MOST_SPIKES = 13, 32
# The prior chances of a spike in a cell, and of an octave in a season.
_SPIKE_CHANCE, _WAVE_CHANCE = 0.01, 0.9
# The noise at a frequency is measured within this factor of it, on this many at least.
_BAND, _FEWEST_FREQUENCIES = 1.3, 12


class SeasonTerm(Term):
    def __init__(self, season: Season, times: Times, usable: Mask) -> None:
        cells, size = season.cells(times), len(season.knots)
        nearest = eye_array(size, format="csr")[cells]
        super().__init__(season.design(times), usable, cells, nearest)
        self._title, self._n_cycles = season.title, usable.sum() / season.period
        # Between knots a spike is spread over two cells, and is left to the waves.
        self._has_spikes = size > 2 * _NEIGHBOURS and self.design.nnz < 1.1 * len(cells)
        self._spike_factors = self._wave_factors = np.zeros(1)

        # A week of several rows a day is the mean day, and how the days differ from it.
        n_days = len(np.unique(season.knots * 7 // 1)) if season.clock == "week" else 1
        days = np.arange(n_days if size > n_days and size % n_days == 0 else 1)
        contrasts = [days >= 0, days >= len(days) - 2, days == len(days) - 1]
        self._contrasts = np.linalg.qr(np.transpose(contrasts) * 1.0, "complete")[0].T
        self._width = size // len(days)
        harmonics = np.arange(self._width // 2 + 1)
        self._frequencies = np.maximum(harmonics * len(days), 1) * self._n_cycles
        # Each octave of the first three contrasts is a group, and each of all the rest.
        octaves = np.r_[0, np.ceil(np.log2(harmonics[1:])).astype(np.intp) + 1]
        kinds = np.minimum(days, len(contrasts))[:, None] * (octaves[-1] + 1)
        self._groups = np.maximum(kinds + octaves - 1, 0)
        # A wave has a sine and a cosine, but at the lowest and the highest frequency.
        parts = np.tile(np.where(2 * harmonics % self._width, 2.0, 1.0), len(days))
        parts[0] = 0.0  # The mean is the level's.
        groups = np.arange(self._groups.max() + 1)[:, None]
        self._members = (self._groups.ravel() == groups) * parts

    def _find_mates(self) -> Indices:
        """The changes into the same cell one cycle before, and one after."""
        cells = self._moves.maximum(0) @ np.arange(self._moves.shape[1])
        ranked = cells[order := np.argsort(cells, kind="stable")]
        firsts, stops = (
            ranked.searchsorted(ranked),
            ranked.searchsorted(ranked, "right"),
        )
        places = np.arange(len(order)) - firsts + np.array([[-1], [1]])
        return order[firsts + places % (stops - firsts)][:, np.argsort(order)]

    def _shrunk(self, raw: Floats, errors: Errors | None) -> Floats:
        spikes, evidence = np.zeros(1), []
        if self._has_spikes and (errors or self._spike_factors.any()):
            spikes = raw - _running_median(raw)
            if errors:
                evidence.append(self._judge_spikes(spikes, errors))
            spikes *= self._spike_factors
        waves = self._waves(raw - spikes)
        if errors:
            evidence.append(self._judge_waves(waves, errors))
            self.evidence = {self._title: Evidence.join(evidence)}
        days = irfft(waves * self._wave_factors, self._width, axis=1)
        table = np.tensordot(self._contrasts.T, days, 1).reshape(raw.shape) + spikes
        return table - table.mean(axis=0)

    def _repeated(self, errors: Errors) -> Floats:
        """(K,) shares of the rows that repeat a cell, and so tell it from noise."""
        n_changes, size = self._moves.shape
        return (1 - (size - 1) / (n_changes * errors.shares)).clip(min=1e-9)

    def _waves(self, table: Floats) -> Floats:
        """(contrasts, harmonics, K)"""
        days = table.reshape(len(self._contrasts), self._width, -1)
        return rfft(np.tensordot(self._contrasts, days, 1), axis=1)

    def _judge_spikes(self, spikes: Floats, errors: Errors) -> Evidence:
        (changes, shares), repeated = errors, self._repeated(errors)
        # A value less its neighbours' mean has about 2/3 of the variance of a change.
        noise = sums_of_squares(changes.T) * len(spikes) / (1.5 * len(changes) ** 2)
        ratios = np.square(spikes * shares) * repeated / (noise + 1e-200)
        factors, evidence = self._judge_apart(
            ratios, changes, _MOST_SPIKES, _SPIKE_CHANCE, 0
        )
        factors *= evidence.belief[:, None]
        self._spike_factors = factors * np.minimum(2 * repeated, 1)
        return evidence

    def _judge_waves(self, waves: Floats, errors: Errors) -> Evidence:
        """Set a Wiener filter, by the noise around each harmonic."""
        (changes, shares), repeated = errors, self._repeated(errors)
        noise, freedom = _noise_near(self._frequencies, changes)
        size, n_days = self._moves.shape[1], len(self._contrasts)
        units = n_days * (shares * len(changes) / size) ** 2 / noise

        def add_up(waves: Floats, units: Floats) -> Floats:
            squares = (waves.real**2 + waves.imag**2) * units
            return self._members @ squares.reshape(-1, squares.shape[2])

        # Uneven steps and the edges of days add noise that a periodogram lacks. The
        # errors show it, once they are turned over in every other cycle.
        some, sizes = representatives(changes), self._members.sum(axis=1)
        turns = np.pi * self._n_cycles * np.linspace(0, 1, len(changes))[:, None]
        turned = np.hstack([changes[:, some] * f(turns) for f in (np.cos, np.sin)])
        nulls = self._solver.solve(self._rows @ turned)[:-1] / np.tile(shares[some], 2)
        # Turning halves their variance. Less is given back, for this one's own noise.
        added = 1.3 * add_up(self._waves(nulls), np.tile(units[:, some], 2)).mean(
            axis=1
        )
        factors, found = shrink(
            add_up(waves, units) * repeated / np.maximum(added / sizes, 1)[:, None],
            sizes,
            (self._members * np.tile(freedom, n_days)).max(axis=1)[:, None] * repeated,
            _WAVE_CHANCE,
            independent_share(changes),
        )
        evidence = found.strongest()
        factors *= evidence.belief * np.minimum(2 * repeated, 1)
        self._wave_factors = factors[self._groups]
        self.freedom = sizes @ factors + self._spike_factors.sum(axis=0)
        return evidence


def _noise_near(frequencies: Floats, changes: Floats) -> tuple[Floats, Indices]:
    """The levels' mean periodogram near so many cycles in all, and its terms' count."""
    length = next_fast_len(len(changes) + 1, real=True)
    spectra = rfft(changes.astype(np.float32), length, axis=0)[1:]
    angles = np.pi * np.arange(1, len(spectra) + 1)[:, None] / length
    power = (spectra.real**2 + spectra.imag**2) * (0.25 / np.sin(angles) ** 2)
    centres, fewest = frequencies * length / len(changes), _FEWEST_FREQUENCIES
    stops = np.ceil(np.maximum(centres * _BAND, centres + fewest / 2))
    stops = stops.clip(min(fewest, len(power)), len(power)).astype(np.intp)
    starts = np.minimum(centres / _BAND, stops - fewest).clip(min=0).astype(np.intp)
    # Summed from the weak end, where the strong one cannot swamp it.
    sums = np.zeros((len(power) + 1, power.shape[1]))
    np.cumsum(power[::-1], axis=0, out=sums[-2::-1])
    return (sums[starts] - sums[stops]) / (stops - starts)[
        :, None
    ] + 1e-30, stops - starts


def _running_median(table: Floats) -> Floats:
    """Around the cycle. SciPy is far quicker along one row of all series end to end."""
    reach = _NEIGHBOURS // 2
    padded = np.pad(table.T, [(0, 0), (reach, reach)], mode="wrap")
    medians = median_filter(padded.ravel(), _NEIGHBOURS).reshape(padded.shape)
    return medians[:, reach:-reach].T
