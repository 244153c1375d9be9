"""How often forecast intervals hold the value that follows.

    python -m benchmarks.coverage simulated
    python -m benchmarks.coverage panels

A model is fitted once. Its bands are then checked from every later origin.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from tqdm import tqdm

import clvar
from benchmarks.panels import PANELS, window
from clvar.datasets import make_system
from clvar.exceptions import ExplosiveWarning, GridEdgeWarning

HORIZONS = [1, 6]
N_TRAIN, N_TEST = 150, 300


def coverage(model, rows, n_train, level):
    """The share of the rows after ``n_train`` inside their band, at each horizon."""
    steps = max(HORIZONS)
    model.fit(rows[:n_train])
    inside = []
    for origin in range(n_train, len(rows) - steps + 1):
        _, lower, upper = model.forecast_interval(steps, level, history=rows[:origin])
        actual = rows[origin : origin + steps]
        inside.append((lower <= actual) & (actual <= upper))
    shares = np.mean(inside, axis=(0, 2))
    return {horizon: shares[horizon - 1] for horizon in HORIZONS}


def simulated(n_systems):
    """Systems of 40 series in four clusters, with correlated noise."""
    for correlation in (0.3, 0.7):
        for seed in range(n_systems):
            system = make_system(
                [10] * 4, noise_correlation=correlation, random_state=seed
            )
            rows = system.simulate(N_TRAIN + N_TEST, random_state=seed)
            yield f"noise correlation {correlation}", rows, N_TRAIN


def panels():
    for name in PANELS:
        latest = window(name)
        yield name, latest.rows.to_numpy(), len(latest.train)


def _measure(model, rows, n_train, level):
    shares = coverage(model, rows, n_train, level)
    columns = {f"{steps}-step": share for steps, share in shares.items()}
    return columns | {"stable": model.is_stable()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", choices=["simulated", "panels"])
    parser.add_argument("--level", type=float, default=0.9)
    parser.add_argument("--systems", type=int, default=10)
    parser.add_argument(
        "--estimators", nargs="+", default=["CLVAR", "LassoVAR", "RidgeVAR"]
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore", GridEdgeWarning)
    warnings.simplefilter("ignore", ExplosiveWarning)  # the table tells of these

    cases = panels() if options.data == "panels" else simulated(options.systems)
    results = pd.DataFrame(
        {"data": label, "estimator": name}
        | _measure(getattr(clvar, name)(), rows, n_train, options.level)
        for label, rows, n_train in tqdm(list(cases), leave=False, disable=None)
        for name in options.estimators
    )
    table = results.groupby(["data", "estimator"], sort=False).mean()
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
