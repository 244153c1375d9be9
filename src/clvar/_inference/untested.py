"""The pairs that cannot be tested, and why."""

import numpy as np

from clvar._data.sample import Sample
from clvar._messages import counted, listed
from clvar._panel.panel import Panel
from clvar._typing import Floats, Mask

_TWINS = 1 - 1e-10


def find_untested(
    panel: Panel, sample: Sample, log_p: Floats, correlation: Floats
) -> tuple[Mask, list[str]]:
    """Which pairs of different series were tested, and a reason for all the others."""
    tested = ~np.eye(len(log_p), dtype=bool)
    reasons = []

    def leave_out(pairs: Mask, why: str, series: Mask | None = None) -> None:
        if count := int(np.sum(pairs & tested)):
            np.logical_and(tested, ~pairs, out=tested)
            names = [] if series is None else panel.columns[series].tolist()
            reasons.append(f"{counted(count, 'pair')} {why.format(listed(names))}")

    if sample.forbidden is not None:
        leave_out(sample.forbidden.mask(), "forbidden.")
    constant = sample.preprocessor.scaling.constant
    leave_out(constant | constant[:, None], "with a constant series: {}.", constant)
    twins = np.count_nonzero(np.abs(correlation) > _TWINS, axis=1) > 1
    leave_out(
        twins,
        "from series that are copies of each other: {}. No test can tell which of "
        "them leads, so keep only one.",
        twins,
    )
    failed = np.isnan(log_p)
    determined = np.diagonal(correlation) == 0
    leave_out(
        determined[:, None],
        "into series whose own past or outside inputs leave no error: {}.",
        determined,
    )
    patchy = np.asarray(failed.all(axis=1) & panel.gaps().any(axis=0))
    leave_out(
        patchy[:, None],
        "into series with too few runs of observed values: {}. Lower lags.",
        patchy,
    )
    leave_out(
        failed,
        "from {}, where other series already determine the source or the target.",
        np.asarray((failed & tested).any(axis=0)),
    )
    return tested, reasons
