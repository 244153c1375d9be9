"""The arena's tasks, and the quantile loss that they are scored by.

A task has several origins. At each, a method gets the rows before it, up to the task's
context, and forecasts nine deciles of every series for the task's horizon.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.stats import gmean

from benchmarks.panels import DATA_FOLDER

ARENA_FOLDER = DATA_FOLDER / "arena"
DECILES = np.arange(1, 10) / 10
# One series that is forecast almost exactly would otherwise decide a geometric mean.
LEAST_LOSS = 0.05


@dataclass(frozen=True)
class Task:
    """A panel and its protocol. Deciles have the shape (windows, horizon, K, 9)."""

    name: str
    rows: pd.DataFrame
    horizon: int
    period: int
    windows: int
    step: int
    context: int

    def latest(self, windows):
        """The task with at most its last ``windows`` origins, or all for None."""
        return replace(self, windows=min(windows or self.windows, self.windows))

    @property
    def origins(self):
        """How many rows lie before each forecast, earliest first."""
        last = len(self.rows) - self.horizon
        return last - self.step * np.arange(self.windows)[::-1]

    @property
    def bounds(self):
        return None if (self.rows < 0).any(axis=None) else (0, None)

    def contexts(self):
        return [self.rows.iloc[:end].iloc[-self.context :] for end in self.origins]

    def outcomes(self):
        return self.rows.to_numpy()[self.origins[:, None] + np.arange(self.horizon)]

    def loss(self, deciles):
        """The geometric mean over the series of their scaled quantile losses."""
        outcomes = self.outcomes()
        errors = outcomes[..., None] - deciles
        losses = 2 * np.maximum(DECILES * errors, (DECILES - 1) * errors).mean(axis=-1)
        changes = [rows.diff(self.period).abs().mean() for rows in self.contexts()]
        scales = np.array(changes)[:, None]
        # A missing forecast is not left out, as a missing outcome is: the loss is NaN.
        scored = ~np.isnan(outcomes) & (scales > 0)
        totals = np.divide(losses, scales, np.zeros_like(losses), where=scored)
        totals, counts = totals.sum(axis=(0, 1)), scored.sum(axis=(0, 1))
        return gmean((totals[counts > 0] / counts[counts > 0]).clip(min=LEAST_LOSS))

    def coverage(self, deciles):
        """The share of outcomes from the first decile to the ninth, both included."""
        outcomes = self.outcomes()
        inside = (deciles[..., 0] <= outcomes) & (outcomes <= deciles[..., -1])
        return inside[~np.isnan(outcomes)].mean()


def read_tasks(folder=ARENA_FOLDER, names=None):
    """The tasks that the folder's tasks.csv lists, or those of them in ``names``."""
    if not (path := folder / "tasks.csv").is_file():
        raise FileNotFoundError(f"No {path}: set CLVAR_DATA to the data folder.")
    protocols = pd.read_csv(path, index_col="task").to_dict("index")
    if unknown := [name for name in names or [] if name not in protocols]:
        raise ValueError(f"{path} has no task {unknown[0]!r}: {', '.join(protocols)}.")
    return [
        Task(name, _read_rows(folder / f"{name}.csv"), **protocols[name])
        for name in names or protocols
    ]


def _read_rows(path):
    rows = pd.read_csv(path)
    if "date" in rows:
        rows.index = pd.to_datetime(rows.pop("date"))
    return rows.astype(float)
