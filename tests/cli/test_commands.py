import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import clvar
from clvar._cli.explosion import report_explosion
from clvar._forecasting.explosion import Explosion
from clvar.datasets import make_system
from tests.support.files import read_noting
from tests.support.messy import sales


def written(done):
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out), index_col=0)


def test_fit_prints_the_leader_and_the_hold_out_error(run, y):
    done = run("fit", "y.csv", "--lags", 2)
    score = clvar.backtest(clvar.CLVAR(lags=2), y, refit_every=None).scores.iloc[0]
    assert "Leaders: y0" in done.out
    assert re.search(rf"relative to AR: +{score.mse_vs_ar:.3f}", done.out)
    assert "CLVAR beat AR" in done.out


@pytest.mark.parametrize("estimator", ["clvar", "auto"])
def test_fit_names_every_leader_and_member(run, estimator):
    y = make_system([14, 12], strength=0.5).simulate(200, as_frame=True)
    y = y.add_prefix("a long name ")
    y.to_csv("y.csv")
    assert "--full gives" in run("fit", "y.csv", "--estimator", estimator).out
    out = run("fit", "y.csv", "--estimator", estimator, "--full").out
    model, joined = clvar.CLVAR().fit(y), out.replace("\n    ", " ")
    assert f"Leaders: {', '.join(model.leader_importance().index)}\n" in joined
    for cluster in set(model.labels_):
        assert f": {', '.join(y.columns[model.labels_ == cluster])}\n" in joined
    assert max(map(len, out.splitlines())) <= 88


@pytest.mark.parametrize("command", ["fit", "backtest"])
def test_a_series_that_makes_most_of_the_error_is_named(run, y, command):
    assert "of the error" not in run(command, "y.csv", "--estimator", "ar").out
    y.iloc[180, 3] = 100 * y.y3.std()
    y.to_csv("y.csv")
    assert "'y3' makes 9" in run(command, "y.csv", "--estimator", "ar").out


@pytest.mark.parametrize("estimator", ["clvar", "auto"])
def test_fit_says_when_nothing_leads(run, estimator):
    np.savetxt("noise.csv", np.random.default_rng(0).normal(size=(200, 5)))
    assert (
        "No leader was found" in run("fit", "noise.csv", "--estimator", estimator).out
    )


def test_fit_says_when_ar_was_not_beaten(run, y):
    y.iloc[150:] = np.random.default_rng(0).normal(size=(50, 6)) * y.std().to_numpy()
    y.to_csv("y.csv")
    assert "did not beat AR" in run("fit", "y.csv", "--estimator", "lasso").out


def test_forecast_is_the_librarys(run, y):
    done = run(
        "forecast", "y.csv", "--steps", 3, "--level", 0.8, "--estimator", "ridge"
    )
    table, expected = written(done), clvar.RidgeVAR().fit(y).forecast_interval(3, 0.8)
    assert table.index.tolist() == expected.point.index.strftime("%Y-%m-%d").tolist()
    for suffix, part in zip(["", "_lower", "_upper"], expected, strict=True):
        np.testing.assert_allclose(table[y.columns + suffix], part)


def test_a_saved_model_forecasts_from_newer_data(run, y):
    y[:150].to_csv("old.csv")
    y.iloc[:, ::-1].assign(extra=1.5).to_csv("new.csv")
    run("fit", "old.csv", "--estimator", "ridge", "--save", "model")
    table = written(run("forecast", "new.csv", "--load", "model", "--steps", 2))
    expected = clvar.RidgeVAR().fit(y[:150]).forecast(2, history=y)
    np.testing.assert_allclose(table, expected)


def test_fred_codes_are_applied_and_forecasts_are_levels(run):
    dates = pd.date_range("2000", periods=60, freq="MS").strftime("%m/%d/%Y")
    rows = [f"{date},{100 * 1.01**k},{3.5 * k}" for k, date in enumerate(dates)]
    Path("fred.csv").write_text("\n".join(["sasdate,A,B", "Transform:,5,2", *rows]))
    table = written(run("forecast", "fred.csv", "--estimator", "ar"))
    np.testing.assert_allclose(table.loc["2005-01-01"], [100 * 1.01**60, 210])


def test_forecasts_without_dates_are_numbered(run, y):
    y.to_csv("y.csv", index=False)
    table = written(run("forecast", "y.csv", "--steps", 2, "--estimator", "ar"))
    assert (table.index.name, table.index.tolist()) == ("step", [1, 2])


def test_backtest_scores_each_estimator_at_each_horizon(run, y):
    done = run("backtest", "y.csv", "--estimator", "ridge,ar", "--horizons", "1,3")
    scores = clvar.backtest(clvar.RidgeVAR(), y, horizons=[1, 3]).scores
    for score in scores.itertuples():
        row = rf"{score.estimator} +{score.horizon} +\d+ +{score.mse:.3f}"
        assert re.search(row, done.out)


