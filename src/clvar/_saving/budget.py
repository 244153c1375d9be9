"""How much memory a file may ask for: one allowance for all of it, set by its size."""

import math
from typing import Any

import numpy as np

# What the smallest file may take.
_ALLOWANCE = 2**24
# A little more than deflate can make of a byte, so that any table of floats fits.
_PER_BYTE = 1100
# About what a number, or a character of JSON, takes once it is a Python object.
_PER_ITEM = 64


class Budget:
    """Bytes that are spent before they are allocated."""

    def __init__(self, file_size: float) -> None:
        self._file_size = file_size
        self.spent = 0

    def spend(self, n_bytes: int) -> None:
        self.spent += n_bytes
        if least_file_size(self.spent) > self._file_size:
            raise ValueError(
                f"it declares sizes that {self._file_size:,} bytes cannot hold"
            )

    def spend_on_items(self, count: int) -> None:
        self.spend(count * _PER_ITEM)

    def spend_on_array(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        """Floats stay in their array. Any other may be labels, and become objects."""
        count = math.prod(max(length, 1) for length in shape)
        self.spend(count * (8 if dtype.str[1:] == "f8" else _PER_ITEM))


def least_file_size(spent: int) -> int:
    """That of a file which may spend so much."""
    return -((_ALLOWANCE - spent) // _PER_BYTE)
