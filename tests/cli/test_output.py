"""The names in the tables that the command line writes."""

import csv
import io

import pandas as pd
import pytest

from clvar._cli.output import spreadsheet_text, write_edges


@pytest.mark.parametrize(
    "name",
    ["a\xa0b", "1\u202f000", "東\u3000京", "می\u200cرود", "a\xadb", "a\tb", "a\nb"],
)
def test_a_name_is_written_as_it_is(name, tmp_path):
    write_edges(pd.DataFrame({"source": [name], "target": ["x"]}), tmp_path / "e.csv")
    assert pd.read_csv(tmp_path / "e.csv")["source"].tolist() == [name]


def test_no_blank_hides_a_formula():
    assert spreadsheet_text("\xa0=1") == "'\xa0=1"
    assert spreadsheet_text("a\t=1") == "a\t'=1"


def test_series_keep_their_names_and_no_header_is_repeated(run, y):
    names = ["b", "b_lower", "b_lower_", "date", "x\xa0y", "z"]
    y.set_axis(names, axis=1).rename_axis("when").to_csv("named.csv")
    options = "--estimator=ar", "--level=0.9"
    done = run("forecast", "named.csv", *options)
    header, *rows = csv.reader(io.StringIO(done.out))
    assert header[:8] == ["date_", *names, "b_lower__"]
    assert len(set(header)) == len(header) == 19
    assert "'b_lower__'" in done.err
    assert (
        rows == [*csv.reader(io.StringIO(run("forecast", "y.csv", *options).out))][1:]
    )
