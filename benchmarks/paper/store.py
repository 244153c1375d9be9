"""One file for each finished case, so that a run can stop and resume anywhere."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, parallel_config
from tqdm import tqdm

from benchmarks.paper.protocol import evaluate
from clvar._files import replacing


def path_of(folder, case):
    name = f"{case.data}-{case.size}-{case.replication}.npz"
    return folder / "cases" / case.method / name


def run_missing(folder, cases, n_jobs):
    """Evaluate the cases that have no file yet, each on one core."""
    missing = [case for case in cases if not path_of(folder, case).exists()]
    with parallel_config("loky", inner_max_num_threads=1):
        parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        finished = parallel(delayed(_run)(folder, case) for case in missing)
        for _ in tqdm(finished, "Fitting", len(missing), disable=None):
            pass


def _run(folder, case):
    result, path = evaluate(case), path_of(folder, case)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        np.savez_compressed(file, **result)


def read_results(folder, cases):
    """A row for each of the cases that has finished."""
    rows = []
    for case in cases:
        if (path := path_of(folder, case)).exists():
            with np.load(path) as saved:
                rows.append(case._asdict() | {name: saved[name][()] for name in saved})
    return pd.DataFrame(rows)
