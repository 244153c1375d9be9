"""Paths over time: forecasts with their bands, and responses to a shock."""

from typing import Any

import numpy as np
import pandas as pd

from clvar._checks import check_integer, check_share
from clvar._estimators.base import BaseVAR, result_of
from clvar._fitting.result import FitResult
from clvar._fitting.tuning import is_auto
from clvar._forecasting.forecast import Forecast
from clvar._forecasting.responses import draw_size, responses_with_bands
from clvar._messages import listed
from clvar._panel.panel import Panel
from clvar._process.shocks import impulse_responses
from clvar._summary.leaders import Leaders
from clvar._typing import Floats
from clvar.plot._axes import LITERAL, add_legend, axes_or_new, matplotlib, shown
from clvar.plot._layout import main_link

# More bands than this would hide one another.
_NAMED_RESPONSES, _BANDED_RESPONSES = 6, 3
_BAND = {"alpha": 0.15, "linewidth": 0}
# With up to so many numbers in a draw, bands take about ten seconds at most.
_QUICK_BANDS = 100_000


def forecast(
    model: BaseVAR,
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
    fit = result_of(model)
    column, level = _find_series(fit, series, "series"), check_share("level", level)
    made = Forecast.make(fit, steps, history, exog, None)
    number = _find_recording(made.point, recording)
    title = shown(fit.panel.names[column])
    if not made.point.is_table:
        title += f", recording {shown(made.point.label_of(number))}"
    known, panels = made.histories[number].rows, [made.point, *made.ends(level)]
    future, lower, upper = (panel.split()[number] for panel in panels)
    point, low, high = (each.values[:, column] for each in (future, lower, upper))
    n_past = max(4 * steps, 24) if n_past is None else n_past
    n_past = check_integer("n_past", n_past, minimum=1)
    past = known.rows(slice(-n_past, None))
    then, ahead = _times(past, future, len(known))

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
    model: BaseVAR,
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
    fit, caveat = result_of(model), ""
    if source is None and (link := main_link(fit)):
        source, findings = link[0], Leaders.of(fit)
        if findings and source not in findings.names:
            caveat = " (not a confirmed leader)"
    column = _find_series(fit, source, "source")
    chosen = None if targets is None else _find_targets(fit, targets)
    if is_auto(level):
        level = 0.9 if _has_quick_bands(fit, kind) else None
    paths, *band = _response_paths(fit, column, steps, level, kind, cumulative)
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


def _has_quick_bands(fit: FitResult, kind: str) -> bool:
    # Even for one source, a draw of correlated shocks forms their whole covariance.
    is_dense = fit.link_weights.rank > 0
    return draw_size(fit.weights, is_dense, kind, fit.sample.n_series) <= _QUICK_BANDS


def _response_paths(
    fit: FitResult, source: int, steps: int, level: Any, kind: str, cumulative: bool
) -> list[Floats]:
    """One source's standardised responses, then the ends of any band around them."""
    steps, sources = check_integer("steps", steps, minimum=1), np.array([source])
    if level is None:
        paths = [impulse_responses(fit.model, steps, kind, cumulative, sources)]
    else:
        paths = [*responses_with_bands(fit, sources, steps, level, kind, cumulative)]
    stds = fit.sizes * fit.model.scale
    shock = stds[source] if kind == "plain" else 1.0
    return [each[:, :, 0] / stds * shock for each in paths]


def _find_targets(fit: FitResult, targets: Any) -> list[int]:
    # A tuple is one name, of a column with several levels.
    if isinstance(targets, str | tuple) or not np.iterable(targets):
        targets = [targets]
    if not (found := [_find_series(fit, each, "targets") for each in targets]):
        raise ValueError("targets is empty. Name a series, or leave it out for all.")
    return found


def _find_series(fit: FitResult, series: Any, parameter: str) -> int:
    names = fit.panel.names
    if series is None:
        return 0
    if series in names:
        return names.index(series)
    if isinstance(series, int | np.integer) and 0 <= series < len(names):
        return int(series)
    raise ValueError(
        f"{parameter}={series!r} is not among the series: {listed(names)}."
    )


def _find_recording(panel: Panel, recording: Any) -> int:
    labels = [] if panel.recordings is None else panel.recordings.tolist()
    if recording is not None and recording not in labels:
        raise ValueError(
            f"recording={recording!r} is not among the recordings: "
            f"{listed(labels) if labels else 'there are none'}."
        )
    return 0 if recording is None else labels.index(recording)


def _times(past: Panel, future: Panel, n_known: int) -> tuple[Any, Any]:
    """Where the rows go along the axis: at their dates, numbers or positions."""
    index = past.axis.keys.append(future.axis.keys)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)  # local time, where matplotlib would show UTC
    elif not pd.api.types.is_numeric_dtype(index):
        index = pd.RangeIndex(n_known - len(past), n_known + len(future))
    return index[: len(past)], index[len(past) :]
