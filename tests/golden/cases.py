"""Seeded uses of the public names on made-up data, each giving a dict of outputs.

The tables are made here, and not by the library or `tests.support`, so that a change
there cannot move them. To change a case, give it a new name and record it.
"""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import polars as pl
from sklearn.model_selection import GroupKFold, TimeSeriesSplit

import clvar

# Tables


def linked(n_rows=132, n_series=4, seed=0, size=4):
    """Stationary series with correlated shocks. The first of each ``size`` leads."""
    rng = np.random.default_rng(seed)
    y = rng.standard_normal((n_rows + 30, n_series))
    y += 0.4 * rng.standard_normal((len(y), 1))
    series = np.arange(n_series)
    leader, strength = series // size * size, 0.6 * (series % size > 0)
    for t in range(2, len(y)):
        y[t] += 0.4 * y[t - 1] + strength * (y[t - 1] - 0.3 * y[t - 2])[leader]
    return y[30:]


def frame(values, index=None):
    if index is None:
        index = pd.date_range("2001", periods=len(values), freq="MS", name="date")
    return pd.DataFrame(values, index, list("abcdefghijklmnop"[: values.shape[1]]))


def plain(n_rows=132, n_series=4, seed=0):
    """Monthly series, away from zero and in different units."""
    units = np.resize([1, 3, 0.5, 2], n_series)
    return frame(linked(n_rows, n_series, seed) * units + 20)


def seasonal(n_rows=132, seed=1, period=12):
    """A trend, a season, growth with a season, and a series with none of them."""
    e, t = linked(n_rows, seed=seed).T, np.arange(n_rows)
    wave = np.sin(2 * np.pi * t / period)
    growth = np.exp(2 + 3 * t / n_rows + 0.4 * wave + 0.04 * e[2])
    columns = [50 + 0.3 * t + e[0], 30 + 9 * wave + e[1], growth, 15 + e[3]]
    return frame(np.column_stack(columns))


def prices(n_rows=132, seed=2):
    return frame(100 * np.exp(np.cumsum(0.004 + 0.01 * linked(n_rows, seed=seed), 0)))


def driven():
    """Two clusters, and a hidden driver that reaches half of the series late."""
    driver = linked(161, 1, seed=4)
    effect = np.where(np.arange(12) % 2, driver[:-1], driver[1:])
    return frame(linked(160, 12, 6, size=6) + effect)


def on(dates, period=7):
    return seasonal(len(dates), period=period).set_axis(dates)


def holidays():
    closed = ["2020-04-10", "2020-04-13", "2020-05-25", "2020-07-03", "2020-07-29"]
    day = pd.offsets.CustomBusinessDay(holidays=closed)
    y = on(pd.bdate_range("2020-02-03", periods=131), 5)
    return y.reindex(pd.date_range(y.index[0], y.index[-1], freq=day))


def without_frequency(y):
    return y.set_axis(pd.DatetimeIndex(y.index, freq=None))


def lacking_dates(y):
    return y.drop(y.index[[30, 31, 77]])


def with_values(y, *cells):
    """A copy with each (rows, column, value) set."""
    y = y.copy()
    for rows, column, value in cells:
        y.iloc[rows, column] = value
    return y


def shifted(y, rows, columns, amount):
    y = y.copy()
    y.iloc[rows, columns] += amount
    return y


def gaps(y):
    return with_values(y, ([20, 21, 22, 70], 1, np.nan), ([45, 70], 3, np.nan))


def ragged(y):
    """Late series, both where `holding_out` cuts the table and at its end."""
    return with_values(y, ([-14, -13, -2, -1], 1, np.nan), ([-13, -1], 2, np.nan))


def late(y):
    return with_values(y, (slice(30), 2, np.nan))


def coded(y):
    return with_values(y, ([25, 26, 80], 1, -999.0))


def inputs(n_rows=180):
    """Monthly offers and temperatures, for the tables' dates and beyond."""
    rng = np.random.default_rng(5)
    columns = {
        "offer": 1.0 * (rng.random(n_rows) < 0.2),
        "heat": rng.normal(size=n_rows),
    }
    return pd.DataFrame(columns, plain(n_rows).index)


