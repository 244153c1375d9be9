"""Numbers in a file that stand for a missing value."""

import numpy as np

from clvar._missing_codes import find_table_codes
from clvar._reading.cells import Kind, as_text, kind_of
from clvar._reading.request import Request
from clvar._reading.tables import listing
from clvar._typing import Floats


def blank_sentinels(
    values: Floats, names: list[str], announced: list[float], request: Request
) -> None:
    """Put NaN for the codes that the file announces, or that are no measurements."""
    if request.missing_values == []:
        return
    blanked: dict[float, list[str]] = {}
    kept: dict[float, list[str]] = {}
    found = find_table_codes(values)
    for position, (name, series) in enumerate(zip(names, values.T, strict=True)):
        stated = [code for code in announced if code in series]
        missing, suspect = found.get(position, ([], []))
        if request.missing_values:  # The caller's list is whole, but may be wrong.
            stated, missing, suspect = [], [], missing
        for code in dict.fromkeys(stated + missing):
            series[series == code] = np.nan
            blanked.setdefault(code, []).append(name)
        for code in set(suspect) - set(stated):
            kept.setdefault(code, []).append(name)
    for code, holders in blanked.items():
        request.note(
            f"Read {as_text(code)} as missing in {listing(holders)}. "
            "If it is a real value, keep it with missing_values=[]."
        )
    for code, holders in kept.items():
        # Naming any code turns the search off, so the advice names them all.
        named = [*(request.missing_values or ()), *map(as_text, [*blanked, code])]
        codes = (
            t if kind_of(t) is Kind.NUMBER else repr(t) for t in dict.fromkeys(named)
        )
        request.note(
            f"Kept {as_text(code)} as a real value in {listing(holders)}. "
            f"If it means missing, say so with missing_values=[{', '.join(codes)}]."
        )
