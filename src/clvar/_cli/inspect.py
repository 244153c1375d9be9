"""``clvar inspect``: what each stage of the reader decided, and the first rows."""

from argparse import Namespace

import pandas as pd

from clvar._cli.data import describe_span, reading_options
from clvar._cli.messages import in_options
from clvar._messages import printable
from clvar._reading.read import read_files
from clvar._reading.request import Request

_ROWS_SHOWN, _SERIES_SHOWN = 5, 6


def run(arguments: Namespace) -> None:
    request = Request(**reading_options(arguments))
    try:
        frame = read_files(arguments.files, request)
    finally:  # What was decided before a failure usually shows its cause.
        _print_decisions(request.decisions)
    n_missing = int(frame.isna().to_numpy().sum())
    print(f"\n{describe_span(frame)}; {n_missing:,} of the values are missing.\n")
    print(_first_rows(frame))


def _print_decisions(decisions: list[tuple[str, str]]) -> None:
    previous = ""
    for stage, decision in decisions:
        label = "" if stage == previous != "warning" else stage
        text = in_options(decision) if stage == "warning" else decision
        print(f"{label:<13}{printable(text)}", flush=True)
        previous = stage


def _first_rows(frame: pd.DataFrame) -> str:
    top = frame.head(_ROWS_SHOWN).rename(columns=printable)
    if top.index.nlevels > 1:
        top = top.rename(index=printable, level=0)
        top = top.rename_axis([printable(name) for name in top.index.names])
    return top.to_string(max_cols=_SERIES_SHOWN, float_format="{:.10g}".format)
