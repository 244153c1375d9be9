"""The file itself, from Python and from the command line."""

import sys

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

import clvar
from clvar._cli import main
from tests.support.models import monthly, quick
from tests.support.reports import Report, led


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"steps": 0}, ValueError, "steps"),
        ({"level": 90}, ValueError, "level"),
        ({"exog": np.ones((12, 1))}, ValueError, "exog"),
        ({"path": None}, TypeError, "path must name a file"),
        ({"path": "no/such/folder.html"}, FileNotFoundError, "folder.html"),
        ({"path": "."}, OSError, "directory|denied"),
    ],
)
def test_a_mistake_is_named_and_loses_nothing(report, tmp_path, options, error, words):
    (old := tmp_path / "old.html").write_text("last week's")
    with pytest.raises(error, match=words):
        quick("AR").fit(monthly()).report(**{"path": old} | options)
    assert [*tmp_path.iterdir()] == [old]
    assert old.read_text() == "last week's"


@pytest.mark.parametrize("failure", [OSError("disk full"), KeyboardInterrupt()])
def test_a_failed_write_keeps_the_old_file(report, tmp_path, monkeypatch, failure):
    def fail(_):
        raise failure

    (old := tmp_path / "report.html").write_text("last week's")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(type(failure)):
        report(quick("AR").fit(monthly()))
    assert [*tmp_path.iterdir()] == [old]
    assert old.read_text() == "last week's"


@pytest.mark.parametrize("model", [clvar.CLVAR(), clvar.AutoVAR()], ids=repr)
def test_an_unfitted_model_has_no_report(model):
    with pytest.raises(NotFittedError):
        model.report("report.html")


def test_without_plotly_the_extra_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    with pytest.raises(ImportError, match=r'pip install "clvar\[report\]"'):
        quick("AR").fit(monthly()).report("report.html")
    monthly().to_csv("y.csv")
    assert main(["report", "y.csv"]) == 1
    assert "clvar[report]" in capsys.readouterr().err


def test_the_command_shows_all_that_it_told(tmp_path, capsys):
    pytest.importorskip("plotly")
    y = led()
    y.iloc[7, 2] = np.nan
    y.to_csv("a&b.csv.gz")
    assert main(["report", "a&b.csv.gz", "--lags", "2", "--steps", "3"]) == 0
    *told, last = capsys.readouterr().err.splitlines()
    assert last == "clvar: Wrote a&b.html."
    page = Report.read(tmp_path / "a&b.html")
    assert "a&b.csv.gz" in page.text[None]
    assert "confirm 1 leader: y0" in page.text["findings"]
    assert page.lines()[2].shape == (3, 6)
    assert page.text["warnings"].count("Filled 1 missing") == 1
    for line in told:
        text = line.removeprefix("clvar: ").removeprefix("warning: ")
        assert text in page.text["warnings" if "warning: " in line else "model"]


def test_the_command_never_writes_over_its_data(tmp_path):
    monthly().to_csv("y.csv")
    before = (tmp_path / "y.csv").read_bytes()
    assert main(["report", "y.csv", "--output", "y.csv"]) == 1
    assert (tmp_path / "y.csv").read_bytes() == before
