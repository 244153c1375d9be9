"""``clvar fit``: the leaders, their clusters, and whether they help to forecast."""

import warnings
from argparse import Namespace

import pandas as pd

import clvar
from clvar._cli.data import read_series
from clvar._cli.estimators import make_estimators
from clvar._cli.messages import in_commands, in_options, tell
from clvar._cli.output import check_destinations, picture_format, write_edges
from clvar._cli.scores import dominant_series, verdict
from clvar._estimators.base import BaseVAR
from clvar._files import replacing


def run(arguments: Namespace) -> None:
    outputs = [
        path for path in (arguments.save, arguments.edges, arguments.plot) if path
    ]
    check_destinations(outputs, arguments.files)
    ending = picture_format(arguments.plot) if arguments.plot else None
    frame = read_series(arguments)
    (model,) = make_estimators(arguments, frame)
    model.fit(frame)
    if arguments.save:
        model.save(arguments.save)
    if arguments.edges:
        write_edges(model.edges(), arguments.edges)
    if arguments.plot:
        figure = clvar.plot.overview(model)
        with replacing(arguments.plot) as file:
            figure.savefig(file, format=ending)
    if outputs:
        tell(f"Wrote {', '.join(outputs)}.")
    # The remarks have already gone to standard error.
    summary = model._summary(arguments.full, remarks=[])
    print(in_commands(summary), end="\n\n", flush=True)
    print(*_hold_out(model, frame), sep="\n")


def _hold_out(model: BaseVAR, frame: pd.DataFrame) -> list[str]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They repeat those of the full fit.
            result = clvar.backtest(model, frame, refit_every=None)
    except ValueError as error:
        return [f"No hold-out error. On the earlier rows: {in_options(str(error))}"]
    score = result.scores.iloc[0]
    return [
        "Hold-out mean squared error, one step ahead on the last "
        f"{score.n_forecasts:,} rows (below 1 is better):",
        f"  relative to AR:            {score.mse_vs_ar:.3f}",
        f"  relative to a random walk: {score.mse_vs_random_walk:.3f}",
        *verdict(score),
        *dominant_series(result.series_scores),
    ]
