"""The result of a backtest, and the tables drawn from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clvar._backtesting.significance import diebold_mariano
from clvar._messages import counted
from clvar._panel.panel import Panel
from clvar._typing import Floats, Indices

AR_NAME = "AR"
RANDOM_WALK_NAME = "random walk"
_BASELINES = {"random_walk": RANDOM_WALK_NAME, "ar": AR_NAME}


@dataclass(frozen=True, eq=False, repr=False)
class BacktestResult:
    """Out-of-sample forecasts and their errors, as pandas frames.

    Attributes
    ----------
    scores, series_scores, forecasts : DataFrame
    fits : DataFrame
        A row for each fit: ``estimator``, ``start`` and ``end`` of its training
        rows, ``seconds``, and ``edge_share`` as in `clvar.metrics.edge_share`.
        Of recordings, the rows are those of the longest.
    """

    fits: pd.DataFrame
    _panel: Panel
    _origins: Indices  # [origin, recording]
    _horizons: list[int]
    _scale: Floats
    # By estimator, [horizon, origin, recording, series].
    _paths: dict[str, Floats]

    def __repr__(self) -> str:
        return self.scores.to_string(index=False, float_format="{:.3f}".format)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each estimator and horizon, over all series.

        ``n_forecasts`` counts the origins scored. ``mse`` is in units of each series'
        training variance; ``mse_vs_random_walk`` and ``mse_vs_ar`` are below 1 where
        the estimator wins. ``p_vs_random_walk`` and ``p_vs_ar`` are two-sided
        Diebold-Mariano p-values for equal accuracy.
        """
        return pd.DataFrame(
            row
            for horizon, losses in self._losses()
            for row in _score(losses, horizon, slice(None))
        )

    @cached_property
    def series_scores(self) -> pd.DataFrame:
        """As `scores`, for each series alone."""
        return pd.DataFrame(
            {"series": name, **row}
            for horizon, losses in self._losses()
            for column, name in enumerate(self._panel.names)
            for row in _score(losses, horizon, slice(column, column + 1))
        )

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """A row for each forecast of each series, in the data's units.

        ``origin`` is the last row known and ``time`` the row forecast, by date or
        position. The other columns are ``estimator``, ``horizon``, ``series``,
        ``forecast`` and ``actual``, and ``recording`` if there are any.
        """
        index, recordings, parts = self._panel.index, self._panel.recordings, []
        index = (
            index.to_flat_index() if recordings is None else index.get_level_values(-1)
        )
        for name, paths in self._paths.items():
            which, origin, recording, series = np.nonzero(~np.isnan(paths))
            horizon = np.take(self._horizons, which)
            last = self._origins[origin, recording] - 1
            columns: dict[str, Any] = {"estimator": name}
            if recordings is not None:
                columns["recording"] = recordings.to_flat_index()[recording]
            columns |= {
                "origin": index[last],
                "horizon": horizon,
                "time": index[last + horizon],
                "series": self._panel.columns.to_flat_index()[series],
                "forecast": paths[which, origin, recording, series],
                "actual": self._panel.values[last + horizon, series],
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    def _losses(self) -> Iterator[tuple[int, dict[str, Floats]]]:
        """By horizon and estimator, squared errors on the same cells."""
        for which, horizon in enumerate(self._horizons):
            losses = self._own_losses(which, list(self._paths))
            losses[:, np.isnan(losses).any(axis=0)] = np.nan
            yield horizon, dict(zip(self._paths, losses, strict=True))

    def _own_losses(self, which: int, names: list[str]) -> Floats:
        """[estimator, origin, recording, series] squared errors at one horizon."""
        actual = self._panel.values[self._origins[self._horizons[which] - 1 :]]
        paths = np.stack([self._paths[name][which, : len(actual)] for name in names])
        with np.errstate(over="ignore"):
            return np.square((paths - actual) / self._scale)


def count_lacking(result: BacktestResult) -> dict[str, int]:
    """By estimator, the cells that it leaves unscored though another has them."""
    names = [name for name in result._paths if name != RANDOM_WALK_NAME]
    counts = np.zeros(len(names), dtype=int)
    for which in range(len(result._horizons)):
        absent = np.isnan(result._own_losses(which, names))
        counts += (absent & ~absent.all(axis=0)).sum(axis=(1, 2, 3))
    return {name: int(n) for name, n in zip(names, counts, strict=True) if n}


def rows_held_out(result: BacktestResult) -> str:
    """Such as "30 rows of each recording"."""
    whose = "" if result._panel.is_table else " of each recording"
    return counted(len(result._origins), "row") + whose


def _score(
    losses: dict[str, Floats], horizon: int, series: slice
) -> Iterator[dict[str, Any]]:
    scored = ~np.isnan(losses[AR_NAME][..., series])
    counts, n_forecasts = scored.sum(axis=(1, 2)), scored.any(axis=2).sum()
    # Recordings may share their shocks, as series do, so an origin is one observation.
    totals = {
        name: np.nansum(loss[..., series], axis=(1, 2)) for name, loss in losses.items()
    }
    for name, total in totals.items():
        row = {"estimator": name, "horizon": horizon, "n_forecasts": n_forecasts}
        with np.errstate(all="ignore"):  # nothing scored, or an explosive forecast
            row["mse"] = total.sum() / counts.sum()
            for key, baseline in _BASELINES.items():
                row[f"mse_vs_{key}"] = total.sum() / totals[baseline].sum()
            for key, baseline in _BASELINES.items():
                # Totals, not means, so that the test weighs cells as the MSE does.
                excess = np.where(counts > 0, total - totals[baseline], np.nan)
                p_value = diebold_mariano(excess, horizon)
                row[f"p_vs_{key}"] = np.nan if name == baseline else p_value
        yield row
