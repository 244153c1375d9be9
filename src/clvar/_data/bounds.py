"""Limits that a series cannot pass, such as zero for a count."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from clvar._data.table import Table
from clvar._messages import listed
from clvar._typing import Floats


class Bounds(NamedTuple):
    low: Floats
    high: Floats

    @classmethod
    def read(cls, bounds: Any, table: Table) -> Self | None:
        """From ``(low, high)`` for all series, or such pairs by name."""
        if bounds is None:
            return None
        if isinstance(bounds, Mapping | pd.Series):
            by_name, known = dict(bounds.items()), set(table.names)
            if unknown := [name for name in by_name if name not in known]:
                raise ValueError(
                    f"bounds names {listed(unknown)}, but the series are "
                    f"{listed(table.names)}. Correct or remove those entries."
                )
            pairs = [
                _read_pair(by_name.get(name, (None, None)), f"bounds for {name!r}")
                for name in table.names
            ]
        else:
            pairs = [_read_pair(bounds, "bounds")] * len(table.columns)
        read = cls(*np.transpose(pairs))
        if where := read.broken_by(table):
            raise ValueError(
                f"y lies outside bounds: {where}. Widen bounds, or correct the data."
            )
        return read

    def broken_by(self, table: Table) -> str | None:
        """Where the table is outside these bounds, if anywhere."""
        outside = (table.values < self.low) | (table.values > self.high)
        return table.locate(outside) if outside.any() else None


def _read_pair(pair: Any, name: str) -> tuple[float, float]:
    ends = list(pair) if np.iterable(pair) and not hasattr(pair, "columns") else []
    if len(ends) != 2 or not all(end is None or isinstance(end, Real) for end in ends):
        raise TypeError(
            f"{name} must be a pair (low, high), with None for an end that has no "
            f"limit; got {pair!r}."
        )
    low = -np.inf if ends[0] is None else float(ends[0])
    high = np.inf if ends[1] is None else float(ends[1])
    if not low <= high:
        raise ValueError(f"{name} must have low at or below high; got {pair!r}.")
    return low, high
