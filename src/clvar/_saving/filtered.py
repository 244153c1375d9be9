"""What came of the training rows: their filled values, departures and last states."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from clvar._data.baseline import FilterOutput, FilterState
from clvar._data.filtered import FilteredSeries
from clvar._data.history import History
from clvar._data.preprocessor import Preprocessor
from clvar._data.sample import Sample
from clvar._data.state import RaggedEdge, State
from clvar._panel.panel import Panel
from clvar._saving.values import Fields, checked_floats

_OUTPUTS = "expected", "spreads", "departures", "verdicts"


def split_rows(sample: Sample) -> Fields:
    """Only the cells that differ from those of a plain model without gaps."""
    history, preprocessor = sample.history, sample.preprocessor
    unfilled = History.prepare(history.given, preprocessor.transforms, fills=False)
    plain = FilterOutput.plain(preprocessor.scaled(history))
    return {
        "levels": _changes(history.levels, unfilled.levels),
        "values": _changes(history.values, unfilled.values),
        **{k: _changes(getattr(sample.output, k), getattr(plain, k)) for k in _OUTPUTS},
    }


def join_rows(
    fields: Fields,
    panel: Panel,
    preprocessor: Preprocessor,
    lags: int,
    states: list[State],
) -> Sample:
    if (
        not 0
        <= 8 * len(fields["levels"]["cells"])
        - panel.spans.stops[-1] * len(panel.columns)
        < 8
    ):
        raise ValueError("the filtered rows do not fit the dates")
    given, transforms = panel.observations(), preprocessor.transforms
    unfilled = History.prepare(given, transforms, fills=False)
    levels = _changed(unfilled.levels, fields["levels"])
    values = _changed(unfilled.values, fields["values"])
    history = History(given, panel.missing == "fill", levels, values, unfilled.observed)
    scaled, recordings = preprocessor.scaled(history), []
    plain = FilterOutput.plain(scaled)
    output = FilterOutput(*(_changed(getattr(plain, k), fields[k]) for k in _OUTPUTS))
    for number, (rows, state) in enumerate(zip(panel.spans, states, strict=True)):
        own, part = preprocessor.of(number), history.recording(number)
        inputs = own.unpenalised(part.given.exog)
        recordings.append(
            FilteredSeries(
                own, part, scaled[rows], inputs, output.rows(rows), state.filter
            )
        )
    return Sample(preprocessor, history, recordings, lags)


def split_state(state: State) -> Fields:
    before = state.filter_before_edge
    return {
        "position": state.position,
        "levels": state.levels,
        "filter": _split_filter(state.filter),
        "filter_before_edge": before and _split_filter(before),
        "rows_late": state.edge.rows_late,
        "departures": state.edge.departures,
        "unpenalised": state.edge.unpenalised,
        "fill_errors": state.edge.fill_errors,
    }


def join_state(fields: Fields, preprocessor: Preprocessor, lags: int) -> State:
    n_series, n_ragged = len(preprocessor.scaling.std), len(fields["fill_errors"])
    edge = RaggedEdge(
        fields["rows_late"].reshape(n_series).clip(0, n_ragged),
        checked_floats(fields["departures"], lags + n_ragged, n_series),
        fields["unpenalised"],
        checked_floats(fields["fill_errors"], n_ragged, n_series),
    )
    levels = checked_floats(
        fields["levels"], max(preprocessor.transforms.reach, 1), n_series
    )
    first = preprocessor.baseline.start()
    before = fields["filter_before_edge"] and _join_filter(
        fields["filter_before_edge"], first
    )
    return State(
        int(fields["position"]),
        levels,
        _join_filter(fields["filter"], first),
        edge,
        before,
    )


def _split_filter(state: FilterState) -> Fields:
    """Series with the same kind of baseline mostly have the same covariance."""
    firsts: dict[bytes, int] = {}
    alike = [
        firsts.setdefault(row.tobytes(), k) for k, row in enumerate(state.covariances)
    ]
    distinct, which = np.unique(alike, return_inverse=True)
    return {
        "means": state.means,
        "covariances": state.covariances[distinct],
        "covariance_of_series": which,
        "memory": state.memory,
    }


def _join_filter(fields: Fields, like: FilterState) -> FilterState:
    """Every size is checked, since the filter's kernel takes them on trust."""
    which = fields["covariance_of_series"].reshape(len(like.means))
    distinct = checked_floats(
        fields["covariances"], which.max() + 1, like.covariances.shape[1]
    )
    means = checked_floats(fields["means"], *like.means.shape)
    memory = checked_floats(fields["memory"], *like.memory.shape)
    return FilterState(means, distinct[which], memory)


def _changes(array: NDArray[Any], default: NDArray[Any]) -> Fields:
    cells = (array != default) & ~(np.isnan(array) & np.isnan(default))
    return {"cells": np.packbits(cells), "values": array[cells]}


def _changed(default: NDArray[Any], changes: Fields) -> Any:
    if not len(changes["values"]):
        return default
    cells = np.unpackbits(changes["cells"], count=default.size).view(bool)
    array = np.array(default, order="C")
    array[cells.reshape(array.shape)] = changes["values"]
    return array
