"""Forecasts that grow without bound, with a way out that names options."""

import numpy as np
import pandas as pd

from clvar._cli.messages import exclusion, tell
from clvar._forecasting.explosion import Explosion
from clvar._messages import listed


def report_explosion(
    explosion: Explosion | None, parts: list[pd.DataFrame], is_saved: bool
) -> None:
    """Refuse forecasts or bounds that are not finite, and warn if they explode."""
    advice = "Lower --steps."
    if explosion is not None:
        verb = "Fit again with" if is_saved else "Use"
        option = exclusion([str(name) for name in explosion.names])
        if explosion.passed_over:
            option = "--transforms auto"
        elif explosion.cause == "trend":
            option = "--baseline, or --transforms auto"
        elif len(explosion.names) == parts[0].shape[1]:
            option = "--robust" if explosion.cause == "outlier" else "fewer --lags"
        advice = f"{explosion.blame()} {verb} {option}."
    if (overflows := np.asarray(~np.isfinite(parts).all(axis=0))).any():
        index = parts[0].index
        steps = len(index) // (len(index.unique(0)) if index.nlevels > 1 else 1)
        names = parts[0].columns[overflows.any(axis=0)].tolist()
        raise ValueError(
            f"The forecasts of {listed(names)} are not finite from step "
            f"{overflows.any(axis=1).argmax() % steps + 1}. {advice}"
        )
    if explosion is not None:
        tell(
            "warning: The model is explosive: its forecasts grow without bound. "
            f"{advice}"
        )
