"""From the files that users have to a frame of series, in five stages.

`source` gives the cells, `block` finds the data among them, `orientation` makes time
run down, `time_axis` reads the time, and `series` the values. Each tells the `Request`
what it decided. `joining` makes one frame of several.
"""

from clvar._reading.read import read_table

__all__ = ["read_table"]
