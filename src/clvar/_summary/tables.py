"""What a fit found, as pandas frames that name the series."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clvar._data.preprocessor import Preprocessor
from clvar._extras import import_extra
from clvar._fitting.importance import LeaderGain
from clvar._fitting.result import FitResult
from clvar._panel.panel import Panel, unused_name
from clvar._process.graph import ranked_links
from clvar._typing import Floats, Indices, Mask


def link_table(panel: Panel, ends: Sequence[Indices], **values: Any) -> pd.DataFrame:
    """``ends`` has the columns of the targets, and those of the sources."""
    targets, sources = (panel.columns.to_flat_index()[end] for end in ends)
    return pd.DataFrame({"source": sources, "target": targets, **values})


def edge_table(fit: FitResult) -> pd.DataFrame:
    """The links between different series, strongest first."""
    return strongest_edges(fit, None)[1]


def strongest_edges(fit: FitResult, count: int | None) -> tuple[int, pd.DataFrame]:
    """The length of `edge_table` and its first ``count`` rows, without the rest."""
    n_links, (*ends, sizes) = ranked_links(fit.link_weights, fit.sizes, count)
    return n_links, link_table(fit.panel, ends, strength=sizes)


def as_network(names: Iterable[Any], edges: pd.DataFrame) -> Any:
    """A networkx graph, in which an edge's first value is also its weight."""
    networkx = import_extra("networkx", extra="graph", purpose="to_networkx")
    network, weight = networkx.DiGraph(), edges.columns[2]
    network.add_nodes_from(names)
    network.add_edges_from(
        (edge.pop("source"), edge.pop("target"), edge | {"weight": edge[weight]})
        for edge in edges.to_dict("records")
    )
    return network


def importance_table(fit: FitResult) -> pd.DataFrame:
    table = pd.DataFrame(fit.importance.gains, columns=LeaderGain._fields)
    names, figures = fit.panel.columns.to_flat_index(), table.iloc[:, 1:-1]
    followers = [names[series].tolist() for series in table["followers"]]
    figures = figures.astype(float).assign(
        confirmed=table["confirmed"].astype(bool),
        n_followers=np.fromiter(map(len, followers), int),
        followers=pd.Series(followers, dtype=object),
    )
    return figures.set_axis(names[table["leader"].astype(int)].rename("leader"))


def named_parts(preprocessor: Preprocessor) -> dict[str, Mask]:
    """Which series have each part of a baseline that any of them has."""
    parts = preprocessor.baseline.parts
    return {name: has for name, has in parts.items() if has.any()}


def baseline_table(preprocessor: Preprocessor, names: pd.Index) -> pd.DataFrame:
    parts, none = named_parts(preprocessor), np.zeros(len(names), dtype=bool)
    seasons, series = preprocessor.baseline.seasons, range(len(names))
    columns = {
        "level": parts.get("moving level", none),
        "drift": parts.get("drift", none),
        "periods": [
            tuple(s.period for s in seasons if parts.get(s.title, none)[k])
            for k in series
        ],
        "log": parts.get("log scale", none),
        "found": [
            ", ".join(name for name, has in parts.items() if has[k]) or "nothing"
            for k in series
        ],
    }
    return pd.DataFrame(columns, names)


def filled_table(panel: Panel) -> pd.DataFrame:
    """A row for each unbroken run of filled values in a series."""
    gaps, index = panel.gaps() & (panel.missing == "fill"), panel.step_index
    edges = np.diff(gaps.T.astype(np.int8), prepend=np.int8(0), append=np.int8(0))
    (series, start), (_, stop) = np.nonzero(edges == 1), np.nonzero(edges == -1)
    times = index.to_flat_index() if panel.is_table else index.get_level_values(-1)
    names = panel.columns.to_flat_index()[series]
    runs = pd.DataFrame(
        {"series": names, "start": times[start], "end": times[stop - 1]}
    )
    if panel.recordings is not None:
        owners = panel.recordings.to_flat_index()[panel.spans.owners[start]]
        runs.insert(0, "recording", owners)
    return runs.assign(count=stop - start)


def spillover_table(shares: Floats, names: pd.Index) -> pd.DataFrame:
    """``shares`` with the margins of Diebold and Yilmaz's table."""
    others = shares - np.diag(np.diag(shares))
    received, sent = others.sum(axis=1), others.sum(axis=0)
    body = np.vstack([shares, sent, sent - received])
    to_others, net, from_others = (
        unused_name(margin, {*names}) for margin in ("to_others", "net", "from_others")
    )
    return pd.DataFrame(
        np.column_stack([body, np.r_[received, received.mean(), 0.0]]),
        pd.Index([*names, to_others, net], name="target", tupleize_cols=False),
        pd.Index([*names, from_others], name="source", tupleize_cols=False),
    )