def moved(y):
    """The table with the effects of `inputs`."""
    return y + inputs().to_numpy()[: len(y)] @ [[4, 0, 1, 2], [0, 1.5, 0, -1]]


def sites(make=plain, lengths=(72, 60, 66), seed=10):
    return {
        name: make(n_rows=length, seed=seed + k) + 7 * k
        for k, (name, length) in enumerate(zip("zyx", lengths, strict=False))
    }


def stacked(by_name):
    return pd.concat(by_name, names=["site"])


def to_polars(y):
    dates = pl.Series("date", list(y.index.date))
    series = {name: y[name].to_numpy() for name in y}
    return pl.DataFrame({"date": dates} | series, nan_to_null=True)


# Models with their data


def estimator(name="CLVAR", **parameters):
    model = getattr(clvar, name)(lags=2)
    serial = {"n_jobs": 1} if "n_jobs" in model.get_params() else {}
    return model.set_params(**serial | parameters)


class Setup(NamedTuple):
    """An estimator, its training rows, a newer history, and rows for an update."""

    model: Any
    y: Any
    history: Any
    new_rows: Any
    exog: Any = None

    def fit(self):
        return self.model.fit(self.y, exog=self.exog)


def holding_out(y, name="CLVAR", *, form=lambda y: y, exog=None, **parameters):
    """Train on all but the last 12 rows. ``form`` makes another kind of table."""
    tables = map(form, (y.iloc[:-12], y, y.iloc[-12:]))
    return Setup(estimator(name, **parameters), *tables, exog)


def lightly(y, **options):
    """The same with a quick estimator, where the case is about the data."""
    return holding_out(y, "RidgeVAR", **BOTH, **options)


def recordings(by_name, name="CLVAR", *, form=stacked, exog=None, **parameters):
    tables = (
        form({site: y.iloc[rows] for site, y in by_name.items()})
        for rows in (slice(-6), slice(None), slice(-6, None))
    )
    return Setup(estimator(name, **parameters), *tables, exog)


def each(change, by_name):
    return {name: change(y) for name, y in by_name.items()}


def listed(by_name):
    return list(by_name.values())


def arrays(by_name):
    return [y.to_numpy() for y in by_name.values()]


array = pd.DataFrame.to_numpy
BOTH = {"baseline": True, "robust": True}
NEITHER = {"baseline": False, "robust": False}
PAPER = {"method": "paper", "lam": [1.0, 10.0, 100.0], "kappa": 1.0}
START = (np.eye(8)[[0, 4]] + 0.1, np.eye(2).repeat(4, axis=0) + 0.2)
PAIRS = [("a", "b"), ("c", "d")]
ESTIMATORS = ["AR", "AutoVAR", "CLVAR", "GroupLassoVAR", "LassoVAR"]
ESTIMATORS += ["MinnesotaVAR", "RidgeVAR", "SCVAR"]
TRANSFORMS = ["diff", "diff2", "log", "log_diff", "log_diff2", "growth_diff", "auto"]

