"""A backtest's scores in words."""

import pandas as pd

from clvar._evaluation.scores import AR_NAME

_SIGNIFICANT = 0.05
# A gain that rounds to nothing in the printed ratio is not claimed.
_TIE = 0.9995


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
