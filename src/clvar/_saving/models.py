"""A fit as the sections of a manifest. The keys are the format's, and never change."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

import clvar
from clvar._data.sample import Sample
from clvar._fitting.blend import Blend, blended
from clvar._fitting.leaders import LeaderMethod
from clvar._fitting.method import Leadership, Method, Solution
from clvar._fitting.recipe import Recipe
from clvar._fitting.result import FitResult
from clvar._saving.archive import require_known
from clvar._saving.calibrations import (
    join_calibration,
    join_support,
    split_calibration,
    split_support,
)
from clvar._saving.samples import join_sample, split_sample
from clvar._saving.values import Decoder, Encoder, Fields, checked_floats
from clvar._solvers.descent import Structure
from clvar._solvers.factor_analysis import Factors
from clvar._weights import SparsePlusLowRank, with_carried

# From an estimator's name and parameters, and the names of the series.
RecipeMaker: TypeAlias = Callable[[str, Fields, list[Any]], Recipe]

_OPTIONAL = "parameters_at_fit", "warnings", "selection_optimism", "factors", "support"
_LEADERSHIP = "prototypes_", "memberships_", "leaders_", "labels_", "objective_path_"


class Saved(NamedTuple):
    """A fit, with its estimator's parameters as they are now and as they were then."""

    parameters: Fields
    parameters_at_fit: Fields
    fit: FitResult


def write_model(saved: Saved, encoder: Encoder) -> Fields:
    parameters, at_fit, fit = saved
    model: Fields = {"parameters": {}}
    for name, value in parameters.items():
        # A file also holds the values that shaped the fit, which only a fit replaces.
        then = "fit and save" if name in at_fit else "save"
        advice = f" Replace it with set_params, and {then} again."
        model["parameters"] |= encoder.section({name: value}, "parameter", advice)
    model |= _split_fit(fit, encoder)
    remembered = {"parameters_at_fit": at_fit, "warnings": [*fit.warnings]}
    model["state"] |= encoder.section(remembered, "attribute")
    data = encoder.section(split_sample(fit.panel, fit.sample, fit.states), "data")
    return {"written_by": clvar.__version__, "model": model, "data": [data]}


def read_model(manifest: Fields, decoder: Decoder, make_recipe: RecipeMaker) -> Saved:
    model = manifest["model"]
    panel, sample, states = join_sample(decoder.decode(manifest["data"][0]))
    parameters = decoder.decode(model["parameters"])
    at_fit = decoder.decode(model["state"]["parameters_at_fit"])
    recipe = make_recipe(model["name"], parameters | at_fit, panel.names)
    solution, cache = _join_fit(model, recipe.method, sample, panel.names, decoder)
    warnings = decoder.decode(model["state"].get("warnings")) or []
    cache["states"] = states
    fit = FitResult(recipe, panel, sample, solution, warnings, cache)
    return Saved(parameters, at_fit, fit)


def _split_fit(fit: FitResult, encoder: Encoder) -> Fields:
    solution, calibration = fit.solution, fit.cache.get("calibration")
    state = {f"{name}_": value for name, value in solution.tuned.items()}
    state["calibration"] = calibration and split_calibration(calibration)
    state["support"] = split_support(fit.support)
    if solution.cv_results is not None:
        state["cv_results_"] = pd.DataFrame(solution.cv_results)
    if solution.leadership is not None:
        structure, factors, leaders, labels, objective_path = solution.leadership
        named = [fit.panel.names[leader] for leader in leaders]
        values = *structure, named, labels, objective_path
        state |= zip(_LEADERSHIP, values, strict=True)
        state["selection_optimism"] = solution.optimism
        state["factors"] = [*factors] if factors.number else None
    state = encoder.section(state, "attribute")
    if parts := {name: _split_fit(part, encoder) for name, part in fit.parts.items()}:
        state |= {"estimators_": parts, "weights_": {**solution.shares}}
    weights = {"weights": solution.weights, "exog_weights": fit.exog_weights}
    return {"name": fit.recipe.name, **encoder.encode(weights), "state": state}


def _join_fit(
    item: Fields, method: Method, sample: Sample, names: list[Any], decoder: Decoder
) -> tuple[Solution, Fields]:
    """The solution, and what the file knows of the `FitResult.cache`."""
    keys = ["calibration", *(f"{name}_" for name in method.tunes)]
    keys += ["cv_results_"] * bool(method.tunes)
    keys += _LEADERSHIP * isinstance(method, LeaderMethod)
    keys += ["estimators_", "weights_"] * isinstance(method, Blend)
    if absent := sorted({*keys} - {*item["state"]}):
        raise ValueError(f"{item['name']} lacks {', '.join(absent)}")
    require_known("attribute", item["state"], [*keys, *_OPTIONAL])
    wanted = {*keys, "selection_optimism", "factors", "support"} - {"estimators_"}
    state = decoder.decode({key: item["state"].get(key) for key in wanted})

    n_series, stored = len(names), decoder.decode(item["weights"])
    weights = SparsePlusLowRank.of(
        checked_floats(stored, n_series, n_series * sample.lags)
    )
    cache: Fields = {"support": join_support(state["support"], n_series)}
    if item.get("with_carried"):
        cache["weights"] = weights
        weights = with_carried(weights, -sample.preprocessor.baseline.carried)
    if sample.unpenalised is not None:
        stored = decoder.decode(item["exog_weights"])
        width = sample.unpenalised.shape[1]
        cache["exog_weights"] = checked_floats(stored, n_series, width)
    if state["calibration"] is not None:
        cache["calibration"] = join_calibration(state["calibration"], n_series)

    if isinstance(method, Blend):
        parts = {}
        for name, each in method.methods.items():
            part = item["state"]["estimators_"][name]
            parts[name], cache[f"part {name}"] = _join_fit(
                part, each, sample, names, decoder
            )
        return replace(blended(parts, state["weights_"]), weights=weights), cache
    tuned = {name: state[f"{name}_"] for name in method.tunes}
    results = {k: c.to_numpy() for k, c in state.get("cv_results_", {}).items()} or None
    found = _join_leadership(state, names) if isinstance(method, LeaderMethod) else None
    return Solution(weights, tuned, results, found, state["selection_optimism"]), cache


def _join_leadership(state: Fields, names: list[Any]) -> Leadership:
    prototypes, memberships, leaders, labels, path = (state[k] for k in _LEADERSHIP)
    columns = {name: column for column, name in enumerate(names)}
    return Leadership(
        Structure(csr_array(prototypes), csr_array(memberships)),
        Factors(*state["factors"]) if state["factors"] else Factors.none(len(names)),
        np.array([columns[name] for name in leaders], np.intp),
        labels,
        checked_floats(path, max(len(path), 1)),
    )
