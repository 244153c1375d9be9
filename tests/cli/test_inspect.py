"""``clvar inspect``, and what the commands do with a file before fitting."""

from pathlib import Path

import pandas as pd

from tests.support.files import small_table

AWKWARD = Path(__file__).parents[1] / "reading" / "awkward"


def test_every_stage_says_what_it_decided(run):
    result = run("inspect", AWKWARD / "across_plain.csv")
    said = {line[:13].strip(): line[13:] for line in result.out.splitlines()[::-1]}
    assert (result.status, result.err) == (0, "")
    assert said["cells"] == "utf-8 text, separated by ','"
    assert said["block"] == "names from row 1"
    assert said["orientation"].startswith("time runs across the top: '2005'")
    assert said["time"].startswith("dates from")
    assert said["values"] == "3 series"
    assert "16 rows from 2005-01-01 to 2020-01-01" in result.out
    assert "2005-01-01 50.7 50.7 49.9" in " ".join(result.out.split())


def test_a_failure_follows_the_decisions_before_it(run):
    path = AWKWARD / "stacked_subjects.csv"
    result = run("inspect", path)
    assert result.status == 1
    assert "row 2: '1', '1', '49.5', '47.2'" in result.out
    assert "rows 2 to 91" in result.out
    assert "--recording-column person" in result.err
    assert "in 3 recordings" in run("inspect", path, "--recording-column=person").out


def test_warnings_name_options_and_options_are_heeded(run):
    path = AWKWARD / "autumn_clock_change.csv"
    assert "comes twice" in run("inspect", path).out
    assert "12:00:00+02:00" in run("inspect", path, "--timezone", "Europe/Paris").out
    assert "use --dayfirst" in run("inspect", AWKWARD / "backslash_dates.csv").out


def test_no_name_acts_on_the_terminal(run):
    table = small_table(names=["a\x1b[2J", "b"]).assign(**{"who\x1b": "x\x1b[0m"})
    table.to_csv("y.csv")
    result = run("inspect", "y.csv", "--recording-column", "who\x1b")
    assert result.status == 0
    assert "\x1b" not in result.out


def test_a_series_that_starts_late_is_forecast(run):
    result = run("forecast", AWKWARD / "late_start.csv", "--steps", 4)
    assert result.out.splitlines()[0] == "date,old,new"


def test_a_quarterly_series_among_monthly_ones_is_called_so(run):
    table = small_table(90, "MS")
    table["west"] = table["west"][::3]
    table.to_csv("y.csv")
    assert "quarterly" in run("forecast", "y.csv", "--estimator", "ar").err


def test_a_code_that_was_to_be_kept_is_fitted(run):
    path = AWKWARD / "code_minus200.csv"
    forecasts = []
    for options in ([], ["--missing-values", "none"]):
        Path("out.csv").write_text(
            run("forecast", path, "--estimator=ar", *options).out
        )
        forecasts.append(pd.read_csv("out.csv")["gas"][0])
    assert 1 < forecasts[0] < 5
    assert forecasts[1] < 0
