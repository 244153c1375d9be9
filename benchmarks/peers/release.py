"""The first release, built from git into an environment of its own."""

import os
import subprocess
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

from benchmarks.peers.environments import ROOT, interpreter

_COMMIT = "b9731a8"
_TIMING = """
import sys, time, warnings, numpy, clvar
warnings.simplefilter("ignore")
name, lags, path = sys.argv[1:]
model, y = getattr(clvar, name)(lags=int(lags), n_jobs=1), numpy.load(path)
start = time.process_time()
model.fit(y)
print(time.process_time() - start, numpy.mean((model.predict(y) - y[int(lags):]) ** 2))
"""


def time_fit(name, lags, y, python=None):
    """A default fit's CPU seconds and training error, in a new process on one thread.

    By default the fit is the release's, and CLVAR_RELEASE_PYTHON may name an
    interpreter that has it.
    """
    python = python or os.environ.get("CLVAR_RELEASE_PYTHON") or _build()
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "y.npy"), y)
        printed = subprocess.check_output(
            [python, "-c", _TIMING, name, str(lags), path],
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
    seconds, error = map(float, printed.split()[-2:])
    return seconds, error


def _build():
    """With this environment's NumPy and SciPy, so that only clvar differs."""
    same = [f"{name}=={version(name)}" for name in ("numpy", "scipy")]
    return interpreter("release", f"git+{ROOT.as_uri()}@{_COMMIT}", *same)
