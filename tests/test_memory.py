import os
import subprocess
import sys

import numpy as np
import pytest

from clvar import LassoVAR, _memory

MIB = 2**20


@pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/pod/job",
            {
                "pod/job/memory.max": "max",
                "pod/job/memory.current": 10 * MIB,
                "pod/memory.max": 100 * MIB,
                "pod/memory.current": 70 * MIB,
                "pod/memory.stat": f"anon 1\nactive_file {15 * MIB}\n"
                f"inactive_file {5 * MIB}\nshmem {MIB}",
            },
        ),
        (
            "3:cpu:/\n4:memory:/hidden/from/the/container",
            {
                "memory/memory.limit_in_bytes": 80 * MIB,
                "memory/memory.usage_in_bytes": 37 * MIB,
                "memory/memory.stat": f"active_file 1\ntotal_active_file {7 * MIB}",
            },
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_a_containers_limit_counts(tmp_path, monkeypatch, membership, files):
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(_memory, "_MEMBERSHIPS", tmp_path / "membership")
    monkeypatch.setattr(_memory, "_CONTROL_GROUPS", tmp_path)
    _memory.require_memory(50 * MIB, "This", "Do less.")
    with pytest.raises(
        MemoryError, match=r"about 51 MiB.*50 MiB is available. Do less"
    ):
        _memory.require_memory(51 * MIB, "This", "Do less.")


@pytest.mark.parametrize("shape", [(43, 2), (20, 21)], ids=["rows", "inputs"])
def test_sizes_that_blas_cannot_count_are_refused(monkeypatch, shape):
    assert np.iinfo(np.int32).max == _memory._LARGEST_BLAS_SIZE
    monkeypatch.setattr(_memory, "_LARGEST_BLAS_SIZE", 40)
    y = np.random.default_rng(0).standard_normal(shape)
    model = LassoVAR(lags=2, lam=9.0)
    with pytest.raises(ValueError, match="neither may exceed 40"):
        model.fit(y)
    model.fit(y[1:, 1:])


# The limit rises until a fit works. Each try has a fresh copy of a process that has
# not yet called BLAS.
RISING_LIMIT = """
import multiprocessing, resource, warnings
import numpy, psutil
from clvar import MinnesotaVAR

def fit(spare):
    y = numpy.random.default_rng(0).standard_normal((200, 150))
    limit = psutil.Process().memory_info().vms + spare * 2**20
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    try:
        MinnesotaVAR(n_jobs=4).fit(y).forecast(2)
    except MemoryError:
        raise SystemExit(42)

warnings.simplefilter("ignore")
for spare in (10, 40, 70, 100, 130, 200, 500):
    child = multiprocessing.get_context("fork").Process(target=fit, args=[spare])
    child.start()
    child.join(60)
    print(child.exitcode)
    child.kill()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_under_a_limit_on_addresses_a_fit_works_or_raises_memory_error():
    printed = subprocess.check_output(
        [sys.executable, "-c", RISING_LIMIT],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        text=True,
    )
    codes = printed.split()[-7:]
    assert set(codes) == {"42", "0"}
    assert (codes[0], codes[-2:]) == ("42", ["0", "0"])
