"""Data in the form that assets/common.js reads."""

import base64
import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from clvar._report.markup import Html


def packed(numbers: ArrayLike) -> str:
    """As base64 of 32-bit floats, which keep seven digits in five and a third bytes."""
    with np.errstate(over="ignore"):
        return base64.b64encode(np.asarray(numbers, "<f4").tobytes()).decode()


def as_script(data: Any) -> Html:
    """JSON without a "<", so that no name can close the element that holds it."""
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return Html(text.replace("<", "\\u003c"))