SETUPS = {
    **{name: lambda n=name: holding_out(plain(), n) for name in ESTIMATORS},
    **{
        f"{name}_baseline": lambda n=name: holding_out(seasonal(), n, **BOTH)
        for name in ["AR", "AutoVAR", "CLVAR", "LassoVAR", "MinnesotaVAR"]
    },
    # Parameters
    "two_clusters": lambda: holding_out(plain(160, 8), lags=3),
    "no_leader": lambda: holding_out(frame(linked(size=1))),
    "paper": lambda: holding_out(plain(n_series=8), rank=2, **PAPER),
    "paper_SCVAR": lambda: holding_out(plain(), "SCVAR", **PAPER),
    "factors_auto": lambda: holding_out(driven(), factors="auto"),
    "factors_one": lambda: holding_out(driven(), "SCVAR", factors=1),
    "clusters": lambda: holding_out(
        plain(n_series=8), clusters=[0] * 4 + [1, 1, 1, -1]
    ),
    "rank": lambda: holding_out(plain(n_series=8), rank=2, lam=5.0, lag_decay=1),
    "init": lambda: holding_out(plain(n_series=8), init=START, lam=10.0, kappa=1.0),
    "forbidden": lambda: holding_out(plain(), forbidden=PAIRS),
    "forbidden_lasso": lambda: holding_out(
        plain(), "LassoVAR", forbidden=PAIRS, lam=30
    ),
    "forbidden_matrix": lambda: holding_out(
        plain(), "MinnesotaVAR", forbidden=np.tile([False, True, False, True], (4, 1))
    ),
    "bounds": lambda: holding_out(plain().clip(19, 22), bounds=(19, 22)),
    "bounds_by_name": lambda: holding_out(
        plain().clip(lower=19), "RidgeVAR", bounds={"b": (19, None)}
    ),
    "lags_auto": lambda: holding_out(plain(90), lags="auto"),
    "lags_auto_AR": lambda: holding_out(plain(), "AR", lags="auto"),
    "unstandardized": lambda: holding_out(plain(), standardize=False),
    "unstandardized_ridge": lambda: holding_out(plain(), "RidgeVAR", standardize=False),
    "splitter": lambda: holding_out(plain(), lam=[100, 1000], cv=TimeSeriesSplit(3)),
    "baseline_off": lambda: holding_out(seasonal(), **NEITHER),
    "robust_off": lambda: holding_out(seasonal(), robust=False),
    "season_off": lambda: lightly(seasonal(), season=None),
    "random_walks": lambda: holding_out(prices()),
    # Kinds of table and dates
    "array": lambda: holding_out(plain(), form=array),
    "array_season": lambda: holding_out(seasonal(), form=array, season=12),
    "array_unknown_season": lambda: lightly(seasonal(), form=array),
    "one_series": lambda: holding_out(seasonal()[["b"]]),
    "years": lambda: holding_out(plain().set_axis(range(1890, 2022)), "RidgeVAR"),
    "quarters": lambda: lightly(on(pd.date_range("1990", periods=92, freq="QE"), 4)),
    "periods": lambda: lightly(seasonal().to_period("M")),
    "weeks": lambda: lightly(on(pd.date_range("2015", periods=170, freq="W"), 52.18)),
    "days": lambda: lightly(on(pd.date_range("2020", periods=132))),
    "holidays": lambda: lightly(holidays()),
    "holidays_unstated": lambda: lightly(without_frequency(holidays())),
    "hours_in_a_zone": lambda: lightly(
        on(pd.date_range("2021-03-22", periods=158, freq="h", tz="Europe/Paris"), 24)
    ),
    "two_seasons": lambda: lightly(
        seasonal(160) + seasonal(160, period=5), season=[5, 12]
    ),
    "missing_dates": lambda: lightly(lacking_dates(seasonal())),
    "missing_dates_fill": lambda: lightly(lacking_dates(seasonal()), missing="fill"),
    "missing_dates_drop": lambda: holding_out(
        lacking_dates(plain()), "RidgeVAR", missing="drop"
    ),
    "date_column": lambda: lightly(seasonal(), form=pd.DataFrame.reset_index),
    "polars": lambda: lightly(seasonal(), form=to_polars),
    "polars_gaps": lambda: holding_out(gaps(plain()), form=to_polars, missing="fill"),
    # Gaps
    "fill": lambda: holding_out(gaps(plain()), "RidgeVAR", missing="fill"),
    "fill_baseline": lambda: holding_out(gaps(seasonal()), missing="fill"),
    "fill_differences": lambda: lightly(
        ragged(gaps(prices())), missing="fill", transforms="log_diff"
    ),
    "drop": lambda: holding_out(gaps(plain()), "GroupLassoVAR", missing="drop", lam=30),
    "drop_baseline": lambda: lightly(gaps(seasonal()), missing="drop"),
    "ragged": lambda: lightly(ragged(plain()), missing="fill"),
    "ragged_baseline": lambda: holding_out(ragged(seasonal()), missing="fill"),
    "late_start": lambda: lightly(late(plain()), form=array, missing="fill"),
    "late_start_baseline": lambda: holding_out(late(seasonal()), missing="fill"),
    "codes": lambda: holding_out(coded(plain())),
    "codes_drop": lambda: lightly(coded(seasonal()), missing="drop"),
    # Transforms
    **{
        f"transform_{name}": lambda n=name: holding_out(
            prices(), "RidgeVAR", transforms=n
        )
        for name in TRANSFORMS
    },
    "transform_seasonal": lambda: holding_out(
        seasonal(), "AR", transforms=clvar.transforms.seasonal_log_diff(12)
    ),
    "transform_mixed": lambda: holding_out(
        seasonal(), transforms={"a": 2, "b": "none", "c": "log_diff", "d": "log"}
    ),
    # Extreme values
    "outliers": lambda: lightly(shifted(seasonal(), [40, 90, 125], 0, 30)),
    "outlier_last": lambda: holding_out(shifted(seasonal(), [-13, -1], 1, 40)),
    "outlier_last_plain": lambda: lightly(shifted(plain(), [-13], 0, 25)),
    "outlier_last_textbook": lambda: holding_out(shifted(plain(), [-13], 0, 25), "AR"),
    "outlier_differences": lambda: lightly(
        shifted(prices(), [50, -1], 0, 60), transforms="diff"
    ),
    "outlier_last_differences": lambda: holding_out(
        shifted(prices(), [-13], 1, 120), transforms="log_diff"
    ),
    "crisis": lambda: holding_out(shifted(seasonal(), [60, 61], [0, 1, 3], -12)),
    "level_shift": lambda: holding_out(shifted(seasonal(), slice(70, None), 3, 25)),
    "level_shift_late": lambda: lightly(shifted(plain(), slice(-14, None), 0, 20)),
    # Outside inputs
    "exog": lambda: holding_out(moved(plain()), "MinnesotaVAR", exog=inputs()),
    "exog_baseline": lambda: holding_out(moved(seasonal()), exog=inputs()),
    "exog_blend": lambda: holding_out(moved(seasonal()), "AutoVAR", exog=inputs()),
    "exog_gaps": lambda: lightly(
        ragged(gaps(moved(seasonal()))), exog=inputs(), missing="fill"
    ),
    "exog_differences": lambda: holding_out(
        moved(prices()), "RidgeVAR", exog=inputs(), transforms="diff"
    ),
    # Recordings
    "recordings": lambda: recordings(sites()),
    "recordings_textbook": lambda: recordings(sites(), "RidgeVAR", cv=GroupKFold(3)),
    "recordings_blend": lambda: recordings(sites(), "AutoVAR"),
    "recordings_listed": lambda: recordings(sites(), "LassoVAR", form=listed, lam=30),
    "recordings_arrays": lambda: recordings(
        sites(), "MinnesotaVAR", form=arrays, **BOTH
    ),
    "recordings_one": lambda: recordings(sites(seasonal, [100]), form=listed),
    "recordings_baseline": lambda: recordings(sites(seasonal)),
    "recordings_exog": lambda: recordings(each(moved, sites()), exog=inputs()),
    "recordings_baseline_exog": lambda: recordings(
        each(moved, sites(seasonal)), exog=inputs()
    ),
    "recordings_gaps": lambda: recordings(
        each(lambda y: ragged(late(y)), sites()), missing="fill"
    ),
    "recordings_differences": lambda: recordings(
        sites(prices), "AR", transforms="log_diff", **BOTH
    ),
}

