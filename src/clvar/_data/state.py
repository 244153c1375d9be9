"""All that a forecast needs to know of the rows before it."""

from typing import NamedTuple

from clvar._data.baseline import FilterState
from clvar._typing import Floats, Indices, Mask


class RaggedEdge(NamedTuple):
    """The last n rows, in which some series have yet to report. Mostly n is 0.

    Attributes
    ----------
    rows_late : (K,) array
        How many of these rows each series ends without.
    departures : (lags + n, K) array
        As they were filled, after those of the rows before.
    unpenalised : (n, 1 + n_exog) array or None
    fill_errors : (n, K) array
        The scaled values that the baseline expected, less those that were filled in.
    """

    rows_late: Indices
    departures: Floats
    unpenalised: Floats | None
    fill_errors: Floats

    @property
    def n_rows(self) -> int:
        return len(self.fill_errors)


class State(NamedTuple):
    """Where one recording stands after some row.

    Attributes
    ----------
    position : int
        That of the next row on the recording's time axis.
    levels : (rows, K) array
        The last ones, which forecast changes are added to.
    is_held : (K,) array
        The series that are expected to stay at their last level.
    filter : FilterState
        The baseline's.
    edge : RaggedEdge
        Its departures end with the lags that the VAR starts from.
    filter_before_edge : FilterState or None
        Kept only for training rows that have a ragged edge and a baseline.
    """

    position: int
    levels: Floats
    is_held: Mask
    filter: FilterState
    edge: RaggedEdge
    filter_before_edge: FilterState | None = None
