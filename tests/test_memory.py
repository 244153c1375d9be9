import sys

import pytest

from clvar import _memory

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
