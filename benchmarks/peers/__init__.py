"""Other libraries' lasso and group-lasso paths, timed on the same problem.

Their objective is ‖y − Xw‖² / 2T + α √width Σ ‖w_b‖, so λ = 2 T α √width.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.peers import paths
from benchmarks.peers.environments import ONE_THREAD, interpreter
from benchmarks.peers.paths import PathProblem, Timing, time_path

ALPHAS = np.geomspace(0.3, 0.03, 15)

_ADELIE = "adelie==1.1.52"


def path_problem(design, width, n_targets=None):
    """The path over ``ALPHAS``, for all series or a random sample of them.

    Targets are independent, so a sample's time scales up to all.
    """
    count = min(n_targets or design.n_series, design.n_series)
    sample = np.sort(np.random.default_rng(0).permutation(design.n_series)[:count])
    return PathProblem(design.inputs, design.targets, sample, width, ALPHAS)


def time_peer(name, problem, rounds=1):
    """A peer's `Timing` in the fastest of its modes, on one thread."""
    if name != "adelie":
        return time_path(name, problem, rounds)
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "problem.npz"), Path(folder, "timing.npz")
        np.savez(question, **problem._asdict())
        subprocess.run(
            [_adelie_python(), paths.__file__, name, question, answer, str(rounds)],
            env=os.environ | ONE_THREAD,
            check=True,
        )
        with np.load(answer) as saved:
            return Timing(float(saved["seconds"]), str(saved["mode"]), saved["weights"])


def _adelie_python():
    """adelie needs NumPy 1, so it has an environment of its own, made on first use.

    CLVAR_ADELIE_PYTHON names an interpreter to use instead.
    """
    return os.environ.get("CLVAR_ADELIE_PYTHON") or interpreter("adelie", _ADELIE)
