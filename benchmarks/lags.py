"""The test error of lags="auto" over that of the best fixed number, from 1 to 14.

    python -m benchmarks.lags

The best number is picked for each run on its test rows, which no method could do.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.base import clone
from tqdm import tqdm

import clvar
from clvar.datasets import make_system

FIXED, TEST_ROWS = range(1, 15), 2000


def every_lag(order, n_rows, seed):
    """Three clusters of 10, with coefficients at every lag up to the order."""
    system = make_system(lags=order, random_state=seed)
    return system.simulate(n_rows, random_state=seed)


def last_lag(order, n_rows, seed):
    """Three leaders of nine series each, whom they reach only at the last lag."""
    rng = np.random.default_rng(seed)
    y = lfilter([1], [1, -0.4], rng.standard_normal((n_rows + order, 30)), axis=0)
    effects = np.kron(np.eye(3), rng.uniform(0.3, 0.7, 9))
    y[order:, 3:] += lfilter([1], [1, -0.4], y[:-order, :3] @ effects, axis=0)
    return y[order:]


def trial(model, y, n_rows):
    train, test = y[:n_rows], y[n_rows:]

    def measure(lags):
        start = time.process_time()
        fitted = clone(model).set_params(lags=lags).fit(train)
        seconds = time.process_time() - start
        errors = (fitted.predict(y)[-len(test) :] - test) / y.std(axis=0)
        return np.mean(errors**2), seconds, fitted.lags_

    fixed = {lags: measure(lags) for lags in FIXED}
    error, seconds, chosen = measure("auto")
    best = min(each[0] for each in fixed.values())
    return {
        "auto": error / best,
        "lags=5": fixed[5][0] / best,
        "chosen": chosen,
        "fits": seconds / fixed[5][1],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--estimators", nargs="+", default=["CLVAR"])
    parser.add_argument("--orders", nargs="+", type=int, default=[1, 2, 3, 5, 7, 9, 12])
    parser.add_argument("--rows", nargs="+", type=int, default=[150, 500])
    parser.add_argument("--seeds", nargs=2, type=int, default=[100, 103])
    options = parser.parse_args()
    warnings.simplefilter("ignore")

    cases = pd.MultiIndex.from_product(
        [
            options.estimators,
            [every_lag.__name__, last_lag.__name__],
            options.rows,
            options.orders,
            range(*options.seeds),
        ],
        names=["estimator", "system", "rows", "order", "seed"],
    )
    results = []
    for name, system, n_rows, order, seed in tqdm(cases, leave=False, disable=None):
        model = getattr(clvar, name)()
        if hasattr(model, "n_jobs"):
            model.set_params(n_jobs=1)
        y = globals()[system](order, n_rows + TEST_ROWS, 100 * seed + order)
        results.append(trial(model, y, n_rows))
    table = pd.DataFrame(results, cases)
    for levels in cases.names[:4], cases.names[:1]:
        groups = table.groupby(levels, sort=False)
        summary = groups.mean().assign(**{"worst run": groups["auto"].max()})
        print(summary.round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
