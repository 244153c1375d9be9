"""``clvar test``: the links between series that pass a Granger test."""

from argparse import Namespace

import clvar
from clvar._cli.data import read_series
from clvar._cli.estimators import data_settings
from clvar._cli.exog import InputFiles
from clvar._cli.messages import in_commands, tell
from clvar._cli.output import check_destinations, write_edges, write_picture
from clvar._inference.results import describe


def run(arguments: Namespace) -> None:
    tables = [(arguments.edges, True), (arguments.pairs, False)]
    outputs = [p for p in (arguments.edges, arguments.pairs, arguments.plot) if p]
    check_destinations(outputs, arguments)
    frame = read_series(arguments)
    settings = data_settings(arguments, frame)
    exog = InputFiles(arguments, frame).past()
    tests = clvar.granger_tests(frame, fdr=arguments.fdr, exog=exog, **settings)
    for path, significant_only in tables:
        if path:
            write_edges(tests.edges(significant_only=significant_only), path)
    if arguments.plot:
        figure = clvar.plot.granger_matrix(tests).figure
        write_picture(figure, arguments.plot)
    if outputs:
        tell(f"Wrote {', '.join(outputs)}.")
    # The remarks have already gone to standard error.
    print(in_commands(describe(tests)))
