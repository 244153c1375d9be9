"""The seven real panels, and the hold-out protocol that they are scored by.

A window is ``train + LAGS + test`` consecutive rows. A model is fitted on the first
``train + LAGS`` and then, held fixed, forecasts each test row one step ahead. Each
series' errors are divided by its training standard deviation, squared and averaged.
"""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

LAGS = 5
DATA_FOLDER = Path(
    os.environ.get("CLVAR_DATA", Path(__file__).parents[2] / "shared" / "data")
)

# Training and test rows.
PANELS = {
    "macro20": (130, 30),
    "delaware": (600, 300),
    "danube": (600, 300),
    "flu_japan": (200, 100),
    "bank_volatility": (500, 300),
    "uk_wind": (400, 200),
    "fred_md": (360, 120),
}


@cache
def load_panel(name):
    """A whole panel, indexed by date where dates are known."""
    path = DATA_FOLDER / "panels" / f"{name}.csv"
    if not path.is_file():
        raise FileNotFoundError(f"No {path}: set CLVAR_DATA to the data folder.")
    panel = pd.read_csv(path)
    if "date" in panel:
        panel.index = pd.to_datetime(panel.pop("date"))
    return panel


@dataclass(frozen=True)
class Window:
    """Consecutive rows of a panel, of which the last ``n_test`` are held out."""

    rows: pd.DataFrame
    n_test: int

    @property
    def train(self):
        return self.rows.iloc[: -self.n_test]

    @property
    def test(self):
        return self.rows.iloc[-self.n_test :]

    def score(self, forecasts):
        """The protocol's error of forecasts that end with the last test row."""
        errors = np.asarray(forecasts)[-self.n_test :] - self.test.to_numpy()
        return float(np.mean((errors / self.train.to_numpy().std(axis=0)) ** 2))

    def error(self, model):
        """The one-step error of a model that was fitted on ``train``."""
        return self.score(model.predict(self.rows))

    def random_walk_error(self):
        return self.score(self.rows.iloc[:-1])

    def ar_error(self):
        from clvar import AR

        return self.error(AR(lags=LAGS).fit(self.train))


def window(name, shift=0, *, train=None, test=None):
    """The window that ends ``shift`` rows before the panel does."""
    panel = load_panel(name)
    train, test = train or PANELS[name][0], test or PANELS[name][1]
    stop = len(panel) - shift
    start = stop - (train + LAGS + test)
    if start < 0 or shift < 0:
        raise ValueError(f"shift must be from 0 to {start + shift} here, got {shift}.")
    return Window(panel.iloc[start:stop], test)


def windows(name, count, stride=1, *, train=None, test=None):
    """``count`` windows, latest first, each ``stride`` rows before the last."""
    return [window(name, k * stride, train=train, test=test) for k in range(count)]
