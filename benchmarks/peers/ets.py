"""statsforecast's AutoETS, fitted once and then run from each origin.

This file runs in statsforecast's own environment, since that wants pandas 2:

    python ets.py QUESTION.npz ANSWER.npz
"""

import sys
import time
import warnings

import numpy as np


def forecast(values, origins, horizon, period):
    """(origins, horizon, series) forecasts, and the seconds that fitting took."""
    from statsforecast.models import AutoETS

    forecasts = np.empty((len(origins), horizon, values.shape[1]))
    seconds = 0.0
    for column, series in enumerate(values.T):
        began = time.process_time()
        model = AutoETS(season_length=period).fit(series[: origins[0]])
        seconds += time.process_time() - began
        for place, origin in enumerate(origins):
            forecasts[place, :, column] = model.forward(series[:origin], horizon)[
                "mean"
            ]
    return forecasts, seconds


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with np.load(sys.argv[1]) as asked:
        sizes = int(asked["horizon"]), int(asked["period"])
        forecasts, seconds = forecast(asked["values"], asked["origins"], *sizes)
    np.savez(sys.argv[2], forecasts=forecasts, seconds=seconds)
