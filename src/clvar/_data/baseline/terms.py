"""Estimating one term of the baseline, given the others: a season, events or inputs.

Each is least squares on changes, which a trend or a moving level does not mislead. An
estimate is then shrunk by as much as it is likely to be noise.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack
from scipy.sparse.linalg import splu

from clvar._data.baseline.events import Events
from clvar._data.baseline.strays import find_strays
from clvar._data.baseline.weighing import Evidence, independent_share, shrink
from clvar._data.design import sums_of_squares
from clvar._data.gaps import zero_gaps
from clvar._data.history import Times
from clvar._typing import Floats, Indices, Mask

# An event was named in advance, so one occurrence has so many degrees of freedom.
_FOREKNOWN = 12


class Errors(NamedTuple):
    """(T, K) changes that least squares leaves, and the (K,) shares that are seen."""

    changes: Floats
    shares: Floats


def centred(changes: Floats) -> tuple[Floats, Mask, Indices]:
    """(T, K) changes less their means and with 0 for NaN; which are seen; how many."""
    seen = ~np.isnan(changes)
    if seen.all() and len(seen):
        return changes - changes.mean(axis=0), seen, np.full(seen.shape[1], len(seen))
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
    rounded : (T, p) array, optional
        Regressors that are near the design's and better conditioned, to solve with.
    others : (T, n) array, optional
        Regressors to allow for, whose effects are left to another term.

    Attributes
    ----------
    freedom : (K,) array or float
        The effective number of parameters, when the term was last judged.
    evidence : dict
        For each of its parts by name, at that time.
    """

    def __init__(
        self,
        design: csr_array,
        usable: Mask,
        runs: Floats | Indices | None = None,
        rounded: csr_array | None = None,
        others: csr_array | None = None,
    ) -> None:
        self.design, self._differences = design, _differences(usable, runs)
        self._moves = self._differences @ (design if rounded is None else rounded)
        # A constant takes the drift.
        columns = [self._moves, np.ones((self._moves.shape[0], 1))]
        columns += [] if others is None else [self._differences @ others]
        self._columns = hstack(columns, "csr")
        self._rows = csr_array(self._columns.T)
        gram = self._rows @ self._columns
        self._solver = splu((gram + diags_array(1e-8 * (gram.diagonal() + 1))).tocsc())
        self._mates = self._find_mates()
        self.freedom: Floats | float = design.shape[1]
        self.evidence: dict[str, Evidence] = {}

    def estimate(
        self, residuals: Floats, effects: Floats, prior: Floats | float, judges: bool
    ) -> Floats:
        """Better (p, K) effects, from the (T, K) residuals of these.

        They are shrunk towards ``prior``: as much as last time, unless it ``judges``.
        """
        changes, seen, counts = centred(self._differences @ residuals)
        # A stray change is kept only as far as it recurs.
        _, away, steps = find_strays(changes)
        back = np.minimum(away[0] + 1, len(changes) - 1), away[1]
        rows, series = np.hstack([away, back, steps])
        mates = changes[self._mates[:, rows], series]
        ends = mates.min(axis=0, initial=0), mates.max(axis=0, initial=0)
        changes[rows, series] = changes[rows, series].clip(*ends)
        # All series share the solver, so one with gaps takes a longer step.
        shares = counts / max(len(seen), 1)
        step = self._solver.solve(self._rows @ changes) / shares
        raw, errors = effects + step[: len(effects)] - prior, None
        if judges and len(seen):
            errors = Errors(changes - seen * (self._columns @ step), shares)
        return prior + self._shrunk(raw, errors)

    def _find_mates(self) -> Indices:
        """(2, changes): those that vouch for each. A regressor's jump is its own."""
        squares, rows = self._moves.toarray() ** 2, np.arange(self._moves.shape[0])
        is_calm = (len(rows) * squares <= squares.sum(axis=0)).all(axis=1)
        return (rows + np.outer([-1, 1], is_calm)) % max(len(rows), 1)

    def _shrunk(self, raw: Floats, errors: Errors | None) -> Floats:
        return raw

    def _judge_apart(
        self, ratios: Floats, errors: Floats, count: int, chance: float, freedom: float
    ) -> tuple[Floats, Evidence]:
        """(p, K) shares to keep of the ``count`` likeliest effects, each on its own.

        ``ratios`` are their squares over their variances, and have this ``freedom``
        beyond that of their own rows.
        """
        touched, squares = abs(self._rows[: len(ratios)]), np.square(errors)
        n_touched = np.maximum(touched.sum(axis=1), 1)[:, None]
        usual = squares.mean(axis=0) + 1e-100
        # An effect must stand out from the errors at its own rows too.
        ratios = ratios / np.maximum(touched @ squares / n_touched / usual, 1)
        tried = np.argsort(-(ratios - 4).clip(min=0).sum(axis=1), kind="stable")[:count]
        kept, found = shrink(
            ratios[tried],
            np.ones(len(tried)),
            n_touched[tried] + freedom,
            chance,
            independent_share(errors),
        )
        evidence = Evidence(np.full(len(ratios), -np.inf), np.zeros(ratios.shape))
        # Heavy tails give much evidence by chance, as floods do on some date.
        kurtosis = np.median(sums_of_squares(squares.T) / len(errors) / usual**2)
        evidence.overall[tried] = found.overall / max(kurtosis / 3, 1) - np.log(
            len(ratios)
        )
        evidence.by_series[tried], factors = found.by_series, np.zeros(ratios.shape)
        factors[tried] = kept
        return factors, evidence


