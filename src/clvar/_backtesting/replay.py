"""A whole backtest: its schedule of fits, and their forecasts put together."""

import math
from typing import Any

import numpy as np
import pandas as pd

from clvar._backtesting.rolling import Stretch, StretchResult, as_known, leads, lined_up
from clvar._backtesting.scores import (
    AR_NAME,
    RANDOM_WALK_NAME,
    BacktestResult,
    count_lacking,
)
from clvar._backtesting.yardstick import yardstick_for
from clvar._checks import check_integer, check_share
from clvar._data.differencing import SeriesTransforms
from clvar._diagnostics.rows import remarks_on_rows
from clvar._fitting.preparing import lagged_sample
from clvar._fitting.recipe import Recipe
from clvar._fitting.tuning import is_auto
from clvar._messages import counted, warn, warn_each
from clvar._panel.codes import without_codes
from clvar._panel.exog import matched_exog
from clvar._panel.panel import Panel
from clvar._panel.reading import refuse_gaps
from clvar._panel.training import read_training
from clvar._parallel import hidden_progress, progress_bar, run_jobs
from clvar._typing import Floats, Indices
from clvar.exceptions import DataWarning

_AUTO_FITS = 5


def replay(
    named: dict[str, Any],
    given: Panel,
    exog: Any = None,
    horizons: Any = 1,
    test_size: Any = None,
    window: Any = None,
    refit_every: Any = None,
    n_jobs: int | None = None,
    verbose: bool | None = None,
) -> BacktestResult:
    """See `clvar.backtest`. ``named`` has recipes, and other libraries' estimators."""
    own = [each for each in named.values() if isinstance(each, Recipe)]
    if any(each.options.missing == "raise" for each in own):
        refuse_gaps(given, "y")
    yardstick = yardstick_for(own, given.names)
    # Read whole, so that a fault in a late row is found before any fit.
    options = yardstick.options
    panel = read_training(given, exog, options.missing)
    fixed = yardstick._replace(options=options._replace(lags=options.lags or 1))
    transforms = lagged_sample(fixed, panel).preprocessor.transforms
    # Which values are codes is known in hindsight for the scores, but not for a fit.
    if exog is not None:
        given = given.with_inputs(matched_exog(given, exog))

    n_rows = panel.n_shortest
    origins = range(n_rows - _count_test_rows(test_size, panel), n_rows)
    horizons = _read_horizons(horizons, len(origins))
    schedule = _schedule(origins, window, refit_every)
    warn_each(remarks_on_rows(panel), DataWarning)

    jobs = [
        Stretch(name, estimator, given, start, np.array(stretch), horizons[-1])
        for name, estimator in {**named, AR_NAME: named.get(AR_NAME, yardstick)}.items()
        for start, stretch in schedule
    ]
    outcomes = _run(jobs, len(named) * len(schedule), n_jobs, verbose)
    paths = _gather(jobs, outcomes, horizons)
    paths[RANDOM_WALK_NAME] = _random_walk(given, origins, horizons)
    scale = _error_scale(panel, transforms, slice(schedule[0][0], origins[0]))
    fits, rows = _list_fits(jobs, outcomes), _stacked(panel, origins)
    result = BacktestResult(fits, panel, rows, horizons, scale, paths)
    for name, count in count_lacking(result).items():
        warn(
            f"{name} has no forecast (NaN) for {counted(count, 'value')} that another "
            "estimator forecast. They are left out of every estimator's scores.",
            DataWarning,
        )
    if not result.scores["n_forecasts"].any():
        raise ValueError(
            "No forecast could be scored: the test rows are gaps, follow gaps, or "
            'belong to constant series. Raise test_size or use missing="fill".'
        )
    return result


def _count_test_rows(test_size: Any, panel: Panel) -> int:
    n_rows = panel.n_shortest
    test_size = 0.25 if test_size is None else test_size
    if isinstance(test_size, float | np.floating):
        test_size = max(round(check_share("test_size", test_size) * n_rows), 1)
    if check_integer("test_size", test_size, minimum=1) >= n_rows:
        whose = "" if panel.is_table else " of the shortest recording"
        raise ValueError(
            f"test_size={test_size} leaves none of the {n_rows} rows{whose} to fit on."
        )
    return int(test_size)


