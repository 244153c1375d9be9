"""Optional packages load only when used, and a missing one names its extra."""

import subprocess
import sys

import pytest

import clvar
from tests.support.models import monthly

OPTIONAL = {
    "dask",
    "distributed",
    "holidays",
    "matplotlib",
    "networkx",
    "openpyxl",
    "polars",
    "sktime",
    "statsmodels",
    "xlrd",
}
SCRIPT = """
import sys, clvar
print(*sys.modules)
for name in clvar.__all__:
    getattr(clvar, name)
model = clvar.CLVAR().fit(clvar.datasets.make_system([4]).simulate(60, as_frame=True))
model.forecast_interval(2), model.summary()
print(*sys.modules)
"""


def test_importing_and_fitting_load_no_optional_package():
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True
    )
    on_import, after_fit = (set(line.split()) for line in run.stdout.splitlines())
    # pandas itself loads pyarrow if it is there.
    assert not on_import & {*OPTIONAL, "pyarrow"}
    assert "sklearn" in after_fit
    assert not after_fit & OPTIONAL


@pytest.mark.parametrize(
    ("module", "extra", "use"),
    [
        ("matplotlib.pyplot", "plot", clvar.plot.granger_matrix),
        ("matplotlib.figure", "plot", clvar.plot.overview),
        ("networkx", "graph", lambda model: model.to_networkx()),
        (
            "sktime.forecasting.base",
            "sktime",
            lambda _: clvar.__getattr__("sktime"),
        ),
    ],
)
def test_a_missing_extra_is_named_with_its_command(monkeypatch, module, extra, use):
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.delitem(sys.modules, "clvar.sktime", raising=False)
    with pytest.raises(ImportError, match=rf'pip install "clvar\[{extra}\]"'):
        use(clvar.AR().fit(monthly()))