# What is asked of a model

ATTRIBUTES = [
    "lags_",
    "coefs_",
    "intercept_",
    "exog_coefs_",
    "sigma_u_",
    "baseline_",
    "row_weights_",
    "filled_",
    "granger_matrix_",
    "series_names_",
    "n_features_in_",
    "feature_names_in_",
    "cv_results_",
    "lam_",
    "lam_own_",
    "lam_other_",
    "kappa_",
    "rank_",
    "lag_decay_",
    "leaders_",
    "labels_",
    "prototypes_",
    "memberships_",
    "gamma_",
    "factors_",
    "factor_loadings_",
    "objective_",
    "n_iter_",
    "weights_",
]


def attributes(model):
    return {name: getattr(model, name) for name in ATTRIBUTES if hasattr(model, name)}


def usual(model, setup):
    """The attributes and forecasts of a fitted model, which is then updated."""
    history, exog = setup.history, setup.exog
    outputs = attributes(model) | {
        "summary": model.summary(full=True),
        "forecast": model.forecast(7, exog=exog),
        "band": model.forecast_interval(3, exog=exog),
        "paths": model.simulate(3, 6, exog=exog),
        "predict": model.predict(history, exog=exog),
        "score": model.score(history, exog=exog),
        "band from history": model.forecast_interval(2, 0.8, history, exog),
    }
    return outputs | {"updated": updated(model, setup.new_rows, exog)}


