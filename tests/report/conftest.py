import pytest

from tests.support.reports import Report


@pytest.fixture
def report(tmp_path, monkeypatch):
    """``report(model, ...)``, written without the 5 MB of plotly and read back."""
    monkeypatch.setattr("clvar._report.document.plotly_script", str)

    def write(model, **options):
        model.report(tmp_path / "report.html", **options)
        return Report.read(tmp_path / "report.html")

    return write
