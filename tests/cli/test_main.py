"""What all commands share: help, failures, and the preparation of the data."""

import subprocess
import sys

import numpy as np
import pytest

import clvar


@pytest.mark.parametrize(
    ("option", "expected"), [("--help", "examples:"), ("--version", clvar.__version__)]
)
def test_help_and_version_import_nothing_heavy(option, expected):
    command = [sys.executable, "-X", "importtime", "-m", "clvar", option]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert expected in done.stdout
    assert "argparse" in done.stderr
    assert "numpy" not in done.stderr


@pytest.mark.parametrize("command", ["fit", "forecast", "backtest", "demo"])
def test_each_help_has_examples(run, command):
    assert f"examples:\n  clvar {command}" in run(command, "--help").out


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("", 2, "COMMAND"),
        ("fit", 2, "FILE"),
        ("fit y.csv --lags 0", 2, "--lags"),
        ("fit y.csv --estimator magic", 2, "group-lasso"),
        ("forecast y.csv --level 90", 2, "like 0.9"),
        ("fit absent.csv", 1, "absent.csv: No such file"),
        ("fit y.csv --columns y0,z", 1, "no series 'z'"),
        ("fit y.csv --exclude z", 1, "no series 'z'"),
        ("fit y.csv --columns y0 --exclude y0", 1, "leaves no series"),
        ("forecast y.csv --load model --exclude y0", 1, "--exclude cannot"),
        ("fit y.csv --transforms cube", 1, "log_diff"),
        ("fit y.csv --transforms z=diff", 1, "'z'"),
        ("fit y.csv --transforms log", 1, "'y0'"),
        ("fit y.csv --lags 500", 1, "--lags 500"),
        ("fit y.csv --max-cells 9", 1, "--max-cells N"),
        ("fit y.csv --edges y.csv", 1, "overwritten"),
        ("fit y.csv --save absent/model", 1, "No such file"),
        ("fit y.csv --plot a.doc", 1, ".png"),
        ("forecast y.csv --load y.csv", 1, "y.csv"),
        ("forecast y.csv --load model --lags 2", 1, "--lags cannot"),
        ("backtest y.csv --test-size 900", 1, "--test-size 900"),
        ("backtest y.csv --horizons 90", 1, "--horizons reaches"),
    ],
)
def test_a_failure_is_one_line(run, y, arguments, status, cause):
    done = run(*arguments.split())
    *before, last = done.err.splitlines()
    assert (done.status, done.out) == (status, "")
    assert all(line.startswith("clvar: Using") for line in before)
    assert last.startswith("clvar: error: ")
    assert cause in last


def test_the_option_that_a_message_names_settles_the_matter(run, y):
    y[:11].to_csv("short.csv", date_format="%d/%m/%Y")
    command = ["forecast", "short.csv", "--lags", 1, "--estimator", "ar"]
    assert "--dayfirst or --no-dayfirst" in run(*command).err
    assert "-01-12," in run(*command, "--dayfirst").out


def test_gaps_are_filled_and_sparse_series_left_out_with_a_word(run, y):
    y.iloc[20:23, 1], y.iloc[50:, 2], y.iloc[-1] = -9999, np.nan, np.nan
    y.to_csv("y.csv")
    done = run("forecast", "y.csv", "--estimator", "ar")
    assert done.out.splitlines()[0] == "date,y0,y1,y3,y4,y5"
    assert done.out.splitlines()[1].startswith(f"{y.index[-1]:%Y-%m-%d},")
    for remark in ["-9999 as missing", "Filled 3", "series: 'y2' (75%)", "1 row"]:
        assert remark in done.err


def test_only_drifting_series_are_called_non_stationary(run, y):
    y.assign(y1=y.y1.cumsum() + np.arange(200) + 99).to_csv("y.csv")
    command = ["forecast", "y.csv", "--estimator", "ar"]
    assert "1 of 6 series look non-stationary ('y1')" in run(*command).err
    assert "stationary" not in run(*command, "--transforms", "y1=diff").err
    assert "log_diff for 'y1'." in run(*command, "--transforms", "auto").err


def test_a_series_that_ends_early_is_named(run, y):
    y.iloc[-30:, 1] = np.nan
    y.to_csv("y.csv")
    assert "values: 'y1' (30 rows)." in run("forecast", "y.csv", "--estimator=ar").err


def test_a_sparse_series_that_is_asked_for_is_kept(run, y):
    y.iloc[50:, 2], y["y3"] = np.nan, np.nan
    y.to_csv("y.csv")
    done = run("forecast", "y.csv", "--estimator=ar", "--columns=y2,y0")
    assert done.out.startswith("date,y2,y0\n")
    assert "kept as asked: 'y2' (75%)" in done.err
    assert "'y3', with no values" in run("fit", "y.csv", "--columns=y3,y0").err


def test_an_interrupted_command_does_not_wait_for_its_threads():
    program = """
import threading, clvar._cli.demo

def interrupted(_):
    threading.Thread(target=threading.Event().wait).start()
    raise KeyboardInterrupt

clvar._cli.demo.run = interrupted
clvar._cli.run()
"""
    command = [sys.executable, "-c", program, "demo"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert ended.returncode == 130
    assert "interrupted" in ended.stderr
