"""Tasks with their leaders, and how lists of them are packed for the kernels."""

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from clvar._typing import Indices

Leaders: TypeAlias = tuple[int, ...]

# Arithmetic in one kernel call: enough to hide Python, little enough to share out.
_BATCH_WORK = 4e7


class Group(NamedTuple):
    """Tasks that share their leaders. Both are ascending."""

    leaders: Leaders
    tasks: Indices


def union(first: Leaders, second: Leaders) -> Leaders:
    return tuple(sorted({*first, *second}))


def starts_of(counts: Sequence[int] | Indices) -> Indices:
    starts = np.zeros(len(counts) + 1, np.intp)
    np.add.accumulate(counts, out=starts[1:], dtype=np.intp)
    return starts


def sizes_of(starts: Indices) -> Indices:
    """The inverse of `starts_of`."""
    return starts[1:] - starts[:-1]


def pack(arrays: Sequence[Indices]) -> tuple[Indices, Indices]:
    """Where each array starts, and all of them end to end."""
    joined = np.concatenate([np.empty(0, np.intp), *arrays])
    return starts_of([len(array) for array in arrays]), joined


def unpack(starts: Indices, joined: np.ndarray) -> list[np.ndarray]:
    return [joined[start:stop] for start, stop in pairwise(starts.tolist())]


def pack_groups(groups: Sequence[Group]) -> tuple[Indices, Indices, Indices, Indices]:
    """Leader starts, leaders, task starts and tasks."""
    leaders = [group.leaders for group in groups]
    return (
        starts_of([len(some) for some in leaders]),
        np.fromiter(chain.from_iterable(leaders), np.intp),
        *pack([group.tasks for group in groups]),
    )


def batches(work: NDArray[np.floating]) -> list[slice]:
    """Runs of consecutive items, given the multiplications that each one takes."""
    if 0 < work.sum() < _BATCH_WORK:
        return [slice(0, len(work))]
    batch = (work.cumsum() - work) // _BATCH_WORK
    edges = [0, *((batch[1:] != batch[:-1]).nonzero()[0] + 1).tolist(), len(work)]
    return [slice(start, stop) for start, stop in pairwise(edges) if start < stop]
