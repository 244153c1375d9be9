"""Forecasts that grow without bound: their likely cause, and the way out."""

import numpy as np
import pandas as pd

from clvar._cli.messages import exclusion, tell
from clvar._cli.outliers import warn_of_last_outliers
from clvar._cli.transforms import left_drifting
from clvar._estimators.base import BaseVAR
from clvar._messages import listed


def check_forecasts(
    model: BaseVAR, frame: pd.DataFrame, parts: list[pd.DataFrame], is_saved: bool
) -> None:
    """Refuse forecasts or bounds that are not finite, and warn if they explode."""
    outliers = warn_of_last_outliers(model, frame, is_saved)
    overflows = np.asarray(~np.isfinite(parts).all(axis=0))
    if model.is_stable() and not overflows.any():
        return
    verb = "Fit again with" if is_saved else "Use"
    if outliers:
        advice = f"An outlier is the likely cause. {verb} {exclusion(outliers)}."
    elif drifting := left_drifting(model, frame):
        advice = (
            f"The trend in {listed(drifting)} is the likely cause. "
            f"{verb} --transforms auto, or --transforms NAME=diff."
        )
    else:
        name = _runs_furthest(frame, parts[0])
        option = exclusion([name]) if frame.shape[1] > 1 else "fewer --lags"
        advice = (
            f"Series {name!r} runs furthest from its past. {verb} {option}, or "
            "another transform for it, as in --transforms NAME=diff2."
        )
    if overflows.any():
        names = parts[0].columns[overflows.any(axis=0)].tolist()
        raise ValueError(
            f"The forecasts of {listed(names)} are not finite from step "
            f"{overflows.any(axis=1).argmax() + 1}. {advice}"
        )
    tell(f"warning: The model is explosive: its forecasts grow without bound. {advice}")


def _runs_furthest(frame: pd.DataFrame, point: pd.DataFrame) -> str:
    """The series whose forecasts move most, in its usual steps, before any overflow."""
    finite = np.isfinite(point.to_numpy()).all(axis=1)
    last = point.to_numpy()[max(int(finite.cumprod().sum()) - 1, 0)]
    with np.errstate(all="ignore"):
        moves = np.abs(last - frame.ffill().to_numpy()[-1])
        usual = frame.diff().abs().mean().to_numpy()
        distances = np.where(usual > 0, moves / usual, 0)
    return str(frame.columns[distances.argmax()])
