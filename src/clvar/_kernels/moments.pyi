from clvar._typing import Floats

class Moments:
    n_series: int
    lags: int
    n_rows: int
    def __init__(
        self,
        inputs: Floats,
        targets: Floats,
        own: Floats,
        gram: Floats | None,
        counts: Floats | None = None,
    ) -> None: ...
