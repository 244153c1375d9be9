"""How often forecast intervals hold the value that follows.

    python -m benchmarks.coverage simulated
    python -m benchmarks.coverage panels

A model is fitted once. Its bands are then checked from up to 100 later origins, at the
first step and at the last: the sixth, or a levels panel's own horizon.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from tqdm import tqdm

import clvar
from benchmarks.levels import LEVELS, evenly, load
from benchmarks.panels import PANELS, window
from clvar.datasets import make_system
from clvar.exceptions import DataWarning, ExplosiveWarning, GridEdgeWarning

STEPS = 6
N_TRAIN, N_TEST, MOST_ORIGINS = 150, 300, 100


def coverage(model, rows, n_train, level, steps=STEPS):
    """The share of later rows inside their band, at the first and the last step."""
    model.fit(rows[:n_train])
    inside = []
    for origin in evenly(n_train, len(rows) - steps, MOST_ORIGINS):
        _, lower, upper = model.forecast_interval(steps, level, history=rows[:origin])
        actual = np.asarray(rows[origin : origin + steps])
        inside.append((np.asarray(lower) <= actual) & (actual <= np.asarray(upper)))
    shares = np.mean(inside, axis=(0, 2))
    return {"first step": shares[0], "last step": shares[-1]}


def simulated(n_systems):
    """Systems of 40 series in four clusters, with correlated noise."""
    for correlation in (0.3, 0.7):
        for seed in range(n_systems):
            system = make_system(
                [10] * 4, noise_correlation=correlation, random_state=seed
            )
            rows = system.simulate(N_TRAIN + N_TEST, random_state=seed)
            yield f"noise correlation {correlation}", rows, N_TRAIN, STEPS


def panels():
    for name in PANELS:
        latest = window(name)
        yield name, latest.rows, len(latest.train), STEPS
    for name, protocol in LEVELS.items():
        yield name, load(name), protocol.train, protocol.horizon


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", choices=["simulated", "panels"])
    parser.add_argument("--level", type=float, default=0.9)
    parser.add_argument("--systems", type=int, default=10)
    parser.add_argument("--estimators", nargs="+", default=["CLVAR", "AutoVAR"])
    options = parser.parse_args()
    for category in (DataWarning, ExplosiveWarning, GridEdgeWarning):
        warnings.simplefilter("ignore", category)

    cases = panels() if options.data == "panels" else simulated(options.systems)
    results = pd.DataFrame(
        {"data": label, "estimator": name}
        | coverage(getattr(clvar, name)(), rows, n_train, options.level, steps)
        for label, rows, n_train, steps in tqdm(list(cases), leave=False, disable=None)
        for name in options.estimators
    )
    table = results.groupby(["data", "estimator"], sort=False).mean()
    print(table.round(3).to_string())
    print(table.groupby("estimator", sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main()
