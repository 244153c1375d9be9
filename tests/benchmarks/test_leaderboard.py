import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

import clvar
from benchmarks import leaderboard
from benchmarks.panels import PANELS, window
from benchmarks.rivals import FactorForecast, StatsmodelsVAR
from tests.support.models import ESTIMATORS, monthly


def test_the_quick_run_lists_every_method_and_resumes(data_folder, tmp_path, capsys):
    arguments = ["--quick", "--jobs", "1", "--output", str(tmp_path)]
    leaderboard.main(arguments)
    tables = capsys.readouterr().out
    for method in [*ESTIMATORS, "statsmodels", "Factors"]:
        assert tables.count(f"\n| {method} | ") == 4
    assert "nan" not in tables

    latest = window("macro20")
    expected = latest.error(clvar.CLVAR().fit(latest.train)) / latest.ar_error()
    kept = tmp_path / "CLVAR" / "macro20-0.json"
    result = json.loads(kept.read_text())
    assert result["error_1"] == pytest.approx(expected)

    kept.write_text(json.dumps(result | {"error_1": 77.0}))
    (tmp_path / "AR" / "macro20-0.json").unlink()
    leaderboard.main(arguments)
    assert "| CLVAR | 77.000 | 77.000 |" in capsys.readouterr().out
    leaderboard.main([*arguments, "--redo", "--methods", "CLVAR"])
    assert json.loads(kept.read_text())["error_1"] == result["error_1"]


@pytest.mark.parametrize("panel", PANELS)
def test_every_panel_has_five_windows(data_folder, panel):
    ends = {window(panel, k).rows.index[-1] for k in leaderboard.shifts(panel, 5)}
    assert len(ends) == 5


def test_the_statsmodels_rival_is_statsmodels():
    y = monthly(300).to_numpy()
    peer = VAR(y).fit(5, ic="bic")
    found = StatsmodelsVAR(5).fit(y).forecast(4, history=y)
    assert_allclose(found, peer.forecast(y[-peer.k_ar :], 4), atol=1e-9)


def test_where_bic_wants_no_lag_it_gets_one():
    y = np.random.default_rng(0).normal(3, size=(100, 30))
    assert VAR(y).select_order(2).bic == 0
    assert len(StatsmodelsVAR(5).fit(y).coefs_) == 1


def test_twin_series_do_not_stop_the_statsmodels_rival():
    y = np.tile(monthly(), 2)
    found = StatsmodelsVAR(5).fit(y).forecast(2, history=y)
    assert_allclose(found[:, :4], found[:, 4:], equal_nan=False)


def test_the_factor_forecast_nears_one_that_sees_the_factors():
    rng = np.random.default_rng(0)
    factors = lfilter([1], [1, -0.8], rng.standard_normal((2, 2000))).T
    angles = rng.uniform(0, 2 * np.pi, 30)
    loadings = np.array([np.cos(angles), np.sin(angles)])
    y = factors @ loadings + rng.standard_normal((2000, 30))
    model = FactorForecast(2).fit(y)
    assert len(model.loadings_) == 2
    found = np.array([model.forecast(2, history=y[:t]) for t in range(1900, 2000)])
    ideal = (factors[1899:1999] @ loadings)[:, None] * [[0.8], [0.64]]
    assert np.mean((found - ideal) ** 2) < 0.04 * np.mean(ideal**2)
