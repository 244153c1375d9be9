"""The options and their help. Nothing here imports NumPy."""

import argparse
import csv
from collections.abc import Callable
from typing import Any, NoReturn

import clvar
from clvar._cli.messages import tell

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
        "clvar forecast newer.csv --steps 12 --load model.clvar",
    ],
    "backtest": [
        "clvar backtest data.csv",
        "clvar backtest data.csv --estimator clvar,lasso --horizons 1,4",
    ],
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
    add_command("demo", "simulate a system and find its leaders").add_argument(
        "--seed", type=_at_least(0), default=0, metavar="N", help="another system"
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
    _add_reading(parser)


def _add_test(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--fdr",
        type=_share,
        default=0.05,
        metavar="P",
        help="the share of the links found that may be false (0.05)",
    )
    add("--edges", metavar="FILE", help="write the significant links as CSV")
    add("--pairs", metavar="FILE", help="write every tested pair as CSV")
    add("--plot", metavar="FILE", help="draw the links (.png, .svg or .pdf)")
    _add_data(parser.add_argument_group("the data").add_argument, " (yes)")
    _add_reading(parser)


def _add_forecast(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--steps", type=_at_least(1), default=1, metavar="N", help="rows ahead (1)")
    add(
        "--level",
        type=_share,
        metavar="P",
        help="add NAME_lower and NAME_upper, an interval with this coverage",
    )
    add("--load", metavar="FILE", help="use a model from fit --save, without refitting")
    _add_model(parser)
    _add_reading(parser)


def _add_backtest(parser: argparse.ArgumentParser) -> None:
    def add(option: str, summary: str, **settings: Any) -> None:
        settings = {"type": _at_least(1), "metavar": "N", **settings}
        parser.add_argument(option, help=summary, **settings)

    steps = _list_of(_at_least(1))
    add("--horizons", "steps ahead to score (1)", type=steps, default=1, metavar="N,N")
    add("--test-size", "final rows to forecast (a quarter of all)")
    add("--window", "fit on this many latest rows (all earlier rows)")
    add("--refit-every", "rows between fits (five fits in all)")
    _add_model(parser, several=True)
    _add_reading(parser)


def _add_model(parser: argparse.ArgumentParser, several: bool = False) -> None:
    add = parser.add_argument_group("the model").add_argument
    add(
        "--estimator",
        type=_list_of(_estimator) if several else _estimator,
        action="extend" if several else "store",
        metavar="NAME,NAME" if several else "NAME",
        help=f"{', '.join(ESTIMATORS)} (clvar)",
    )
    add(
        "--bounds",
        type=_list_of(_bounds),
        action="extend",
        metavar="LOW:HIGH,NAME=LOW:HIGH",
        help="limits of the forecasts, for all series or by name; leave out an end "
        "that has none (0: for a series that touches zero and never goes below)",
    )
    add(
        "--factors",
        type=_factors,
        metavar="N",
        help="hidden drivers that compete to lead, or auto (0; for clvar, scvar)",
    )
    _add_data(add, " (for clvar, scvar, auto)")


def _add_data(add: Callable[..., Any], when: str) -> None:
    """``when`` says where baselines and robust rows are on by default."""
    add("--lags", type=_at_least(1), metavar="N", help="past rows that it uses (5)")
    add(
        "--columns",
        type=_list_of(str),
        action="extend",
        metavar="NAME,NAME",
        help="the series to use (all)",
    )
    add(
        "--exclude",
        type=_list_of(str),
        action="extend",
        metavar="NAME,NAME",
        help="series to leave out",
    )
    add(
        "--transforms",
        type=_list_of(str),
        action="extend",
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
        type=_season,
        metavar="N,N",
        help="the rows in each cycle, or none (from the dates)",
    )
    add(
        "--leaders",
        type=_list_of(str),
        action="extend",
        metavar="NAME,NAME",
        help="the only series that may lead (all)",
    )
    add(
        "--forbid",
        nargs=2,
        action="append",
        metavar=("SOURCE", "TARGET"),
        help="a link that must be zero; may be repeated",
    )


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="CSV, TSV, Excel, Parquet, FRED or USGS RDB; several are joined by date",
    )
    parser.add_argument(
        "--recording-column",
        action="append",
        metavar="NAME",
        help="what names each row's subject, trial or site; may be repeated",
    )
    add = parser.add_argument_group("reading, if a message asks for it").add_argument
    either = argparse.BooleanOptionalAction
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--separator", type=_separator, metavar="CHARACTER", help="such as ';' or tab")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    add("--header", action=either, help="whether a row of names is above the data")
    add("--date-column", metavar="NAME", help="the column of dates")
    add("--date-format", metavar="PATTERN", help="such as %%Y%%j")
    add("--dayfirst", action=either, help="whether 01/02/2024 is 1 February")
    add("--series-column", metavar="NAME", help="what names a long table's series")
    add(
        "--missing-values",
        action="append",
        metavar="VALUE",
        help="a word or number that means missing; may be repeated",
    )
    add("--max-cells", type=_at_least(1), metavar="N", help="raise the limit on size")


def _at_least(minimum: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < minimum:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number of at least {minimum}"
            )
        return int(text)

    return parse


def _share(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not 0 < float(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not between 0 and 1, like 0.9")
    return float(text)


def _factors(text: str) -> int | str:
    if text.lower() != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number or auto")
    return int(text) if text.isdecimal() else "auto"


def _season(text: str) -> list[float] | str:
    if text.lower() in ("auto", "none"):
        return "auto" if text.lower() == "auto" else []
    return _list_of(_number)(text)


def _bounds(text: str) -> tuple[str, tuple[float | None, ...]]:
    name, _, ends = text.rpartition("=")
    if ends.count(":") != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 0:100, 0: or NAME=0:")
    return name, tuple(_number(end) if end else None for end in ends.split(":"))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def _estimator(text: str) -> str:
    names = {**ESTIMATORS, **{name.lower(): name for name in ESTIMATORS.values()}}
    if text.lower() not in names:
        raise argparse.ArgumentTypeError(f"{text!r} is not in {', '.join(ESTIMATORS)}")
    return names[text.lower()]


def _separator(text: str) -> str:
    return {"tab": "\t", r"\t": "\t", "space": " "}.get(text, text)


def _list_of(parse: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    """Items separated by commas, where one that holds a comma is in double quotes."""

    def parse_all(text: str) -> list[Any]:
        rows = csv.reader(text.splitlines(), skipinitialspace=True)
        items = [item.strip() for row in rows for item in row if item.strip()]
        if not items:
            raise argparse.ArgumentTypeError("the list is empty")
        return [parse(item) for item in items]

    return parse_all
