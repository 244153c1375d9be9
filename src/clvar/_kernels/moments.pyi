from typing import Any

from clvar._typing import Floats, Indices

class Moments:
    design: Any
    n_series: int
    lags: int
    n_rows: int
    counts: Floats
    units: Floats
    def __init__(self, design: Any, own: Floats, *others: Any) -> None: ...
    def fill_own(self, own: Floats, some: slice) -> None: ...
    def own_products(self) -> Floats: ...
    def products_of(self, sources: Indices, series: Indices) -> Floats: ...