def _read_horizons(horizons: Any, n_test: int) -> list[int]:
    given = horizons if np.iterable(horizons) else [horizons]
    steps = sorted({check_integer("horizons", step, minimum=1) for step in given})
    if not steps:
        raise ValueError("horizons is empty; give at least one, such as 1.")
    if steps[-1] > n_test:
        raise ValueError(
            f"horizons reaches {steps[-1]}, beyond the {n_test} test rows. "
            "Raise test_size or shorten the horizons."
        )
    return steps


def _schedule(
    origins: range, window: Any, refit_every: Any
) -> list[tuple[int | None, range]]:
    """The first training row and the origins of each fit."""
    if window is not None and check_integer("window", window, minimum=1) > origins[0]:
        raise ValueError(
            f"window={window} is more than the {origins[0]} rows before the test rows. "
            "Lower window or test_size."
        )
    if refit_every is None:
        refit_every = len(origins)
    elif is_auto(refit_every):
        refit_every = math.ceil(len(origins) / _AUTO_FITS)
    length = check_integer("refit_every", refit_every, minimum=1)
    stretches = [origins[k : k + length] for k in range(0, len(origins), length)]
    return [(None if window is None else each[0] - window, each) for each in stretches]


def _run(
    jobs: list[Stretch], n_requested: int, n_jobs: int | None, verbose: bool | None
) -> list[StretchResult]:
    if n_requested > 1 or n_jobs is not None:
        return run_jobs(jobs, n_jobs=n_jobs, label="Backtest", verbose=verbose)
    # Beside the quick baseline, a lone fit would be held to one core.
    outcomes = []
    with progress_bar("Backtest", len(jobs), verbose) as bar:
        for job in jobs:
            with hidden_progress(verbose is False):
                outcomes.append(job())
            bar.update()
    return outcomes


def _gather(
    jobs: list[Stretch], outcomes: list[StretchResult], horizons: list[int]
) -> dict[str, Floats]:
    parts: dict[str, list[Floats]] = {}
    for job, outcome in zip(jobs, outcomes, strict=True):
        scored = outcome.forecasts[:, np.subtract(horizons, 1)]
        parts.setdefault(job.name, []).append(scored.swapaxes(0, 1))
    return {name: np.concatenate(each, axis=1) for name, each in parts.items()}


def _stacked(panel: Panel, origins: range) -> Indices:
    """(origins, recordings): the origins as counts of the panel's own rows."""
    return np.add.outer(origins, panel.offsets[1:] - origins.stop)


def _random_walk(given: Panel, origins: range, horizons: list[int]) -> Floats:
    last_seen, first = [], without_codes(lined_up(given, slice(origins[0])))
    for panel, run in as_known(given, first, np.array(origins)):
        filled = [pd.DataFrame(part).ffill() for part in panel.recording_values()]
        last_seen.append(np.concatenate(filled)[_stacked(panel, origins)[run] - 1])
    within = np.add.outer(horizons, origins) <= origins.stop
    return np.where(within[:, :, None, None], np.concatenate(last_seen), np.nan)


def _error_scale(panel: Panel, transforms: SeriesTransforms, training: slice) -> Floats:
    """What each series' errors are divided by; NaN leaves a series out."""
    frames = [*map(pd.DataFrame, lined_up(panel, training).recording_values())]
    levels = pd.concat(frames)
    # The spread of a trending level says little about how hard it is to forecast.
    of_changes = _std([frame.diff() for frame in frames])
    scale = np.where(transforms.is_differenced, of_changes, _std(frames))
    flat = ~(scale > 1e-14 * levels.abs().max().to_numpy())
    if flat.any():
        warn(
            f"Series {panel.named(flat)}: no variation in "
            "the first training window, so left out of the scores.",
            DataWarning,
        )
    return np.where(flat, np.nan, scale)


def _std(frames: list[pd.DataFrame]) -> Floats:
    """The standard deviation about each recording's own mean."""
    return pd.concat([frame - frame.mean() for frame in frames]).std(ddof=0).to_numpy()


def _list_fits(jobs: list[Stretch], outcomes: list[StretchResult]) -> pd.DataFrame:
    panel = jobs[0].panel
    index, lead = max(panel.axes, key=len).labels, leads(panel).max()
    return pd.DataFrame(
        {
            "estimator": job.name,
            "start": index[0 if job.start is None else lead + job.start],
            "end": index[lead + job.origins[0] - 1],
            "seconds": outcome.seconds,
            "edge_share": outcome.edge_share,
        }
        for job, outcome in zip(jobs, outcomes, strict=True)
    )
