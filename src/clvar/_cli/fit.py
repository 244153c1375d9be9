"""``clvar fit``: the leaders, their clusters, and whether they help to forecast."""

from argparse import Namespace

import clvar
from clvar._cli.data import read_series
from clvar._cli.estimators import make_estimators
from clvar._cli.exog import InputFiles
from clvar._cli.messages import in_commands, tell
from clvar._cli.output import check_destinations, write_edges, write_picture
from clvar._cli.scores import hold_out_lines
from clvar._estimators.base import result_of
from clvar._summary.summary import summarize

_STEPS_DRAWN = 12


def run(arguments: Namespace) -> None:
    outputs = [
        path for path in (arguments.save, arguments.edges, arguments.plot) if path
    ]
    check_destinations(outputs, arguments)
    frame = read_series(arguments)
    (model,) = make_estimators(arguments, frame)
    inputs = InputFiles(arguments, frame)
    model.fit(frame, inputs.past())
    if arguments.save:
        model.save(arguments.save)
    if arguments.edges:
        write_edges(model.edges(), arguments.edges)
    if arguments.plot:
        figure = clvar.plot.overview(
            model, steps=_STEPS_DRAWN, exog=inputs.future(_STEPS_DRAWN)
        )
        write_picture(figure, arguments.plot)
    if outputs:
        tell(f"Wrote {', '.join(outputs)}.")
    # The remarks have already gone to standard error.
    summary = summarize(result_of(model), [], arguments.full)
    print(in_commands(summary), end="\n\n", flush=True)
    print(*hold_out_lines(result_of(model)), sep="\n")
