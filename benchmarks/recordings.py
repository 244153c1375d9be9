"""False leaders, true leaders and the cover of bands, on simulated recordings.

python -m benchmarks.recordings [--runs 20]
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import clvar

N_SERIES, FOLLOWERS, STEPS, FIRST_SEED = 12, slice(1, 6), 6, 200
SHAPES = [(6, 100), (46, 21), (300, 21), (200, 10)]


def simulate(rng, n_recordings, n_rows, differ_in, link):
    """(recordings, rows, series), with shocks that correlate at 0.5.

    Own persistence is from 0 to 0.9. The first series leads five by ``link``.
    Recordings that differ in little share half the variance of their shocks.
    """
    shape = n_rows + 60, n_recordings, N_SERIES
    y = (rng.normal(size=shape) + rng.normal(size=(*shape[:2], 1))) / np.sqrt(2)
    if differ_in == "little":
        y = (y + rng.normal(size=(shape[0], 1, N_SERIES))) / np.sqrt(2)
    persistence = rng.uniform(0, 0.9, N_SERIES)
    for time in range(1, len(y)):
        y[time] += persistence * y[time - 1]
        y[time, :, FOLLOWERS] += link * y[time - 1, :, :1]
    y = y[60:]

    def by_recording():
        return rng.normal(size=shape[1:]) + rng.normal(size=(n_recordings, 1))

    if differ_in == "trends":
        y += np.linspace(0, 3, n_rows)[:, None, None] * by_recording()
    if differ_in == "sizes":
        y *= rng.lognormal(0, 1.5, (n_recordings, 1))
    return (y + 5 * by_recording()).swapaxes(0, 1)


def run(seed, n_recordings, n_rows, differ_in):
    rng = np.random.default_rng(seed)
    model = clvar.CLVAR(lags=2, n_jobs=1)
    unlinked = list(simulate(rng, n_recordings, n_rows, differ_in, link=0.0))
    plain = clvar.CLVAR(lags=2, n_jobs=1, baseline=False, robust=False)
    scores = {
        "false leader": bool(model.fit(unlinked).leaders_),
        "if plain": bool(plain.fit(unlinked).leaders_),
    }
    y = simulate(rng, n_recordings, n_rows + STEPS, differ_in, link=0.3)
    _, lower, upper = map(
        np.array, model.fit(list(y[:, :n_rows])).forecast_interval(STEPS)
    )
    return scores | {
        "true leader": 0 in model.leaders_,
        "other leaders": len({*model.leaders_} - {0}),
        "90% cover": np.mean((lower <= y[:, n_rows:]) & (y[:, n_rows:] <= upper)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().runs)
    warnings.simplefilter("ignore")
    rows = {
        (f"{count} x {length}", differ_in): pd.DataFrame(
            run(seed, count, length, differ_in) for seed in seeds
        ).mean()
        for count, length in SHAPES
        for differ_in in ("means", "sizes", "trends", "little")
    }
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main()
