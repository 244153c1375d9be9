"""Write a small file of each estimator in today's format, and what it forecasts.

    python -m tests.saving.make_files

It writes only the folders that are missing. The files of a released version must
never be written again: they stand for those that users have.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from clvar._saving import VERSION
from tests.support.messy import sales, shops
from tests.support.models import ESTIMATORS, events, levels, quick
from tests.support.recordings import frames, stacked

STEPS = 3


def main():
    folder = Path(__file__).with_name(f"version_{VERSION}")
    writers = {"": each_estimator, "calibrated": calibrated, "seasonal": seasonal}
    writers |= {"recordings": recordings, "factors": factors, "effects": effects}
    for name, write in writers.items():
        place = folder / name
        if not place.exists():
            place.mkdir()
            expected = json.dumps(write(place), indent=1)
            (place / "expected.json").write_text(expected + "\n")


def each_estimator(folder):
    y = levels(60)
    y.iloc[20:22, 1] = y.iloc[-1, 2] = np.nan
    exog = events(y, extra=STEPS)
    expected = {"exog": exog[-STEPS:].to_numpy(float).tolist(), "forecasts": {}}
    for name in ESTIMATORS:
        model = quick(name, missing="fill", transforms=[5, 2, 6, 7]).fit(y, exog)
        model.save(folder / f"{name}.clvar")
        expected["forecasts"][name] = model.forecast(STEPS, exog=exog).to_dict("list")
    return expected


def calibrated(folder):
    """A model with its intervals, on dates whose calendar has to be inferred."""
    # Working days without a stated frequency, a holiday, and a gap of two weeks.
    dates = pd.bdate_range("2021-03-01", periods=71).delete([12, *range(40, 50)])
    y = levels(60).set_axis(dates)
    y.iloc[-1, 2] = np.nan
    model = quick("CLVAR", missing="fill", transforms=[5, 2, 6, 7]).fit(y)
    # Further than the horizons measured, so that the residuals count too.
    interval = model.forecast_interval(8)
    model.save(folder / "CLVAR.clvar")
    return {
        "dates": interval.point.index.astype(str).tolist(),
        "filled": model.filled_["count"].tolist(),
        "interval": np.array(interval).tolist(),
    }


def seasonal(folder):
    """Baselines, logs, extremes, a shift, bounds and a forbidden link."""
    y = sales(100)
    y["s1"] = np.exp(y["s1"] / 8)
    y.iloc[50] += 30
    y.iloc[70:, 2] += 40
    y.iloc[30:33, 3] = np.nan
    y.iloc[-1, 4] = 500
    expected = {}
    for name in ("CLVAR", "AutoVAR"):
        options = {
            "bounds": {"s0": (0, None), "s5": (0, 100)},
            "forbidden": [("s0", "s5")],
        }
        model = quick(name, missing="fill", **options).fit(y)
        # A history from elsewhere, so that what the filter has learnt counts too.
        bands = [
            model.forecast_interval(30, history=h)
            for h in (None, y[:9].shift(200, "MS"))
        ]
        model.save(folder / f"{name}.clvar")
        expected[name] = {
            "found": model.baseline_["found"].tolist(),
            "row_weights": model.row_weights_.tolist(),
            "intervals": np.array(bands)[:, :, ::7].tolist(),
        }
    return expected


def recordings(folder):
    """Named and listed ones of different sizes, with baselines and an outside input."""
    y = {name: frame * 5**k for k, (name, frame) in enumerate(frames().items())}
    y = {name: frame.assign(d=frame["d"].cumsum()) for name, frame in y.items()}
    y["y"].iloc[7, 1] = np.nan
    exog = events(y["z"], extra=STEPS)[["wave"]]
    expected = {}
    for name, given in [("named", stacked(y)), ("listed", list(y.values()))]:
        model = quick("CLVAR", missing="fill").fit(given, exog)
        # And the bands of a recording that it has not seen.
        bands = [
            model.forecast_interval(STEPS, history=history, exog=exog)
            for history in (None, [y["x"] + 1])
        ]
        model.save(folder / f"{name}.clvar")
        expected[name] = {
            "exog": exog["wave"].tolist(),
            "found": model.baseline_["found"].tolist(),
            "intercept": model.intercept_.tolist(),
            "intervals": [np.reshape(each, (3, -1, 4)).tolist() for each in bands],
        }
    return expected


def factors(folder):
    """A hidden driver beside a leader, with sets among the parameters."""
    rng = np.random.default_rng(0)
    y, shocks = rng.normal(size=(150, 8)), rng.normal(size=(150, 1))
    y += 1.5 * lfilter([1], [1, -0.7], shocks, axis=0) * rng.uniform(0.5, 1, 8)
    y[1:, 1:4] += 0.8 * y[:-1, :1]
    model = quick("CLVAR", factors=1, forbidden={(0, 3), (5, 6)}, season={4}).fit(y)
    interval = model.forecast_interval(STEPS)
    model.save(folder / "CLVAR.clvar")
    return {
        "loadings": model.factor_loadings_.to_numpy().tolist(),
        "coefs": model.coefs_.tolist(),
        "links": model.granger_matrix_.tolist(),
        "interval": np.array(interval).tolist(),
    }


def effects(folder):
    """Holidays, the month's end, own and shared inputs, scales and a ragged end."""
    y, exog, holidays = shops()
    y.iloc[-2:, 1] = np.nan
    scale = {"s0": "log", "s1": "sqrt"}
    model = quick("CLVAR", missing="fill", holidays=holidays, scale=scale).fit(y, exog)
    bands = [
        model.forecast_interval(30, history=h, exog=exog) for h in (None, y[-40:-9])
    ]
    model.save(folder / "CLVAR.clvar")
    return {
        "found": model.baseline_["found"].tolist(),
        "exog_coefs": np.asarray(model.exog_coefs_).tolist(),
        "intervals": np.array(bands)[:, :, ::3].tolist(),
    }


if __name__ == "__main__":
    main()
