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
                "pod/memory.stat": f"anon 1\ninactive_file {20 * MIB}",
            },
        ),
        (
            "3:cpu:/\n4:memory:/hidden/from/the/container",
            {
                "memory/memory.limit_in_bytes": 80 * MIB,
                "memory/memory.usage_in_bytes": 30 * MIB,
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
