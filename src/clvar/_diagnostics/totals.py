"""Series that are the sum of others."""

from contextlib import suppress

import numpy as np
from scipy.optimize import nnls

from clvar._diagnostics.ending import FEWEST_VALUES
from clvar._panel.panel import Panel
from clvar._typing import Floats, Indices

# A total may differ from the sum of its parts by this share of its changes' spread.
_ROUNDING = 0.02
_MOST_TOTALS, _MOST_PARTS = 10, 500


def remarks_on_totals(panel: Panel) -> list[str]:
    # Only a grand total can be found among many series, and that takes few rows.
    n_series = len(panel.columns)
    n_rows = 4 * (FEWEST_VALUES + n_series * (n_series <= _MOST_PARTS))
    changes = np.vstack(
        [np.diff(part[-n_rows:], axis=0) for part in panel.recording_values()]
    )[-n_rows:]
    changes = changes[~np.isnan(changes).any(axis=1)]
    if len(changes) < FEWEST_VALUES or n_series < 3:
        return []
    changes /= np.abs(changes).max() or 1.0
    if (found := _grand_total(changes) or _subtotal(changes)) is None:
        return []
    total, parts = found
    return [
        f"Series {panel.names[total]!r} is the sum of "
        f"{panel.named(parts)}. A total can pass for a leader in "
        "place of its parts, and its forecast will not equal the sum of theirs. Leave "
        "totals out, and add up the forecasts."
    ]


def _adds_up(changes: Floats, total: int, parts: Indices) -> bool:
    """Whether the total is their sum, and no mere twin of the largest."""
    if len(parts) < 2:
        return False
    sizes = np.sort(np.linalg.norm(changes[:, parts], axis=0))
    miss = np.linalg.norm(changes[:, parts].sum(axis=1) - changes[:, total])
    return miss < min(_ROUNDING * np.linalg.norm(changes[:, total]), sizes[-2] / 10)


def _grand_total(changes: Floats) -> tuple[int, Indices] | None:
    """The sum of all other columns. It shows however few the rows are."""
    misses = np.linalg.norm(changes - changes.sum(axis=1, keepdims=True) / 2, axis=0)
    total, varying = int(misses.argmin()), np.flatnonzero(changes.any(axis=0))
    parts = varying[varying != total]
    return (total, parts) if _adds_up(changes, total, parts) else None


def _subtotal(changes: Floats) -> tuple[int, Indices] | None:
    """The sum of some other columns, which takes more rows than columns to find."""
    sizes = np.linalg.norm(changes, axis=0)
    varying = np.flatnonzero(sizes > 1e-100)
    if not 2 < len(varying) <= min(_MOST_PARTS, 0.8 * len(changes)):
        return None
    unit = changes[:, varying] / sizes[varying]
    precision = np.linalg.inv(unit.T @ unit + 1e-9 * np.eye(len(varying)))
    explained = varying[precision.diagonal() > _ROUNDING**-2]
    for total in explained[np.argsort(-sizes[explained])][:_MOST_TOTALS].tolist():
        others = varying[varying != total]
        with suppress(RuntimeError):  # it ran out of steps
            parts = others[nnls(changes[:, others], changes[:, total])[0] > 0.5]
            if _adds_up(changes, total, parts):
                return total, parts
    return None
