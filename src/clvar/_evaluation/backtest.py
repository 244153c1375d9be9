"""Replaying history: fit on the past, forecast, move on."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from clvar._checks import check_integer, check_running, check_share
from clvar._data.codes import without_codes
from clvar._data.sample import Sample, refuse_long_form
from clvar._data.table import Table, as_table
from clvar._estimators.base import BaseVAR, show_kind
from clvar._estimators.lags import read_lags
from clvar._estimators.tuning import is_auto
from clvar._evaluation.baseline import make_baseline
from clvar._evaluation.rolling import Stretch, StretchResult, leads, lined_up
from clvar._evaluation.scores import AR_NAME, RANDOM_WALK_NAME, BacktestResult
from clvar._messages import counted, listed, warn
from clvar._parallel import hidden_progress, progress_bar, run_jobs
from clvar._typing import Floats, Indices
from clvar.exceptions import DataWarning

_AUTO_FITS = 5


def backtest(
    estimators: Any,
    y: Any,
    *,
    exog: Any = None,
    horizons: int | Sequence[int] = 1,
    test_size: int | float | None = None,
    window: int | None = None,
    refit_every: int | Literal["auto"] | None = "auto",
    n_jobs: int | None = None,
    verbose: bool | None = None,
) -> BacktestResult:
    """Compare estimators by the forecasts that they would have made at the time.

    Each test row in turn is forecast from the rows before it. Scaling, filling,
    transforms and tuning all see earlier rows only. A random walk and an `AR` are
    added as yardsticks. The `AR` has the estimators' largest ``lags`` and, for each
    series, their transform that reaches furthest back. It fills gaps, has a baseline
    and is robust if any of them does or is, so that beating it means that the links
    helped. An estimator named "AR" takes its place.

    Parameters
    ----------
    estimators : estimator, sequence of them, or mapping from names to them
        They are copied, not changed. Any other object with ``fit(y)`` and
        ``forecast(steps, history=...)`` can take part too.
    y : array or frame of shape (T, K), or recordings
        Of recordings, the same number of final rows is forecast in each.
    exog : array or frame of shape (T, n_exog), optional
        Outside inputs. Their future values are taken as known.
    horizons : int or sequence of int, default=1
        The steps ahead to score: 4 is the fourth alone, ``range(1, 5)`` all four.
    test_size : int or float, optional
        The number, or the share, of final rows to forecast. By default a quarter.
        A share is one of the shortest recording.
    window : int, optional
        Fit on this many latest rows (a rolling origin). By default on all earlier
        rows (an expanding one).
    refit_every : int, "auto" or None, default="auto"
        Rows between fits; in between, the model is fixed and its history grows.
        "auto" spreads five fits over the test rows, and None fits once.
    n_jobs : int, optional
        Fits to run at once, through joblib. By default, one for each core.
    verbose : bool, optional
        Whether to show a progress bar. By default, only on a terminal when slow.

    Returns
    -------
    BacktestResult
        With the frames ``scores``, ``series_scores``, ``forecasts`` and ``fits``.

    Notes
    -----
    A series' errors are divided by its standard deviation in the first training
    window or, if any estimator differences it, by that of its changes. All
    estimators are scored on the same cells: those observed and forecast by each. A
    warning names an estimator that lacks forecasts which another has.

    Examples
    --------
    >>> from clvar import LassoVAR, datasets
    >>> y = datasets.make_system([10]).simulate(200)
    >>> backtest(LassoVAR(), y, horizons=[1, 4]).scores["estimator"].unique().tolist()
    ['LassoVAR', 'AR', 'random walk']
    """
    check_running(n_jobs=n_jobs, verbose=verbose)
    named = _name_estimators(estimators)
    own = [each for each in named.values() if isinstance(each, BaseVAR)]
    table = as_table(y, allow_gaps=all(each.missing != "raise" for each in own))
    refuse_long_form(table)
    table = without_codes(table)
    baseline = make_baseline(own, table.names)
    # Read whole, so that a fault in a late row is found before any fit.
    lags = read_lags(baseline.lags) or 1
    sample = Sample.read(table, exog, lags=lags, **baseline._data_parameters())

    n_rows = min(map(len, table.parts))
    origins = range(n_rows - _count_test_rows(test_size, table), n_rows)
    horizons = _read_horizons(horizons, len(origins))
    schedule = _schedule(origins, window, refit_every)
    for remark in sample.history.remarks():
        warn(remark, DataWarning)

    inputs = None if sample.exog is None else sample.exog.table
    jobs = [
        Stretch(name, estimator, table, inputs, start, stretch, horizons[-1])
        for name, estimator in {**named, AR_NAME: named.get(AR_NAME, baseline)}.items()
        for start, stretch in schedule
    ]
    outcomes = _run(jobs, len(named) * len(schedule), n_jobs, verbose)
    paths = _gather(jobs, outcomes, horizons)
    paths[RANDOM_WALK_NAME] = _random_walk(table, origins, horizons)
    scale = _error_scale(sample, slice(schedule[0][0], origins[0]))
    fits = _list_fits(jobs, outcomes)
    result = BacktestResult(
        fits, table, _stacked(table, origins), horizons, scale, paths
    )
    for name, count in result._count_lacking().items():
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


def _name_estimators(estimators: Any) -> dict[str, Any]:
    if isinstance(estimators, Mapping):
        named = dict(estimators)
    else:
        each = estimators if isinstance(estimators, list | tuple) else [estimators]
        kinds = Counter(type(estimator).__name__ for estimator in each)
        named = {}
        for estimator in each:
            name = type(estimator).__name__
            named[name if kinds[name] == 1 else " ".join(repr(estimator).split())] = (
                estimator
            )
        if len(named) < len(each):
            raise ValueError("Two estimators look the same. Name them in a dict.")
    if not named:
        raise ValueError("estimators is empty; give at least one, such as CLVAR().")
    if RANDOM_WALK_NAME in named:
        raise ValueError(f"The name {RANDOM_WALK_NAME!r} is taken by a baseline.")
    for estimator in named.values():
        # Asked of the type, since a frame passed by mistake may have such columns.
        if not all(hasattr(type(estimator), method) for method in ("fit", "forecast")):
            raise TypeError(
                "estimators must be objects with fit and forecast, such as CLVAR(), "
                f"but one is {show_kind(estimator)}."
            )
    return named


def _count_test_rows(test_size: Any, table: Table) -> int:
    n_rows = min(map(len, table.parts))
    test_size = 0.25 if test_size is None else test_size
    if isinstance(test_size, float | np.floating):
        test_size = max(round(check_share("test_size", test_size) * n_rows), 1)
    if check_integer("test_size", test_size, minimum=1) >= n_rows:
        whose = "" if table.recordings is None else " of the shortest recording"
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


def _stacked(table: Table, origins: range) -> Indices:
    """(origins, recordings): the origins as counts of the table's own rows."""
    stops = np.cumsum([len(part) for part in table.parts])
    return np.add.outer(origins, stops - origins.stop)


