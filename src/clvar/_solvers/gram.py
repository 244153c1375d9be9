"""Gram matrices, a tile at a time, so that threads share them and Ctrl-C stops them."""

from itertools import combinations_with_replacement

import numpy as np

from clvar._parallel import Threads, chunks
from clvar._typing import Floats

_TILE = 256


def gram_of(rows: Floats, threads: Threads, out: Floats | None = None) -> Floats:
    """``rows @ rows.T``"""
    gram = np.empty((len(rows), len(rows))) if out is None else out

    def multiply(tile: tuple[slice, slice]) -> None:
        first, second = tile
        np.matmul(rows[first], rows[second].T, out=gram[tile])
        if first != second:
            gram[second, first] = gram[tile].T

    threads.map(multiply, combinations_with_replacement(chunks(len(rows), _TILE), 2))
    return gram
