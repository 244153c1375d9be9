"""Which leaders `leader_importance` confirms, and what it costs.

    python -m benchmarks.importance

On unlinked series the paper's method must name leaders, and none should be confirmed.
"""

import argparse
import time
import warnings
from functools import partial

import pandas as pd
from tqdm import tqdm

from clvar import CLVAR
from clvar.datasets import make_system
from clvar.exceptions import DataWarning

FORCED = {"method": "paper", "kappa": 1, "rank": 5}
UNLINKED = partial(make_system, [20], 0)
# The system, its rows, and the estimator's parameters.
CASES = {
    "unlinked, lam=30": (UNLINKED, 200, FORCED | {"lam": 30}),
    "unlinked, lam=1000": (UNLINKED, 200, FORCED | {"lam": 1000}),
    "unlinked, correlated": (
        partial(UNLINKED, noise_correlation=0.5),
        200,
        FORCED | {"lam": 100},
    ),
    "three clusters, 100 rows": (make_system, 100, {}),
    "three clusters, 300 rows": (make_system, 300, {}),
}


def trial(make, n_rows, parameters, seed):
    system = make(random_state=seed)
    y = system.simulate(n_rows, random_state=seed)
    start = time.process_time()
    model = CLVAR(n_jobs=1, **parameters).fit(y)
    fitted = time.process_time()
    table = model.leader_importance()
    is_true = table.index.isin(system.leaders)
    return {
        "true": is_true.sum(),
        "true confirmed": table["confirmed"][is_true].sum(),
        "false": (~is_true).sum(),
        "false confirmed": table["confirmed"][~is_true].sum(),
        "removed by false": table["error_removed"][~is_true].mean(),
        "time over the fit's": (time.process_time() - fitted) / (fitted - start),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", nargs=2, type=int, default=[100, 130])
    options = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)

    trials = [(name, seed) for name in CASES for seed in range(*options.seeds)]
    results = pd.DataFrame(
        {"case": name} | trial(*CASES[name], seed)
        for name, seed in tqdm(trials, leave=False, disable=None)
    ).groupby("case", sort=False)
    table = pd.concat([results.sum().iloc[:, :4], results.mean().iloc[:, 4:]], axis=1)
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
