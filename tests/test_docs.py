"""The examples of the manual run as written, and print what the pages show."""

import doctest
import re
from importlib.resources import files
from pathlib import Path

import pytest

import clvar

ROOT = Path(__file__).parents[1]
# A block of Python, and its output if a block of text comes straight after.
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(\n```text\n(?P<shown>.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if EXAMPLE.search(page.read_text(encoding="utf-8"))
]


def matches(shown, printed):
    """Whether they agree but for blanks, with "..." standing for any text."""
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.OutputChecker().check_output(shown, printed, flags)


def prose(page):
    return " ".join((ROOT / page).read_text(encoding="utf-8").split())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_in_order(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    text = page.read_text(encoding="utf-8")
    namespace = {"__name__": "__main__"}
    for example in EXAMPLE.finditer(text):
        # Blank lines in front make a traceback show the page's own line numbers.
        padding = "\n" * text.count("\n", 0, example.start("code"))
        exec(compile(padding + example["code"], page, "exec"), namespace)
        printed = capsys.readouterr().out
        if example["shown"]:
            assert matches(example["shown"], printed), f"It now prints:\n{printed}"


@pytest.fixture(scope="module")
def economy():
    path = files("statsmodels.datasets.macrodata") / "macrodata.csv"
    return clvar.read_table(path).drop(columns=["infl", "realint"])


@pytest.fixture(scope="module")
def model(economy):
    return clvar.CLVAR().fit(economy)


def test_spending_is_the_one_confirmed_leader_and_removes_the_error_stated(model):
    confirmed = model.leader_importance().query("confirmed")
    assert list(confirmed.index) == ["realcons"]
    share, doubt = confirmed.loc["realcons", ["error_removed", "std_error"]]
    assert f"removes {share:.0%} of its followers'" in prose("README.md")
    assert (
        f"removes {share:.0%} of their squared error, give or take {100 * doubt:.0f}."
        in prose("docs/walkthrough.md")
    )


def test_the_followers_of_spending_move_in_the_directions_stated(model, economy):
    column = economy.columns.get_loc
    band = model.irf_interval(3)
    lower, upper = (end[1:, :, column("realcons")] for end in band[1:])
    for rising in ["realinv", "realdpi", "realgdp"]:
        assert (lower[:, column(rising)] > 0).all()
    assert (upper[:, column("unemp")] < 0).all()


def test_the_backtest_gains_what_is_stated_and_could_be_luck(model, economy):
    result = clvar.backtest(model, economy, horizons=[1, 4])
    scores = result.scores.query("estimator == 'CLVAR'").set_index("horizon")
    quarter, year = 1 - scores["mse_vs_ar"]
    n_forecasts = scores.loc[1, "n_forecasts"]
    assert (scores["p_vs_ar"] > 0.05).all()
    each = result.series_scores.query("estimator == 'CLVAR' and horizon == 1")
    each = each.set_index("series")
    removed = each["mse"] / each["mse_vs_ar"] - each["mse"]
    assert removed["realinv"] >= 0.95 * removed.sum()
    assert (removed < 0).sum() == 5
    assert f"the last {n_forecasts / 4:.0f} years" in prose("README.md")
    assert (
        f"{quarter:.0%} below `AR`'s one quarter ahead, and {year:.0%} below a year "
        f"ahead. But the p-values are large: with {n_forecasts} forecasts"
        in prose("docs/walkthrough.md")
    )


def test_the_leader_depends_on_lags_and_rows_as_the_walkthrough_says(economy):
    fits = {lags: clvar.CLVAR(lags=lags).fit(economy) for lags in (1, 2, 3, 4)}
    tops = {lags: fit.leader_importance().iloc[0] for lags, fit in fits.items()}
    assert {top.name for top in tops.values()} == {"realcons"}
    assert [top["confirmed"] for top in tops.values()] == [True, True, False, False]
    assert max(top["p_value"] for top in tops.values()) < 0.02
    early = clvar.CLVAR().fit(economy[:"1996"])
    assert not early.leader_importance()["confirmed"].any()
