from collections.abc import Callable

class Workspace:
    def __init__(self, checkpoint: Callable[[], None]) -> None: ...
