"""Whether trends, seasons, crises, counts and calendars give CLVAR false leaders.

python -m benchmarks.disturbances [--runs 20] [--first-seed 7000] [--jobs -1]

Each kind is laid over unlinked series, and over a system of clusters. All series get
it, at the same dates, but each with a size and sign of its own. A calendar's
pattern comes with dates of its own frequency, and with enough rows to repeat.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from clvar import CLVAR
from clvar.datasets import make_system
from clvar.exceptions import DataWarning
from clvar.metrics import selection_error

UNLINKED_SIZES = [(10, 100), (40, 240), (200, 100), (200, 400)]
CALENDAR_SERIES = [10, 40, 200]
CLUSTERED_ROWS = 260


def trend(y, rng):
    """A straight line that rises or falls by 2 to 10 standard deviations in all."""
    return y + np.outer(np.linspace(0, 1, len(y)), _sizes(y, rng, 2, 10))


def drift(y, rng):
    """A random walk with a drift."""
    steps = _sizes(y, rng, 0.02, 0.1) + rng.uniform(0.1, 0.4) * rng.normal(size=y.shape)
    return y + steps.cumsum(axis=0)


def season(y, rng):
    """A yearly wave of any phase, and a peak in December."""
    months = np.arange(len(y))[:, None]
    waves = np.sin(2 * np.pi * (months / 12 + rng.random(y.shape[1])))
    return y + _sizes(y, rng, 1, 3) * waves + (months % 12 == 11) * _sizes(y, rng, 0, 2)


def level_shift(y, rng):
    after = np.arange(len(y)) >= rng.uniform(0.3, 0.7) * len(y)
    return y + np.outer(after, _sizes(y, rng, 2, 8))


def extreme_rows(y, rng):
    """Three rows: one after another in half of the runs, and otherwise apart."""
    rows = rng.choice(np.arange(10, len(y) - 10), 3, replace=False)
    if rng.random() < 0.5:
        rows = rows[0] + np.arange(3)
    y = y.copy()
    y[rows] += rng.uniform(5, 15) * rng.normal(size=(3, y.shape[1]))
    return y


def shared_volatility(y, rng):
    """The log of the standard deviation is a persistent autoregression."""
    logs = np.zeros(len(y))
    for row in range(1, len(y)):
        logs[row] = 0.95 * logs[row - 1] + 0.22 * rng.normal()
    return y * np.exp(logs)[:, None]


def spikes(y, rng):
    """Rare spikes of 5 to 10 standard deviations, each series' at its own dates."""
    return y + (rng.random(y.shape) < 0.02) * rng.uniform(5, 10, y.shape)


def rare_counts(y, rng):
    """Counts that are zero in 90 to 98% of the rows. Nothing of ``y`` is left."""
    return (rng.random(y.shape) < rng.uniform(0.02, 0.1)) * rng.integers(1, 4, y.shape)


def mixture(y, rng):
    """Three of the kinds that leave links in place, in the order of `KINDS`."""
    for number in np.sort(rng.choice(7, 3, replace=False)):
        y = [*KINDS.values()][number](y, rng)
    return y


KINDS = {
    "shared volatility": shared_volatility,
    "trend": trend,
    "drift": drift,
    "season": season,
    "level shift": level_shift,
    "three extreme rows": extreme_rows,
    "spikes": spikes,
    "rare counts": rare_counts,
    "mixture": mixture,
}


def nightly_spike(y, dates, rng):
    """A job that runs at 02:00."""
    return y + np.outer(dates.hour == 2, _sizes(y, rng, 5, 20))


def office_hours(y, dates, rng):
    is_open = (dates.hour >= 9) & (dates.hour < 17) & (dates.day_of_week < 5)
    return y + np.outer(is_open, _sizes(y, rng, 3, 15))


def paydays(y, dates, rng):
    """The 15th and the last day of each month."""
    days = dates.day == 15, dates.is_month_end
    return y + sum(np.outer(day, _sizes(y, rng, 3, 15)) for day in days)


def fixed_holidays(y, dates, rng):
    """A rush on 24 December, and a lull on four other dates."""
    day = dates.strftime("%m-%d")
    lulls = day.isin(["01-01", "05-01", "12-25", "12-26"])
    y = y + np.outer(day == "12-24", _sizes(y, rng, 5, 15))
    return y - np.outer(lulls, _sizes(y, rng, 5, 15))


