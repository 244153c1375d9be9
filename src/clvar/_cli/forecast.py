"""``clvar forecast``: the next rows, as CSV on standard output."""

import sys
from argparse import Namespace
from typing import Any

import pandas as pd

import clvar
from clvar._cli.data import read_series
from clvar._cli.estimators import MODEL_OPTIONS, make_estimators
from clvar._cli.exog import InputFiles
from clvar._cli.explosion import report_explosion
from clvar._cli.messages import tell
from clvar._cli.output import check_destinations, spreadsheet_text, to_csv
from clvar._cli.scenario import read_scenario
from clvar._estimators.base import BaseVAR, result_of
from clvar._forecasting.forecast import Forecast
from clvar._messages import counted, held_back, warn
from clvar.exceptions import DataWarning, ExplosiveWarning


def run(arguments: Namespace) -> None:
    if arguments.update and not arguments.load:
        raise ValueError("--update adds rows to a saved model. Name it with --load.")
    if arguments.save:
        check_destinations([arguments.save], arguments)
    given = read_scenario(arguments) if arguments.given else None
    if arguments.load:
        model, frame = _load(arguments)
    else:
        frame = read_series(arguments)
        model = make_estimators(arguments, frame)[0]
    inputs = InputFiles(arguments, frame)
    if not arguments.load:
        model.fit(frame, inputs.past())
    elif arguments.update:
        _update(model, frame, inputs.past())
    sys.stdout.write(to_csv(_forecasts(model, frame, inputs, given, arguments)))
    # Saving comes last, so that a run which fails leaves the file as it was.
    sys.stdout.flush()
    if arguments.save:
        model.save(arguments.save)
        tell(f"Wrote {arguments.save}.")
    elif arguments.update:
        tell(f"{arguments.load} is unchanged. To keep the update, add --save.")


def _update(model: BaseVAR, frame: pd.DataFrame, exog: Any) -> None:
    n_before = len(result_of(model).panel)
    added = len(result_of(model.update(frame, exog)).panel) - n_before
    tell(f"Added {counted(added, 'row')} to the model's {n_before:,}.")
    if added == len(frame) and frame.index.get_level_values(-1).dtype.kind != "M":
        warn(
            "The rows have no dates, so all were taken as new, whatever their numbers. "
            "To revise earlier rows, pass the whole file.",
            DataWarning,
        )


def _forecasts(
    model: BaseVAR,
    frame: pd.DataFrame,
    inputs: InputFiles,
    given: pd.DataFrame | None,
    arguments: Namespace,
) -> pd.DataFrame:
    """The table to write: the rows' labels, the forecasts, any bands and quantiles."""
    history = frame if arguments.load and not arguments.update else None
    if given is not None and history is None:  # The model's series may be numbered.
        names = zip(frame.columns, model.series_names_, strict=True)
        given = given.rename(columns=dict(names))
    exog = inputs.future(arguments.steps, with_past=history is not None)
    with held_back() as remarks:
        made = Forecast.make(result_of(model), arguments.steps, history, exog, given)
    for message, category in remarks:
        if category is not ExplosiveWarning:  # Its advice is for Python.
            warn(message, category)
    shares = {f"_{share}": share for share in arguments.quantiles}
    if (level := arguments.level) is not None:
        shares = {"_lower": (1 - level) / 2, "_upper": (1 + level) / 2} | shares
    tables = [made.point, *(made.quantiles([*shares.values()]) if shares else [])]
    parts = [table.to_pandas().set_axis(frame.columns, axis=1) for table in tables]
    report_explosion(made.explosion, parts, is_saved=bool(arguments.load))
    table = pd.concat(map(pd.DataFrame.add_suffix, parts, ["", *shares]), axis=1)
    labels = _labels(table.index, arguments.steps)
    return pd.concat([*labels, table.rename(columns=spreadsheet_text)], axis=1)


def _labels(index: pd.Index, steps: int) -> list[pd.Series]:
    """The columns that say which row is forecast, and of which recording."""
    times = index.get_level_values(-1)
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        when = pd.Series(times, index, name="date")
    else:
        when = pd.Series(
            [1 + row % steps for row in range(len(index))], index, name="step"
        )
    if index.nlevels == 1:
        return [when]
    names = index.get_level_values(0).map(spreadsheet_text)
    return [pd.Series(names, index, name=spreadsheet_text(index.names[0])), when]


def _load(arguments: Namespace) -> tuple[BaseVAR, pd.DataFrame]:
    for option in ("estimator", "columns", "exclude", *MODEL_OPTIONS):
        if getattr(arguments, option) is not None:
            raise ValueError(
                f"--{option} cannot change a saved model. Leave it out, or --load."
            )
    model = clvar.load(arguments.load)
    if len(result_of(model).panel.axes) > 1 and not arguments.recording_column:
        tell(
            f"{arguments.load} was fitted on recordings. Without --recording-column, "
            "the rows are taken as one."
        )
    if not all(isinstance(name, str) for name in model.series_names_):
        # Its series go by position.
        return model, read_series(arguments, required=[])
    return model, read_series(arguments, required=model.series_names_)