def updated(model, new_rows, exog=None):
    model.update(new_rows, exog)
    return {
        "coefs_": model.coefs_,
        "intercept_": model.intercept_,
        "band": model.forecast_interval(2, exog=exog),
    }


def fitted(name):
    setup = SETUPS[name]()
    return usual(setup.fit(), setup)


def structure(name):
    model = SETUPS[name]().fit()
    outputs = {
        "edges": model.edges(),
        "is_stable": model.is_stable(),
        "shock_covariance": model.shock_covariance(),
        "irf": model.irf(6),
        "irf orthogonal": model.irf(4, "orthogonal", cumulative=True),
        "irf generalized": model.irf(4, "generalized"),
        "irf_interval": model.irf_interval(4, n_draws=100),
        "irf_interval orthogonal": model.irf_interval(
            3, 0.8, "orthogonal", True, n_draws=100, random_state=1
        ),
        "fevd": model.fevd(5),
        "fevd generalized": model.fevd(3, "generalized"),
        "spillover": model.spillover(6),
    }
    if isinstance(model, clvar.CLVAR | clvar.SCVAR | clvar.AutoVAR):
        outputs["leader_importance"] = model.leader_importance()
    return outputs | {"summary": model.summary()}


def futures(name):
    """Long horizons, and scenarios near the plain forecast."""
    setup = SETUPS[name]()
    model, exog = setup.fit(), setup.exog
    point = model.forecast(4, exog=exog)
    given = 1.02 * point.iloc[[0, 2], :2]
    given.iloc[0, 1] = np.nan
    by_name = {"c": float(model.forecast(1, setup.history, exog)["c"].iloc[0]) * 1.01}
    outputs = {
        "long band": model.forecast_interval(30, 0.95, exog=exog),
        "long paths": model.simulate(27, 4, 3, exog=exog),
        "given": model.forecast(4, exog=exog, given=given),
        "given band": model.forecast_interval(4, exog=exog, given=given),
        "given paths": model.simulate(4, 8, exog=exog, given=given),
        "history paths": model.simulate(3, 8, history=setup.history, exog=exog),
    }
    if point.index.nlevels == 1:
        outputs["nowcast"] = model.forecast(2, setup.history, exog, by_name)
    return outputs


def histories(y, form=lambda y: y, name="CLVAR", exog=None, **parameters):
    """Histories all around training rows 40 to 140."""
    model = estimator(name, **parameters).fit(form(y.iloc[40:140]), exog=exog)
    spans = {
        "inside": (70, 105),
        "short": (136, 140),
        "overlaps": (125, 155),
        "continues": (140, 160),
        "precedes": (0, 35),
        "starts before": (20, 90),
        "surrounds": (10, 150),
        "far": (185, 230),
    }
    outputs = {}
    for where, span in spans.items():
        history = form(y.iloc[slice(*span)])
        outputs[where] = {
            "band": model.forecast_interval(2, history=history, exog=exog),
            "predict": model.predict(history, exog=exog),
        }
    return outputs


