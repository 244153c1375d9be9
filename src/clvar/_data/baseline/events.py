"""Days that no cycle marks: the ends of months and years, and holidays."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from clvar._data.gaps import zero_gaps
from clvar._data.history import Times
from clvar._typing import Floats, Indices, Mask

# The days on either side of New Year that each have an effect of their own. They are
# special in so many places that one occurrence is believed, unlike any other date's.
_YEAR_END = np.arange(-12, 3)


class Events(NamedTuple):
    """A holiday has three regressors: for its row, and for those beside it.

    Attributes
    ----------
    weekdays : str
        From Monday, "1" for each day of the week that has rows. Empty if the ends of
        months and years are not marked.
    holidays : dict
        From each name to its days since 1970.
    step : float
        The days that a row stands for.
    lead : float
        How many of those lie before its date.
    """

    weekdays: str = ""
    holidays: Mapping[str, Indices] = {}
    step: float = 1.0
    lead: float = 0.0

    @classmethod
    def find(cls, times: Times, holidays: Mapping[str, Indices], ends: bool) -> Self:
        """Those that rows at these times can show."""
        if times.days is None or len(days := np.unique(times.days // 1)) < 2:
            return cls()
        step, weekdays = float(np.median(np.diff(days))), ""
        ends &= bool(np.ptp(days) > 3 * 31)
        if ends and step < 7:
            used = np.isin(np.arange(7), (days + 3) % 7)
            weekdays = "".join(map(str, used.astype(int)))
        elif ends and step < 28:
            years = np.arange(-100, 200).astype("datetime64[Y]").astype("datetime64[D]")
            holidays = {"year end": years.astype(np.intp) - 7, **holidays}
        step = step if step >= 7 else 1.0
        # Weeks are mostly dated by their last days, unless those are Mondays.
        return cls(weekdays, holidays, step, (step - 1) * ((days[-1] + 3) % 7 != 0))

    def dated_as(self, times: Times, values: Floats) -> Self:
        """With the weeks dated by their other end, if (T, K) values plainly say so."""
        if not (1 < self.step < 28 and self.holidays):
            return self
        changes, errors = zero_gaps(np.diff(values, axis=0)), []
        other = self._replace(lead=self.step - 1 - self.lead)
        for events in self, other:
            moves = np.diff(events.design(times), axis=0)
            fit = moves @ np.linalg.lstsq(moves, changes, rcond=None)[0]
            errors.append(np.log(np.square(changes - fit).sum(axis=0) + 1e-200).mean())
        # Akaike's charge for one more regressor with each holiday, twice over.
        return (
            other
            if len(changes) * (errors[0] - errors[1]) > 4 * len(self.holidays)
            else self
        )

    @property
    def names(self) -> list[str]:
        """That of each regressor's event."""
        ends = ["month end"] * 5 + ["year end"] * len(_YEAR_END)
        return ends * bool(self.weekdays) + [n for n in self.holidays for _ in range(3)]

    @property
    def are_rare(self) -> Mask:
        """Which regressors are of days that may have come only once."""
        return np.array(self.names, str) != "month end"

    @property
    def are_asked(self) -> Mask:
        """Which regressors are of holidays that the user named."""
        return self.are_rare & (np.array(self.names, str) != "year end")

    @property
    def on_the_day(self) -> Indices:
        """Which regressors are those of the holidays' own rows."""
        return len(self.names) - 2 - 3 * np.arange(len(self.holidays))

    def design(self, times: Times) -> Floats:
        """(T, names), which is zero for rows without dates."""
        if times.days is None or not self.names:
            return np.zeros((len(times.rows), len(self.names)))
        days = np.nan_to_num(times.days // 1)
        dates = days.astype("datetime64[D]")
        months, columns = dates.astype("datetime64[M]"), []
        if self.weekdays:
            left = np.busday_count(dates, months + 1, self.weekdays)
            gone = np.busday_count(months, dates, self.weekdays)
            columns += [left == 2, left == 1, gone == 0]
            # Pay comes on the last weekday, or on the last Friday.
            for mask in "1111100", "0000100":
                is_last = np.busday_count(dates, months + 1, mask) == 1
                columns.append(is_last & np.is_busday(dates, mask))
            new_year = (months + 6).astype("datetime64[Y]")
            columns += [*((dates - new_year).astype(int) == _YEAR_END[:, None])]
        if self.step > 29:  # A month has its holidays whichever day dates it.
            firsts = months[:, None] + round(self.step / 30.4) * np.arange(2, -2, -1)
            bounds = firsts.astype("datetime64[D]").astype(float)
        else:
            bounds = days[:, None] - self.lead + self.step * np.arange(2, -2, -1)
        if self.holidays:
            each = [each.searchsorted(bounds) for each in self.holidays.values()]
            counts = -np.diff(each).astype(float)
            if self.step == 1:  # Two holidays on one day make one day off.
                counts /= np.maximum(counts.sum(axis=0), 1)
            columns += [*counts.swapaxes(1, 2).reshape(-1, len(days))]
        return np.column_stack(columns).astype(float)
