"""Write the files of `filter_of_version_2`, which only release 0.2.0 can do.

    python tests/saving/make_rule_files.py

Each model takes the old filter through some of its rules, in the training rows and in
the later ones. The files stand for those that users have, so none is written twice.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import clvar

FOLDER = Path(__file__).with_name("filter_of_version_2")
N_FITTED, N_ROWS, STEPS = 150, 230, 6
DATES = pd.date_range("2001-01-01", periods=N_ROWS + STEPS, freq="MS")


def table(seed=0):
    rows, shocks = (
        np.arange(N_ROWS),
        np.random.default_rng(seed).normal(size=(4, N_ROWS)),
    )
    wave = np.sin(2 * np.pi * rows / 12)
    series = {
        "trend": 50 + 0.2 * rows + shocks[0],
        "season": 6 * wave + shocks[1] + np.roll(shocks[3], 1),
        "growth": np.exp(2 + rows / 50 + 0.4 * wave + 0.05 * shocks[2]),
        "plain": shocks[3],
    }
    return pd.DataFrame(series, DATES[:N_ROWS])


def troubled():
    y = table()
    y.iloc[[60, 160], :2] += 25  # strays
    y.iloc[100:, 0] += 40  # a shift, a second on the same side, and a return from both
    y.iloc[170:, 0] += 30
    y.iloc[200:, 0] -= 70
    y.iloc[180:, 3] += 4.5  # too mild to be discounted, so its errors have to add up
    y.iloc[210:, 1] += 12 * np.arange(20)  # a series on the move
    y.iloc[[165, 190], 2] = 0.0, -5.0  # below the floor
    y.iloc[30:33, 1] = y.iloc[171, 0] = y.iloc[:8, 2] = np.nan
    return y


def changes():
    y = table(1)[["plain", "season"]].cumsum()
    y.iloc[[70, 175], 0] += 30
    y.iloc[200:, 1] += 40 * np.arange(30)
    return y


def inputs():
    rng = np.random.default_rng(2)
    strike = np.isin(np.arange(len(DATES)), [40, 90, 185])
    return pd.DataFrame(
        {"heat": rng.normal(size=len(DATES)), "strike": 1.0 * strike}, DATES
    )


def with_inputs():
    y, x = table(3), inputs()[:N_ROWS]
    y = y.add(2 * x["heat"] + 9 * x["strike"], axis=0).abs()
    y.iloc[185, 0] += 30  # excused by the strike
    y.iloc[N_FITTED - 2 : N_FITTED, 1] = np.nan
    return y


def recordings():
    y = table(4)
    y.iloc[205] += 25
    return pd.concat({"small": y, "large": 4 * table(5)})


# By name: the parameters, the rows, and the outside inputs.
CASES = {
    "troubled": ({}, troubled(), None),
    "changes": ({"transforms": "diff"}, changes(), None),
    "inputs": ({}, with_inputs(), inputs()),
    "recordings": ({}, recordings(), None),
}


def split(y):
    is_fitted = y.index.get_level_values(-1) < DATES[N_FITTED]
    return y[is_fitted], y[~is_fitted]


def answers(model, y, exog):
    """By name, what the model makes of rows that it has seen, and of others."""
    forecast = partial(model.forecast, STEPS, exog=exog)
    found = {
        "forecast": forecast(),
        "predict": model.predict(y, exog),
        "carried on": forecast(history=y),
        "later": forecast(history=y[y.index.get_level_values(-1) >= DATES[195]]),
        "exog_coefs": model.exog_coefs_,
        "found": model.baseline_["found"].to_numpy(str),
    }
    if y.index.nlevels > 1:
        found["newcomer"] = forecast(history=pd.concat({"new": y.loc["small"] + 1}))
        return found
    given = pd.DataFrame({y.columns[0]: [y.iloc[N_FITTED, 0]]}, DATES[[N_FITTED + 1]])
    found["scenario"] = forecast(given=given)
    if "growth" in y:
        found["below the floor"] = forecast(
            given=0 * given.set_axis(["growth"], axis=1)
        )
    if exog is None:
        found["undated"] = forecast(history=y[41:55].to_numpy() + 0.1)
        found["revised"] = forecast(
            history=y[10:66] + 20 * (y.index[10:66] == DATES[15])[:, None]
        )
    return found


def remarks(model):
    """The lines of the summary that are about extreme values and shifts."""
    lines = model.summary().splitlines()
    return [line for line in lines if line.startswith(("Extreme", "Lasting"))]


def main():
    assert clvar.__version__ == "0.2.0"
    FOLDER.mkdir()
    for name, (parameters, y, exog) in CASES.items():
        fitted, later = split(y)
        model = clvar.CLVAR(lags=2, missing="fill", **parameters).fit(fitted, exog)
        model.save(FOLDER / f"{name}.clvar")
        found = answers(model, y, exog)
        found["remarks"] = remarks(model)
        found["updated"] = model.update(later, exog).forecast(STEPS, exog=exog)
        np.savez_compressed(FOLDER / f"{name}.npz", **found)


if __name__ == "__main__":
    main()
