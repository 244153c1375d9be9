"""A backtest's scores in words."""

import pandas as pd

from clvar._evaluation.scores import AR_NAME

_SIGNIFICANT = 0.05
# A gain that rounds to nothing in the printed ratio is not claimed.
_TIE = 0.9995
_DOMINANT_SHARE, _DOMINANT_OVER_MEAN = 0.5, 3


def verdict(score: pd.Series) -> list[str]:
    """Whether one row of a backtest's scores beat the baselines."""
    name, sentences = score.estimator, []
    if name != AR_NAME:
        if not score.mse_vs_ar < _TIE:
            sentences.append(f"{name} did not beat AR, which uses no other series.")
        else:
            sure = score.p_vs_ar < _SIGNIFICANT
            p_value = (
                "p < 0.001" if score.p_vs_ar < 1e-3 else f"p = {score.p_vs_ar:.2g}"
            )
            sentences.append(
                f"{name} beat AR by {1 - score.mse_vs_ar:.1%}"
                f"{'' if sure else ', which may be chance'} ({p_value})."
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
        "error, so this says little about the others. Leave it out with --exclude."
    ]
