"""The names that users may rely on are those that the reference lists."""

import re
from pathlib import Path

import pytest

import clvar
from tests.support.models import monthly

REFERENCE = (Path(__file__).parents[1] / "docs" / "reference.md").read_text()


@pytest.mark.parametrize(
    "name", ["", "datasets", "exceptions", "metrics", "plot", "transforms"]
)
def test_a_module_shows_only_documented_names(name):
    # By the hook itself, since other tests have already imported the submodules.
    module = clvar.__getattr__(name) if name else clvar
    shown = {each for each in dir(module) if not each.startswith("_")}
    assert shown == set(module.__all__)
    assert shown <= set(re.findall(r"`(\w+)`", REFERENCE))


def test_the_sktime_module_loads_on_first_use_and_is_documented():
    pytest.importorskip("sktime")
    for name in clvar.__getattr__("sktime").__all__:
        assert f"`sktime.{name}`" in REFERENCE


def test_the_types_of_results_can_be_imported():
    y = monthly()
    model = clvar.AR(lags=1).fit(y)
    assert isinstance(model.forecast_interval(1), clvar.ForecastInterval)
    assert isinstance(clvar.backtest(model, y), clvar.BacktestResult)
    frequency = clvar.selection_frequency(model, n_resamples=1)
    assert isinstance(frequency, clvar.SelectionFrequency)
