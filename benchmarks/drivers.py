"""How CLVAR fares with and without factors="auto", when drivers are hidden.

python -m benchmarks.drivers [--runs 10] [--first-seed 7000] [--only hidden clean real]

A driver is an AR(1) of variance 1. It is "added" to series of variance 1, or it enters
their equations as "shocks" beside noise of variance 1. Loadings are normal with the
standard deviation "size", on a "share" of the series. "Warned" is the share of
default fits whose summary speaks of stand-ins. MSE and time are "auto" ÷ the default.
"""

import argparse
import time
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks import recovery
from benchmarks.panels import DATA_FOLDER, PANELS, window
from benchmarks.recovery import HOLD_OUT, LAGS, hold_out_error
from clvar import CLVAR
from clvar.datasets import make_system, paper_system
from clvar.metrics import selection_error
from tests.support.internals import driver_lines

BURN_IN = 200


class Drivers(NamedTuple):
    """Hidden drivers over clusters of 10 series."""

    K: int
    T: int
    drivers: int
    kind: str
    persistence: float = 0.8
    size: float = 0.5
    share: float = 1.0
    leaders_each: int = 2

    def draw(self, seed):
        """The system without its drivers, training rows, and hold-out rows."""
        sizes, rng = [10] * (self.K // 10), np.random.default_rng([seed, 1])
        system = make_system(sizes, self.leaders_each, shuffle=True, random_state=seed)
        y = system.simulate(BURN_IN + LAGS + self.T + HOLD_OUT, random_state=seed)
        shocks = rng.standard_normal((len(y), self.drivers))
        gain = np.sqrt(1 - self.persistence**2)
        paths = lfilter([gain], [1, -self.persistence], shocks, axis=0)
        loadings = self.size * rng.standard_normal((self.drivers, self.K))
        effects = paths @ (loadings * (rng.random(loadings.shape) < self.share))
        if self.kind == "added":
            effects *= y.std(axis=0)
        else:
            weights = np.hstack(system.coefs[::-1])
            for row in range(LAGS, len(y)):
                effects[row] += weights @ effects[row - LAGS : row].ravel()
        y = (y + effects)[BURN_IN:]
        return system, y[: LAGS + self.T], y[self.T :]


HIDDEN = [
    case
    for kind in ("added", "shocks")
    for case in (
        Drivers(40, 300, 1, kind),
        Drivers(40, 300, 3, kind),
        Drivers(100, 500, 1, kind, size=1.5),
        Drivers(100, 300, 2, kind, persistence=0.95, size=0.7),
        Drivers(100, 300, 2, kind, persistence=0.5, size=1.0, share=0.3),
        Drivers(100, 500, 3, kind),
        Drivers(100, 150, 3, kind),
        Drivers(300, 400, 3, kind),
        Drivers(60, 300, 2, kind, leaders_each=0),
    )
] + [Drivers(100, 150, 0, "added")]  # what so few rows cost without any driver
CLEAN = recovery.SYSTEMS | {
    "paper's system 2": lambda _: paper_system(2),
    "one leader of all": lambda seed: make_system([40], 1, random_state=seed),
    "one leader, noise correlation 0.5": lambda seed: make_system(
        [40], 1, noise_correlation=0.5, random_state=seed
    ),
}


def fit_both(train):
    """The default fit, that with "auto", and what tells them apart on any data."""
    models, seconds = [], []
    for factors in (0, "auto"):
        start = time.process_time()
        models.append(CLVAR(factors=factors, n_jobs=1).fit(train))
        seconds.append(time.process_time() - start)
    default, auto = models
    return models, {
        "factors": auto.factors_,
        "leaders": len(default.leaders_),
        "leaders, auto": len(auto.leaders_),
        "warned": bool(driver_lines(default)),
        "time": seconds[1] / seconds[0],
    }


def compare(system, train, test):
    (default, auto), scores = fit_both(train)
    error = partial(selection_error, system.granger_matrix)
    return scores | {
        "true leaders": len(system.leaders),
        "false, auto": len({*auto.leaders_} - {*system.leaders}),
        "selection": error(default.granger_matrix_),
        "selection, auto": error(auto.granger_matrix_),
        "MSE": hold_out_error(auto, train, test) / hold_out_error(default, train, test),
    }


def mean(runs):
    return pd.DataFrame(runs).mean()


def hidden(seeds):
    rows = [mean([compare(*case.draw(seed)) for seed in seeds]) for case in HIDDEN]
    return pd.DataFrame(rows, pd.MultiIndex.from_frame(pd.DataFrame(HIDDEN)))


def clean(seeds):
    def run(make, n_rows, seed):
        system = make(seed)
        return compare(system, *recovery.draw(system, n_rows, seed))

    return pd.DataFrame(
        {
            (n_rows, name): mean([run(make, n_rows, seed) for seed in seeds])
            for n_rows in (130, 400)
            for name, make in CLEAN.items()
        }
    ).T


def real(_):
    def run(rows):
        (default, auto), scores = fit_both(rows.train)
        return scores | {"MSE": rows.error(auto) / rows.error(default)}

    names = PANELS if DATA_FOLDER.is_dir() else ()
    return pd.DataFrame({name: mean([run(window(name))]) for name in names}).T


def main():
    tables = {"hidden": hidden, "clean": clean, "real": real}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=7000)
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    for name in options.only:
        table = tables[name](seeds).round(3).to_string(sparsify=False)
        print(f"\n{name}\n{table}", flush=True)


if __name__ == "__main__":
    main()
