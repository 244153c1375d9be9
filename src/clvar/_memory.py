"""Refusing work that cannot fit in memory, before the system ends the process."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

if sys.platform == "linux":
    import resource

# Asking the system takes longer than a fit this small.
_ALWAYS_FITS = 16 * 2**20

_LARGEST_BLAS_SIZE = 2**31 - 1

# These are mapped but hardly touched, so they count only under `ulimit -v`. NumPy and
# SciPy each have an OpenBLAS, which maps 32 MiB for each thread that is inside it.
_BLAS_BUFFERS = 2 * 33 * 2**20
# With a stack of 8 MiB and an arena of 64 MiB from malloc.
_THREAD_ADDRESSES = _BLAS_BUFFERS + 72 * 2**20
# For modules that are yet to load, and for BLAS's small allocations.
_ADDRESS_MARGIN = 16 * 2**20
_blas_has_buffers = False

_MEMBERSHIPS = Path("/proc/self/cgroup")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")
# By controller, for versions 2 and 1: the limit, the use, and the prefix of totals.
_CONTROL_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def require_memory(needed: int, purpose: str, advice: str) -> None:
    """Raise MemoryError unless ``needed`` more bytes can be had."""
    if (addresses := _addresses_left()) is not None:
        if not _blas_has_buffers and addresses > _BLAS_BUFFERS + _ADDRESS_MARGIN:
            _claim_blas_buffers()
        needed += _ADDRESS_MARGIN + (0 if _blas_has_buffers else _BLAS_BUFFERS)
    elif needed <= _ALWAYS_FITS:
        return
    if needed > (available := available_bytes()):
        raise MemoryError(
            f"{purpose} needs about {_size(needed)} of memory, and "
            f"{_size(available)} is available. {advice}"
        )


def affordable_threads(wanted: int) -> int:
    """As many of ``wanted`` new threads as leave most of the addresses for arrays."""
    addresses = _addresses_left()
    if addresses is None:
        return wanted
    return min(wanted, max(addresses, 0) // 4 // _THREAD_ADDRESSES)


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
    if (addresses := _addresses_left()) is not None:
        rooms.append(addresses)
    return max(min(rooms), 0)


def _addresses_left() -> int | None:
    """The bytes that ``ulimit -v`` still allows, or None if it sets no limit."""
    if sys.platform != "linux":
        return None
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return None
    return limit - psutil.Process().memory_info().vms


def _claim_blas_buffers() -> None:
    """Have BLAS take its work space now, and keep it.

    Out of addresses, NumPy raises MemoryError, but OpenBLAS hangs or aborts.
    """
    global _blas_has_buffers
    import numpy as np
    from scipy.linalg.blas import dgemm

    square = np.ones((200, 200))  # a smaller product is done without the buffer
    dgemm(1.0, square, square @ square)
    _blas_has_buffers = True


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


def _room(folder: Path, limit: str, use: str, prefix: str) -> int:
    room = int((folder / limit).read_text()) - int((folder / use).read_text())
    with suppress(OSError, ValueError):
        words = (folder / "memory.stat").read_text().split()
        counts = dict(zip(words[::2], words[1::2], strict=True))
        # The use includes cached files, which are dropped before a process is ended.
        for name in ("active_file", "inactive_file"):
            room += int(counts.get(prefix + name, 0))
    return room


def _size(n_bytes: int) -> str:
    if n_bytes < 2**30:
        return f"{n_bytes / 2**20:.0f} MiB"
    return f"{n_bytes / 2**30:,.1f} GiB"
