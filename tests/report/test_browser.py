"""The page at work in headless Chromium."""

import shutil
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.support.models import quick
from tests.support.reports import AWKWARD_NAMES, led

pytest.importorskip("plotly")
playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect

NAMES = [*map(str, AWKWARD_NAMES)]
LAPTOP = {"viewport": {"width": 1366, "height": 768}}
PHONE = {
    "viewport": {"width": 390, "height": 844},
    "has_touch": True,
    "is_mobile": True,
}


# Not for the session: playwright keeps an event loop running, which dask would find.
@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    """Open a model's report. It must raise no error, and ask for nothing."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("no chromium on the path")

    @contextmanager
    def opened(model, device):
        path = tmp_path_factory.mktemp("report") / "report.html"
        model.report(path)
        page, faults, requests = browser.new_page(offline=True, **device), [], []
        page.on("pageerror", lambda error: faults.append(error))
        # What the page's own policy blocks is told here, and makes no request.
        page.on("console", lambda line: line.type == "error" and faults.append(line))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri(), timeout=120_000)
        yield page, path
        assert not faults
        assert requests == [path.as_uri()]
        page.close()

    expect.set_options(timeout=30_000)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        yield opened
        browser.close()


@pytest.fixture(scope="module")
def model():
    return quick("CLVAR").fit(led(AWKWARD_NAMES))


@pytest.fixture(scope="module")
def page(visit, model):
    with visit(model, LAPTOP) as (page, _):
        yield page


def search(page, text, name=None):
    page.fill("#search", text)
    page.press("#search", "Enter")
    page.wait_for_function(
        "name => document.getElementById('series-name').textContent === name",
        arg=name or text,
    )


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def test_a_search_shows_the_forecast_band_leaders_and_followers(page, model):
    search(page, "SINGLE double", NAMES[3])
    lower, upper, *_, point = page.evaluate("chart.data.map((line) => line.y)")
    expected = np.array(model.forecast_interval(12))[..., 3]
    assert_allclose([point, lower[1:], upper[1:]], expected, rtol=1e-6)
    assert texts(page, "#sources a") == [NAMES[0]]
    page.click("#sources a")
    expect(page.locator("#series-status")).to_have_text("confirmed leader")
    assert texts(page, "#targets a") == [*map(str, model.edges()["target"])]
    page.go_back()
    expect(page.locator("#series-name")).to_have_text(NAMES[3])


def test_names_are_text_in_lists_labels_and_hovers(page):
    page.fill("#search", "nothing of the kind")
    assert texts(page, "#matches li") == ["No series has such a name."]
    page.fill("#search", "")
    assert texts(page, "#matches bdi") == NAMES
    page.press("#search", "Escape")

    followers = texts(page, "#map .xtick text")
    assert {name for name in NAMES[1:] if len(name) <= 22} <= {*followers}
    assert texts(page, "#map .ytick text") == ["</script><scri…script>"]
    targets = page.evaluate("map.data[0].customdata")
    assert len(targets) == len(NAMES) - 1
    for point, target in enumerate(targets):
        page.evaluate(
            "pointNumber => Plotly.Fx.hover(map, [{ curveNumber: 0, pointNumber }])",
            point,
        )
        page.wait_for_function(
            "text => map.querySelector('.hovertext')?.textContent.includes(text)",
            arg=f"From {NAMES[0]} (confirmed)to {NAMES[target]}Strength",
        )
    assert page.evaluate("window.ran") is None


def test_the_map_zooms_and_leads_to_a_series(page):
    page.click("#zoom-in")
    expect(page.locator("#map .point")).to_have_count(6)
    page.click("#zoom-reset")
    expect(page.locator("#map .point")).to_have_count(11)
    mark = page.locator("#map .point").nth(4)
    mark.hover(force=True)
    mark.click(force=True)
    target = page.evaluate("map.data[0].customdata[4]")
    expect(page.locator("#series-name")).to_have_text(NAMES[target])


def test_recordings_without_links_can_be_chosen(visit):
    parts = {"<b>one</b>": led(n_rows=40), "two": led(n_rows=50) + 9}
    with visit(quick("AR").fit(pd.concat(parts)), LAPTOP) as (page, _):
        expect(page.locator("#map-panel")).to_be_hidden()
        assert texts(page, "#recording option")[0] == "Recording <b>one</b>"
        page.select_option("#recording", index=1)
        assert_allclose(page.evaluate("chart.data[3].y"), parts["two"]["y0"], rtol=1e-6)


def test_two_thousand_dense_series_fit_a_phone_and_15_megabytes(visit):
    y = np.random.default_rng(0).standard_normal((30, 2000))
    model = quick("RidgeVAR", lags=1, lam=1e4).fit(y)
    with visit(model, PHONE) as (page, path):
        assert path.stat().st_size < 15e6
        search(page, "1999")
        assert texts(page, "#sources h4") == ["Forecast from (1,999)"]
        assert page.evaluate("document.documentElement.scrollWidth") == 390
