"""The container: a ZIP file of one JSON manifest and numbered NumPy arrays."""

import json
import math
import os
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterable
from tokenize import TokenError
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from clvar._memory import require_memory
from clvar._saving.budget import Budget, least_file_size

PLAIN_KINDS = "biufMm"
# What reading a file with wrong bytes or a wrong structure can raise.
DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TokenError,
    TypeError,
    ValueError,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
)

_MANIFEST = "clvar.json"
_FORMAT = "clvar model"
_FEW_FLOATS = 10_000
_ZIP_SIGNATURE = b"PK\x03\x04"
# The most that each method can make of one byte.
_EXPANSION = {zipfile.ZIP_STORED: 1, zipfile.ZIP_DEFLATED: 1032}


class UnreadableFileError(Exception):
    """A file that is foreign, cut short or newer. The message says which."""


def from_newer_release(what: str, name: str) -> UnreadableFileError:
    """For a name that this release lacks. Checksums rule out damage as the cause."""
    return UnreadableFileError(
        f"it is from a newer clvar, which has the {what} {name!r}. Upgrade clvar."
    )


def require_known(what: str, names: Iterable[str], known: Iterable[str]) -> None:
    if unknown := sorted({*names} - {*known}):
        raise from_newer_release(what, unknown[0])


class Contents(NamedTuple):
    """A manifest, the way to its arrays by number, and what reading may allocate."""

    manifest: dict[str, Any]
    take: Callable[[int], NDArray[Any]]
    budget: Budget


class Writer:
    """Collects arrays, and then writes them with their manifest."""

    def __init__(self) -> None:
        self._arrays: list[NDArray[Any]] = []

    def add(self, array: NDArray[Any]) -> int:
        """The number under which ``array`` will be stored."""
        self._arrays.append(array)
        return len(self._arrays) - 1

    def contents(self, manifest: dict[str, Any]) -> Contents:
        """What a reader would find in the file, without a copy of the arrays."""
        text, budget = _as_text(manifest), Budget(math.inf)
        budget.spend_on_items(len(text))
        for array in self._arrays:
            budget.spend_on_array(array.shape, array.dtype)
        return Contents(json.loads(text), self._arrays.__getitem__, budget)

    def write(self, file: BinaryIO, manifest: dict[str, Any], spent: int) -> None:
        """Write a file whose size allows a reader the ``spent`` bytes it needs."""
        # ZipInfo's fixed date makes the same model give the same bytes.
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(zipfile.ZipInfo(_MANIFEST), _as_text(manifest))
            for number, array in enumerate(self._arrays):
                entry = zipfile.ZipInfo(f"{number}.npy")
                # Many dense floats hardly shrink, and take long to try.
                is_dense = np.count_nonzero(array) >= max(array.size / 2, _FEW_FLOATS)
                if array.dtype.kind != "f" or not is_dense:
                    entry.compress_type = zipfile.ZIP_DEFLATED
                with archive.open(entry, "w", force_zip64=True) as member:
                    npy.write_array(member, array, version=(1, 0), allow_pickle=False)
            if (short := least_file_size(spent) - file.tell()) > 0:
                archive.writestr(zipfile.ZipInfo("padding"), bytes(short))


def _as_text(manifest: dict[str, Any]) -> str:
    return json.dumps({"format": _FORMAT, **manifest}, allow_nan=False)


class Reader:
    """Reads a file, holding each size that it declares against the bytes there."""

    def __init__(self, file: BinaryIO) -> None:
        foreign = UnreadableFileError("it is not a model saved by clvar.")
        opening = file.read(64)
        if not zipfile.is_zipfile(file):
            is_ours = _MANIFEST.encode() in opening or len(opening) < 40
            if is_ours and _ZIP_SIGNATURE.startswith(opening[:4]):
                raise UnreadableFileError(
                    "it is truncated. Copy it again, or fit and save the model again."
                )
            raise foreign
        self._archive = zipfile.ZipFile(file)
        self._unread = {entry.filename: entry for entry in self._archive.infolist()}
        if _MANIFEST not in self._unread:
            raise foreign
        n_bytes = file.seek(0, os.SEEK_END)
        self._check_sizes(n_bytes)
        self._budget = Budget(n_bytes)
        self._budget.spend_on_items(self._unread[_MANIFEST].file_size)
        self._manifest = json.loads(self._archive.read(_MANIFEST))
        if self._manifest["format"] != _FORMAT:
            raise foreign

    def contents(self) -> Contents:
        return Contents(self._manifest, self._take, self._budget)

    def _check_sizes(self, n_bytes: int) -> None:
        """Those of all members once unpacked, from a file of ``n_bytes``."""
        entries = self._unread.values()
        if sum(entry.compress_size for entry in entries) > n_bytes or any(
            entry.file_size > entry.compress_size * _EXPANSION[entry.compress_type]
            for entry in entries
        ):
            raise ValueError(f"it declares sizes that {n_bytes:,} bytes cannot hold")
        total = sum(entry.file_size for entry in entries)
        require_memory(total, "Loading this model", "Load it on a larger machine.")

    def _take(self, number: int) -> NDArray[Any]:
        """The array with this number. Each can be taken once."""
        entry = self._unread.pop(f"{number}.npy")
        with self._archive.open(entry) as member:
            npy.read_magic(member)
            shape, _, dtype = npy.read_array_header_1_0(member)
            if dtype.kind not in PLAIN_KINDS:
                raise ValueError(f"an array has the type {dtype}")
            if math.prod(shape) * dtype.itemsize != entry.file_size - member.tell():
                raise ValueError(f"an array declares a size, {shape}, that it lacks")
            self._budget.spend_on_array(shape, dtype)
            member.seek(0)
            array = npy.read_array(member, allow_pickle=False)
        return array.astype(dtype.newbyteorder("="), copy=False)
