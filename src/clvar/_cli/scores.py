"""A backtest's scores, in the command line's words."""

import pandas as pd

from clvar._backtesting import hold_out
from clvar._backtesting.scores import rows_held_out
from clvar._cli.messages import in_commands, in_options
from clvar._fitting.result import FitResult


def dominant_series(series_scores: pd.DataFrame) -> list[str]:
    """A caution if the first estimator's score is mostly that of one series."""
    return [*map(in_commands, hold_out.dominant_series(series_scores))]


def hold_out_lines(fit: FitResult) -> list[str]:
    """How the model forecasts its last rows when it is fitted without them."""
    try:
        result, remarks = hold_out.hold_out(fit)
    except ValueError as error:
        return [f"No hold-out error. On the earlier rows: {in_options(str(error))}"]
    score = result.scores.iloc[0]
    return [
        "Hold-out mean squared error, one step ahead on the last "
        f"{rows_held_out(result)} (below 1 is better):",
        f"  relative to AR:            {score.mse_vs_ar:.3f}",
        f"  relative to a random walk: {score.mse_vs_random_walk:.3f}",
        *hold_out.verdict(score),
        *dominant_series(result.series_scores),
        *remarks,
    ]
