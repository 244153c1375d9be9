"""``clvar test``, and the pictures of its result."""

import pandas as pd
import pytest

import clvar


def test_the_command_gives_what_the_function_does(run, y):
    options = "--lags", 2, "--fdr", 0.01, "--forbid", "y0", "y1"
    done = run("test", "y.csv", *options, "--edges", "e.csv", "--pairs", "p.csv")
    tests = clvar.granger_tests(y, 2, 0.01, forbidden=[("y0", "y1")])
    assert done.out == f"{tests.summary()}\n"
    assert set(tests.edges().source) == {"y0"}
    pd.testing.assert_frame_equal(pd.read_csv("e.csv"), tests.edges())
    assert len(pd.read_csv("p.csv")) == 29


def test_bad_options_are_named(run, y):
    assert "between 0 and 1" in run("test", "y.csv", "--fdr", 5).err
    assert "lower --lags" in run("test", "y.csv", "--lags", 90).err
    assert "overwritten" in run("test", "y.csv", "--pairs", "y.csv").err


def test_pictures_show_the_significant_links(run, y, tmp_path):
    pytest.importorskip("matplotlib")
    assert run("test", "y.csv", "--plot", "links.png").status == 0
    assert (tmp_path / "links.png").read_bytes().startswith(b"\x89PNG")
    tests = clvar.granger_tests(y)
    matrix, graph = clvar.plot.granger_matrix(tests), clvar.plot.leader_graph(tests)
    shaded = matrix.images[0].get_array().compressed()
    assert sorted(shaded) == sorted(tests.edges().score)
    assert [label.get_text() for label in graph.get_yticklabels()] == ["y0"]
    assert graph.get_title() == f"{len(shaded)} links at a false discovery rate of 5%"
