"""Outliers at the end of a file, and forecasts that grow without bound."""

import re
import shlex

import numpy as np
import pytest


def advised(err):
    return shlex.split(re.search(r"Use (--exclude.*)\.$", err)[1])


@pytest.mark.parametrize("command", ["fit", "forecast"])
def test_an_outlier_in_the_last_rows_is_named(run, y, command):
    assert "outlier" not in run(command, "y.csv", "--estimator=ar").err
    y.iloc[-1, 3] = 100 * y.y3.std()
    y.to_csv("y.csv")
    assert "gross outlier in 'y3'" in run(command, "y.csv", "--estimator=ar").err


def test_a_spike_like_earlier_ones_is_no_outlier(run, y):
    y.iloc[19::20, 3] = 100 * y.y3.std()
    y.to_csv("y.csv")
    assert "gross outlier" not in run("forecast", "y.csv", "--estimator=ar").err


@pytest.mark.parametrize("name", ["y3", "-it's, odd"])
def test_an_overflow_fails_and_its_way_out_works(run, y, name):
    y.iloc[-2:, 3] = np.array([20, 150]) * y.y3.std()
    np.exp(y / 100).rename(columns={"y3": name}).to_csv("y.csv")
    command = ["forecast", "y.csv", "--estimator=ar", "--transforms=log", "--steps=30"]
    done = run(*command)
    assert (done.status, done.out) == (1, "")
    assert f"error: The forecasts of {name!r} are not finite" in done.err
    again = run(*command, *advised(done.err))
    assert again.status == 0
    assert "warning" not in again.err


def test_differencing_is_advised_only_where_it_was_not_done(run, y):
    y.assign(y1=1.02 ** np.arange(200)).to_csv("y.csv")
    command = ["forecast", "y.csv", "--estimator=ar", "--lags=1"]
    assert "trend in 'y1' is the likely cause" in run(*command).err
    assert "explosive" not in run(*command, "--transforms=auto").err
    assert "Use --exclude y1" in run(*command, "--transforms=y1=diff").err


def test_the_reserves_of_2008_are_named(run, data_folder):
    path = data_folder / "raw/macro20_levels.csv"
    command = ["forecast", path, "--transforms=auto", "--steps=6"]
    robust = run(*command)
    assert re.search(r"discount it: .*'FMRRA' at 2008-10-01", robust.err)
    assert "explosive" not in robust.err

    command += ["--no-robust", "--no-baseline"]
    err = run(*command).err
    assert "'FMRRA'" in err
    again = run(*command, *advised(err))
    assert again.status == 0
    assert "explosive" not in again.err