def test_names_stay_text_in_everything_written(run, y):
    names = ["=1+1", "@a", "b;-2", "\x1b[31mc", r"$\bad{$", "d\n+e"]
    y.set_axis(names, axis=1).to_csv("y.csv")
    safe = ["'=1+1", "'@a", "b;'-2", r"\x1b[31mc", r"$\bad{$", "d +e"]
    fit = run("fit", "y.csv", "--estimator=ridge", "--edges=e.csv", "--plot=p.png")
    forecast = run("forecast", "y.csv", "--estimator", "ar")
    assert written(forecast).columns.tolist() == safe
    assert set(pd.read_csv("e.csv").source) == set(safe)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert "\x1b" not in fit.out + fit.err + forecast.err


def test_a_failed_write_leaves_the_old_file(run, y, monkeypatch):
    def fail(figure, file, **options):
        file.write(b"half")
        raise OSError("disk full")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    Path("p.png").write_text("old")
    assert run("fit", "y.csv", "--estimator", "ar", "--plot", "p.png").status == 1
    assert Path("p.png").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["p.png", "y.csv"]


def test_demo_finds_the_true_leaders_and_beats_the_baselines(run):
    out = run("demo").out
    assert len(re.findall(r" (y\d+ y\d+) +\1$", out, re.MULTILINE)) == 3
    errors = dict(re.findall(r"(\w*AR) +(\d\.\d+)", out))
    assert len(errors) == 5
    assert min(errors, key=errors.get) == "CLVAR"


@pytest.mark.parametrize("pattern", ["fred_md.csv", "delaware_flows.csv", "*.rdb"])
def test_raw_files_are_forecast_in_their_own_units(run, data_folder, pattern):
    paths = sorted(data_folder.glob(f"raw/{pattern}"))
    table = written(run("forecast", *paths, "--estimator", "ar"))
    last = read_noting(paths)[0].ffill().iloc[-1]
    assert table.notna().all(axis=None)
    assert (table.iloc[0] / last).median() == pytest.approx(1, abs=0.2)


def test_raw_economic_series_do_not_explode(run, data_folder):
    done = run("forecast", data_folder / "raw" / "fred_md.csv")
    assert done.status == 0
    assert "explosive" not in done.err


def test_a_baseline_is_not_advised_where_one_was_sought():
    explosion = Explosion(1.1, "trend", ["a"], passed_over=True)
    with pytest.raises(ValueError, match=r"likely cause\. Use --transforms auto\.$"):
        report_explosion(explosion, [pd.DataFrame({"a": [np.inf]})], is_saved=False)


def test_counts_are_not_forecast_below_zero(run):
    counts = np.random.default_rng(0).poisson(0.5, (100, 3))
    np.savetxt("counts.csv", counts, delimiter=",", header="a,b,c", comments="")
    command = ["forecast", "counts.csv", "--level", 0.99]
    assert written(run(*command)).min(axis=None) == 0
    freed = written(run(*command, "--bounds", "a=:", "--no-robust"))
    assert (freed.min() < 0).tolist() == (freed.columns == "a_lower").tolist()
    assert "outside --bounds: series 'a'" in run(*command, "--bounds", "1:").err


def test_the_baseline_and_its_season_can_be_set(run):
    sales().to_csv("dated.csv")
    sales().to_csv("undated.csv", index=False)
    assert "yearly season (6)" in run("fit", "dated.csv").out
    assert "season" not in run("fit", "dated.csv", "--season", "none").out
    assert "--season 12" in run("fit", "undated.csv").err
    assert "season of 12 rows (6)" in run("fit", "undated.csv", "--season", 12).out
    plain = run("fit", "dated.csv", "--no-baseline", "--no-robust")
    assert "Baseline" not in plain.out
    assert "Use --baseline" in plain.err


def test_links_can_be_ruled_out(run, y):
    def links(*options):
        run("fit", "y.csv", "--estimator=ridge", "--edges=e.csv", *options)
        return {*pd.read_csv("e.csv")[["source", "target"]].itertuples(False, None)}

    assert len(links("--forbid", "y0", "y1")) == 29
    allowed = links("--leaders", "y2", "--forbid", "y2", "y3")
    assert allowed == {("y2", name) for name in ["y0", "y1", "y4", "y5"]}
    assert "'z', not a series" in run("fit", "y.csv", "--leaders", "z").err


def test_a_december_peak_is_forecast_and_makes_no_leader(run, data_folder):
    path = data_folder / "awkward/december_peak.csv"
    assert "No leader was found" in run("fit", path).out
    np.testing.assert_allclose(written(run("forecast", path)), 60, atol=2)


@pytest.mark.parametrize("options", [[], ["--transforms=auto"]])
def test_running_totals_level_off(run, data_folder, options):
    path = data_folder / "awkward/running_totals.csv"
    table = written(run("forecast", path, "--steps=28", *options))
    assert 10_000 < table.min(axis=None) < table.max(axis=None) < 11_000
