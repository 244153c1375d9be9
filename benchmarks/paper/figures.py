"""The paper's figures: errors, shaded selection matrices and run times."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from benchmarks.paper.protocol import METHODS, PANELS, SYSTEMS, TITLES
from clvar.datasets import paper_system

_STYLES = {
    "ar": {"color": "#777777", "marker": "x"},
    "ridge": {"color": "#CC79A7", "marker": "v"},
    "lasso": {"color": "#E69F00", "marker": "^"},
    "group-lasso": {"color": "#009E73", "marker": "D"},
    "paper": {"color": "#0072B2", "marker": "s"},
    "default": {"color": "#D55E00", "marker": "o"},
}
_SPARSE_METHODS = ("lasso", "group-lasso", "paper", "default")


def draw_all(results, folder):
    """Write every figure that the results allow."""
    simulated = results[results["data"].isin(SYSTEMS)]
    real = results[results["data"].isin(PANELS)]
    drawings = {
        "simulated-error": _curves(simulated, "error", "MSE ÷ true model's", log=True),
        "simulated-selection": _curves(simulated, "graph", "Selection error"),
        "simulated-matrices": _matrices(simulated),
        "real-error": _curves(real, "error", "MSE ÷ random walk's"),
        "real-edges": _curves(real, "graph", "Share of edges"),
        "real-matrices": _matrices(real),
        "run-time": _run_times(simulated),
    }
    for name, figure in drawings.items():
        if figure is not None:
            figure.savefig(folder / f"{name}.png", dpi=110)


def _in_order(results, column, order):
    groups = dict(list(results.groupby(column)))
    return {key: groups[key] for key in order if key in groups}


def _grid(n_rows, n_columns, width, height):
    figure = Figure((n_columns * width, n_rows * height + 0.5), layout="constrained")
    return figure, figure.subplots(n_rows, n_columns, squeeze=False)


def _log_scale(ax, subs=(1, 2, 5)):
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    ax.yaxis.set_major_locator(
        LogLocator(subs=subs) if high > 8 * low else MaxNLocator(6)
    )
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(NullFormatter())


def _curves(results, measure, label, log=False):
    """Mean ± one standard deviation against training size, for each data set."""
    data_sets = _in_order(results, "data", TITLES)
    if not data_sets:
        return None
    n_columns = min(len(data_sets), 3)
    figure, axes = _grid(-(-len(data_sets) // n_columns), n_columns, 4.2, 3.2)
    for ax in axes.flat[len(data_sets) :]:
        ax.remove()
    legend = {}
    for ax, (data, of_data) in zip(axes.flat, data_sets.items(), strict=False):
        for method, runs in _in_order(of_data, "method", METHODS).items():
            by_size = runs.groupby("size")[measure]
            mean, std = by_size.mean(), by_size.std().fillna(0)
            legend[METHODS[method]] = ax.errorbar(
                mean.index, mean, std, ms=4, elinewidth=0.7, **_STYLES[method]
            )
        ax.set(title=TITLES[data], xlabel="Training rows", ylabel=label)
        if log:
            _log_scale(ax)
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=3)
    return figure


def _matrices(results):
    """How often each link was selected, at the largest training size."""
    results = results[results["method"].isin(_SPARSE_METHODS)]
    data_sets = _in_order(results, "data", TITLES)
    if not data_sets:
        return None
    columns = list(_in_order(results, "method", METHODS))
    if data_sets.keys() & SYSTEMS.keys():
        columns.insert(0, "truth")
    figure, axes = _grid(len(data_sets), len(columns), 2.3, 2.2)
    for row, (data, runs) in zip(axes, data_sets.items(), strict=True):
        largest = runs[runs["size"] == runs["size"].max()]
        shades = {
            method: np.mean(list(links), axis=0)
            for method, links in largest.groupby("method")["links"]
        }
        if data in SYSTEMS:
            shades["truth"] = paper_system(SYSTEMS[data]).granger_matrix
        for ax, column in zip(row, columns, strict=True):
            ax.set(xticks=[], yticks=[], frame_on=column in shades, box_aspect=1)
            if column in shades:
                image = ax.imshow(
                    shades[column], "Greys", vmin=0, vmax=1, interpolation="nearest"
                )
        row[0].set_ylabel(TITLES[data].replace(": ", "\n"), fontsize=9)
    for ax, column in zip(axes[0], columns, strict=True):
        ax.set_title(METHODS.get(column, "Truth"))
    figure.supxlabel("Columns are sources, rows are targets", fontsize=10)
    figure.colorbar(image, ax=axes, shrink=0.5, label="Share of replications")
    return figure


def _run_times(results):
    """One descent at its chosen values, as in the paper; then whole tuned fits."""
    if "paper" not in set(results["method"]):
        return None
    figure, ((seconds, rounds, tuned),) = _grid(1, 3, 4.4, 3.8)
    descents = results[results["method"] == "paper"]
    for data, runs in _in_order(descents, "data", TITLES).items():
        means = runs.groupby("size")[["descent_seconds", "n_iter"]].mean()
        seconds.plot(means["descent_seconds"], marker=".", label=TITLES[data])
        rounds.plot(means["n_iter"], marker=".")
    seconds.set(title="One descent", xlabel="Training rows", ylabel="CPU seconds")
    rounds.set(title="Its rounds", xlabel="Training rows", ylabel="Rounds", ylim=0)
    _log_scale(seconds)

    shared_size = results[results["size"] == 130]
    for method, runs in _in_order(shared_size, "method", METHODS).items():
        means = runs["seconds"].groupby(runs["links"].map(len)).mean()
        tuned.plot(means, ms=4, label=METHODS[method], **_STYLES[method])
    tuned.set(title="Tuning and fit, 130 rows", ylabel="CPU seconds")
    tuned.set_xlabel("Series (from 50, the paper does not tune the rank)")
    _log_scale(tuned, subs=(1,))
    for ax, side in ((seconds, "left"), (tuned, "right")):
        handles = ax.get_legend_handles_labels()
        figure.legend(*handles, loc=f"outside lower {side}", ncols=2, fontsize=9)
    return figure
