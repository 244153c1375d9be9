"""Refusing work that cannot fit in memory, before the system ends the process."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

# Asking the system takes longer than a fit this small.
_ALWAYS_FITS = 16 * 2**20

_LARGEST_BLAS_SIZE = 2**31 - 1

_MEMBERSHIPS = Path("/proc/self/cgroup")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")
# By controller, for versions 2 and 1: the limit, the use, and the reclaimable cache.
_CONTROL_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def require_memory(needed: int, purpose: str, advice: str) -> None:
    """Raise MemoryError unless ``needed`` more bytes can be had."""
    if needed > _ALWAYS_FITS and needed > (available := available_bytes()):
        raise MemoryError(
            f"{purpose} needs about {_size(needed)} of memory, and "
            f"{_size(available)} is available. {advice}"
        )


def require_blas_sizes(n_rows: int, n_inputs: int) -> None:
    """Refuse a design with a side too long for the integers that BLAS takes."""
    if max(n_rows, n_inputs) > _LARGEST_BLAS_SIZE:
        raise ValueError(
            f"The data has {n_rows:,} rows and {n_inputs:,} series times lags, and "
            f"neither may exceed {_LARGEST_BLAS_SIZE:,}. Use less data or fewer lags."
        )


def available_bytes() -> int:
    """What the machine, the container and the process's own limit all still allow."""
    rooms = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        rooms += _container_rooms()
        process = psutil.Process()
        limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            rooms.append(limit - process.memory_info().vms)
    return max(min(rooms), 0)


def _container_rooms() -> Iterator[int]:
    """Bytes left in each control group of this process, outer ones included."""
    with suppress(OSError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controller, name = line.split(":", 2)
            if controller in _CONTROL_FILES:
                group = Path(name.lstrip("/"))
                for level in (group, *group.parents):
                    folder = _CONTROL_GROUPS / controller / level
                    # A group may be hidden from a container, or its limit be "max".
                    with suppress(OSError, ValueError):
                        yield _room(folder, *_CONTROL_FILES[controller])


def _room(folder: Path, limit: str, use: str, cache: str) -> int:
    room = int((folder / limit).read_text()) - int((folder / use).read_text())
    with suppress(OSError, ValueError):
        words = (folder / "memory.stat").read_text().split()
        room += int(words[words.index(cache) + 1])
    return room


def _size(n_bytes: int) -> str:
    if n_bytes < 2**30:
        return f"{n_bytes / 2**20:.0f} MiB"
    return f"{n_bytes / 2**30:,.1f} GiB"
