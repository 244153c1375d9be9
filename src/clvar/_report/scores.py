"""How the model forecasts its last rows when it is fitted without them."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from clvar._backtesting.hold_out import dominant_series, hold_out, show_p, verdict
from clvar._backtesting.scores import AR_NAME, rows_held_out
from clvar._fitting.result import FitResult
from clvar._messages import counted
from clvar._report.markup import Content, Html, note, table, tag

# A horizon is scored if the rows held out, a quarter of all, span it four times.
_ROWS_FOR_EACH_STEP = 16
# Time and memory grow with the furthest horizon.
_FURTHEST = 24
_HEADINGS = {"ar": "Against AR", "random_walk": "Against a random walk"}


class Scores(NamedTuple):
    """Sentences for the top of the page, its own section, and a ratio by series."""

    sentences: list[str]
    section: Content
    ratios: list[float | None]
    warnings: list[str]

    @classmethod
    def of(cls, fit: FitResult, steps: int) -> Self:
        n_rows = fit.panel.n_shortest
        furthest = max(min(steps, n_rows // _ROWS_FOR_EACH_STEP, _FURTHEST), 1)
        try:
            result, warnings = hold_out(fit, [1, -(-furthest // 4), furthest])
        except (ValueError, MemoryError) as error:
            failure = "The forecasts could not be tested on held-out rows."
            reason = f"There are no hold-out scores. {error}"
            return cls([failure], note(failure, " The warnings say why."), [], [reason])
        name, by_series = result.scores["estimator"].iloc[0], result.series_scores
        own = result.scores[result.scores["estimator"] == name]
        first = own.iloc[0]
        rows = rows_held_out(result)
        rivals = ["random_walk"] if name == AR_NAME else ["ar", "random_walk"]
        own_series = by_series[by_series["estimator"] == name]
        ratios = own_series.loc[own_series["horizon"] == 1, f"mse_vs_{rivals[0]}"]
        said = verdict(first) or [f"{name} beat a random walk."]
        sentences = [
            f"Forecasting the last {rows} one step ahead, {said[0]}",
            *said[1:],
            *dominant_series(by_series),
        ]
        section = [
            note(
                f"The model was fitted and tuned again without the last {rows}, and "
                "then forecast each of them from the rows before. A figure is its mean "
                "squared error over that of a simpler forecast, so below 1 is better. "
                "AR uses each series' own past alone, and a random walk repeats the "
                "last value. A small p says that the difference is hardly chance.",
                " The outside inputs were taken as known." if fit.panel.exog else "",
            ),
            _score_table(own, own_series, rivals),
        ]
        listed = [float(f"{x:.4g}") if np.isfinite(x) else None for x in ratios]
        return cls(sentences, section, listed, warnings)


def rival_of(name: str) -> str:
    """What an estimator's forecasts of single series are measured against."""
    return "a random walk" if name == AR_NAME else AR_NAME


def _score_table(own: pd.DataFrame, by_series: pd.DataFrame, rivals: list[str]) -> Html:
    rows = []
    for _, score in own.iterrows():
        series = by_series[by_series["horizon"] == score["horizon"]]
        cells = [
            [
                _ratio(score[f"mse_vs_{rival}"], score[f"p_vs_{rival}"]),
                _tally(series[f"mse_vs_{rival}"].dropna()),
            ]
            for rival in rivals
        ]
        rows.append([counted(score["horizon"], "step"), *cells])
    return table(["Ahead", *(_HEADINGS[r] for r in rivals)], rows, class_="scores")


def _tally(ratios: pd.Series) -> Content:
    """One series can make the whole ratio, but counts only once here."""
    if len(ratios) < 2:
        return ""
    return note(f"better in {(ratios < 1).sum():,} of {len(ratios):,} series")


def _ratio(ratio: float, p_value: float) -> Content:
    if np.isnan(ratio):
        return "not scored"
    figure = tag("strong", f"{ratio:.3f}" if ratio < 1000 else "over 1,000")
    if np.isnan(p_value):
        return figure
    return [figure, " ", tag("span", show_p(p_value), class_="quiet")]