def new_recordings(make, form=stacked, exog=None, **parameters):
    known, new = sites(make), make(n_rows=40, seed=20) + 30
    model = estimator(**parameters).fit(form(known), exog=exog)
    others = {
        "new": form({"w": new}),
        "mixed": form({"y": known["y"].iloc[:30], "w": new}),
        "table": new,
        "known table": known["x"].iloc[:45],
    }
    outputs = {
        kind: {
            "band": model.forecast_interval(2, history=history, exog=exog),
            "predict": model.predict(history, exog=exog),
        }
        for kind, history in others.items()
    }
    if form is stacked:
        outputs["added"] = updated(model, stacked({"w": new}), exog)
        outputs["summary"] = model.summary()
    return outputs


def updates(y, form=lambda y: y, name="CLVAR", exog=None, **parameters):
    model = estimator(name, **parameters).fit(form(y.iloc[:110]), exog=exog)
    model.forecast_interval(2, exog=exog)  # The update must not keep these bands.
    steps = {
        "one row": y.iloc[110:111],
        "appended": y.iloc[111:120],
        "revised": shifted(y.iloc[112:120], [6, 7], 0, 0.5),
        "revised and appended": shifted(y.iloc[112:], [6, 7], 0, 0.25),
    }
    outputs = {step: updated(model, form(rows), exog) for step, rows in steps.items()}
    return outputs | attributes(model) | {"summary": model.summary()}


def exog_arrays(make):
    y, x = array(moved(make())), array(inputs())
    model = estimator().fit(y[:120], exog=x[:120])
    outputs = attributes(model) | {
        "band": model.forecast_interval(4, exog=x[120:124]),
        "predict": model.predict(y, exog=x[:132]),
    }
    model.update(y[120:], x[120:132])
    return outputs | {"updated": model.forecast(3, exog=x[132:135])}


def round_trip(name, *, bands_first):
    setup = SETUPS[name]()
    model = setup.fit()
    if bands_first:
        model.forecast_interval(2, exog=setup.exog)
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder) / "model.clvar")
        return usual(clvar.load(Path(folder) / "model.clvar"), setup)


def backtest(y, *estimators, **options):
    options = {"test_size": 10, "refit_every": 5, "n_jobs": 1} | options
    result = clvar.backtest(list(estimators), y, **options)
    return {
        "scores": result.scores,
        "series_scores": result.series_scores,
        "forecasts": result.forecasts,
        "fits": result.fits.drop(columns="seconds"),
    }


def granger(y, **options):
    tests = clvar.granger_tests(y, n_jobs=1, **options)
    names = ["score", "p_value", "q_value", "significant", "tested", "correlation"]
    outputs = {name: getattr(tests, name) for name in names}
    return outputs | {"edges": tests.edges(), "summary": tests.summary()}


def selection(model, y, **options):
    found = clvar.selection_frequency(model, y, n_resamples=5, n_jobs=1, **options)
    return {"leaders": found.leaders, "matrix": found.matrix, "edges": found.edges()}


def transforms_by_hand():
    y, codes = prices(), {"a": 5, "b": "diff2", "c": 7, "d": "log"}
    changes = clvar.transforms.apply(y, codes)
    return {
        "apply": changes,
        "invert": clvar.transforms.invert(changes.iloc[-5:], y.iloc[:-5], codes),
        "to_quarterly": clvar.transforms.to_quarterly(y),
        "replace_outliers": clvar.transforms.replace_outliers(
            shifted(plain(), 50, 0, 40)
        ),
    }


STRUCTURES = [*ESTIMATORS, "two_clusters", "factors_auto", "paper", "forbidden"]
STRUCTURES += ["exog_baseline", "polars_gaps", "recordings", "transform_mixed"]
FUTURES = ["RidgeVAR", "CLVAR_baseline", "AutoVAR_baseline", "bounds", "factors_one"]
FUTURES += ["ragged_baseline", "transform_log_diff", "transform_growth_diff"]
FUTURES += ["transform_mixed", "exog_baseline", "recordings_baseline"]
SAVED = ["AutoVAR_baseline", "factors_auto", "array_season", "holidays", "polars"]
SAVED += ["hours_in_a_zone", "fill_differences", "recordings_baseline_exog"]

