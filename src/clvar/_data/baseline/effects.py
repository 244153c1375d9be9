"""All that is known of a row in advance: its seasons, events and outside inputs."""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from clvar._data.baseline.events import Events
from clvar._data.baseline.seasons import Season
from clvar._data.baseline.terms import (
    Estimate, H,
    EventTerm,
    SeasonTerm,
    Term,
    typical_change,
)
from clvar._data.baseline.weighing import Evidence
from clvar._data.gaps import zero_gaps
from clvar._data.history import Times
from clvar._typing import Floats, Mask

_ROUNDS = 3
_MOST_DONORS = 200
# However long two series are, their likeness counts as that of so many rows.
_ROWS_OF_LIKENESS = 12
# The variance of the factor by which a series has more of a season than its donors.
_SIZE_DOUBT = 0.25


class Inputs(NamedTuple):
    """What is known of T rows. ``shared``, (T, n), and ``own``, (T, K, m), lack no value."""

    times: Times
    shared: Floats
    own: Floats


class Effects(NamedTuple):
    """On K series.

    Attributes
    ----------
    tables : list of (cells, K) arrays
        One for each of ``seasons``.
    of_events, of_shared, of_own : arrays
        With a row for each regressor, and a column for each series.
    """

    seasons: list[Season]
    events: Events
    tables: list[Floats]
    of_events: Floats
    of_shared: Floats
    of_own: Floats

    @classmethod
    def zero(cls, seasons: list[Season], events: Events, inputs: Inputs) -> Self:
        _, n_series, n_own = inputs.own.shape
        widths = events.width, inputs.shared.shape[1], n_own
        tables = [np.zeros((len(season.knots), n_series)) for season in seasons]
        return cls(seasons, events, tables, *(np.zeros((n, n_series)) for n in widths))

    @property
    def arrays(self) -> list[Floats]:
        return [*self.tables, self.of_events, self.of_shared, self.of_own]

    def with_arrays(self, arrays: list[Floats]) -> Self:
        return type(self)(self.seasons, self.events, arrays[:-3], *arrays[-3:])

    def at(self, inputs: Inputs) -> tuple[Floats, Floats]:
        """(T, K) sums of the seasons, and of all effects."""
        seasonal = np.zeros(inputs.own.shape[:2])
        for season, table in zip(self.seasons, self.tables, strict=True):
            seasonal += season.design(inputs.times) @ table
        if not any(map(np.any, self.arrays[-3:])):
            return seasonal, seasonal
        total = seasonal + self.events.design(inputs.times) @ self.of_events
        total += inputs.shared @ self.of_shared
        return seasonal, total + np.einsum("tkm,mk->tk", inputs.own, self.of_own)


class Fitted(NamedTuple):
    """``estimates`` has one for each season, and then one for the events."""

    effects: Effects
    estimates: list[Estimate]
    residuals: Floats

    @classmethod
    def none(cls, effects: Effects, values: Floats) -> Self:
        n_series = values.shape[1]
        absent = Evidence.none(n_series), np.zeros(n_series)
        return cls(effects, [Estimate(each, *absent) for each in effects.arrays], values)


class Backfitting:
    """Estimates the terms of ``candidates`` in turn, each given the others."""

    def __init__(self, candidates: Effects, inputs: Inputs, usable: Mask) -> None:
        self._candidates, self._own, times = candidates, inputs.own, inputs.times
        terms: list[Term | None]
        terms = [SeasonTerm(season, times, usable) for season in candidates.seasons]
        events, shared = candidates.events.design(times), inputs.shared
        days = None if times.days is None else times.days // 1
        terms.append(EventTerm(csr_array(events), usable, days) if events.size else None)
        terms.append(Term(csr_array(shared), usable) if shared.size else None)
        # Inputs take what they can, and the month's end goes before the days of the month.
        order = [len(terms) - 1, 0, len(terms) - 2, *range(len(terms))]
        self._terms = {n: term for n in order if (term := terms[n]) is not None}

    def fit(self, values: Floats, units: Floats, kept: Fitted | None = None) -> Fitted:
        """The effects in (T, K) ``values``, in which NaN is a gap.

        Series that are alike have the same effects in these ``units``. Only the terms
        that an earlier fit has ``kept`` are tried.
        """
        arrays = [np.zeros(each.shape) for each in self._candidates.arrays]
        none = Estimate(arrays[-1], Evidence.none(len(units)), 0 * units)
        estimates, residuals, terms = [none] * len(arrays), values.copy(), self._terms
        for round_ in range(_ROUNDS):
            if kept is not None:
                terms = {n: t for n, t in terms.items() if _is_kept(kept.estimates[n])}
            if self._own.size:
                residuals += np.einsum("tkm,mk->tk", self._own, arrays[-1])
                arrays[-1] = _own_effects(residuals, self._own, units)
                residuals -= np.einsum("tkm,mk->tk", self._own, arrays[-1])
            borrowed = [np.zeros(each.shape) for each in arrays]
            if round_ == 2 and (shared := [n for n in terms if n < len(arrays) - 2]):
                own = sum(terms[n].design @ arrays[n] for n in shared)
                donors = Donors(residuals + own, own, units)
            if round_ == 2 and shared and not H.get('noborrow'):
                borrowed[:-2] = map(donors.lend, arrays[:-2])
            for n, term in terms.items():
                estimates[n] = term.estimate(residuals, arrays[n], borrowed[n])
                residuals -= term.design @ (estimates[n].effects - arrays[n])
                arrays[n] = estimates[n].effects
                if round_ < 2 and not _is_kept(estimates[n]):
                    residuals += term.design @ arrays[n]
                    arrays[n] = 0 * arrays[n]
            if round_ < 2:
                kept = Fitted(self._candidates, [*estimates], residuals)
                first = [*estimates]
        estimates = [f._replace(freedom=e.freedom) for f, e in zip(first, estimates)]
        return Fitted(self._candidates.with_arrays(arrays), estimates, residuals)


