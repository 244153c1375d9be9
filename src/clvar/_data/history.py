"""A table laid out on its calendar, transformed, and with its gaps dealt with."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from clvar._data.calendar import Calendar
from clvar._data.dates import as_dates, continue_labels, doubt_about_labels, show_label
from clvar._data.differencing import SeriesTransforms
from clvar._data.gaps import fill_levels, fill_values, list_gaps
from clvar._data.table import Table
from clvar._memory import require_memory
from clvar._messages import counted, listed
from clvar._typing import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class History:
    """A table with, unless gaps are errors, an empty row for each missing date.

    Attributes
    ----------
    table : Table
        As it was given.
    given : (len(table),) array
        Where its rows lie in ``index`` and in the arrays below.
    levels, values : (T, K) arrays
        Before and after the transforms. NaN marks what is unknown and not filled.
    observed : (T, K) array
        Which of the ``values`` come from data alone.
    """

    table: Table
    calendar: Calendar | None
    missing: str
    index: pd.Index
    given: Indices
    levels: Floats
    values: Floats
    observed: Mask

    @classmethod
    def prepare(
        cls,
        table: Table,
        transforms: SeriesTransforms,
        missing: str,
        rhythm: Calendar | None = None,
    ) -> Self:
        """Prepare ``table``, whose dates are expected to keep to ``rhythm``."""
        transforms.check(table)
        calendar = None
        if table.dates is not None:
            calendar = (rhythm.for_dates if rhythm else Calendar.infer)(table.dates)

        index, given, levels = table.index, np.arange(len(table)), table.values
        if missing != "raise" and calendar and calendar.missing_after().any():
            # A longer absence parts its sides no better, and one mistyped year
            # should not fill the memory.
            counts = np.minimum(calendar.missing_after(), max(len(table), 1000))
            require_memory(
                64 * int(counts.sum()) * len(table.columns),
                f"Making gaps of {counted(counts.sum(), 'missing date')}",
                "Resample the data to a longer step.",
            )
            index = calendar.dates.append(calendar.missing_dates(counts)).sort_values()
            given += np.r_[0, counts.cumsum()]
            levels = _spread_out(levels, given)

        values = transforms.apply(levels)
        observed = ~np.isnan(values)
        if missing == "fill" and np.isnan(levels).any():
            values = fill_values(values)
            levels = fill_levels(levels, values, transforms)
        return cls(table, calendar, missing, index, given, levels, values, observed)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def dates(self) -> pd.Index | None:
        """The date of each row, if they have dates."""
        return as_dates(self.index)

    def dates_and_next(self, steps: int) -> pd.Index:
        """The dates of the rows, and then of so many more."""
        assert self.dates is not None
        return self.dates.append(self.following(steps))

    def spread_out(self, rows: Floats) -> Floats:
        """Rows that go with those of the table, with NaN at the missing dates."""
        return _spread_out(rows, self.given)

    def observed_values(self) -> Floats:
        """The values, with NaN for those that were filled."""
        return (
            self.values
            if self.observed.all()
            else np.where(self.observed, self.values, np.nan)
        )

    def gaps(self) -> Mask:
        """(T, K), true where the table has no value."""
        return np.isnan(self.spread_out(self.table.values))

    def locate(self, cells: Mask) -> str:
        """Where the marked cells are, for a message."""
        return replace(self.table, index=self.index).locate(cells)

    def filled(self) -> pd.DataFrame:
        """A row for each run of filled values."""
        gaps = self.gaps() & (self.missing == "fill")
        return list_gaps(gaps, self.index, self.table.columns)

    def following(self, steps: int) -> pd.Index:
        """The dates or labels of the next rows."""
        if self.calendar is None:
            return continue_labels(self.index, steps)
        return self.calendar.following(steps)

    def remarks(self) -> list[str]:
        """What a user should know about the dates and the gaps."""
        remarks = []
        if self.calendar is None and (doubt := doubt_about_labels(self.index)):
            remarks.append(doubt)
        elif self.calendar and not self.calendar.regular:
            remarks.append(
                "The dates are not evenly spaced. Rows are taken as consecutive steps, "
                "and forecasts are dated by the typical step. Resample to avoid this."
            )
        elif self.calendar and (counts := self.calendar.missing_after()).any():
            first = self.calendar.missing_dates(np.minimum(counts, 1))[0]
            treatment = (
                'The rows on either side are taken as consecutive; use missing="drop" '
                'or missing="fill" to treat the dates as gaps.'
                if self.missing == "raise"
                else "They are treated as gaps."
            )
            remarks.append(
                f"The index is regular but for {counted(counts.sum(), 'missing date')},"
                f" first {show_label(first)}. {treatment}"
            )
        if self.missing == "fill" and (gaps := self.gaps()).any():
            series = self.table.columns[gaps.any(axis=0)].tolist()
            remarks.append(
                f"Filled {counted(gaps.sum(), 'missing value')} in series "
                f"{listed(series)}."
            )
        return remarks


def _spread_out(rows: Floats, given: Indices) -> Floats:
    if given[-1] + 1 == len(rows):
        return rows
    spread = np.full((given[-1] + 1, rows.shape[1]), np.nan)
    spread[given] = rows
    return spread
