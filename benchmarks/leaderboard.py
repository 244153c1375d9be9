"""Rank every estimator and two rivals on the real panels, in Markdown tables.

Each finished fit is kept, so the same command resumes an interrupted run.
"""

import argparse
import json
import warnings
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from joblib import Parallel, delayed, parallel_config
from scipy.stats import gmean
from tqdm import tqdm

import clvar
from benchmarks.panels import LAGS, PANELS, load_panel, window
from benchmarks.rivals import FactorForecast, StatsmodelsVAR
from clvar._files import replacing
from clvar.exceptions import GridEdgeWarning

HORIZONS = (1, 4)
OURS = [
    "AR",
    "RidgeVAR",
    "LassoVAR",
    "GroupLassoVAR",
    "MinnesotaVAR",
    "SCVAR",
    "CLVAR",
    "AutoVAR",
]
METHODS = {name: getattr(clvar, name) for name in OURS} | {
    "statsmodels": StatsmodelsVAR,
    "Factors": FactorForecast,
}
_INTRODUCTION = """\
Each method has its defaults and at most {lags} lags. It is fitted on a window of a
panel and then, held fixed, forecasts from every test row. A cell is the mean over the
windows ({count} a panel), and the lowest in a column is bold. "statsmodels" is its VAR
with one lag or more, chosen by BIC. "Factors" is own lags plus lagged principal
components. The windows of a short panel overlap.
"""


class Case(NamedTuple):
    panel: str
    shift: int
    method: str

    def path(self, folder):
        return folder / self.method / f"{self.panel}-{self.shift}.json"


def shifts(panel, count):
    """Window shifts: a test period apart, or as far as the panel's length allows."""
    train, test = PANELS[panel]
    spare = len(load_panel(panel)) - (train + LAGS + test)
    stride = min(test, spare // max(count - 1, 1))
    return sorted({k * stride for k in range(count)})


def evaluate(case):
    """The errors relative to AR, the share of edges and the seconds of one fit."""
    held_out = window(case.panel, case.shift)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GridEdgeWarning)
        result = clvar.backtest(
            {case.method: METHODS[case.method](lags=LAGS), "AR": clvar.AR(lags=LAGS)},
            held_out.rows.to_numpy(),
            horizons=HORIZONS,
            test_size=held_out.n_test,
            refit_every=None,
            n_jobs=1,
        )
    scores = result.scores.set_index(["estimator", "horizon"])["mse_vs_ar"]
    fit = result.fits.set_index("estimator").loc[case.method]
    errors = {f"error_{step}": scores[case.method, step] for step in HORIZONS}
    return errors | {"edge_share": fit["edge_share"], "seconds": fit["seconds"]}


def run_missing(folder, cases, n_jobs):
    """Evaluate the cases that have no file yet, each on one core."""
    missing = [case for case in cases if not case.path(folder).exists()]
    with parallel_config("loky", inner_max_num_threads=1):
        parallel = Parallel(n_jobs, return_as="generator", batch_size=1)
        results = parallel(delayed(evaluate)(case) for case in missing)
        for case, result in zip(
            missing, tqdm(results, "Fitting", len(missing), disable=None), strict=True
        ):
            case.path(folder).parent.mkdir(parents=True, exist_ok=True)
            with replacing(case.path(folder)) as file:
                file.write(json.dumps(result).encode())


def report(folder, cases, n_windows):
    results = pd.DataFrame(
        case._asdict() | json.loads(case.path(folder).read_text()) for case in cases
    )
    means = results.groupby(["method", "panel"], sort=False).mean()
    errors = [
        (
            f"MSE relative to AR, {step}-step forecasts",
            f"error_{step}",
            "Geometric mean",
            gmean,
            3,
        )
        for step in HORIZONS
    ]
    sections = [_INTRODUCTION.format(lags=LAGS, count=n_windows)]
    for title, measure, overall, combine, digits in [
        *errors,
        ("Share of edges", "edge_share", "Mean", "mean", 3),
        ("Seconds to fit, tuning included, on one core", "seconds", "Total", "sum", 2),
    ]:
        table = (
            means[measure]
            .unstack()
            .loc[results["method"].unique(), results["panel"].unique()]
        )
        table[overall] = table.apply(combine, axis=1)
        sections.append(
            f"### {title}\n\n{markdown(table.sort_values(overall), digits)}\n"
        )
    return "\n".join(sections)


def markdown(table, digits):
    table = table.round(digits)
    cells = table.map(lambda value: f"{value:.{digits}f}")
    cells = cells.mask(table == table.min(), "**" + cells + "**")
    rows = [["Method", *table], ["---"] + ["--:"] * table.shape[1], *cells.itertuples()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def parse(arguments):
    parser = argparse.ArgumentParser(
        "python -m benchmarks.leaderboard", description=__doc__
    )
    parser.add_argument(
        "--quick", action="store_true", help="one window of the smallest panel"
    )
    parser.add_argument(
        "--windows", type=int, default=5, help="windows of each panel (default: 5)"
    )
    parser.add_argument("--panels", nargs="+", choices=PANELS, default=list(PANELS))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument(
        "--redo", action="store_true", help="first discard those results"
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("build", "leaderboard"),
        metavar="DIR",
        help="folder for the finished fits (default: %(default)s)",
    )
    parser.add_argument(
        "--jobs", type=int, default=-1, help="processes (default: one a core)"
    )
    options = parser.parse_args(arguments)
    if options.windows < 1:
        parser.error("--windows must be at least 1")
    if options.quick:
        options.panels, options.windows = ["macro20"], 1
    return options


def main(arguments=None):
    options = parse(arguments)
    cases = [
        Case(panel, shift, method)
        for panel in options.panels
        for shift in shifts(panel, options.windows)
        for method in options.methods
    ]
    if options.redo:
        for case in cases:
            case.path(options.output).unlink(missing_ok=True)
    run_missing(options.output, cases, options.jobs)
    print(report(options.output, cases, options.windows))


if __name__ == "__main__":
    main()
