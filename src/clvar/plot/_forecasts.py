"""Paths over time: forecasts with their bands, and responses to a shock."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from clvar._checks import check_integer, check_share
from clvar._data.table import Table
from clvar._estimators.tuning import is_auto
from clvar._messages import listed
from clvar._process.response_bands import draw_size
from clvar._typing import Floats
from clvar.plot._axes import (
    LITERAL,
    add_legend,
    axes_or_new,
    check_model,
    matplotlib,
    shown,
)
from clvar.plot._layout import main_link

# More bands than this would hide one another.
_NAMED_RESPONSES, _BANDED_RESPONSES = 6, 3
_BAND = {"alpha": 0.15, "linewidth": 0}
# With up to so many numbers in a draw, bands take about ten seconds at most.
_QUICK_BANDS = 100_000


def forecast(
    model: Any,
    series: Any = None,
    *,
    steps: int = 12,
    level: float = 0.9,
    n_past: int | None = None,
    history: Any = None,
    exog: Any = None,
    recording: Any = None,
    ax: Any = None,
) -> Any:
    """One series' recent past, and its forecast within a band.

    Parameters
    ----------
    model : fitted estimator
    series : name or position, optional
        By default, the first.
    steps : int, default=12
    level : float, default=0.9
        The chance that a value falls inside the band.
    n_past : int, optional
        Past rows to show. By default four times ``steps``, and at least 24.
    history, exog
        As in the model's ``forecast``.
    recording : name, or position in a list, optional
        Which to show, if there are recordings. By default, the first.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    column = _find_series(check_model(model), series, "series")
    level = check_share("level", level)
    whole = model._forecast(steps, history, exog)
    made, title = whole.of(recording), shown(model.series_names_[column])
    if whole.point.recordings is not None:
        label = whole.point.label_of(0) if recording is None else recording
        title += f", recording {shown(label)}"
    # As an array table, so that the band comes back without a date column.
    plain = replace(made, point=replace(made.point, kind="array"))
    point, low, high = (
        values[:, column] for values in plain.interval(level, model._calibration())
    )
    n_past = max(4 * steps, 24) if n_past is None else n_past
    n_past = check_integer("n_past", n_past, minimum=1)
    past = made.course.history.table.rows(slice(-n_past, None))
    then, ahead = _times(past, made.point, len(made.course.history.table))

    ax = axes_or_new(ax)
    handles = [
        *ax.plot(then, past.values[:, column], color="0.2", linewidth=1.2),
        *ax.plot(ahead, point, color="C0", marker="."),
        # The edge keeps the band of a single step visible.
        ax.fill_between(ahead, low, high, color="C0", alpha=0.2, linewidth=2),
    ]
    add_legend(
        ax,
        handles,
        ["Observed", "Forecast", f"{100 * level:g}% interval"],
        loc="upper left",
        ncols=3,
    )
    ax.margins(y=0.15)  # room for the legend
    ax.set_title(title, **LITERAL)
    if isinstance(then, pd.DatetimeIndex):
        dates = matplotlib("dates")
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return ax


