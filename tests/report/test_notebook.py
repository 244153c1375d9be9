import sys

import pytest
import sklearn

import clvar
from clvar.exceptions import DataWarning
from tests.support.internals import method_class
from tests.support.models import ESTIMATORS, monthly, quick
from tests.support.reports import AWKWARD_NAMES, Report, led


def shown(model):
    html = model._repr_mimebundle_(include=None, exclude=None)["text/html"]
    assert html == model._repr_html_()
    return Report(html)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_fit_replaces_the_diagram_and_needs_no_plotly(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    model = quick(name)
    assert "sk-container" in model._repr_html_()
    assert "sk-container" in model._repr_mimebundle_()["text/html"]
    assert shown(model.fit(monthly())).text[None].startswith(f"{name}: 4 series")


def test_scikit_learns_setting_for_plain_text_is_heeded():
    model = quick("AR").fit(monthly())
    with sklearn.config_context(display="text"):
        assert not hasattr(model, "_repr_html_")
        assert model._repr_mimebundle_() == {"text/plain": repr(model)}


def test_names_add_no_markup():
    plain, page = (
        shown(quick("CLVAR").fit(led(names)))
        for names in ([*"abcdefghijkl"], AWKWARD_NAMES)
    )
    assert page.tags == plain.tags
    assert f"confirm 1 leader: {AWKWARD_NAMES[0]}." in page.text[None]


def test_the_warnings_of_the_fit_are_shown():
    model = quick("AR")
    with pytest.warns(DataWarning) as raised:
        model.fit(monthly().assign(total=lambda y: y["a"] + y["b"]))
    assert str(raised[0].message) in shown(model).text[None]


def test_a_large_model_is_not_fitted_again_to_be_shown(monkeypatch):
    monkeypatch.setattr("clvar._report.notebook._QUICK_TO_CHECK", 0)
    model = quick("CLVAR").fit(led())
    with monkeypatch.context() as patch:
        patch.setattr(
            method_class(clvar.CLVAR()), "refit", lambda *_: pytest.fail("refitted")
        )
        assert "not checked: y0" in shown(model).text[None]
    model.leader_importance()
    text = shown(model).text[None]
    assert "confirm 1 leader: y0" in text
    assert "can stand in for a hidden driver" in text