def closed_sundays(y, dates, rng):
    """Positive sales, which are exactly zero on Sundays."""
    return (y + rng.uniform(6, 20, y.shape[1])) * (dates.day_of_week < 6)[:, None]


def daily_wave(y, dates, rng):
    """A wave of any phase, and a peak at 18:00."""
    hours = dates.hour.to_numpy()[:, None]
    waves = np.sin(2 * np.pi * (hours / 24 + rng.random(y.shape[1])))
    return y + _sizes(y, rng, 1, 3) * waves + (hours == 18) * _sizes(y, rng, 0, 2)


class CalendarKind(NamedTuple):
    lay_over: Callable
    frequency: str
    n_rows: int


CALENDAR_KINDS = {
    "nightly spike": CalendarKind(nightly_spike, "h", 21 * 24),
    "office hours": CalendarKind(office_hours, "h", 28 * 24),
    "month ends and paydays": CalendarKind(paydays, "D", 2 * 365),
    "fixed holidays": CalendarKind(fixed_holidays, "D", 3 * 365),
    "closed Sundays": CalendarKind(closed_sundays, "D", 365),
    "few hourly cycles": CalendarKind(daily_wave, "h", 5 * 24),
}


def _sizes(y, rng, low, high):
    """Mostly of one sign, as when a whole economy grows."""
    signs = np.where(rng.random(y.shape[1]) < 0.8, 1, -1)
    return signs * rng.uniform(low, high, y.shape[1])


def disturbed(system, kind, n_rows, seed):
    """The system's series, of unit variance, with ``kind`` on top.

    They are monthly, unless the kind is one of `CALENDAR_KINDS`.
    """
    y = system.simulate(n_rows, random_state=seed)
    y, rng = y / y.std(axis=0), np.random.default_rng([seed, 1])
    if kind in KINDS:
        dates = pd.date_range("1990", periods=n_rows, freq="MS")
        return pd.DataFrame(KINDS[kind](y, rng), dates)
    lay_over, frequency, _ = CALENDAR_KINDS[kind]
    start = pd.Timestamp("2018") + pd.Timedelta(days=rng.integers(365))
    dates = pd.date_range(start, periods=n_rows, freq=frequency)
    return pd.DataFrame(lay_over(y, dates, rng), dates)


def fit(y):
    # The penalties have no say in who leads, and tuning them takes most of the time.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return CLVAR(lam=10, kappa=1, lag_decay=0, n_jobs=1).fit(y)


def finds_no_leader(kind, n_series, n_rows, seed):
    system = make_system([n_series], 0, random_state=seed)
    return not fit(disturbed(system, kind, n_rows, seed)).leaders_


def error_on_clusters(kind, seed):
    system = make_system([10] * 4, 2, shuffle=True, random_state=seed)
    n_rows = CLUSTERED_ROWS if kind in KINDS else CALENDAR_KINDS[kind].n_rows
    model = fit(disturbed(system, kind, n_rows, seed))
    return selection_error(system.granger_matrix, model.granger_matrix_)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=7000)
    parser.add_argument("--jobs", type=int, default=-1)
    kinds = [*KINDS, *CALENDAR_KINDS]
    parser.add_argument("--kinds", nargs="+", choices=kinds, default=kinds)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)

    def each_seed(run, *arguments):
        return Parallel(options.jobs)(delayed(run)(*arguments, seed) for seed in seeds)

    def figures(kind):
        if kind in KINDS:
            sizes = {f"K={K}, T={T}": (K, T) for K, T in UNLINKED_SIZES}
        else:
            n_rows = CALENDAR_KINDS[kind].n_rows
            sizes = {f"K={K}": (K, n_rows) for K in CALENDAR_SERIES}
        row = {
            label: sum(each_seed(finds_no_leader, kind, *size))
            for label, size in sizes.items()
        }
        if kind != "rare counts":
            errors = each_seed(error_on_clusters, kind)
            row["selection error"] = np.mean(errors).round(3)
        return row

    print(f"Unlinked series: runs of {options.runs} with no leader. Then clusters.")
    for family in (KINDS, CALENDAR_KINDS):
        if table := {kind: figures(kind) for kind in options.kinds if kind in family}:
            print(pd.DataFrame.from_dict(table, orient="index").to_string(), flush=True)


if __name__ == "__main__":
    main()
