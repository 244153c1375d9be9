"""A table laid out on its calendar, transformed, and with its gaps dealt with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from clvar._data.calendar import Calendar
from clvar._data.codes import remarks_on_codes
from clvar._data.dates import as_dates, continue_labels, doubt_about_labels, show_label
from clvar._data.differencing import SeriesTransforms
from clvar._data.gaps import fill_levels, fill_values, list_gaps
from clvar._data.row_index import stacked_index
from clvar._data.spans import Spans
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
    recordings : sequence of History
        If the table has any. Their rows lie here as `spans` says, and they alone
        have calendars and dates.
    """

    table: Table
    calendar: Calendar | None
    missing: str
    index: pd.Index
    given: Indices
    levels: Floats
    values: Floats
    observed: Mask
    recordings: Sequence["History"] = ()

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
        if missing == "raise" and table.codes:
            missing = "fill"  # the user gave no gaps, so these are not theirs to mend
        if table.recordings is not None:
            return cls._pool(table, transforms, missing, rhythm)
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
            index = calendar.with_missing(counts)
            given += np.r_[0, counts.cumsum()]
            levels = _spread_out(levels, given)

        values = transforms.apply(levels)
        observed = ~np.isnan(values)
        if missing == "fill" and np.isnan(levels).any():
            values = fill_values(values)
            levels = fill_levels(levels, values, transforms)
        return cls(table, calendar, missing, index, given, levels, values, observed)

    @classmethod
    def _pool(
        cls,
        table: Table,
        transforms: SeriesTransforms,
        missing: str,
        rhythm: Calendar | None,
    ) -> Self:
        assert table.recordings is not None
        # The longest shows the rhythm best.
        if rhythm is None and (dates := max(table.parts, key=len).dates) is not None:
            rhythm = Calendar.infer(dates)
        parts = [cls.prepare(part, transforms, missing, rhythm) for part in table.parts]
        spans = Spans([len(part) for part in parts])
        index = stacked_index(table.recordings.labels, [part.index for part in parts])
        given = zip(parts, spans.starts, strict=True)
        return cls(
            table,
            None,
            missing,
            index[(spans.places >= 0).cumsum() - 1],
            np.concatenate([part.given + start for part, start in given]),
            spans.stack([part.levels for part in parts]),
            spans.stack([part.values for part in parts]),
            spans.stack([part.observed for part in parts], False),
            parts,
        )

    def __len__(self) -> int:
        return len(self.values)

    @property
    def parts(self) -> Sequence["History"]:
        """A history for each recording. A lone table is its own only part."""
        return self.recordings or [self]

    @property
    def longest(self) -> "History":
        return max(self.parts, key=len)

    @cached_property
    def spans(self) -> Spans:
        return Spans([len(part) for part in self.parts])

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
        gaps = np.isnan(self.spread_out(self.table.values))
        gaps[self.spans.stops[:-1]] = False
        return gaps

    def rows_late(self, end: int, most: int) -> Indices:
        """(K,) how many gaps, up to ``most``, each series has just before ``end``."""
        rows = np.arange(end - 1, max(end - most, 0) - 1, -1)
        places = self.given.searchsorted(rows)
        gaps = np.isnan(self.table.values[places])
        gaps[self.given[places] != rows] = True
        return np.logical_and.accumulate(gaps).sum(axis=0)

    def locate(self, cells: Mask) -> str:
        """Where the marked cells are, for a message."""
        return replace(self.table, index=self.index).locate(cells)

    def filled(self) -> pd.DataFrame:
        """A row for each run of filled values."""
        gaps = self.gaps() & (self.missing == "fill")
        runs = list_gaps(gaps, self.index, self.table.columns)
        if self.recordings:
            keys = [key[0] if len(key) == 2 else key[:-1] for key in runs["start"]]
            runs.insert(0, "recording", keys)
            for end in ("start", "end"):
                runs[end] = [key[-1] for key in runs[end]]
        return runs

    def following(self, steps: int) -> pd.Index:
        """The dates or labels of the next rows."""
        if self.calendar is None:
            return continue_labels(self.index, steps)
        return self.calendar.following(steps)

    def remarks(self) -> list[str]:
        """What a user should know about the dates and the gaps."""
        remarks = remarks_on_codes(self.table)
        remarks += self.table.first_remark([part._doubt() for part in self.parts])
        if self.recordings and (rhythm := self.longest.calendar):
            calendars = enumerate(part.calendar or rhythm for part in self.parts)
            if odd := [n for n, each in calendars if not rhythm.keeps_pace_with(each)]:
                remarks.append(
                    "The dates are spaced differently from the longest recording's in "
                    f"recording {listed(list(map(self.table.label_of, odd)))}, but a "
                    "lag is one row in all. Resample them to one step."
                )
        if self.missing == "fill" and (gaps := self.gaps()).any():
            series = self.table.columns[gaps.any(axis=0)].tolist()
            remarks.append(
                f"Filled {counted(gaps.sum(), 'missing value')} in series "
                f"{listed(series)}."
            )
        return remarks

    def _doubt(self) -> str | None:
        """About the dates of one recording."""
        if self.calendar is None:
            return doubt_about_labels(self.index)
        if not self.calendar.regular:
            return (
                "The dates are not evenly spaced. Rows are taken as consecutive steps, "
                "and forecasts are dated by the typical step. Resample to avoid this."
            )
        if not (counts := self.calendar.missing_after()).any():
            return None
        first = self.calendar.missing_dates(np.minimum(counts, 1))[0]
        treatment = (
            'The rows on either side are taken as consecutive; use missing="drop" '
            'or missing="fill" to treat the dates as gaps.'
            if self.missing == "raise"
            else "They are treated as gaps."
        )
        return (
            f"The index is regular but for {counted(counts.sum(), 'missing date')}, "
            f"first {show_label(first)}. {treatment}"
        )


def _spread_out(rows: Floats, given: Indices) -> Floats:
    if given[-1] + 1 == len(rows):
        return rows
    spread = np.full((given[-1] + 1, rows.shape[1]), np.nan)
    spread[given] = rows
    return spread
