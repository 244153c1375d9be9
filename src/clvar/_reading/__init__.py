"""From the files that users have to a frame of series.

A format's module (delimited, excel) gives a `Grid` of raw cells. `layout` or `rdb`
finds the `Records` in it, which is where parquet starts. `series` turns records into
a frame, and `joining` makes one frame of several.
"""

from clvar._reading.read import read_table

__all__ = ["read_table"]
