"""The options that say how files are read. Nothing here imports NumPy."""

import argparse

from clvar._cli.option_values import at_least


def add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="text, Excel, Parquet, Stata or NumPy; several are joined by date",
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
    add("--timezone", metavar="NAME", help="of local times, such as Europe/Berlin")
    add("--series-column", metavar="NAME", help="what names a long table's series")
    add(
        "--missing-values",
        action="append",
        metavar="VALUE",
        help="a word or number that means missing; may be repeated",
    )
    add("--max-cells", type=at_least(1), metavar="N", help="raise the limit on size")


def _separator(text: str) -> str:
    return {"tab": "\t", r"\t": "\t", "space": " "}.get(text, text)