CASES = {
    **{f"fit_{name}": partial(fitted, name) for name in SETUPS},
    **{f"structure_{name}": partial(structure, name) for name in STRUCTURES},
    **{f"futures_{name}": partial(futures, name) for name in FUTURES},
    **{
        f"saved_{name}": partial(round_trip, name, bands_first=k % 2 == 0)
        for k, name in enumerate(SAVED)
    },
    "histories_plain": lambda: histories(plain(230)),
    "histories_baseline": lambda: histories(seasonal(230)),
    "histories_periods": lambda: histories(seasonal(230).to_period("M")),
    "histories_differences": lambda: histories(prices(230), transforms="log_diff"),
    "histories_gaps": lambda: histories(gaps(seasonal(230)), missing="fill"),
    "histories_arrays": lambda: histories(prices(230), array),
    "histories_arrays_season": lambda: histories(seasonal(230), array, season=12),
    "histories_exog": lambda: histories(
        seasonal(230).add(4 * inputs(240)["offer"].iloc[:230], axis=0), exog=inputs(240)
    ),
    "new_recordings": lambda: new_recordings(plain),
    "new_recordings_listed": lambda: new_recordings(plain, listed, **NEITHER),
    "new_recordings_baseline": lambda: new_recordings(seasonal),
    "new_recordings_exog": lambda: new_recordings(
        lambda **size: moved(seasonal(**size)), exog=inputs()
    ),
    "updates_baseline": lambda: updates(seasonal()),
    "updates_arrays": lambda: updates(plain(), array),
    "updates_lasso": lambda: updates(prices(), name="LassoVAR", transforms=5, lam=30),
    "updates_exog": lambda: updates(moved(seasonal()), exog=inputs()),
    "exog_arrays": lambda: exog_arrays(plain),
    "exog_arrays_baseline": lambda: exog_arrays(prices),
    "backtest_defaults": lambda: backtest(
        array(plain()), estimator("RidgeVAR"), test_size=None, refit_every="auto"
    ),
    "backtest_window": lambda: backtest(
        seasonal(), estimator(), horizons=[1, 3], window=80
    ),
    "backtest_differences": lambda: backtest(
        prices(),
        estimator("MinnesotaVAR", transforms="log_diff"),
        estimator("LassoVAR", transforms="diff", lam=30),
        horizons=2,
        refit_every=None,
    ),
    "backtest_exog": lambda: backtest(
        moved(seasonal()), estimator(), exog=inputs(), horizons=[1, 2]
    ),
    "backtest_recordings": lambda: backtest(
        stacked(sites(seasonal)), estimator(), horizons=[1, 2], test_size=6
    ),
    "backtest_fill": lambda: backtest(
        ragged(gaps(seasonal())), estimator(missing="fill"), test_size=16, refit_every=8
    ),
    "backtest_drop": lambda: backtest(
        ragged(gaps(plain())), estimator("RidgeVAR", missing="drop"), test_size=0.15
    ),
    "granger_plain": lambda: granger(plain(160, 8), lags=2),
    "granger_textbook": lambda: granger(array(plain()), lags=3, fdr=0.1, **NEITHER),
    "granger_wide": lambda: granger(plain(60, 16), lags=4),
    "granger_baseline": lambda: granger(gaps(seasonal()), lags=2, missing="fill"),
    "granger_exog": lambda: granger(
        moved(plain()), lags=2, exog=inputs(), forbidden=PAIRS
    ),
    "granger_differences": lambda: granger(prices(), lags=2, transforms="log_diff"),
    "granger_recordings": lambda: granger(stacked(sites()), lags=2),
    "granger_model": lambda: granger(SETUPS["CLVAR_baseline"]().fit()),
    "selection": lambda: selection(estimator(), plain(90, 8)),
    "selection_lasso": lambda: selection(
        estimator("LassoVAR", lam=20), array(plain()), block_length=10, fraction=0.6
    ),
    "selection_recordings": lambda: selection(
        estimator(), stacked(each(moved, sites())), exog=inputs()
    ),
    "transforms_by_hand": transforms_by_hand,
}
