"""A baseline, its scales and its filter's state, as plain fields.

Every size is checked on the way back, since the filter's kernel takes them on trust.
"""

import re
from typing import Any

import numpy as np

from clvar._data.baseline import Baseline, Effects, Events, FilterState, Season
from clvar._data.scales import Scales
from clvar._kernels import baseline as kernel
from clvar._panel.panel import Panel
from clvar._saving.legacy.baseline import HarmonicBaseline
from clvar._saving.values import Fields, keyed, plain_floats
from clvar._typing import Floats, Indices

# The format's key for each row of the kernel's arrays, but for those that are scratch.
_PARAMETERS = {
    "level_step": kernel.LEVEL_STEP,
    "drift_step": kernel.DRIFT_STEP,
    "noise_step": kernel.NOISE_STEP,
    "white_noise": kernel.WHITE_NOISE,
    "amplitude_step": kernel.AMPLITUDE_STEP,
    "damping": kernel.DAMPING,
    "persistence": kernel.PERSISTENCE,
    "settled": kernel.SETTLED,
    "tolerance": kernel.TOLERANCE,
    "may_shift": kernel.MAY_SHIFT,
}
_STATES = {
    "level": kernel.LEVEL,
    "drift": kernel.DRIFT,
    "noise": kernel.NOISE,
    "amplitude": kernel.AMPLITUDE,
    "ll": kernel.LL,
    "ld": kernel.LD,
    "ln": kernel.LN,
    "la": kernel.LA,
    "dd": kernel.DD,
    "dn": kernel.DN,
    "da": kernel.DA,
    "nn": kernel.NN,
    "na": kernel.NA,
    "aa": kernel.AA,
    "departure": kernel.DEPARTURE,
    "recent": kernel.RECENT,
    "excess": kernel.EXCESS,
    "shifts": kernel.SHIFTS,
}
_EFFECTS = "of_events", "of_shared", "of_own"


def split_baseline(baseline: Baseline) -> Fields:
    events = baseline.effects[0].events
    holidays = [{"name": name, "days": days} for name, days in events.holidays.items()]
    return {
        "seasons": [keyed(s, "period", "clock", "knots") for s in baseline.seasons],
        "events": keyed(events, "weekdays", "step", "lead") | {"holidays": holidays},
        "effects": [keyed(each, "tables", *_EFFECTS) for each in baseline.effects],
        "parameters": _split_rows(
            baseline.parameters, _PARAMETERS, kernel.N_PARAMETERS
        ),
        **keyed(baseline, "first_variances", "usual", "jumps", "own_means"),
        **keyed(baseline, "optimism", "parts"),
    }


def join_baseline(fields: Fields, panel: Panel) -> Baseline:
    n_series, n_recordings = len(panel.columns), len(panel.axes)
    seasons, events = (
        [*map(_join_season, fields["seasons"])],
        _join_events(fields["events"]),
    )
    n_shared, n_own = len(fields["jumps"]), fields["own_means"].shape[1]
    shared = panel.exog.n_shared if panel.exog else 0
    own = (len(panel.exog.columns) - shared) / n_series if panel.exog else 0
    parameters = _join_rows(
        fields["parameters"], _PARAMETERS, kernel.N_PARAMETERS, n_series
    )
    parts = {
        name: has.astype(bool).reshape(n_series)
        for name, has in fields["parts"].items()
    }
    if not (
        n_shared in (0, shared)
        and n_own in (0, own)
        and len(fields["effects"]) == n_recordings
        and len(parameters) - kernel.N_PARAMETERS <= len(seasons)
        and all(season.title in parts for season in seasons)
    ):
        raise ValueError("the baseline does not fit its seasons, inputs and recordings")

    effects = []
    sizes = [
        *(len(season.knots) for season in seasons),
        len(events.names),
        n_shared,
        n_own,
    ]
    for each in fields["effects"]:
        stored = zip(
            [*each["tables"], *(each[k] for k in _EFFECTS)], sizes, strict=True
        )
        arrays = [plain_floats(array, size, n_series) for array, size in stored]
        effects.append(Effects(seasons, events, arrays[:-3], *arrays[-3:]))
    return Baseline(
        effects,
        parameters,
        plain_floats(fields["first_variances"], 2, n_series),
        plain_floats(fields["usual"], n_recordings, n_series),
        plain_floats(fields["jumps"], n_shared),
        plain_floats(fields["own_means"], n_series, n_own),
        plain_floats(fields["optimism"], n_series),
        parts,
    )


def split_scales(scales: Scales) -> Fields | None:
    return (
        keyed(scales, "columns", "powers", "medians") if len(scales.columns) else None
    )


def join_scales(fields: Fields, n_series: int) -> Scales:
    columns = _rising_integers(fields["columns"])
    powers, medians = (
        plain_floats(fields[k], len(columns)) for k in ("powers", "medians")
    )
    are_valid = (columns >= 0) & (columns < n_series) & (powers >= 0) & (powers < 1)
    if not (are_valid & (medians > 0)).all():
        raise ValueError("the scales do not fit the series")
    return Scales(columns, powers, medians)


def split_filter(state: FilterState | None, baseline: Baseline) -> Any:
    if state is None or isinstance(baseline, HarmonicBaseline):
        return state
    return _split_rows(state, _STATES, kernel.N_STATES)


def join_filter(stored: Any, baseline: Baseline) -> FilterState:
    n_rows, n_series = baseline.start().shape
    if not isinstance(baseline, HarmonicBaseline):
        stored = _join_rows(stored, _STATES, kernel.N_STATES, n_series)
    return np.ascontiguousarray(plain_floats(stored, n_rows, n_series))


def _split_rows(array: Floats, rows: dict[str, int], n_named: int) -> Fields:
    """One number stands for a row of equal ones. The patterns' rows are the last."""
    agree = (array == array[:, :1]).all(axis=1)
    named = {
        key: array[row, 0 if agree[row] else slice(None)] for key, row in rows.items()
    }
    return named | {"patterns": array[n_named:]}


def _join_rows(
    fields: Fields, rows: dict[str, int], n_named: int, n_series: int
) -> Floats:
    array = np.zeros((n_named + len(fields["patterns"]), n_series))
    array[n_named:] = plain_floats(fields["patterns"], *array[n_named:].shape)
    for key, row in rows.items():
        array[row] = plain_floats(fields[key], *[n_series] * np.ndim(fields[key]))
    return array


def _join_season(fields: Fields) -> Season:
    knots = plain_floats(fields["knots"], len(fields["knots"]))
    season = Season(float(fields["period"]), fields["clock"], knots)
    if not season.is_possible:
        raise ValueError("a season has an impossible period, clock or knots")
    return season


def _join_events(fields: Fields) -> Events:
    weekdays, step = fields["weekdays"], float(fields["step"])
    if not re.fullmatch("([01]{7})?", weekdays) or weekdays == "0" * 7 or not step >= 1:
        raise ValueError("the events have an impossible week or step")
    holidays = {h["name"]: _rising_integers(h["days"]) for h in fields["holidays"]}
    return Events(weekdays, holidays, step, float(fields["lead"]))


def _rising_integers(array: Any) -> Indices:
    if array.dtype.kind != "i" or array.ndim != 1 or (np.diff(array) < 0).any():
        raise ValueError("an array of rising integers is missing")
    return array
