"""The labels of the rows after a history: so many of them, or up to a given one."""

from typing import Any, NamedTuple

import pandas as pd

from clvar._data.history import History
from clvar._memory import require_memory


class NextLabels(NamedTuple):
    """What follows ``history``. The labels of its ``inputs`` tell of any holidays."""

    history: History
    inputs: pd.Index | None

    def past(self) -> pd.Index:
        """The history's own labels, and any dates that are missing among them."""
        calendar = self.history.calendar
        if calendar is None or not (counts := calendar.missing_after()).any():
            return self.history.index
        return calendar.with_missing(counts)

    def first(self, steps: int) -> pd.Index:
        require_memory(64 * steps, f"A forecast of {steps} steps", "Shorten it.")
        labels = self.history.following(steps)
        given = self._given()
        if given is None or len(given) < steps or labels.isin(given).all():
            return labels
        return given[:steps]

    def until(self, last: Any) -> pd.Index:
        """Those up to ``last``, or up to the one after it if it is no step."""
        if last <= self.history.index[-1]:
            return self.history.index[:0]
        steps = 1
        while (labels := self.first(steps))[-1] < last:
            steps *= 2
        steps = labels.searchsorted(last) + 1
        if (given := self._given()) is not None and last in given:
            steps = min(steps, given.get_loc(last) + 1)
        return self.first(int(steps))

    def _given(self) -> pd.Index | None:
        """The inputs' later dates, if the calendar alone cannot tell the next."""
        calendar = self.history.calendar
        if self.inputs is None or calendar is None or calendar.is_certain:
            return None
        return self.inputs[self.inputs > self.history.index[-1]].unique().sort_values()
