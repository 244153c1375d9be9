"""Estimating the seasons, events and inputs in turn, each given the others."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from clvar._data.baseline.borrowing import Donors, own_effects
from clvar._data.baseline.effects import Effects, Inputs
from clvar._data.baseline.events import Events
from clvar._data.baseline.seasons import FEWEST_CYCLES, Season
from clvar._data.baseline.terms import EventTerm, SeasonTerm, Term
from clvar._data.baseline.weighing import Evidence
from clvar._data.spans import Spans
from clvar._typing import Floats, Mask

# The first rounds show which terms there are. In the last, series borrow them.
_ROUNDS = 3


class Fitted(NamedTuple):
    """Each recording's effects, and the (T, K) residuals.

    ``evidence`` has that of each season and event by its name. ``freedom``, (K,), is
    the effective number of parameters.
    """

    effects: list[Effects]
    residuals: Floats
    evidence: dict[str, Evidence]
    freedom: Floats


class Backfitting:
    """A term that shows no evidence is dropped, for later fits too.

    Recordings share all effects, and each may have a season of its own beside those.
    """

    def __init__(
        self,
        seasons: list[Season],
        events: Events,
        inputs: Inputs,
        usable: Mask,
        spans: Spans,
    ) -> None:
        self._seasons, self._events, self._spans = seasons, events, spans
        self._inputs, (times, shared, _) = inputs, inputs

        def tables(rows: slice) -> dict[int, Term]:
            return {
                number: SeasonTerm(season, times.take(rows), usable[rows])
                for number, season in enumerate(seasons)
                if usable[rows].sum() + 0.5 >= FEWEST_CYCLES * season.period
            }

        # By their places in `Effects.arrays`, and in the order of their turns: inputs
        # take what they can, and the month's end goes before the days of the month.
        self._terms: dict[int, Term] = {}
        if shared.size:
            self._terms[-2] = Term(csr_array(shared), usable)
        pooled = [*tables(slice(None)).items()]
        self._terms.update(pooled[:1])
        if events.names and times.days is not None:
            self._terms[-3] = EventTerm(events, times, usable)
        self._terms.update(pooled[1:])
        self._own_terms = [*map(tables, spans)] if len(spans) > 1 else []

    def fit(self, values: Floats, units: Floats) -> Fitted:
        """The effects in (T, K) ``values``, in which NaN is a gap.

        Series that are alike have the same effects in these ``units``.
        """
        residuals, evidence = values.copy(), defaultdict(list)
        shared, freedom = self._rounds(self._terms, residuals, units, evidence, True)
        effects = [shared] * len(self._spans)
        for number, terms in enumerate(self._own_terms):
            rows = residuals[self._spans[number]]
            own, used = self._rounds(terms, rows, units, evidence, False)
            effects[number] = own.with_arrays([*map(np.add, own.arrays, shared.arrays)])
            freedom += used
        joined = {name: Evidence.join(each) for name, each in evidence.items()}
        return Fitted(effects, residuals, joined, freedom)

    def _rounds(
        self,
        terms: dict[int, Term],
        residuals: Floats,
        units: Floats,
        evidence: dict[str, list[Evidence]],
        with_own_inputs: bool,
    ) -> tuple[Effects, Floats]:
        """Take the effects out of ``residuals``, and add to the ``evidence``."""
        _, shared, own = self._inputs
        widths = [len(season.knots) for season in self._seasons]
        widths += [len(self._events.names), shared.shape[1], own.shape[2]]
        arrays, found = [np.zeros((width, len(units))) for width in widths], {}
        for remaining in reversed(range(_ROUNDS)):
            if own.size and with_own_inputs:
                residuals += np.einsum("tkm,mk->tk", own, arrays[-1])
                arrays[-1] = own_effects(residuals, own, units)
                residuals -= np.einsum("tkm,mk->tk", own, arrays[-1])
            donors, freedom = None, np.zeros(len(units))
            if not remaining and (lent := [n for n in terms if n != -2]):
                seasonal = sum(terms[n].design @ arrays[n] for n in lent)
                donors = Donors(residuals + seasonal, seasonal, units)
            for number, term in [*terms.items()]:
                prior = donors.lend(arrays[number]) if donors and number != -2 else 0.0
                estimate = term.estimate(residuals, arrays[number], prior)
                if estimate.effects.any() or arrays[number].any():
                    residuals -= term.design @ (estimate.effects - arrays[number])
                arrays[number] = estimate.effects
                freedom += estimate.freedom
                if remaining:
                    found |= estimate.evidence
                    if not estimate.effects.any():
                        del terms[number]
        for name, each in found.items():
            evidence[name].append(each)
        return Effects(self._seasons, self._events, arrays[:-3], *arrays[-3:]), freedom
