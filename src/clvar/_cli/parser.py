"""The options and their help. Nothing here imports NumPy."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import clvar
from clvar._cli.messages import tell
from clvar._cli.option_values import (
    at_least,
    auto_or_at_least,
    bounds,
    list_of,
    season,
    share,
)
from clvar._cli.reading_options import add_reading

ESTIMATORS = {
    "clvar": "CLVAR",
    "scvar": "SCVAR",
    "auto": "AutoVAR",
    "minnesota": "MinnesotaVAR",
    "ridge": "RidgeVAR",
    "lasso": "LassoVAR",
    "group-lasso": "GroupLassoVAR",
    "ar": "AR",
}
_EXAMPLES = {
    "fit": [
        "clvar fit data.csv",
        "clvar fit data.xlsx --transforms log_diff --save model.clvar",
        "clvar fit upper.rdb lower.rdb --plot overview.png --edges edges.csv",
    ],
    "test": [
        "clvar test data.csv",
        "clvar test data.csv --lags 2 --fdr 0.01 --edges links.csv --plot links.png",
        "clvar test trials.csv --recording-column subject",
    ],
    "forecast": [
        "clvar forecast data.csv --steps 4 --level 0.9 > forecasts.csv",
        "clvar forecast sales.csv --steps 7 --exog promo=offers.csv --holidays GB",
        "clvar forecast newer.csv --steps 12 --load model.clvar",
        "clvar forecast week.csv --load model.clvar --update --save model.clvar",
    ],
    "backtest": [
        "clvar backtest data.csv",
        "clvar backtest data.csv --estimator clvar,lasso --horizons 1,4",
    ],
    "report": [
        "clvar report data.csv",
        "clvar report data.csv --steps 24 --output weekly.html",
    ],
    "inspect": ["clvar inspect data.csv"],
    "demo": ["clvar demo"],
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        tell(f"error: {message}. See '{self.prog} --help'.")
        self.exit(2)


def make_parser() -> argparse.ArgumentParser:
    """The parser of ``clvar`` and its subcommands."""
    parser = _Parser(
        prog="clvar",
        description="Find which time series lead the others, and forecast them all.",
        **_with_examples([examples[0] for examples in _EXAMPLES.values()]),
    )
    parser.add_argument(
        "--version", action="version", version=f"clvar {clvar.__version__}"
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add_command(name: str, summary: str) -> argparse.ArgumentParser:
        files = "" if name == "demo" else "FILE [FILE ...] "
        return commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            usage=f"clvar {name} {files}[options]",
            prog=f"clvar {name}",
            **_with_examples(_EXAMPLES[name]),
        )

    _add_fit(add_command("fit", "print the leaders, clusters and hold-out error"))
    _add_test(add_command("test", "print the links that pass a Granger test"))
    _add_forecast(
        add_command("forecast", "write forecasts as CSV, in the file's units")
    )
    _add_backtest(add_command("backtest", "score the forecasts of past rows"))
    _add_report(add_command("report", "write a report to explore, as one HTML file"))
    add_reading(add_command("inspect", "print how a file is read, and its first rows"))
    add_command("demo", "simulate a system and find its leaders").add_argument(
        "--seed", type=at_least(0), default=0, metavar="N", help="another system"
    )
    return parser


def _with_examples(examples: list[str]) -> dict[str, Any]:
    return {
        "epilog": "examples:\n" + "\n".join(f"  {line}" for line in examples),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        # An abbreviation that works today would break when an option is added.
        "allow_abbrev": False,
    }


def _add_fit(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--save", metavar="FILE", help="write the model, for forecast --load")
    add("--plot", metavar="FILE", help="draw an overview (.png, .svg or .pdf)")
    add("--edges", metavar="FILE", help="write the links between series as CSV")
    add("--full", action="store_true", help="list every leader, follower and cluster")
    _add_model(parser)
    add_reading(parser)


def _add_test(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--fdr",
        type=share,
        default=0.05,
        metavar="P",
        help="the share of the links found that may be false (0.05)",
    )
    add("--edges", metavar="FILE", help="write the significant links as CSV")
    add("--pairs", metavar="FILE", help="write every tested pair as CSV")
    add("--plot", metavar="FILE", help="draw the links (.png, .svg or .pdf)")
    _add_data(parser.add_argument_group("the data").add_argument, " (yes)")
    add_reading(parser)


def _add_forecast(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--steps", type=at_least(1), default=1, metavar="N", help="rows ahead (1)")
    add(
        "--level",
        type=share,
        metavar="P",
        help="add NAME_lower and NAME_upper, an interval with this coverage",
    )
    add(
        "--quantiles",
        type=list_of(share),
        default=[],
        metavar="P,P",
        help="add NAME_P, a value that the series stays below with this chance",
    )
    add("--given", metavar="FILE", help="future values to condition on, as a table")
    add("--load", metavar="FILE", help="use a model from fit --save, without refitting")
    add(
        "--update",
        action="store_true",
        help="with --load, first add the file's rows to the model, keeping its leaders",
    )
    add("--save", metavar="FILE", help="write the model that made the forecasts")
    _add_model(parser)
    add_reading(parser)


def _add_report(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--output", metavar="FILE", help="where to write it (FILE's name, with .html)")
    add("--steps", type=at_least(1), default=12, metavar="N", help="rows ahead (12)")
    add(
        "--level",
        type=share,
        default=0.9,
        metavar="P",
        help="the coverage of the bands (0.9)",
    )
    _add_model(parser)
    add_reading(parser)


def _add_backtest(parser: argparse.ArgumentParser) -> None:
    def add(option: str, summary: str, **settings: Any) -> None:
        settings = {"type": at_least(1), "metavar": "N", **settings}
        parser.add_argument(option, help=summary, **settings)

    steps = list_of(at_least(1))
    add("--horizons", "steps ahead to score (1)", type=steps, default=1, metavar="N,N")
    add("--test-size", "final rows to forecast (a quarter of all)")
    add("--window", "fit on this many latest rows (all earlier rows)")
    add("--refit-every", "rows between fits (five fits in all)")
    _add_model(parser, several=True)
    add_reading(parser)


def _add_model(parser: argparse.ArgumentParser, several: bool = False) -> None:
    add = parser.add_argument_group("the model").add_argument
    add(
        "--estimator",
        type=list_of(_estimator) if several else _estimator,
        action="extend" if several else "store",
        metavar="NAME,NAME" if several else "NAME",
        help=f"{', '.join(ESTIMATORS)} (clvar)",
    )
    add(
        "--bounds",
        type=list_of(bounds),
        action="extend",
        metavar="LOW:HIGH,NAME=LOW:HIGH",
        help="limits of the forecasts, for all series or by name; leave out an end "
        "that has none (0: for a series that touches zero and never goes below)",
    )
    add(
        "--factors",
        type=auto_or_at_least(0),
        metavar="N",
        help="hidden drivers that compete to lead, or auto (0; for clvar, scvar)",
    )
    _add_data(add, " (for clvar, scvar, auto)")


def _add_data(add: Callable[..., Any], when: str) -> None:
    """``when`` says where baselines and robust rows are on by default."""
    add_list = partial(add, type=list_of(str), action="extend", metavar="NAME,NAME")
    add(
        "--lags",
        type=auto_or_at_least(1),
        metavar="N",
        help="past rows that it uses, or auto (5)",
    )
    add_list("--columns", help="the series to use (all)")
    add_list("--exclude", help="series to leave out")
    add_list(
        "--transforms",
        metavar="HOW,NAME=HOW",
        help="for all series or by name: none, diff, diff2, log, log_diff, log_diff2, "
        "growth_diff, their codes 1 to 7, seasonal_log_diff:PERIOD, or auto to "
        "difference those that look non-stationary (a FRED file's codes, or none)",
    )
    add(
        "--baseline",
        action=argparse.BooleanOptionalAction,
        help=f"take out each series' level, drift and season{when}",
    )
    add(
        "--robust",
        action=argparse.BooleanOptionalAction,
        help=f"discount extreme rows{when}",
    )
    add(
        "--season",
        type=season,
        metavar="N,N",
        help="the rows in each cycle, or none (from the dates)",
    )
    add_list(
        "--scale",
        metavar="HOW,NAME=HOW",
        help="the baseline's, for all series or by name: linear, sqrt or log (auto)",
    )
    add(
        "--holidays",
        metavar="WHERE",
        help="a country or region, such as GB or US-CA, or a file of dates",
    )
    add(
        "--exog",
        action="append",
        metavar="[NAME=]FILE",
        help="outside inputs, past and future; may be repeated. A column that is named "
        "after a series acts on that series alone",
    )
    add_list("--leaders", help="the only series that may lead (all)")
    add(
        "--forbid",
        nargs=2,
        action="append",
        metavar=("SOURCE", "TARGET"),
        help="a link that must be zero; may be repeated",
    )


def _estimator(text: str) -> str:
    names = {**ESTIMATORS, **{name.lower(): name for name in ESTIMATORS.values()}}
    if text.lower() not in names:
        raise argparse.ArgumentTypeError(f"{text!r} is not in {', '.join(ESTIMATORS)}")
    return names[text.lower()]
