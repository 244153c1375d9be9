"""Estimating the seasons, events and inputs in turn, each given the others."""

from collections import defaultdict
from enum import Enum, auto
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from clvar._data.baseline.borrowing import Donors, own_effects
from clvar._data.baseline.effects import EVENTS, OWN, SHARED, Effects, Inputs
from clvar._data.baseline.events import Events
from clvar._data.baseline.seasons import FEWEST_CYCLES, Season
from clvar._data.baseline.tables import SeasonTerm
from clvar._data.baseline.terms import EventTerm, Term
from clvar._data.baseline.weighing import Evidence
from clvar._data.spans import Spans
from clvar._typing import Floats, Mask


class Round(Enum):
    """How each term is shrunk in one round through them all."""

    JUDGE = auto()  # towards zero, by its evidence; a term without any is dropped
    REPEAT = auto()  # by as much as when it was judged, on whatever scale that was
    BORROW = auto()  # towards the effects of series that are alike


class Fitted(NamedTuple):
    """Each recording's effects, and the (T, K) residuals."""

    effects: list[Effects]
    residuals: Floats


class Backfitting:
    """Recordings share all effects, and each may have a season of its own besides.

    Attributes
    ----------
    evidence : dict
        For each season and event by its name, as last judged.
    """

    def __init__(
        self,
        seasons: list[Season],
        events: Events,
        inputs: Inputs,
        usable: Mask,
        spans: Spans,
        own_sizes: Floats,
    ) -> None:
        self._seasons, self._events, self._spans = seasons, events, spans
        self._inputs, self._own_sizes, (times, shared, _) = inputs, own_sizes, inputs

        def tables(rows: slice) -> dict[int, Term]:
            return {
                number: SeasonTerm(season, times.take(rows), usable[rows])
                for number, season in enumerate(seasons)
                if usable[rows].sum() + 0.5 >= FEWEST_CYCLES * season.period
            }

        # By their places in `Effects.arrays`, and in the order of their turns: inputs
        # take what they can, and events go before the seasons that they are part of.
        terms: dict[int, Term] = {}
        if shared.size:
            terms[SHARED] = Term(csr_array(shared), usable)
        pooled, clocks = tables(slice(None)), [season.clock for season in seasons]
        terms |= {n: pooled[n] for n in pooled if clocks[n] in ("day", "week")}
        if events.names and times.days is not None:
            months = (pooled[n].design for n in pooled if clocks[n] == "months")
            terms[EVENTS] = EventTerm(events, times, usable, next(months, None))
        terms |= pooled
        self._terms = [terms, *map(tables, spans if len(spans) > 1 else [])]
        self.evidence: dict[str, Evidence] = {}

    @property
    def freedom(self) -> Floats | float:
        """(K,) effective numbers of parameters."""
        return sum(term.freedom for terms in self._terms for term in terms.values())

    def fit(self, values: Floats, units: Floats, rounds: list[Round]) -> Fitted:
        """The effects in (T, K) ``values``, in which NaN is a gap.

        Series that are alike have the same effects in these ``units``.
        """
        residuals, (pooled, *own) = values.copy(), self._terms
        shared = self._run(pooled, residuals, units, rounds, self._inputs.own)
        effects = [shared] * len(self._spans)
        for number, terms in enumerate(own):
            added = self._run(terms, residuals[self._spans[number]], units, rounds)
            sums = map(np.add, shared.arrays, added.arrays)
            effects[number] = shared.with_arrays([*sums])
        if Round.JUDGE in rounds:
            found = defaultdict(list)
            for term in (term for terms in self._terms for term in terms.values()):
                for name, each in term.evidence.items():
                    found[name].append(each)
            self.evidence = {name: Evidence.join(each) for name, each in found.items()}
        return Fitted(effects, residuals)

    def _run(
        self,
        terms: dict[int, Term],
        residuals: Floats,
        units: Floats,
        rounds: list[Round],
        own: Floats | None = None,
    ) -> Effects:
        """Take the effects of these terms and ``own`` inputs out of ``residuals``."""
        widths = [*(len(each.knots) for each in self._seasons), len(self._events.names)]
        widths += [self._inputs.shared.shape[1], self._inputs.own.shape[2]]
        arrays = [np.zeros((width, len(units))) for width in widths]
        for kind in rounds:
            if own is not None and own.size:
                residuals += np.einsum("tkm,mk->tk", own, arrays[OWN])
                arrays[OWN] = own_effects(residuals, own, units, self._own_sizes)
                residuals -= np.einsum("tkm,mk->tk", own, arrays[OWN])
            priors: dict[int, Floats] = {}
            if kind is Round.BORROW and (lent := [n for n in terms if n != SHARED]):
                seasonal = reduce(np.add, (terms[n].design @ arrays[n] for n in lent))
                donors = Donors(residuals + seasonal, seasonal, units)
                priors = {n: donors.lend(arrays[n]) for n in lent}
            for n, term in [*terms.items()]:
                old, judges = arrays[n], kind is not Round.REPEAT
                arrays[n] = term.estimate(residuals, old, priors.get(n, 0.0), judges)
                if arrays[n].any() or old.any():
                    residuals -= term.design @ (arrays[n] - old)
                if kind is Round.JUDGE and not arrays[n].any():
                    del terms[n]
        return Effects(self._seasons, self._events, arrays[:EVENTS], *arrays[EVENTS:])
