"""What counts as recordings, in memory and in files, and what is refused."""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import clvar
from clvar import AR
from clvar._cli import main
from clvar.exceptions import DataWarning
from tests.support.recordings import frames, simulate, stacked

Y = frames()
Z = Y["z"]


@pytest.mark.filterwarnings("ignore::clvar.exceptions.DataWarning")
@pytest.mark.parametrize(
    "table",
    [
        Z.to_numpy().tolist(),
        list(Z.to_numpy()),
        [row for _, row in Z.reset_index(drop=True).iterrows()],
        Z.set_axis([Z.index.year, Z.index.month]),
        Z.set_axis([Z.index.year, Z.index.month_name()]),
        Z.set_axis([Z.index, Z.index.month]),
        Z.set_axis([Z.index[np.arange(40) // 8], np.arange(40) % 8 + 9]).rename_axis(
            ["date", "hour"]
        ),
        Z.set_axis([np.arange(40) // 7, np.arange(40) % 7]).rename_axis(
            ["Week", "Day"]
        ),
        Z.set_axis([Z.index[np.arange(40) // 24], np.arange(40) % 24]),
    ],
)
def test_rows_and_parts_of_dates_are_one_table(table):
    expected = AR(lags=2).fit(Z).forecast(2)
    assert_allclose(AR(lags=2).fit(table).forecast(2), expected)


def test_a_few_later_rows_by_year_and_month_are_one_table_too():
    y = Z.set_axis([Z.index.year, Z.index.month]).rename_axis([None, None])
    ours, theirs = (
        AR(lags=2)
        .fit(each[:30], each[["a"]][:30] ** 2)
        .forecast(3, history=each[22:35], exog=each[["a"]][35:38] ** 2)
        for each in (y, Z)
    )
    assert_allclose(ours, theirs)
    assert AR(lags=2).fit(y).predict(y[10:15]).shape == (3, 4)


def test_groups_of_a_frame_and_the_shortest_recordings_are_taken():
    y = stacked({**Y, "w": Z[:2]})
    model = AR(lags=2).fit([rows for _, rows in y.groupby("site", sort=False)])
    assert_allclose(model.coefs_, AR(lags=2).fit(y).coefs_)
    assert len(model.predict(y)) == len(y) - 4 * 2


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (stacked(Y)["a"], r"long data.*y\.squeeze\(\)\.unstack\(0\)"),
        (stacked(Y).swaplevel(), r"first level.*swaplevel"),
        (
            stacked({**Y, "w": Z[:1]}),
            "too few rows: 1 in recording 'w', where at least 2",
        ),
        ([Z[:2], Z[:3]], "1 can be used and at least 2"),
        ([Z, Z.rename(columns={"a": "e"})], r"y\[1\] .* lacks 'a' and adds 'e'"),
        ([Z.to_numpy(), Z.to_numpy()[:, :3]], r"y\[1\] has other columns"),
        ([Z, Z.to_numpy()], "one is a frame and one an array"),
        ([Z, Z.reset_index(drop=True)], "only one has dates"),
        ([Z, Z[:0]], r"y\[1\] is empty"),
        ([Z, stacked(Y)], "holds recordings itself"),
        (
            stacked({**Y, "w": Z[::-1]}),
            "In recording 'w': The dates of y are not sorted",
        ),
        (
            pd.concat([Z.reset_index(drop=True)] * 3, keys=[1, 2, 1]),
            "1: y has repeated times",
        ),
        (stacked(Y).rename({"y": np.nan}), "names no recording in row 40"),
        (stacked({"w": Z, "v": Z.shift()}), r"'a' at row \(v, 2001-01-01\)"),
        (np.zeros((3, 20, 2)), r"pass list\(y\)"),
    ],
)
def test_bad_recordings_are_refused(y, message):
    with pytest.raises(ValueError, match=message):
        AR(lags=2).fit(y)


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (stacked({"z": Z, "y": Z}), "exog has no recording 'x'"),
        ([Z, Z], "exog has 2 recordings, but needs 3"),
        (Z[:30], "In recording 'z': exog has no row for 2003-07-01"),
    ],
)
def test_outside_inputs_must_match(exog, message):
    with pytest.raises(ValueError, match=message):
        AR(lags=2).fit(stacked(Y), exog)


def test_remarks_name_the_recording():
    with pytest.warns(DataWarning, match="In recording 'w': .* 1 missing date"):
        AR(lags=2).fit(stacked({**Y, "w": Z.drop(Z.index[7])}))
    with pytest.warns(DataWarning, match="spaced differently .* recording 'w'"):
        AR(lags=2).fit(stacked({**Y, "w": Z[::3]}))
    ages = stacked({name: frame.assign(d=ord(name)) for name, frame in Y.items()})
    with pytest.warns(DataWarning, match="'d': constant within each recording"):
        model = AR(lags=2).fit(ages)
    assert model.forecast(1)["d"].tolist() == list(map(ord, Y))
    with pytest.warns(DataWarning, match="exog 'd': constant within each recording"):
        assert not AR(lags=2).fit(stacked(Y), ages[["d"]]).exog_coefs_.any()


def test_doubts_about_pooling_are_raised():
    steps = {name: frame.reset_index(drop=True) for name, frame in Y.items()}
    centred = [frame - frame.mean() for frame in steps.values()]
    trials = simulate([20] * 12, np.zeros(3))
    for y, message in [
        (stacked(steps).drop(7, level=1), "'z' .and 2 more.: .* jump from 6 to 8"),
        (stacked({**Y, "w": Z.assign(b=1.0)}), "'w': Series 'b': missing or constant"),
        (pd.concat(centred), "The index counts the rows and starts again"),
        (pd.concat(centred).reset_index(), "'index' counts the rows"),
        ([y + 4 * np.eye(20, 3, -9) for y in trials], "move together in series"),
    ]:
        with pytest.warns(DataWarning) as caught:
            AR(lags=2).fit(y)
        assert any(re.search(message, str(each.message)) for each in caught)
    with warnings.catch_warnings(action="error"):
        AR(lags=2).fit(trials)


@pytest.mark.parametrize("layout", ["wide", "by date", "long", "steps", "files"])
def test_a_file_of_recordings(layout, tmp_path):
    y = stacked(Y)
    tables = [y.reset_index()]
    if layout == "by date":
        tables = [tables[0].sort_values("date", kind="stable")]
    elif layout == "long":
        tables = [tables[0].melt(["site", "date"], var_name="series")]
    elif layout == "steps":
        y = stacked(
            {k: f.reset_index(drop=True).rename_axis("step") for k, f in Y.items()}
        )
        tables = [y.reset_index()]
    elif layout == "files":
        tables = [tables[0][:40], tables[0][40:]]
    paths = [tmp_path / f"{number}.csv" for number in range(len(tables))]
    for table, path in zip(tables, paths, strict=True):
        table.to_csv(path, index=False)
    pd.testing.assert_frame_equal(clvar.read_table(paths, recording_column="site"), y)


@pytest.mark.filterwarnings("ignore:.*as time, not as a series")
@pytest.mark.parametrize("name", ["time", "Time (s)"])
@pytest.mark.parametrize("writing", [{}, {"sep": ";", "decimal": ","}])
def test_the_time_within_recordings_is_no_series(name, writing, tmp_path):
    table = stacked(Y).reset_index(drop=True)
    table.insert(0, "trial", np.repeat([1.0, 2.0, 3.0], [*map(len, Y.values())]))
    table.insert(1, name, table.groupby("trial").cumcount() / 4)
    table.to_csv(path := tmp_path / "y.csv", **writing)
    y = clvar.read_table(path, recording_column="trial")
    assert y.index.unique(0).tolist() == ["1", "2", "3"]
    assert_allclose(y, stacked(Y))
    table.loc[5, name] = np.nan
    table.to_csv(path, **writing)
    with pytest.raises(ValueError, match="Row 7 has no time in column"):
        clvar.read_table(path, recording_column="trial")


def test_several_columns_may_name_a_recording(tmp_path, capsys):
    y = pd.concat({"p": stacked(Y), "q": -stacked(Y)}, names=["subject"])
    y.to_csv(path := tmp_path / "y.csv")
    read = clvar.read_table(path, recording_column=["subject", "site"])
    assert_allclose(read.loc["q x"], -Y["x"])
    main(["forecast", str(path), "--recording-column=site", "--estimator=ar"])
    advice = "--recording-column site --recording-column subject"
    assert advice in " ".join(capsys.readouterr().err.split())


def test_a_column_of_trials_is_pointed_out(tmp_path):
    trials = stacked(Y).rename_axis(["trial", "date"]).droplevel(1)
    trials.to_csv(tmp_path / "y.csv")
    with pytest.warns(DataWarning) as caught:
        clvar.read_table(tmp_path / "y.csv")
    assert "recording_column='trial'" in str([str(each.message) for each in caught])


def test_the_command_line_names_an_early_end_in_any_recording(tmp_path, capsys):
    y = stacked(Y)
    y.iloc[38:40, 1] = np.nan
    y.to_csv(path := tmp_path / "y.csv")
    main(["forecast", str(path), "--recording-column=site", "--estimator=ar"])
    assert "filled values: 'b' (2 rows)" in capsys.readouterr().err


def test_the_command_line_continues_each_recording(tmp_path, capsys):
    stacked(Y).to_csv(path := tmp_path / "y.csv")
    options = "--recording-column site --estimator ar --lags 2 --steps 2"
    main(["forecast", str(path), *options.split()])
    written = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=[0, 1])
    assert written.index[2] == ("y", "2003-02-01")
    assert_allclose(written, AR(lags=2).fit(stacked(Y)).forecast(2))
