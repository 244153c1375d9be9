"""The adapter for formats 1 and 2.

They hold what was learnt from the training rows, but not what came of them. So the
rows are laid out on their calendar, filled and filtered again.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from clvar._data.gaps import zero_gaps
from clvar._data.history import History
from clvar._data.preprocessor import Preprocessor
from clvar._data.sample import Sample
from clvar._data.state import State
from clvar._panel.calendar import Calendar
from clvar._panel.clocks import Clock, Months
from clvar._panel.panel import Panel
from clvar._saving.legacy.baseline import HarmonicBaseline
from clvar._saving.values import Fields

# An outside input has jumped if it moves by this many times its usual change.
_JUMP = 3.0


class _OldCalendar(Calendar):
    """It knew one day of each month at most, and the saved rows are counted by it."""

    @staticmethod
    def likely_clocks(dates: Any) -> list[Clock]:
        clocks = Calendar.likely_clocks(dates)
        return [c for c in clocks if not isinstance(c, Months) or len(c.days) == 1]


def replay(
    fields: Fields, panel: Panel, preprocessor: Preprocessor
) -> tuple[Panel, Sample, list[State]]:
    dates = panel.axis.dates
    rhythm = None if dates is None else _OldCalendar.infer(dates)
    panel = panel.laid_out(fields["missing"], rhythm)
    history = panel.history(preprocessor.transforms)
    sample = Sample.filter(
        _with_jumps(preprocessor, history), history, fields["lags"], None
    )
    return panel, sample, sample.final_states()


def _with_jumps(preprocessor: Preprocessor, history: History) -> Preprocessor:
    """Format 2 lacks the size of a jump in each outside input."""
    inputs = preprocessor.unpenalised(history.exog, history.spans)
    if inputs is None or not isinstance(preprocessor.baseline, HarmonicBaseline):
        return preprocessor
    changes = (zero_gaps(np.diff(inputs[rows, 1:], axis=0)) for rows in history.spans)
    jumps = _JUMP * np.sqrt([np.mean(each**2, axis=0) for each in changes])
    baseline = replace(preprocessor.baseline, jumps_by_recording=jumps)
    return replace(preprocessor, baseline=baseline)


def from_version_1(manifest: Fields) -> Fields:
    """It has no baselines, row weights, bounds, forbidden links or factors."""
    absent = dict.fromkeys(["floors", "bounds", "forbidden", "baseline", "row_weights"])
    plain = {"baseline": False, "robust": False}
    for item in _estimators(manifest["model"]):
        item["parameters"] |= plain
        state = item["state"]
        state["parameters_at_fit"] |= plain | {"season": "auto"}
        if item["name"] in ("CLVAR", "SCVAR"):
            state["parameters_at_fit"]["factors"] = 0
        variances = state.pop("error_variances", None)
        state["calibration"] = variances and {"variances": variances, "tails": None}
    return manifest | {"data": [each | absent for each in manifest["data"]]}


def from_version_2(manifest: Fields) -> Fields:
    """Its weights include what baselines carry, and it has attributes to spare."""
    for item in _estimators(manifest["model"]):
        item["with_carried"] = True
        item["state"]["parameters_at_fit"] |= {"scale": "auto", "holidays": None}
        for derived in ("objective_", "n_iter_"):
            item["state"].pop(derived, None)
    for each in manifest["data"]:
        each["harmonic_baseline"] = each["baseline"]
        each |= dict.fromkeys(["baseline", "scales", "filtered"])
    return manifest


def _estimators(model: Fields) -> list[Any]:
    return [model, *model["state"].get("estimators_", {}).values()]
