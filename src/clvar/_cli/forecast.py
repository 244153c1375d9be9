"""``clvar forecast``: the next rows, as CSV on standard output."""

import sys
from argparse import Namespace

import pandas as pd

import clvar
from clvar._cli.data import read_series
from clvar._cli.estimators import make_estimators
from clvar._cli.explosion import check_forecasts
from clvar._cli.output import spreadsheet_text, to_csv
from clvar._estimators.base import BaseVAR
from clvar._messages import warn, with_warnings
from clvar.exceptions import ExplosiveWarning


def run(arguments: Namespace) -> None:
    if arguments.load:
        model, frame = _load(arguments)
    else:
        frame = read_series(arguments)
        model = make_estimators(arguments, frame)[0].fit(frame)
    parts, remarks = with_warnings(lambda: _forecast(model, frame, arguments))
    for message, category in remarks:
        # Its advice is for Python, and cannot know which transforms were tried.
        if category is not ExplosiveWarning:
            warn(message, category)
    check_forecasts(model, frame, parts, is_saved=bool(arguments.load))
    suffixes = ["", "_lower", "_upper"]
    table = pd.concat(map(pd.DataFrame.add_suffix, parts, suffixes), axis=1)
    if isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex):
        labels = pd.Series(table.index, table.index, name="date")
    else:
        labels = pd.Series(range(1, len(table) + 1), table.index, name="step")
    table = pd.concat([labels, table.rename(columns=spreadsheet_text)], axis=1)
    sys.stdout.write(to_csv(table))


def _forecast(
    model: BaseVAR, frame: pd.DataFrame, arguments: Namespace
) -> list[pd.DataFrame]:
    """The point forecasts, then any lower and upper bounds."""
    history = frame if arguments.load else None
    if arguments.level is None:
        return [model.forecast(arguments.steps, history=history)]
    return list(model.forecast_interval(arguments.steps, arguments.level, history))


def _load(arguments: Namespace) -> tuple[BaseVAR, pd.DataFrame]:
    for option in ("estimator", "lags", "columns", "exclude", "transforms"):
        if getattr(arguments, option) is not None:
            raise ValueError(
                f"--{option} cannot change a saved model. Leave it out, or --load."
            )
    model = clvar.load(arguments.load)
    if model._sample.exog is not None:
        raise ValueError(
            f"{arguments.load} was fitted with outside inputs (exog), whose future "
            "values the command line cannot take. Forecast with clvar.load in Python, "
            "or leave out --load to fit a model without them."
        )
    if not hasattr(model, "feature_names_in_"):  # Its series go by position.
        return model, read_series(arguments, required=[])
    return model, read_series(arguments, required=model.series_names_)
