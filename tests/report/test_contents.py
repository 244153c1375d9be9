"""A report holds what the model's own methods give."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import clvar
from clvar._estimators.base import recipe_of, result_of
from clvar._report import links, paths
from clvar._summary.leaders import _QUICK_FIT_BYTES
from clvar.datasets import make_system
from clvar.exceptions import DataWarning
from tests.support.models import ESTIMATORS, events, levels, monthly, quick
from tests.support.reports import AWKWARD_NAMES, led

SAVED = Path(__file__).parents[1] / "saving"


def assert_same(shown, expected):
    """To the seven digits that a page keeps."""
    assert_allclose(shown, np.asarray(expected, float), rtol=1e-6)


def assert_forecasts(page, model, steps=12, level=0.9, **options):
    interval = model.forecast_interval(steps, level, **options)
    assert_same(page.lines()[2:], interval)


def warned_by(job):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        job()
    return [str(each.message) for each in raised]


@pytest.mark.parametrize("name", ESTIMATORS)
def test_each_estimator_shows_its_rows_forecasts_and_links(report, name):
    y = monthly()
    model = quick(name).fit(y)
    page = report(model, steps=3, level=0.8)
    assert_same(page.lines()[0], y)
    assert_forecasts(page, model, 3, 0.8)
    assert page.data["recordings"][0]["labels"][-3:] == [
        f"2007-{month:02}-01" for month in (9, 10, 11)
    ]
    linked = model.estimators_["CLVAR"] if name == "AutoVAR" else model
    edges = linked.edges().set_index(["source", "target"])["strength"]
    assert page.links() == pytest.approx(edges.to_dict(), rel=1e-6)


def test_the_scores_are_those_of_a_backtest(report):
    y, model = monthly(200), quick("LassoVAR")
    page = report(model.fit(y))
    result = clvar.backtest(model, y, horizons=[1, 3, 12], refit_every=None)
    for row in result.scores.query("estimator == 'LassoVAR'").itertuples():
        assert (
            f"{row.horizon} step{'s' * (row.horizon > 1)}{row.mse_vs_ar:.3f}"
            in (page.text["scores"])
        )
    own = result.series_scores.query("estimator == 'LassoVAR' and horizon == 1")
    assert_allclose(page.data["ratios"], own["mse_vs_ar"], rtol=1e-3)
    assert f"better in {sum(own['mse_vs_ar'] < 1)} of 4 series" in page.text["scores"]


def test_only_confirmed_leaders_are_findings(report):
    # So low a penalty lets in series that lead nothing.
    model = clvar.CLVAR(lags=2, method="paper", lam=1.0, kappa=4.0, rank=2).fit(led())
    table, page = model.leader_importance(), report(model)
    assert table["confirmed"].tolist()[:2] == [True, False]
    assert "Held-out rows confirm 1 leader: y0." in page.text["findings"]
    assert not any(name in page.text["findings"] for name in table.index[1:])
    assert f"{table['error_removed'].iloc[0]:.1%}" in page.text["leaders"]
    assert [
        (f"y{each['series']}", each["status"]) for each in page.data["leaders"]
    ] == [
        (name, "confirmed" if is_confirmed else "not confirmed")
        for name, is_confirmed in table["confirmed"].items()
    ]


@pytest.mark.parametrize(
    ("parameters", "finding"),
    [
        ({}, "No leader was found"),
        ({"method": "paper", "lam": 1.0, "kappa": 2.0}, "rows confirm no leader"),
    ],
)
def test_noise_has_no_leader(report, parameters, finding):
    noise = np.random.default_rng(0).standard_normal((150, 5))
    page = report(clvar.SCVAR(lags=2, **parameters).fit(noise))
    assert finding in page.text["findings"]
    assert all(each["status"] == "not confirmed" for each in page.data["leaders"])


def test_leaders_too_many_to_check_are_called_so(report, monkeypatch):
    monkeypatch.setattr("clvar._summary.leaders._QUICK_FIT_BYTES", 0)
    page = report(quick("CLVAR").fit(led()))
    assert "not checked: y0" in page.text["findings"]
    assert "These are not findings" in page.text["leaders"]
    assert {each["status"] for each in page.data["leaders"]} == {"not checked"}


def test_leaders_are_checked_up_to_the_size_that_the_manual_gives():
    method = recipe_of(clvar.CLVAR(), [*range(5000)]).method
    assert method.bytes_needed(495, 5000, 5) <= _QUICK_FIT_BYTES


def test_hidden_drivers_are_named_and_are_no_links(report):
    rng = np.random.default_rng(0)
    driver = np.convolve(rng.standard_normal(420), 0.9 ** np.arange(21), "valid")
    y = driver[:, None] + 2 * rng.standard_normal((400, 20))
    assert "stand-ins" in report(clvar.CLVAR(lags=2).fit(y)).text["findings"]
    model = clvar.CLVAR(lags=2, factors=1).fit(y)
    page = report(model)
    assert "Hidden drivers: factor 0" in page.text["findings"]
    assert len(page.links()) == len(model.edges()) < 20
    assert_forecasts(page, model)


@pytest.mark.parametrize("labels", [("west", "east"), (20, 10), ("<b>", 2.5)])
@pytest.mark.parametrize("container", [dict, pd.Series, lambda d: [*d.values()]])
def test_known_clusters_go_by_their_labels(report, labels, container):
    y = make_system([3, 3], 1, lags=2, strength=0.7).simulate(200, as_frame=True)
    known = {name: labels[k // 3] for k, name in enumerate(y)}
    model = quick("CLVAR", clusters=container(known)).fit(y)
    page = report(model)
    assert page.data["clusters"] == {str(k): str(labels[k // 3]) for k in range(6)}
    for label, leader in zip(labels, ["y0", "y3"], strict=True):
        assert f"{label}{leader}" in page.text["leaders"]
        assert f"Cluster {label}, led by {leader}" in model.summary()


def test_the_baseline_follows_a_season_in_the_datas_own_units(report):
    y = monthly(240)
    season = (
        np.outer(np.sin(np.arange(240) * np.pi / 6), 10 * y.std()) + y.mean().values
    )
    baseline = report(quick("CLVAR").fit(y - y.mean() + season)).lines()[1]
    assert (abs(baseline - season)[-60:].mean(axis=0) < y.std()).all()


def test_transformed_series_are_shown_in_levels(report):
    y = levels() * [1e-60, 1, 1e9, 1e60]
    model = quick("RidgeVAR", transforms="log_diff").fit(y)
    page = report(model)
    assert_same(page.lines()[0], y)
    assert_forecasts(page, model)
    assert page.data["treatments"]["transform"] == ["log_diff"] * 4


def test_gaps_stay_gaps(report):
    y = monthly()
    y.iloc[[10, 40, -1], 1] = np.nan
    model = quick("CLVAR", missing="fill")
    with pytest.warns(DataWarning):
        model.fit(y)
    assert_same(report(model).lines()[0], y)


@pytest.mark.parametrize(
    "remake",
    [
        lambda y: y.to_numpy(),
        lambda y: y["a"],
        lambda y: y.to_period(),
        lambda y: y.tz_localize("Asia/Tokyo"),
        lambda y: y.reset_index(),
        lambda y: y.set_axis([f"<row {k}>" for k in range(len(y))]),
        lambda y: y.set_axis(pd.MultiIndex.from_product([["u", "v"], [1, 2]]), axis=1),
        lambda y: pytest.importorskip("polars").from_pandas(y.reset_index()),
    ],
    ids=[
        "array",
        "one",
        "periods",
        "zone",
        "date column",
        "labels",
        "tuples",
        "polars",
    ],
)
def test_any_form_of_table_gives_the_same_lines(report, remake):
    y = monthly()
    page = report(quick("AR").fit(remake(y)))
    width = len(page.data["names"])
    assert_same(page.lines()[0], y.iloc[:, :width])
    assert_forecasts(page, quick("AR").fit(y.iloc[:, :width]))


@pytest.mark.parametrize("as_list", [False, True])
def test_each_recording_has_its_own_lines(report, as_list):
    parts = {"<first>": monthly(60), "second": monthly(80, seed=1) + 3}
    model = quick("CLVAR").fit([*parts.values()] if as_list else pd.concat(parts))
    page, forecast = report(model, steps=2), model.forecast(2)
    for number, (name, part) in enumerate(parts.items()):
        key = number if as_list else name
        assert page.data["recordings"][number]["name"] == str(key)
        assert_same(page.lines(number)[0], part)
        assert_same(
            page.lines(number)[2], forecast[key] if as_list else forecast.loc[key]
        )


def test_forecasts_need_the_future_inputs(report):
    y = monthly()
    inputs = events(y, extra=12)
    model = quick("CLVAR").fit(y, exog=inputs[:-12])
    assert_forecasts(report(model, exog=inputs[-12:]), model, exog=inputs[-12:])
    without = report(model)
    assert not without.lines()[2].size
    assert "There are no forecasts" in without.text["warnings"]
    assert "inputs were taken as known" in without.text["scores"]


def test_too_few_rows_to_test_are_no_failure(report):
    model = quick("RidgeVAR")
    warned_by(lambda: model.fit(monthly(4)))
    page = report(model)
    assert "There are no hold-out scores" in page.text["warnings"]
    assert_same(page.lines()[2], model.forecast(12))


def test_an_updated_model_shows_its_new_rows(report):
    y = monthly(100)
    model = quick("CLVAR").fit(y[:80])
    report(model)
    page = report(model.update(y[80:]))
    assert_same(page.lines()[0], y)
    assert_forecasts(page, model)


@pytest.mark.parametrize(
    "path",
    sorted(SAVED.glob("version_*/*.clvar")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_a_kept_file_has_a_report(report, path):
    model = clvar.load(path)
    exog = np.ones((2, len(result_of(model).panel.inputs.names)))
    page = report(model, steps=2, exog=exog)
    assert_forecasts(page, model, 2, exog=exog)
    assert "Against" in page.text["scores"]


def test_every_warning_is_shown_after_an_update_and_a_save(report, tmp_path):
    y = monthly(100).assign(total=lambda y: y["a"] + y["b"])
    inputs = events(y, extra=12).astype(float)
    inputs.iloc[[5, 20, 33], 1] = -9999
    model = quick("CLVAR", missing="fill", method="paper", max_iter=1)
    given = warned_by(lambda: model.fit(y[:90], exog=inputs[:90]))
    assert all(word in " ".join(given) for word in ("-9999", "sum of", "max_iter"))
    pages = [report(model, exog=inputs[90:102])]
    warned_by(lambda: model.update(y[90:], exog=inputs[90:100]))
    model.save(tmp_path / "model")
    pages.append(report(clvar.load(tmp_path / "model"), exog=inputs[100:]))
    for page in pages:
        assert [page.text["warnings"].count(each) for each in given] == [1] * len(given)
        assert "before you rely on this" in page.text["findings"]


def test_a_warning_about_the_forecasts_is_shown(report):
    model = quick("AR")
    warned_by(lambda: model.fit(monthly().mul(1.1 ** np.arange(80), axis=0).cumsum()))
    (given,) = warned_by(lambda: model.forecast(12))
    assert given in report(model).text["warnings"]


def test_names_add_no_markup(report):
    plain, page = (
        report(quick("CLVAR").fit(led(names)))
        for names in ([*"abcdefghijkl"], AWKWARD_NAMES)
    )
    assert page.tags == plain.tags
    assert page.data["names"] == [*map(str, AWKWARD_NAMES)]
    assert AWKWARD_NAMES[0] in page.text["findings"]


def test_what_a_page_cannot_show_is_spelled_out(report):
    y = monthly().set_axis(pd.Index(["a\nb", "\0", "\u202eabc", "d"]), axis=1)
    names = report(quick("AR").fit(y)).data["names"]
    assert names == [r"a\nb", r"\x00", r"\u202eabc", "d"]


def test_a_dense_model_keeps_each_series_strongest_links(report, monkeypatch):
    monkeypatch.setattr(links, "_MOST_LINKS", 48)
    monkeypatch.setattr(links, "_HELD_AT_ONCE", 10)
    model = quick("RidgeVAR").fit(led([*"abcdefghijkl"]))
    edges, page = model.edges(), report(model)
    kept = pd.concat(edges.groupby(end).head(2) for end in ("source", "target"))
    assert {*page.links()} == {*zip(kept["source"], kept["target"], strict=True)}
    assert page.data["links"]["nSources"] == [11] * 12
    assert "132 of 132" in page.text["links"]
    assert "The weaker ones are left out" in page.text["links"]


def test_old_rows_give_way_and_the_page_says_so(report, monkeypatch):
    monkeypatch.setattr(paths, "_MOST_NUMBERS", 1500)
    y = monthly(200)
    page = report(quick("AR").fit(y))
    observed = page.lines()[0]
    assert sum(line.size for line in page.lines()) <= 1500
    assert_same(observed, y[-len(observed) :])
    assert f"only the last {len(observed)} of 200 rows" in page.text["series"]
