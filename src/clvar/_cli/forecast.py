"""``clvar forecast``: the next rows, as CSV on standard output."""

import sys
from argparse import Namespace

import pandas as pd

import clvar
from clvar._cli.data import read_series
from clvar._cli.estimators import make_estimators
from clvar._cli.output import spreadsheet_text, to_csv
from clvar._estimators.base import BaseVAR


def run(arguments: Namespace) -> None:
    if arguments.load:
        model, history = _load(arguments)
    else:
        frame = read_series(arguments)
        model, history = make_estimators(arguments, frame)[0].fit(frame), None
    if arguments.level is None:
        table = model.forecast(arguments.steps, history=history)
    else:
        point, lower, upper = model.forecast_interval(
            arguments.steps, arguments.level, history=history
        )
        bounds = [lower.add_suffix("_lower"), upper.add_suffix("_upper")]
        table = pd.concat([point, *bounds], axis=1)
    if isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex):
        labels = pd.Series(table.index, table.index, name="date")
    else:
        labels = pd.Series(range(1, len(table) + 1), table.index, name="step")
    table = pd.concat([labels, table.rename(columns=spreadsheet_text)], axis=1)
    sys.stdout.write(to_csv(table))


def _load(arguments: Namespace) -> tuple[BaseVAR, pd.DataFrame]:
    for option in ("estimator", "lags", "columns", "transforms"):
        if getattr(arguments, option) is not None:
            raise ValueError(
                f"--{option} cannot change a saved model. Leave it out, or --load."
            )
    model = clvar.load(arguments.load)
    if not hasattr(model, "feature_names_in_"):  # Its series go by position.
        return model, read_series(arguments, required=[])
    return model, read_series(arguments, required=model.series_names_)
