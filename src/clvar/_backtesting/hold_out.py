"""The test of a fitted model on its last rows, and a backtest's scores in words."""

from collections.abc import Sequence

import pandas as pd

from clvar._backtesting.replay import replay
from clvar._backtesting.scores import AR_NAME, BacktestResult
from clvar._diagnostics.rows import remarks_on_rows
from clvar._fitting.result import FitResult
from clvar._messages import held_back
from clvar.exceptions import DataWarning

_SIGNIFICANT = 0.05
# A gain that rounds to nothing in the printed ratio is not claimed.
_TIE = 0.9995
_DOMINANT_SHARE, _DOMINANT_OVER_MEAN = 0.5, 3


def hold_out(
    fit: FitResult, horizons: Sequence[int] = (1,)
) -> tuple[BacktestResult, list[str]]:
    """Fit and tune anew without the last quarter of the rows, and forecast those.

    With the result come the warnings that are about these scores alone.
    """
    recipe, known = fit.recipe, remarks_on_rows(fit.panel)
    with held_back() as raised:
        named, verbose = {recipe.name: recipe}, fit.method.running.verbose
        result = replay(named, fit.panel, horizons=horizons, verbose=verbose)
    return result, [
        message
        for message, category in raised
        if category is DataWarning and message not in known
    ]


def show_p(p_value: float) -> str:
    return "p < 0.001" if p_value < 1e-3 else f"p = {p_value:.2g}"


def verdict(score: pd.Series) -> list[str]:
    """Whether one row of a backtest's scores beat the baselines."""
    name, sentences = score.estimator, []
    if name != AR_NAME:
        if not score.mse_vs_ar < _TIE:
            sentences.append(f"{name} did not beat AR, which uses no other series.")
        else:
            sure = score.p_vs_ar < _SIGNIFICANT
            sentences.append(
                f"{name} beat AR by {1 - score.mse_vs_ar:.1%}"
                f"{'' if sure else ', which may be chance'} ({show_p(score.p_vs_ar)})."
            )
    if not score.mse_vs_random_walk < _TIE:
        sentences.append(f"{name} did not beat a random walk.")
    return sentences


def dominant_series(series_scores: pd.DataFrame) -> list[str]:
    """A caution if the first estimator's score is mostly that of one series."""
    keys = series_scores[["estimator", "horizon"]]
    errors = series_scores[(keys == keys.iloc[0]).all(axis=1)].set_index("series").mse
    if not errors.max() > max(
        _DOMINANT_SHARE * errors.sum(), _DOMINANT_OVER_MEAN * errors.mean()
    ):
        return []
    return [
        f"Series {errors.idxmax()!r} makes {errors.max() / errors.sum():.0%} of the "
        "error, so this says little about the others. Leave it out to judge them."
    ]
