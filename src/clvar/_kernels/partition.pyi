from clvar._typing import Floats, Indices

class Partition:
    total: float
    def __init__(
        self,
        offers: tuple[Indices, Indices, Floats],
        charges: Floats,
        member_charges: Floats,
        parents: Indices,
        choice: Indices,
        max_open: int,
    ) -> None: ...
    def improve(self, move_starts: Indices, moves: Indices) -> None: ...