class EventTerm(Term):
    def __init__(
        self, events: Events, times: Times, usable: Mask, months: csr_array | None
    ) -> None:
        """``months`` is the design of a season that holidays mostly fall in with."""
        days = None if times.days is None else times.days // 1
        super().__init__(csr_array(events.design(times)), usable, days, others=months)
        self._names, self._factors = np.array(events.names), np.zeros(1)
        was_seen = abs(self._moves).sum(axis=0)[events.on_the_day] > 0
        self._seen, self._unseen = (
            events.on_the_day[was_seen],
            events.on_the_day[~was_seen],
        )
        # Each estimate's variance under a random walk, and under white noise.
        weights = self._solver.solve(self._rows.toarray())[: len(self._names)]
        both = weights, np.diff(weights, prepend=0.0, append=0.0)
        self._variances = np.column_stack([*map(sums_of_squares, both)])

    def _shrunk(self, raw: Floats, errors: Errors | None) -> Floats:
        if errors is not None:
            changes, shares = errors
            total = sums_of_squares(changes.T)
            white = np.einsum("tk,tk->k", changes[1:], -changes[:-1]).clip(0, total / 2)
            noise = self._variances @ [total - 2 * white, white] / len(changes)
            ratios = np.square(raw * shares) / (noise + 1e-200)
            self._factors, found = self._judge_apart(
                ratios, changes, len(raw), 0.5, _FOREKNOWN
            )
            for name in dict.fromkeys(self._names.tolist()):
                own = self._names == name
                self.evidence[name] = Evidence(*(part[own] for part in found))
                # Its days are believed together.
                self._factors[own] *= self.evidence[name].belief.max()
            self.freedom = self._factors.sum(axis=0)
        effects = raw * self._factors
        if len(self._seen) > 2:
            # A holiday that is yet to come is taken to be like most others.
            effects[self._unseen] = np.median(effects[self._seen], axis=0)
        return effects


def _differences(usable: Mask, runs: Floats | Indices | None) -> csr_array:
    """From rows to the changes between the means of adjacent runs of them."""
    rows = np.flatnonzero(usable)
    is_adjacent = np.diff(rows, prepend=-2) == 1
    begins = np.ones(len(rows), bool)
    if runs is not None:
        begins[1:] = ~is_adjacent[1:] | (np.diff(runs[rows]) != 0)
    owners = begins.cumsum() - 1
    shares = 1 / np.bincount(owners)[owners]
    means = csr_array((shares, (owners, rows)), (begins.sum(), len(usable)))
    later = np.flatnonzero(is_adjacent[begins])
    return means[later] - means[later - 1]