def _random_walk(table: Table, origins: range, horizons: list[int]) -> Floats:
    filled = [pd.DataFrame(part.values).ffill().to_numpy() for part in table.parts]
    last_seen = np.concatenate(filled)[_stacked(table, origins) - 1]
    within = np.add.outer(horizons, origins) <= origins.stop
    return np.where(within[:, :, None, None], last_seen, np.nan)


def _error_scale(sample: Sample, training: slice) -> Floats:
    """What each series' errors are divided by; NaN leaves a series out."""
    parts = lined_up(sample.table, training).parts
    frames = [pd.DataFrame(part.values) for part in parts]
    levels = pd.concat(frames)
    # The spread of a trending level says little about how hard it is to forecast.
    differenced = [transform.reach > 0 for transform in sample.transforms.each]
    scale = np.where(differenced, _spread([f.diff() for f in frames]), _spread(frames))
    flat = ~(scale > 1e-14 * levels.abs().max().to_numpy())
    if flat.any():
        warn(
            f"Series {listed(sample.table.columns[flat].tolist())}: no variation in "
            "the first training window, so left out of the scores.",
            DataWarning,
        )
    return np.where(flat, np.nan, scale)


def _spread(frames: list[pd.DataFrame]) -> Floats:
    """The standard deviation about each recording's own mean."""
    return pd.concat([frame - frame.mean() for frame in frames]).std(ddof=0).to_numpy()


def _list_fits(jobs: list[Stretch], outcomes: list[StretchResult]) -> pd.DataFrame:
    table = jobs[0].table
    index, lead = max(table.parts, key=len).index, leads(table).max()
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
