"""``clvar fit``: the leaders, their clusters, and whether they help to forecast."""

import warnings
from argparse import Namespace
from pathlib import Path

import pandas as pd

import clvar
from clvar._cli.data import read_series
from clvar._cli.estimators import make_estimators
from clvar._cli.messages import in_commands, in_options, tell
from clvar._cli.output import check_destinations, spreadsheet_text, to_csv
from clvar._cli.scores import dominant_series, verdict
from clvar._estimators.base import BaseVAR
from clvar._extras import import_extra
from clvar._files import replacing


def run(arguments: Namespace) -> None:
    outputs = [
        path for path in (arguments.save, arguments.edges, arguments.plot) if path
    ]
    check_destinations(outputs, arguments.files)
    picture_format = _picture_format(arguments.plot) if arguments.plot else None
    frame = read_series(arguments)
    (model,) = make_estimators(arguments, frame)
    model.fit(frame)
    if arguments.save:
        model.save(arguments.save)
    if arguments.edges:
        _write_edges(model, arguments.edges)
    if arguments.plot:
        figure = clvar.plot.overview(model)
        with replacing(arguments.plot) as file:
            figure.savefig(file, format=picture_format)
    if outputs:
        tell(f"Wrote {', '.join(outputs)}.")
    # The remarks have already gone to standard error.
    summary = model._summary(arguments.full, remarks=[])
    print(in_commands(summary), end="\n\n", flush=True)
    print(*_hold_out(model, frame), sep="\n")


def _picture_format(path: str) -> str:
    backends = import_extra("matplotlib.backend_bases", extra="plot", purpose="--plot")
    ending = Path(path).suffix[1:].lower() or "png"
    if ending not in backends.FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot cannot write .{ending}. Use .png, .svg or .pdf.")
    return ending


def _write_edges(model: BaseVAR, path: str) -> None:
    edges = model.edges()
    for end in ("source", "target"):
        edges[end] = edges[end].map(spreadsheet_text)
    with replacing(path) as file:
        file.write(to_csv(edges).encode())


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
