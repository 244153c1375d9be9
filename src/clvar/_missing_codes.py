"""Numbers such as -999999 or -200 that stand for a missing value.

A customary code, such as a run of nines, only has to lie apart from its series. Any
other must also be round and repeated, and further from zero than the series or across
it. So the zeros of a closed shop, a floor and a cap are never codes.
"""

from collections.abc import Collection
from itertools import product

import numpy as np

from clvar._typing import Floats, Indices, Mask

# The key in a frame's ``attrs`` which says that all its values are real.
KEEP_CODES = "keep_codes"

_NINES = [
    float("9" * digits + decimals)
    for digits in range(2, 10)
    for decimals in ("", ".9", ".99", ".999")
]
_FILL_VALUES = [1e20, 1e30, 1e35, 1e36, 9.96921e36, 1e37, 1e38, 3.4028235e38]
_IN_SINGLE_PRECISION = [float(np.float32(c)) for c in (99.9, 999.9, *_FILL_VALUES)]
_CODES = np.sort([*_NINES, *_FILL_VALUES, *_IN_SINGLE_PRECISION, 8888, 32767, 32768])
# These are ordinary values too often to be codes unless they are repeated.
_SMALL_NINES = (-0.99, -9.9, -9.99)
# From here down, a run of nines is suspect even among values of its own size.
_ALWAYS_SUSPECT = -999.0
# Floods and epidemics have long upper tails, so a high code must stand further out.
_RANGES_ABOVE = 5
# With fewer levels a series is a dummy or a few steps, and has no range to leave.
_FEWEST_LEVELS = 6
# Surveys have a code for each reason, such as -77, -88 and -99.
_MOST_CODES_A_SIDE = 3
# A rate at a floor of -1 is nearer than this to its other values.
_LEAST_GAP = 2
# A code with decimals, as is -999.25, is at least this many times the series' size.
_TIMES_WITH_DECIMALS = 20


def find_table_codes(
    values: Floats, known: Collection[float] = ()
) -> dict[int, tuple[list[float], list[float]]]:
    """By column: the values that cannot be measurements, and those that only seem so.

    A code that is ``known``, or that another column has, need not be repeated.
    """
    found = {k: _judge(values[:, k], known) for k in _worth_a_look(values, known)}
    every = {*known, *(code for missing, _ in found.values() for code in missing)}
    if every - {*known}:
        found = {k: _judge(values[:, k], every) for k in _worth_a_look(values, every)}
    return {int(k): codes for k, codes in found.items() if any(codes)}


def may_be_codes(values: Floats, known: Collection[float]) -> Mask:
    """The cells that could show a code, going by their own row and those before."""
    may_be = _is_customary(values) | np.isin(values, [*known])
    for extreme in (np.fmin, np.fmax):
        may_be[1:] |= values[1:] == extreme.accumulate(values)[:-1]
    return may_be


def _worth_a_look(values: Floats, known: Collection[float]) -> Indices:
    """The columns whose least or greatest value could be a code. Most have none."""
    low = np.fmin.reduce(values, axis=0, initial=0.0)
    high = np.fmax.reduce(values, axis=0, initial=0.0)
    worth = low <= _ALWAYS_SUSPECT
    for end in (low, high):
        if end.any():
            is_repeated = (end != 0) & ((values == end).sum(axis=0) > 1)
            worth |= is_repeated | _is_customary(end)
        if known:
            worth |= np.isin(end, [*known])
    return np.flatnonzero(worth)


def _is_customary(values: Floats) -> Mask:
    sizes = np.abs(values)
    return _CODES.take(_CODES.searchsorted(sizes), mode="clip") == sizes


def _judge(series: Floats, known: Collection[float]) -> tuple[list[float], list[float]]:
    series = series[np.isfinite(series)]
    levels, counts = np.unique(series, return_counts=True)
    customary = _is_customary(levels)
    others = levels[~customary]
    missing = [
        code
        for code in levels[customary].tolist()
        if _stands_apart(code, others) or (code in known and not others.size)
    ]
    left = ~np.isin(levels, missing) if missing else slice(None)
    missing += _far_ends(series, levels[left], counts[left], known)
    if missing:
        # The range of the rest may have shrunk, and left more codes outside it.
        others = others[~np.isin(others, missing)]
        rest = {*levels[customary].tolist()} - {*missing}
        missing += [code for code in rest if _stands_apart(code, others)]
    size = np.abs(others).max() if others.size else np.inf
    suspect = [
        code
        for code, count in zip(
            levels[customary].tolist(), counts[customary], strict=True
        )
        if code not in missing
        and (
            code <= _ALWAYS_SUSPECT
            or (count > 1 and (code in known or abs(code) > 1.5 * size))
        )
    ]
    return sorted(missing), suspect


def _stands_apart(code: float, others: Floats) -> bool:
    """Whether a customary code is one here. ``others`` is in rising order."""
    if not others.size:
        return code < 0
    low, high = others[0], others[-1]
    if code < 0:
        return bool(low >= 0 or code < 2 * low - max(high, 0))
    return bool(code >= 999 and code > _RANGES_ABOVE * max(high, -low))


def _far_ends(
    series: Floats, levels: Floats, counts: Indices, known: Collection[float]
) -> list[float]:
    """The most ``levels`` at either end that are all codes beside those between."""

    def count_candidates(step: int) -> int:
        ends = zip(levels[::step][:_MOST_CODES_A_SIDE], counts[::step], strict=False)
        for number, (level, count) in enumerate(ends):
            # Two large orders of one size happen by chance.
            is_repeated = count >= (2 if level < 0 else 3)
            if level * step >= 0 or not (is_repeated or level in known):
                return number
        return min(len(levels), _MOST_CODES_A_SIDE)

    cuts = product(range(count_candidates(1) + 1), range(count_candidates(-1) + 1))
    for below, above in sorted(cuts, key=sum, reverse=True):
        stop = len(levels) - above
        codes, others = [*levels[:below], *levels[stop:]], levels[below:stop]
        fewest = 2 if all(code in known for code in codes) else _FEWEST_LEVELS
        if len(others) >= fewest and all(
            _is_far(code, others, code in known, series) for code in codes
        ):
            return [*map(float, codes)]
    return []


def _is_far(code: float, others: Floats, is_known: bool, series: Floats) -> bool:
    low, high = others[0], others[-1]
    gap, size = max(low - code, code - high), max(high, -low)
    if gap <= _LEAST_GAP and code not in _SMALL_NINES:
        return False
    is_familiar = is_known or code in _SMALL_NINES or _is_customary(np.array(code))
    if not (is_familiar or _is_round(code, size)):
        return False
    if code < 0 <= low:
        # Below a positive series, only its lowest levels say what is far.
        near = max(len(others) // 10, min(_FEWEST_LEVELS, len(others)) - 1)
        return bool(gap > others[near] - low)
    if code < 0:
        return bool(code < 2 * low - max(high, 0))
    ranges = 1 if is_familiar else _RANGES_ABOVE
    is_far = code > 2 * size and gap > ranges * (high - low)
    return bool(is_far and (is_familiar or not _is_peg(series == code)))


def _is_round(code: float, size: float) -> bool:
    """Real zeros, once centred or logged, are far and repeated but not round."""
    is_short = abs(round(code, 2) - code) <= 1e-7 * abs(code)  # in single precision too
    return code % 1 == 0 or (is_short and abs(code) > _TIMES_WITH_DECIMALS * size)


def _is_peg(held: Mask) -> bool:
    """Whether a value is held from the start or to the end, and never otherwise."""
    return np.count_nonzero(held[1:] != held[:-1]) == 1
