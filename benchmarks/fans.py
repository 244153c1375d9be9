"""A picture of a task's last forecasts, to find what a mean loss hides."""

import numpy as np
from matplotlib.figure import Figure


def draw_fans(task, deciles, n_series=6):
    """A column for each method's (horizon, K, 9) ``deciles``, and a row for a series.

    Half of the series are those whose bands go furthest outside their history.
    """
    history = task.contexts()[-1]
    shown = _chosen_series(history, np.array([*deciles.values()]), n_series)
    n_rows = max(4 * task.horizon, 3 * task.period, 60)
    rows = task.rows.iloc[-n_rows - task.horizon :]
    future = rows.index[-task.horizon :]
    figure = Figure((7 * len(deciles), 1.8 * len(shown) + 0.5), layout="constrained")
    figure.suptitle(task.name)
    grid = figure.subplots(
        len(shown), len(deciles), sharex=True, sharey="row", squeeze=False
    )
    for line, series in zip(grid, shown, strict=True):
        for axes, (method, values) in zip(line, deciles.items(), strict=True):
            fan = values[:, series].T
            for lower, upper in zip(fan[:4], fan[:4:-1], strict=True):
                axes.fill_between(future, lower, upper, color="C0", alpha=0.2, lw=0)
            axes.plot(future, fan[4], color="C0")
            axes.plot(rows.iloc[:, series], ".-", color="black", lw=0.7, markersize=2)
            axes.set_title(f"{rows.columns[series]}, {method}", size=9, loc="left")
    return figure


def _chosen_series(history, deciles, count):
    low, high = history.min().to_numpy(), history.max().to_numpy()
    beyond = np.maximum(deciles[..., -1] - high, low - deciles[..., 0]).max(axis=(0, 1))
    order = np.argsort(-beyond / np.where(high > low, high - low, 1))
    furthest, others = order[: count // 2], np.sort(order[count // 2 :])
    parts = np.array_split(others, count - count // 2)
    return [*furthest, *(part[0] for part in parts if len(part))]
