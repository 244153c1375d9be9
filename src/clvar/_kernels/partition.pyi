from typing import Any

from clvar._typing import Indices

class Partition:
    objective: float
    def __init__(self, *arguments: Any) -> None: ...
    def improve(self, openings: Indices) -> None: ...
