"""The rows of one recording: their labels, their positions, and the labels to come."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from clvar._data.history import Times
from clvar._panel.calendar import Calendar
from clvar._panel.dates import as_dates, continue_labels, days_of
from clvar._typing import Indices

# So many working days in a row may be holidays, the first day after them included.
DAYS_OFF = 7
# An absence is cut to so many steps, or to the length of the recording if that is more.
_LONGEST_ABSENCE = 1000


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """A run of even steps, some or all of which have a row.

    Attributes
    ----------
    labels : pandas.Index
        Of the rows: dates, numbers or any others.
    row_labels : pandas.Index or None
        The own index of a pandas frame that has its dates in a column.
    calendar : Calendar or None
        The rhythm of the dates. None if there are none, or until `laid_out`.
    skipped : (rows - 1,) array or None
        The steps without a row after each row. None if there are none.
    """

    labels: pd.Index
    row_labels: pd.Index | None = None
    calendar: Calendar | None = None
    skipped: Indices | None = None

    def laid_out(self, rhythm: Calendar | None, keeps_missing: bool) -> Self:
        """With its calendar and, if it ``keeps_missing`` dates, a step for each."""
        if self.dates is None:
            return self
        calendar = (rhythm.for_dates if rhythm else Calendar.infer)(self.dates)
        skipped = None
        if keeps_missing and (missing := calendar.missing_after()).any():
            # A longer absence parts its sides no better, and one mistyped year
            # should not fill the memory.
            skipped = np.minimum(missing, max(len(self), _LONGEST_ABSENCE))
        return replace(self, calendar=calendar, skipped=skipped)

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def dates(self) -> pd.Index | None:
        """The labels as dates, periods or durations, if that is what they are."""
        return as_dates(self.labels)

    @property
    def keys(self) -> pd.Index:
        """The dates if there are any, and else the labels."""
        return self.labels if self.dates is None else self.dates

    @cached_property
    def positions(self) -> Indices:
        """The step that each row is at."""
        before = 0 if self.skipped is None else np.r_[0, self.skipped.cumsum()]
        return np.arange(len(self)) + before

    @property
    def n_steps(self) -> int:
        return len(self) + (0 if self.skipped is None else int(self.skipped.sum()))

    @cached_property
    def steps(self) -> "TimeAxis":
        """The axis that has a row at each step."""
        if self.calendar is None or self.skipped is None:
            return self
        return TimeAxis(self.calendar.with_missing(self.skipped), None, self.calendar)

    @property
    def own_labels(self) -> pd.Index:
        """The index of the frame that the rows came from."""
        return self.labels if self.row_labels is None else self.row_labels

    @property
    def is_labelled(self) -> bool:
        """False for the numbers from 0 that rows have unless they are given others."""
        return not self.labels.equals(pd.RangeIndex(len(self)))

    @property
    def is_certain(self) -> bool:
        """Whether the next labels are known, as they are not in a working week."""
        return self.calendar is None or self.calendar.is_certain

    def take(self, rows: slice | Indices) -> Self:
        """The labels of these rows alone, which are yet to be `laid_out`."""
        own = None if self.row_labels is None else self.row_labels[rows]
        return type(self)(self.labels[rows], own)

    def following(self, steps: int, known: pd.Index | None = None) -> pd.Index:
        """The labels of the next steps. Other ``known`` dates tell of any holidays."""
        if self.calendar is None:
            return continue_labels(self.labels, steps)
        labels = self.calendar.following(steps)
        if self.is_certain or known is None or known.dtype != labels.dtype:
            return labels
        later = known[known > self.calendar.dates[-1]][:steps]
        return labels if len(later) < steps or labels.isin(known).all() else later

    def next_axis(self, labels: pd.Index) -> Self:
        """The axis of the rows after these, which have these labels."""
        own = self.row_labels
        own = None if own is None else continue_labels(own, len(labels))
        return type(self)(labels, own, self.calendar)

    def times(self, first: int = 0, like: "TimeAxis | None" = None) -> Times:
        """Those of the steps, from position ``first``, in the zone of ``like``."""
        rows, dates = first + np.arange(self.n_steps), self.steps.dates
        if dates is None:
            return Times(rows)
        zone = getattr(like and like.dates, "tz", None)
        if zone is not None and getattr(dates, "tz", None) is not None:
            dates = dates.tz_convert(zone)
        return Times(rows, days_of(dates))

    def times_from(self, first: int, count: int) -> Times:
        """The times of any steps of this axis, which goes on past its last row."""
        dates = self.steps.dates
        if dates is None or first < 0:
            return Times(first + np.arange(count))
        if (beyond := first + count - len(dates)) > 0:
            dates = dates[first:].append(self.following(beyond))[-count:]
        else:
            dates = dates[first : first + count]
        return TimeAxis(dates).times(first)
