"""Granger tests of all pairs: the way from a table to the result."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import false_discovery_control

from clvar._checks import check_number, check_running
from clvar._data.design import LaggedDesign
from clvar._data.sample import Sample
from clvar._estimators.base import BaseVAR, recipe_of, result_of
from clvar._estimators.clustered import CLVAR
from clvar._fitting.preparing import lagged_sample
from clvar._inference.errors import correlations, own_errors
from clvar._inference.pairs import LEVELS_KEPT, log_p_values
from clvar._inference.ranking import scores
from clvar._inference.recordings import design_with_one_mean
from clvar._inference.regression import fewest_rows, free_rows
from clvar._inference.results import GrangerTests
from clvar._inference.untested import find_untested
from clvar._memory import require_blas_sizes, require_memory
from clvar._messages import counted, warn_each
from clvar._panel.training import read_training
from clvar._parallel import Threads, progress_bar
from clvar._typing import Floats, Indices
from clvar.exceptions import DataWarning


def granger_tests(
    y: Any,
    lags: int | str = 5,
    fdr: float = 0.05,
    *,
    exog: Any = None,
    missing: str = "raise",
    transforms: Any = None,
    baseline: bool | None = None,
    robust: bool | None = None,
    season: Any = "auto",
    scale: Any = "auto",
    holidays: Any = None,
    forbidden: Any = None,
    n_jobs: int | None = None,
    verbose: bool | None = None,
) -> GrangerTests:
    """Test whether each series helps to forecast each other one, given all the rest.

    There may be far more series than rows.

    Parameters
    ----------
    y : array or frame of shape (T, K), recordings, or a fitted estimator
        As in `CLVAR.fit`. A fitted estimator brings its own data, prepared as in its
        fit, with its lags and forbidden links.
    lags : int or "auto", default=5
        "auto" takes the number that `CLVAR` would.
    fdr : float, default=0.05
        The false discovery rate: the share of the significant links that may be
        false, on average.
    exog : array or frame of shape (T, n_exog), or mapping, optional
        Outside inputs, as in `CLVAR.fit`. Every test is made given these.
    missing, transforms, baseline, robust, season, scale, holidays
        As in `CLVAR`. None means True for ``baseline`` and ``robust``.
    forbidden : (source, target) pairs or boolean matrix, optional
        Links that are not tested, and so cost the others no power.
    n_jobs : int, optional
        The number of threads, by default every core. It does not change the result.
    verbose : bool, optional
        Whether to show progress. By default it is shown on a terminal, when slow.

    Returns
    -------
    GrangerTests
    """
    if (fdr := check_number("fdr", fdr)) >= 1:
        raise ValueError(f"fdr must be below 1, such as 0.05; got {fdr:g}.")
    check_running(n_jobs=n_jobs, verbose=verbose)
    options: dict[str, Any] = {
        "missing": missing,
        "transforms": transforms,
        "forbidden": forbidden,
    }
    options |= {"baseline": baseline, "robust": robust, "season": season}
    options |= {"scale": scale, "holidays": holidays}
    remarks: list[str] = []
    if isinstance(y, BaseVAR):
        panel, sample = result_of(y).panel, result_of(y).sample
        options["exog"] = exog
        _refuse_options(options if lags == sample.lags else options | {"lags": lags})
        _require_room(sample)
    else:
        panel = read_training(y, exog, missing)
        model = CLVAR(lags=lags, n_jobs=n_jobs, verbose=verbose, **options)
        recipe = recipe_of(model, panel.names)
        sample = lagged_sample(recipe, panel)
        _require_room(sample)
        sample = recipe.adapted(sample, panel)
        remarks = recipe.remarks(panel, sample, for_forecasts=False)
    warn_each(remarks, DataWarning)

    design = sample.design()
    _require_rows(design)
    with Threads(n_jobs) as threads:
        test = partial(_test_on_known_rows, sample, threads=threads, verbose=verbose)
        looks = test(design)
        log_p = looks[-1]
        errors = own_errors(design)
        correlation = correlations(errors)
        tested, reasons = find_untested(panel, sample, log_p, correlation)
        if (joint := design_with_one_mean(sample)) is not None:
            looks = test(joint)
        score = scores(looks, tested, errors, design.times, correlation)
    log_p *= sample.unbiased_share
    p_value = np.where(tested, np.exp(log_p.clip(max=0)), 1.0)
    q_value = _q_values(p_value, int(tested.sum()))
    matrices = score, p_value, q_value, tested, correlation
    return GrangerTests(*matrices, fdr, panel, sample, reasons, remarks)


def _q_values(p_value: Floats, n_tests: int) -> Floats:
    """Benjamini and Hochberg's. A quick sort finds the few that are below 1."""
    ranked = np.sort(p_value[p_value < 1])
    passing = ranked[ranked * n_tests < np.arange(1, len(ranked) + 1)]
    q_value, below = np.ones_like(p_value), p_value <= passing.max(initial=-1)
    if below.any():
        q_value[below] = false_discovery_control(p_value[below]) * n_tests / below.sum()
    return q_value.clip(max=1)


def _refuse_options(options: dict[str, Any]) -> None:
    defaults = {"lags": 5, "missing": "raise", "season": "auto", "scale": "auto"}
    for name, value in options.items():
        default = defaults.get(name)
        if type(value) is not type(default) or value != default:
            raise ValueError(
                f"A fitted model is tested on the data of its fit, so {name} cannot be "
                "set here. Leave it out, or pass the data in place of the model."
            )


def _require_room(sample: Sample) -> None:
    n_rows, n_series = len(sample.times), sample.n_series
    n_inputs = n_series * sample.lags
    require_blas_sizes(n_rows, n_inputs)
    floats = 14 * n_series**2 + 4 * min(n_rows, n_inputs) ** 2
    floats += (5 + LEVELS_KEPT) * n_rows * n_inputs
    require_memory(
        8 * floats,
        f"Testing all pairs of {n_series:,} series on {n_rows:,} rows",
        "Use fewer series, rows or lags.",
    )


def _require_rows(design: LaggedDesign) -> None:
    if design.n_series < 2:
        raise ValueError("y has one series, and a link needs two. Give more columns.")
    if (short := fewest_rows(design.lags) - free_rows(design)) > 0:
        raise ValueError(
            f"y has too few rows for a test with lags={design.lags}. Give at least "
            f"{counted(short, 'more row')}, or lower lags."
        )


def _test_on_known_rows(
    sample: Sample, design: LaggedDesign, threads: Threads, verbose: bool | None
) -> Floats:
    """(2, K, K) log p-values, as in `log_p_values`."""
    log_p = np.full((2, design.n_series, design.n_series), np.nan)
    with progress_bar("Testing", 2 * design.n_series, verbose) as bar:
        for rows, targets in _targets_by_rows(sample):
            part = design if len(rows) == design.n_rows else design.take(rows)
            if free_rows(part) >= fewest_rows(design.lags):
                log_p[:, targets] = log_p_values(part, targets, threads, bar.update)
    return log_p


def _targets_by_rows(sample: Sample) -> list[tuple[Indices, Indices]]:
    """The rows where a target and its own lags were observed, and the targets alike.

    Any series that moves with a target would reveal a filled value, and seem to lead.
    """
    windows = sample.times - np.arange(sample.lags + 1)[:, None]
    known = sample.history.observed[windows].all(axis=0).T
    alike = defaultdict(list)
    for target, rows in enumerate(known):
        alike[rows.tobytes()].append(target)
    return [(np.flatnonzero(known[ks[0]]), np.array(ks)) for ks in alike.values()]
