from typing import Any

from clvar._typing import Floats, Indices

def score(
    series: Floats,
    regressors: Floats,
    models: Any,
    starts: Indices,
    stops: Indices,
    members: Indices,
    out: Floats,
) -> None: ...
