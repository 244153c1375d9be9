"""What came of the training rows: their filled values, departures and last states."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clvar._data.baseline import FilterOutput, FilterState
from clvar._data.filtered import FilteredSeries
from clvar._data.preprocessor import Preprocessor
from clvar._data.sample import Sample
from clvar._data.state import State
from clvar._memory import require_memory
from clvar._panel.panel import Panel
from clvar._saving.values import Fields, checked_floats, keyed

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
    plain = FilterOutput.plain(scaled := preprocessor.scaled(history))
    output = FilterOutput(*(_changed(getattr(plain, k), fields[k]) for k in _OUTPUTS))
    recordings, states, first = [], [], preprocessor.baseline.start()
    for number, rows in enumerate(panel.spans):
        own, part = preprocessor.of(number), history.recording(number)
        inputs, end = own.unpenalised(part.exog), fields["states"][number]
        filtered = output.rows(rows), _join_filter(end["filter"], first) or first
        recordings.append(FilteredSeries(own, part, scaled[rows], inputs, *filtered))
        states.append(_join_state(end, recordings[-1], lags))
    return Sample(preprocessor, history, recordings, lags), states


def _split_state(state: State, series: FilteredSeries) -> Fields:
    before, is_idle = state.filter_before_edge, series.preprocessor.baseline.is_idle
    return {
        "levels": _changes(state.levels, series.history.levels[-len(state.levels) :]),
        "rows_late": state.edge.rows_late if state.edge.n_rows else None,
        "filter": None if is_idle else _split_filter(state.filter),
        "filter_before_edge": before and _split_filter(before),
    }


def _join_state(fields: Fields, series: FilteredSeries, lags: int) -> State:
    history, late = series.history, np.zeros(series.scaled.shape[1], np.intp)
    if fields["rows_late"] is not None:
        late[:] = fields["rows_late"].clip(0, len(history) - lags)
    last = history.levels[-max(series.preprocessor.transforms.reach, 1) :]
    return State(
        len(history),
        _changed(last, fields["levels"]),
        series.filter_state,
        series.edge(len(history), lags, late),
        _join_filter(fields["filter_before_edge"], series.filter_state),
    )


def _split_filter(state: FilterState) -> Fields:
    """Series with the same kind of baseline mostly have the same covariance."""
    firsts: dict[bytes, int] = {}
    rows = enumerate(state.covariances)
    alike = [firsts.setdefault(row.tobytes(), series) for series, row in rows]
    distinct, which = np.unique(alike, return_inverse=True)
    shared = {"covariances": state.covariances[distinct], "covariance_of_series": which}
    return keyed(state, "means", "memory") | shared


def _join_filter(fields: Fields | None, like: FilterState) -> FilterState | None:
    """Every size is checked, since the filter's kernel takes them on trust."""
    if fields is None:
        return None
    which = fields["covariance_of_series"].reshape(len(like.means))
    covariances = checked_floats(fields["covariances"][which], *like.covariances.shape)
    means = checked_floats(fields["means"], *like.means.shape)
    memory = checked_floats(fields["memory"], *like.memory.shape)
    return FilterState(means, covariances, memory)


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
