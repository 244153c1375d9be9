"""The error of long forecasts of ETTh1, by the protocol that papers report.

    python -m benchmarks.etth1 [--estimators NAME ...]

A model is fitted on the first 8,640 hours. Held fixed, it then forecasts 96 steps from
every origin in the test rows. The MSE is on the scale of the training rows.
"""

import argparse
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import clvar
from benchmarks.levels import read
from clvar.exceptions import DataWarning, ExplosiveWarning, GridEdgeWarning

N_TRAIN, FIRST_TEST_ROW, N_ROWS, STEPS = 8640, 11_520, 14_400, 96


def published_error(model):
    rows = read("etth1")[:N_ROWS]
    model.fit(rows[:N_TRAIN])
    scale = rows[:N_TRAIN].std(ddof=0)
    errors = (
        (model.forecast(STEPS, rows[:known]) - rows[known:][:STEPS]) / scale
        for known in range(FIRST_TEST_ROW, N_ROWS - STEPS + 1)
    )
    return np.mean([np.mean(error**2) for error in errors])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--estimators", nargs="+", default=["CLVAR"])
    options = parser.parse_args()
    for category in (DataWarning, ExplosiveWarning, GridEdgeWarning):
        warnings.simplefilter("ignore", category)
    with threadpool_limits(1):
        for name in options.estimators:
            print(f"{name}: {published_error(getattr(clvar, name)()):.3f}")


if __name__ == "__main__":
    main()
