"""What came of the training rows: their filled values, departures and last states."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clvar._data.baseline import FilterOutput
from clvar._data.filtered import FilteredSeries
from clvar._data.preprocessor import Preprocessor
from clvar._data.sample import Sample
from clvar._data.state import State
from clvar._memory import require_memory
from clvar._panel.panel import Panel
from clvar._saving.baselines import join_filter, split_filter
from clvar._saving.values import Fields

_OUTPUTS = "expected", "spreads", "departures", "verdicts"


def split_filtered(sample: Sample, states: list[State]) -> Fields:
    """Only what differs from a plain model's without gaps."""
    history, preprocessor = sample.history, sample.preprocessor
    unfilled = replace(history, fills=False).transformed(preprocessor.transforms)
    plain = FilterOutput.plain(preprocessor.scaled(history))
    return {
        "levels": _changes(history.levels, unfilled.levels),
        "values": _changes(history.values, unfilled.values),
        **{k: _changes(getattr(sample.output, k), getattr(plain, k)) for k in _OUTPUTS},
        "states": [*map(_split_state, states, sample.recordings)],
    }


def join_filtered(
    fields: Fields, panel: Panel, preprocessor: Preprocessor, lags: int
) -> tuple[Sample, list[State]]:
    size = 64 * int(panel.spans.stops[-1]) * len(panel.columns)
    require_memory(size, "Loading this model", "Load it on a larger machine.")
    unfilled = replace(panel, missing="drop").history(preprocessor.transforms)
    history = replace(
        unfilled,
        fills=panel.missing == "fill",
        levels=_changed(unfilled.levels, fields["levels"]),
        values=_changed(unfilled.values, fields["values"]),
    )
    history = preprocessor.launched(history)
    plain = FilterOutput.plain(scaled := preprocessor.scaled(history))
    output = FilterOutput(*(_changed(getattr(plain, k), fields[k]) for k in _OUTPUTS))
    recordings, states = [], []
    for number, rows in enumerate(panel.spans):
        own, part = preprocessor.of(number), history.recording(number)
        inputs, end = own.unpenalised(part.exog), fields["states"][number]
        last = (
            own.baseline.start()
            if own.baseline.is_idle
            else join_filter(end["filter"], own.baseline)
        )
        filtered = output.rows(rows), last
        recordings.append(FilteredSeries(own, part, scaled[rows], inputs, *filtered))
        states.append(_join_state(end, recordings[-1], lags))
    return Sample(preprocessor, history, recordings, lags), states


def _split_state(state: State, series: FilteredSeries) -> Fields:
    baseline = series.preprocessor.baseline
    return {
        "levels": _changes(state.levels, series.history.levels[-len(state.levels) :]),
        "is_held": state.is_held if state.is_held.any() else None,
        "rows_late": state.edge.rows_late if state.edge.n_rows else None,
        "filter": None if baseline.is_idle else split_filter(state.filter, baseline),
        "filter_before_edge": split_filter(state.filter_before_edge, baseline),
    }


def _join_state(fields: Fields, series: FilteredSeries, lags: int) -> State:
    history, late = series.history, np.zeros(series.scaled.shape[1], np.intp)
    if fields["rows_late"] is not None:
        late[:] = fields["rows_late"].clip(0, len(history) - lags)
    last = history.levels[-max(series.preprocessor.transforms.reach, 1) :]
    is_held = np.zeros(len(late), bool)
    if fields["is_held"] is not None:
        is_held[:] = fields["is_held"]
    before, baseline = fields["filter_before_edge"], series.preprocessor.baseline
    return State(
        len(history),
        _changed(last, fields["levels"]),
        is_held,
        series.filter_state,
        series.edge(len(history), lags, late),
        None if before is None else join_filter(before, baseline),
    )


def _changes(array: NDArray[Any], default: NDArray[Any]) -> Fields | None:
    cells = (array != default) & ~(np.isnan(array) & np.isnan(default))
    if not cells.any():
        return None
    return {"cells": np.packbits(cells), "values": array[cells]}


def _changed(default: NDArray[Any], changes: Fields | None) -> Any:
    if changes is None:
        return default
    cells = np.unpackbits(changes["cells"], count=default.size).view(bool)
    array = np.array(default, order="C")
    array[cells.reshape(array.shape)] = changes["values"]
    return array