def _is_kept(estimate: Estimate) -> bool:
    return not len(overall := estimate.evidence.overall) or overall.max() > 0


class Donors:
    """For each series, a weighted mean of the others whose changes are like its own."""

    def __init__(self, values: Floats, seasonal: Floats, units: Floats) -> None:
        changes = np.diff(values, axis=0)
        seen, changes = ~np.isnan(changes), zero_gaps(changes)
        counts = seen.sum(axis=0)
        changes -= seen * (changes.sum(axis=0) / np.maximum(counts, 1))
        strengths = seasonal.std(axis=0) * (2 * counts > counts.max())
        ranked = np.argsort(-strengths, kind="stable")[: np.count_nonzero(strengths)]
        self._series = donors = ranked[:: -(-len(ranked) // _MOST_DONORS) or 1]
        squares = np.square(changes)
        norms = squares[:, donors].T @ seen * squares.sum(axis=0)
        likeness = changes[:, donors].T @ changes / np.sqrt(norms + 1e-200)
        unexplained = 1 - 0.99 * likeness * np.abs(likeness)
        weights = unexplained ** (-np.minimum(counts, _ROWS_OF_LIKENESS) / 2)
        weights[np.arange(len(donors)), donors] = 0
        weights *= units / units[donors, None] / (weights.sum(axis=0) + 1e-200)
        lent = np.diff(seasonal[:, donors] @ weights, axis=0) * seen
        explained = np.einsum("tk,tk->k", lent, changes)
        total = np.einsum("tk,tk->k", lent, lent)
        noise = (squares.sum(axis=0) - explained**2 / (total + 1e-200)).clip(min=0)
        prior = noise / np.maximum(counts - 2, 1) / _SIZE_DOUBT + 1e-12
        self._weights = weights * (explained + prior) / (total + prior)

    def lend(self, effects: Floats) -> Floats:
        return effects[:, self._series] @ self._weights


def _own_effects(values: Floats, own: Floats, units: Floats) -> Floats:
    """(m, K), by least squares on changes, shrunk towards those of all series."""
    changes, moves = np.diff(values, axis=0), np.diff(own, axis=0)
    seen = ~np.isnan(changes)
    counts, changes = np.maximum(seen.sum(axis=0), 1), zero_gaps(changes)
    changes -= seen * (changes.sum(axis=0) / counts)
    moves = (moves * seen[..., None] * units[:, None]).swapaxes(0, 1)
    grams, identity = moves.swapaxes(1, 2) @ moves, np.eye(own.shape[2])
    products = np.einsum("ktm,tk->km", moves, changes)
    inverses = np.linalg.pinv(grams, hermitian=True)
    raw = np.einsum("kij,kj->ki", inverses, products)
    noise = 1.5 * typical_change(changes - np.einsum("ktm,km->tk", moves, raw)) ** 2
    variances = np.einsum("kii->ki", inverses) * noise[:, None]
    known = np.einsum("kii->ki", grams) > 0
    # The mean and the variance of the effects among series, by a few steps of EM.
    spread = np.sum(raw**2, axis=0) / np.maximum(known.sum(axis=0), 1) + 1e-200
    for _ in range(_ROUNDS):
        weights = known / (variances + spread)
        mean = np.sum(weights * raw, axis=0) / (weights.sum(axis=0) + 1e-200)
        squares = (spread * weights * (raw - mean)) ** 2 + spread * weights * variances
        spread = (squares.sum(axis=0) + mean**2) / (known.sum(axis=0) + 1) + 1e-200
    prior = noise[:, None] / spread
    sides = (products + prior * mean)[..., None]
    return np.linalg.solve(grams + prior[..., None] * identity, sides)[..., 0].T * units
