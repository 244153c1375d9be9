"""How much of the default CLVAR's structure outlasts the loss of a few rows.

python -m benchmarks.stability [--shifts 0 10 20]

Each window of a panel is fitted whole, and without its first 2, 4 and 6 rows. The
leaders are compared by the Jaccard index, and the clusters by the adjusted Rand index.
"""

import argparse

import pandas as pd
from sklearn.metrics import adjusted_rand_score

from benchmarks.panels import window
from clvar import CLVAR

PANELS = ["macro20", "fred_md", "uk_wind", "bank_volatility"]
CUTS = [2, 4, 6]


def structure(y):
    model = CLVAR(n_jobs=1).fit(y)
    return set(model.leaders_), model.labels_


def agreements(panel, shift):
    y = window(panel, shift).train
    leaders, labels = structure(y)
    for cut in CUTS:
        others, other_labels = structure(y.iloc[cut:])
        either = leaders | others
        yield {
            "panel": panel,
            "Jaccard": len(leaders & others) / len(either) if either else 1.0,
            "Rand": adjusted_rand_score(labels, other_labels),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shifts", type=int, nargs="+", default=[0, 10, 20])
    shifts = parser.parse_args().shifts
    rows = [row for p in PANELS for shift in shifts for row in agreements(p, shift)]
    table = pd.DataFrame(rows).groupby("panel", sort=False).mean()
    table.loc["mean"] = table.mean()
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
