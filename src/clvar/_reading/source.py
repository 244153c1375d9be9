"""Opening a file, and choosing its reader by its first bytes rather than its name."""

import bz2
import gzip
import lzma
import tempfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from clvar._reading.delimited import read_delimited
from clvar._reading.excel import read_xls, read_xlsx
from clvar._reading.layout import find_records
from clvar._reading.parquet import read_parquet
from clvar._reading.rdb import is_rdb, rdb_records
from clvar._reading.request import Request
from clvar._reading.tables import Records

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_GRID_READERS = {b"PK\x03\x04": read_xlsx, b"\xd0\xcf\x11\xe0": read_xls}


def read_records(path: Path, request: Request) -> list[Records]:
    """The tables in a file: one, except that an RDB file has one for each site."""
    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        if not file.seekable():
            copy = stack.enter_context(tempfile.TemporaryFile())
            file = _copy(file, copy, request)
        start = file.read(8)
        file.seek(0)
        if start.startswith(b"PAR1"):
            return [read_parquet(file, request)]
        if decompress := _by_signature(_DECOMPRESSORS, start):
            file = stack.enter_context(decompress(file))
        read_grid = _by_signature(_GRID_READERS, start) or read_delimited
        try:
            grid = read_grid(file, request)
        except (EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error) as error:
            raise ValueError(f"The compressed data is damaged: {error}.") from error
    return rdb_records(grid, request) if is_rdb(grid) else [find_records(grid, request)]


def _by_signature(choices: dict[bytes, Any], start: bytes) -> Any:
    return next((choices[key] for key in choices if start.startswith(key)), None)


def _copy(pipe: IO[bytes], copy: IO[bytes], request: Request) -> IO[bytes]:
    """Detection reads a file more than once, which a pipe does not allow."""
    while block := pipe.read(2**20):
        copy.write(block)
        request.check_bytes(copy.tell())
    copy.seek(0)
    return copy
