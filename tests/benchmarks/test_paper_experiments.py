import numpy as np
import pandas as pd
import pytest

from benchmarks.paper import __main__ as command
from benchmarks.paper import store
from benchmarks.paper.protocol import METHODS, SIZES, Case, evaluate
from benchmarks.paper.tables import read_published, write_tables


def test_every_published_figure_has_its_case():
    expected = {
        (measure, data, size, method)
        for measure in ("error", "graph")
        for data in SIZES
        for size in SIZES[data]
        for method in METHODS.keys() - {"default"}
    }
    assert set(read_published().index) == expected


def test_ar_has_the_papers_selection_error():
    result = evaluate(Case("system3", 150, 0, "ar"))
    assert result["graph"] == pytest.approx(0.222, abs=5e-4)
    assert 1 < result["error"] < 1.5


def test_a_cell_holds_our_mean_and_the_papers(tmp_path):
    results = pd.DataFrame({"error": [0.3, 0.5], "graph": 0.05, "converged": True})
    results = results.assign(data="macro20", size=130, method="ar")
    write_tables(results, 20, tmp_path / "tables.md")
    text = (tmp_path / "tables.md").read_text(encoding="utf-8")
    assert "| 130 | **0.400** ± 0.141, n=2 [0.380] |" in text


def test_a_run_resumes_and_redoes_only_what_it_is_told_to(tmp_path, monkeypatch):
    evaluated = []

    def record(case):
        evaluated.append(case.method)
        return {"error": 1.0, "graph": 0.0, "links": np.eye(2), "converged": True}

    def run(*arguments):
        evaluated.clear()
        command.main(["--quick", "--jobs=1", f"--output={tmp_path}", *arguments])
        return set(evaluated)

    monkeypatch.setattr(store, "evaluate", record)
    monkeypatch.setattr(command, "draw_all", lambda *_: None)
    assert run("--methods", "ar") == {"ar"}
    assert run("--methods", "ar", "ridge") == {"ridge"}
    assert run("--redo", "--methods", "ar") == {"ar"}
    assert run("--methods") == set()
    assert "| AR | Ridge |" in (tmp_path / "tables.md").read_text(encoding="utf-8")
