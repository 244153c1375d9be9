from types import SimpleNamespace

import pytest

from clvar._cli import main
from clvar.datasets import make_system


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """``run(*arguments)`` in an empty folder: ``status``, ``out`` and ``err``."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return call


@pytest.fixture
def y(tmp_path):
    """Six series led by y0, also written to y.csv."""
    frame = make_system([6], 1, lags=2, strength=0.6).simulate(200, as_frame=True)
    frame.to_csv(tmp_path / "y.csv")
    return frame
