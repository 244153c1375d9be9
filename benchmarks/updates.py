"""The test error after `update` with 10% more rows, over that of a fresh fit.

python -m benchmarks.updates
"""

import argparse
import copy
import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone

import clvar
from benchmarks.panels import DATA_FOLDER, PANELS, Window, windows
from clvar.datasets import make_system


def simulated(n_series, n_rows, seed):
    system = make_system([10] * (n_series // 10), random_state=seed)
    return Window(system.simulate(n_rows + 500, as_frame=True, random_state=seed), 500)


def cases(seeds):
    for n_series, n_rows in (30, 165), (100, 275), (1000, 275), (100, 550):
        name = f"{n_series} simulated series, {n_rows} rows"
        yield from ((name, simulated(n_series, n_rows, seed)) for seed in seeds)
    if DATA_FOLDER.is_dir():
        for name in PANELS:
            yield from ((name, each) for each in windows(name, 5, stride=7))


def trial(estimator, rows):
    first = round(len(rows.train) / 1.1)
    stale = clone(estimator).fit(rows.train.iloc[:first])
    updated = copy.copy(stale).update(rows.train.iloc[first:])
    fresh = rows.error(clone(estimator).fit(rows.train))
    return {"updated": rows.error(updated) / fresh, "stale": rows.error(stale) / fresh}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--estimators", nargs="+", default=["CLVAR", "AutoVAR"])
    parser.add_argument("--seeds", nargs=2, type=int, default=[100, 105])
    options = parser.parse_args()
    warnings.simplefilter("ignore")

    results = pd.DataFrame(
        {"case": case, "estimator": name} | trial(getattr(clvar, name)(), rows)
        for case, rows in cases(range(*options.seeds))
        for name in options.estimators
    )
    table = results.groupby(["case", "estimator"], sort=False).mean().unstack()
    if (is_real := table.index.isin(PANELS)).any():
        table.loc["real panels, geometric mean"] = np.exp(np.log(table[is_real]).mean())
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
