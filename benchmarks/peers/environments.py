"""Environments for the peers that cannot share this one."""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def interpreter(name, *requirements):
    """The Python of ``.venv-name``, which is made again if its requirements change."""
    home = ROOT / f".venv-{name}"
    python = home / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    installed, wanted = home / "installed.txt", "\n".join(requirements)
    if not installed.exists() or installed.read_text() != wanted:
        venv.create(home, clear=True, with_pip=True, symlinks=os.name == "posix")
        subprocess.run(
            [python, "-m", "pip", "install", "-q", *requirements], check=True
        )
        installed.write_text(wanted)
    return python


def ask(script, requirements, python=None, /, **arrays):
    """The arrays that a peer's module answers, run on one thread in its environment.

    ``python`` is an interpreter that already has the requirements.
    """
    python = python or interpreter(requirements[0].partition("=")[0], *requirements)
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "question.npz"), Path(folder, "answer.npz")
        np.savez(question, **arrays)
        subprocess.run(
            [python, script.__file__, question, answer],
            env=os.environ | ONE_THREAD,
            check=True,
        )
        with np.load(answer) as saved:
            return dict(saved)
