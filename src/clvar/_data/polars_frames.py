"""Polars frames from pandas."""

from functools import partial

from clvar._data import other_frames

from_pandas = partial(other_frames.from_pandas, library="polars")