def responses(
    model: Any,
    source: Any = None,
    *,
    targets: Any = None,
    steps: int = 12,
    kind: str = "plain",
    cumulative: bool = False,
    level: Any = "auto",
    ax: Any = None,
) -> Any:
    """How the series respond to a shock in one, with bands from ``irf_interval``.

    Responses are in each series' own standard deviations, so that they can share
    an axis. A plain shock is one standard deviation of the source series.

    Parameters
    ----------
    model : fitted estimator
    source : name or position, optional
        By default, the strongest of the leaders that held-out rows confirm.
    targets : name or position, or a list of them, optional
        The series to draw, each with its band. By default all are drawn: the source
        and the six that move most are named, and the first three of those have bands.
    steps : int, default=12
    kind : {"plain", "orthogonal", "generalized"}, default="plain"
    cumulative : bool, default=False
        As in the model's ``irf``.
    level : float, "auto" or None, default="auto"
        Of the bands, or None for no bands. "auto" is 0.9, unless the model is so large
        that they would take long.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    check_model(model)
    caveat = ""
    if source is None and (link := main_link(model)):
        source, findings = link[0], model._findings()
        if findings and source not in findings.names:
            caveat = " (not a confirmed leader)"
    column = _find_series(model, source, "source")
    chosen = None if targets is None else _find_targets(model, targets)
    if is_auto(level):
        level = 0.9 if _has_quick_bands(model, kind) else None
    paths, *band = _response_paths(model, column, steps, level, kind, cumulative)
    sizes = np.linalg.norm(paths, axis=0)
    others = [k for k in np.argsort(-sizes, kind="stable") if k != column and sizes[k]]
    named, rest = others[:_NAMED_RESPONSES], others[_NAMED_RESPONSES:]
    banded = named[:_BANDED_RESPONSES] or [column]
    styles = {column: {"color": "0.1", "linestyle": "--"}}
    if chosen is not None:
        named, banded, rest, styles = chosen, chosen, [], {}
    styles |= {k: {"color": f"C{n}"} for n, k in enumerate(named)}
    names = [shown(name) for name in model.series_names_]
    title = f"After a shock in {names[column]}{caveat}"
    names[column] += " itself"

    ax = axes_or_new(ax)
    ax.axhline(0, color="0.5", linewidth=0.6)
    faint = ax.plot(paths[:, rest], color="0.8", linewidth=0.7) if rest else []
    handles = [ax.plot(paths[:, k], **style)[0] for k, style in styles.items()]
    texts = [names[k] for k in styles]
    if faint:
        handles, texts = [*handles, faint[0]], [*texts, f"{len(rest)} more"]
    if band:
        for k in banded:
            ends = (end[:, k] for end in band)
            ax.fill_between(range(steps + 1), *ends, color=styles[k]["color"], **_BAND)
        handles.append(matplotlib("patches").Patch(color="0.3", **_BAND))
        texts.append(f"{100 * level:g}% band")
    add_legend(ax, handles, texts, loc="upper left", bbox_to_anchor=(1, 1))
    ax.locator_params("x", integer=True)
    what = "Cumulative response" if cumulative else "Response"
    ax.set(xlabel="Steps after the shock", ylabel=f"{what} (s.d.)")
    ax.set_title(title, **LITERAL)
    return ax


def _has_quick_bands(model: Any, kind: str) -> bool:
    # Even for one source, a draw of correlated shocks forms their whole covariance.
    process, is_dense = model._process, model._link_weights.rank > 0
    return draw_size(process, is_dense, kind, process.n_series) <= _QUICK_BANDS


def _response_paths(
    model: Any, source: int, steps: int, level: Any, kind: str, cumulative: bool
) -> list[Floats]:
    """One source's standardised responses, then the ends of any band around them."""
    steps, sources = check_integer("steps", steps, minimum=1), np.array([source])
    if level is None:
        paths = [model._responses(steps, kind, cumulative, sources)]
    else:
        paths = model._response_interval(steps, level, kind, cumulative, sources)
    spreads = model._process.sizes * model._sample.scaling.scale
    shock = spreads[source] if kind == "plain" else 1.0
    return [each[:, :, 0] / spreads * shock for each in paths]


def _find_targets(model: Any, targets: Any) -> list[int]:
    # A tuple is one name, of a column with several levels.
    if isinstance(targets, str | tuple) or not np.iterable(targets):
        targets = [targets]
    if not (found := [_find_series(model, each, "targets") for each in targets]):
        raise ValueError("targets is empty. Name a series, or leave it out for all.")
    return found


def _find_series(model: Any, series: Any, parameter: str) -> int:
    names = model._sample.table.names
    if series is None:
        return 0
    if series in names:
        return names.index(series)
    if isinstance(series, int | np.integer) and 0 <= series < len(names):
        return int(series)
    raise ValueError(
        f"{parameter}={series!r} is not among the series: {listed(names)}."
    )


def _times(past: Table, future: Table, n_known: int) -> tuple[Any, Any]:
    """Where the rows go along the axis: at their dates, numbers or positions."""
    index = past.index if past.dates is None else past.dates
    index = index.append(future.index if future.dates is None else future.dates)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)  # local time, where matplotlib would show UTC
    elif not pd.api.types.is_numeric_dtype(index):
        index = pd.RangeIndex(n_known - len(past), n_known + len(future))
    return index[: len(past)], index[len(past) :]
