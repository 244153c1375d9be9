"""``python -m tests.golden.record`` records the cases that have no values yet.

It never changes a value that is there. If a result is meant to change, rename its case
or remove it from the file, and say why in the commit.
"""

import json
import lzma
import warnings
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

from .cases import CASES

VALUES = Path(__file__).with_name("values.json.xz")
KEPT_OF_ARRAY, KEPT_OF_COLUMN = 16, 4


def label(value):
    """Text that does not depend on the version of pandas or the unit of a date."""
    if isinstance(value, tuple):
        return f"({', '.join(map(label, value))})"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, pd.Period):
        return f"{value} [{value.freqstr}]"
    if isinstance(value, np.generic):
        value = value.item()
    return "None" if pd.isna(value) else repr(value)


def numbers(values, kept):
    """Evenly spread values, and a sum with uneven weights that any other one moves."""
    flat = values.astype(float).ravel()
    finite = np.isfinite(flat)
    unusual = [f"{at}: {flat[at]}" for at in np.flatnonzero(~finite)]
    flat = np.where(finite, flat, 0.0)
    scale = np.abs(flat).max(initial=0)
    if kept is not None and len(flat) > kept + 1:
        weights = np.resize([1, -1], len(flat)) * (2 + np.sin(np.arange(len(flat)))) / 2
        spread = np.linspace(0, len(flat) - 1, kept).astype(int)
        flat = np.append(flat[spread], weights @ flat / np.sqrt(len(flat)))
    return {
        "shape": list(values.shape),
        "not finite": unusual,
        "scale": float(f"{scale:.2g}"),
        "values": [float(f"{value:.11g}") for value in flat],
    }


def leaves(name, value, thin, kept=KEPT_OF_ARRAY):
    """Pairs of a name and either `numbers` or a list of texts."""
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, list) and value and np.ndim(value[0]):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, part in value.items():
            yield from leaves(f"{name}/{key}", part, thin)
    elif isinstance(value, pd.Series):
        yield from leaves(name, value.to_frame("series"), thin)
    elif isinstance(value, pd.DataFrame | pl.DataFrame):
        if isinstance(value, pd.DataFrame):
            yield f"{name}/index", [*map(label, [*value.index.names, *value.index])]
            yield f"{name}/columns", [*map(label, value.columns)]
        else:
            yield f"{name}/schema", [f"{k}: {v}" for k, v in value.schema.items()]
        for column in value.columns:
            cells = value[column].to_list()
            yield from leaves(f"{name}[{column}]", cells, thin, KEPT_OF_COLUMN)
    elif isinstance(value, str):
        yield name, value.split("\n")
    elif (values := np.asarray(value)).dtype.kind == "f":
        yield name, numbers(values, kept if thin else None)
    else:
        yield name, [*map(label, value if isinstance(value, list) else values.ravel())]


def run(case, thin=True):
    """The case's outputs and warnings, in the form in which they are stored."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        outputs = case()
    found = {
        name: leaf
        for key, value in outputs.items()
        for name, leaf in leaves(key, value, thin)
    }
    found["warnings"] = [
        f"{each.category.__name__}: {each.message}"
        for each in caught
        if issubclass(each.category, UserWarning)
    ]
    return found


def read():
    return json.loads(lzma.decompress(VALUES.read_bytes())) if VALUES.exists() else {}


def main():
    recorded = read()
    new = {name: run(case) for name, case in CASES.items() if name not in recorded}
    if new:
        text = json.dumps(recorded | new, separators=(",", ":"))
        VALUES.write_bytes(lzma.compress(text.encode(), preset=9 | lzma.PRESET_EXTREME))
    print(f"Recorded {len(new)} cases, and kept {len(recorded)}.")


if __name__ == "__main__":
    main()
