"""Score forecast deciles on real tasks, against the pretrained model Chronos-2.

    python -m benchmarks.arena [--estimators NAME ...] [--tasks NAME ...] [--plot DIR]

It prints Markdown tables. The losses of methods that are not run come from losses.csv
in the folder of tasks. They are of all windows, so --windows leaves them out.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import gmean
from tqdm import tqdm

import clvar
from benchmarks.contestants import by_chronos, by_estimator
from benchmarks.panels import DATA_FOLDER
from benchmarks.tasks import ARENA_FOLDER, Task, read_tasks
from clvar.exceptions import DataWarning

RIVAL = "Chronos-2"


def run(tasks, estimators, jobs):
    """``forecasts[estimator][task name]``."""
    cases = [(name, task) for task in tasks for name in estimators]
    results = Parallel(jobs, return_as="generator")(
        delayed(by_estimator)(*case) for case in cases
    )
    forecasts = {name: {} for name in estimators}
    progress = tqdm(results, total=len(cases), leave=False, disable=None)
    for (name, task), result in zip(cases, progress, strict=True):
        forecasts[name][task.name] = result
    return forecasts


def measure(tasks, forecasts):
    """Frames of losses, coverages and seconds, with a row for each task."""

    def table(figure):
        return pd.DataFrame(
            {
                method: {task.name: figure(task, made[task.name]) for task in tasks}
                for method, made in forecasts.items()
            },
            [task.name for task in tasks],
        )

    return (
        table(lambda task, made: task.loss(made.deciles)),
        table(lambda task, made: task.coverage(made.deciles)),
        table(lambda _, made: made.seconds),
    )


def with_stored(losses, folder):
    if not (path := folder / "losses.csv").is_file():
        return losses
    stored = pd.read_csv(path, index_col="task")
    return losses.join(stored.drop(columns=losses.columns, errors="ignore"))


def report(losses, coverages, seconds):
    mean = {"Geometric mean": gmean}
    sections = {"Quantile loss": markdown(losses, 4, mean)}
    if RIVAL in losses and losses.shape[1] > 1:
        ratios = losses.drop(columns=RIVAL).div(losses[RIVAL], axis=0)
        summaries = mean | {"Worst": np.max, "Tasks won": lambda r: np.sum(r < 1)}
        sections[f"Loss relative to {RIVAL}"] = markdown(ratios, 3, summaries)
    sections["Coverage of the 80% band"] = markdown(coverages, 3, {"Mean": np.mean})
    sections["CPU seconds for a window"] = markdown(seconds, 2, {"Total": np.sum})
    return "\n".join(f"### {title}\n\n{table}\n" for title, table in sections.items())


def markdown(table, digits, summaries):
    """A row for each task, and below them one for each summary of a column."""

    def cell(value):
        return f"{value:.{0 if isinstance(value, np.integer) else digits}f}"

    rows = [["Task", *table], ["---"] + ["--:"] * table.shape[1]]
    rows += [[task, *map(cell, values)] for task, *values in table.itertuples()]
    rows += [
        [f"**{name}**", *(cell(summarize(column)) for column in table.to_numpy().T)]
        for name, summarize in summaries.items()
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def plot(tasks, forecasts, estimators, folder):
    from benchmarks.fans import draw_fans

    folder.mkdir(parents=True, exist_ok=True)
    for task in tasks:
        last = {name: made[task.name].deciles[-1] for name, made in forecasts.items()}
        draw_fans(task, last).savefig(folder / f"{task.name}.png")
    if (path := DATA_FOLDER / "raw" / "fred_md.csv").is_file():
        task = whole_file(path, horizon=24)
        last = {name: by_estimator(name, task).deciles[-1] for name in estimators}
        draw_fans(task, last, n_series=12).savefig(folder / f"{task.name}.png")


def whole_file(path, horizon):
    """A task of one window, with every series and row of a file as it is published."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        rows = clvar.read_table(path).dropna(how="all")
    return Task(f"raw_{path.stem}", rows, horizon, 1, 1, 1, context=len(rows))


def parse(arguments):
    parser = argparse.ArgumentParser("python -m benchmarks.arena", description=__doc__)
    add = parser.add_argument
    add("--estimators", nargs="*", default=["AutoVAR", "CLVAR"], metavar="NAME")
    add("--tasks", nargs="+", metavar="NAME", help="by default, all")
    add("--folder", type=Path, default=ARENA_FOLDER, help="the folder of tasks")
    add("--windows", type=int, help="only so many of each task's last windows")
    add("--jobs", type=int, default=1, help="processes, each with one thread")
    add(
        "--chronos",
        choices=["stored", "timed", "run"],
        default="stored",
        help="read its losses (the default), also time its last windows, or run it",
    )
    add("--output", type=Path, default=Path("build", "arena"), help="its forecasts")
    add("--plot", type=Path, metavar="DIR", help="draw each task's last forecasts")
    options = parser.parse_args(arguments)
    if options.windows is not None and options.windows < 1:
        parser.error("--windows must be at least 1.")
    for name in options.estimators:
        if not hasattr(getattr(clvar, name, None), "forecast_interval"):
            parser.error(f"clvar has no estimator {name!r}.")
    try:
        return options, read_tasks(options.folder, options.tasks)
    except (FileNotFoundError, ValueError) as error:
        parser.error(str(error))


def main(arguments=None):
    options, whole = parse(arguments)
    tasks = [task.latest(options.windows) for task in whole]
    forecasts = run(tasks, options.estimators, options.jobs)
    if options.chronos == "run":
        forecasts[RIVAL] = by_chronos(tasks, options.output)
    losses, coverages, seconds = measure(tasks, forecasts)
    if options.chronos == "timed":
        timed = by_chronos([task.latest(1) for task in tasks], options.output)
        seconds[RIVAL] = [made.seconds for made in timed.values()]
    if [task.windows for task in tasks] == [task.windows for task in whole]:
        losses = with_stored(losses, options.folder)
    print(report(losses, coverages, seconds), flush=True)
    if options.plot:
        plot(tasks, forecasts, options.estimators, options.plot)


if __name__ == "__main__":
    main()
