"""The names that users may rely on are those that the reference lists."""

import inspect
import re
from pathlib import Path

import pytest

import clvar
from tests.support.models import monthly

DOCS = Path(__file__).parents[1] / "docs"
# The page that lists the names, and what the site is told to fill in from docstrings.
LISTED = set(re.findall(r"`(\w+)[`(]", (DOCS / "reference.md").read_text("utf-8")))
RENDERED = {
    name
    for page in DOCS.glob("api/*.md")
    for name in re.findall(r"^::: (\S+)", page.read_text("utf-8"), re.MULTILINE)
}
ESTIMATORS = [name for name in clvar.__all__ if hasattr(getattr(clvar, name), "fit")]


def public(names):
    return {name for name in names if not name.startswith("_")}


@pytest.mark.parametrize(
    "name", ["", "datasets", "exceptions", "metrics", "plot", "transforms"]
)
def test_a_module_shows_only_documented_names(name):
    # By the hook itself, since other tests have already imported the submodules.
    module = clvar.__getattr__(name) if name else clvar
    assert public(dir(module)) == set(module.__all__)
    assert set(module.__all__) <= LISTED


def test_the_site_has_the_docstring_of_every_name():
    # A module brings all the names of its `__all__` with it.
    assert {f"clvar.{name}" for name in [*clvar.__all__, "sktime"]} <= RENDERED


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_has_only_documented_parameters_and_methods(name):
    estimator = getattr(clvar, name)
    ours = [each for each in estimator.__mro__ if each.__module__.startswith("clvar.")]
    members = public(member for each in ours for member in vars(each))
    # scikit-learn adds the likes of set_fit_request to each subclass.
    members = {member for member in members if not member.endswith("_request")}
    assert members | set(estimator().get_params()) <= LISTED


def test_the_sktime_module_loads_on_first_use_and_is_documented():
    pytest.importorskip("sktime")
    assert set(clvar.__getattr__("sktime").__all__) <= LISTED


def test_the_types_of_results_can_be_imported():
    y = monthly()
    model = clvar.AR(lags=1).fit(y)
    assert isinstance(model.forecast_interval(1), clvar.ForecastInterval)
    assert isinstance(clvar.backtest(model, y), clvar.BacktestResult)
    frequency = clvar.selection_frequency(model, n_resamples=1)
    assert isinstance(frequency, clvar.SelectionFrequency)


@pytest.mark.parametrize("name", sorted({*ESTIMATORS} - {"SCVAR", "GroupLassoVAR"}))
def test_help_describes_each_parameter_once(name):
    """The other two refer to the estimator whose parameters they have."""
    estimator = getattr(clvar, name)
    section = inspect.getdoc(estimator).split("Parameters\n")[1].split("\n\n")[0]
    entries = re.findall(r"^(\w.*?) : ", section, re.MULTILINE)
    assert sorted(", ".join(entries).split(", ")) == sorted(estimator().get_params())
