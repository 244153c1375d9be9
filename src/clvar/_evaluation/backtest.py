"""Comparing estimators by the forecasts that they would have made."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from clvar._backtesting.replay import replay
from clvar._backtesting.scores import RANDOM_WALK_NAME, BacktestResult
from clvar._checks import check_running
from clvar._estimators.base import BaseVAR, recipe_of, show_kind
from clvar._panel.reading import as_panel
from clvar._panel.training import refuse_long_form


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
    named, panel = _name_estimators(estimators), as_panel(y)
    refuse_long_form(panel)
    for name, estimator in named.items():
        if isinstance(estimator, BaseVAR):
            check_running(**estimator.get_params(deep=False))
            named[name] = recipe_of(estimator, panel.names)
    return replay(
        named, panel, exog, horizons, test_size, window, refit_every, n_jobs, verbose
    )


def _name_estimators(estimators: Any) -> dict[str, Any]:
    if isinstance(estimators, Mapping):
        named = dict(estimators)
    else:
        each = estimators if isinstance(estimators, list | tuple) else [estimators]
        kinds = Counter(type(estimator).__name__ for estimator in each)
        named = {}
        for estimator in each:
            name = type(estimator).__name__
            title = name if kinds[name] == 1 else " ".join(repr(estimator).split())
            named[title] = estimator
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
