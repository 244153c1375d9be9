"""Earlier releases, each built from git into an environment of its own."""

import os
import subprocess
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

from benchmarks.peers.environments import ONE_THREAD, ROOT, interpreter

# Each one's commit, and the variable that may name an interpreter that has it.
_RELEASES = {
    "0.1.0": ("b9731a8", "CLVAR_RELEASE_PYTHON"),
    "0.2.0": ("11c9893", "CLVAR_RELEASE_0_2_PYTHON"),
}
_TIME_FIT = """
import sys, time, warnings, numpy, clvar
warnings.simplefilter("ignore")
name, lags, path = sys.argv[1:]
model, y = getattr(clvar, name)(lags=int(lags), n_jobs=1), numpy.load(path)
start = time.process_time()
model.fit(y)
print(time.process_time() - start, numpy.mean((model.predict(y) - y[int(lags):]) ** 2))
"""
_TIME_TASK = """
import sys
from benchmarks.contestants import by_estimator
from benchmarks.tasks import read_tasks
name, task, windows = sys.argv[1:]
task = read_tasks(names=[task])[0].latest(int(windows))
by_estimator(name, task.latest(1))  # Late imports are no part of a window's time.
made = by_estimator(name, task)
print(made.seconds, task.loss(made.deciles))
"""


def time_fit(name, lags, y, python=None):
    """A default fit's CPU seconds and training error. By default it is 0.1.0's."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "y.npy"), y)
        return _figures(python or _python_of("0.1.0"), _TIME_FIT, name, lags, path)


def time_task(name, task, windows, python=None):
    """The CPU seconds for a window of an arena task, and the loss on the last windows.

    By default they are 0.2.0's.
    """
    return _figures(python or _python_of("0.2.0"), _TIME_TASK, name, task, windows)


def _figures(python, program, *arguments):
    """The two numbers that a program prints last, in a new process on one thread."""
    printed = subprocess.check_output(
        [python, "-c", program, *map(str, arguments)],
        env=os.environ | ONE_THREAD | {"PYTHONPATH": str(ROOT)},
    )
    seconds, error = map(float, printed.split()[-2:])
    return seconds, error


def _python_of(release):
    """It is built with this environment's libraries, so that only clvar differs."""
    commit, variable = _RELEASES[release]
    same = [f"{name}=={version(name)}" for name in ("numpy", "scipy", "pandas")]
    return os.environ.get(variable) or interpreter(
        f"release-{release}", f"git+{ROOT.as_uri()}@{commit}", *same
    )
