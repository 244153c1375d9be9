"""Opening a file, and choosing its reader by its first bytes rather than its name."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from clvar._reading.binary import damage_reported, read_npy, read_parquet, read_stata
from clvar._reading.block import find_records
from clvar._reading.delimited import read_delimited
from clvar._reading.excel import read_workbook
from clvar._reading.rdb import rdb_records
from clvar._reading.request import Request
from clvar._reading.tables import Records, listing

_DECOMPRESSORS = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = EOFError, gzip.BadGzipFile, zipfile.BadZipFile, lzma.LZMAError, zlib.error
_TYPED_READERS = {
    rb"PAR1": read_parquet,
    rb"\x93NUMPY": read_npy,
    rb"<stata_dta>|[f-s][\x00-\x02]\x01\x00": read_stata,
}
_WORKBOOKS = {rb"PK\x03\x04|\xd0\xcf\x11\xe0": read_workbook}
_OTHER_FORMATS = {
    rb"\x89HDF|\x0e\x03\x13\x01": "an HDF or netCDF file",
    rb"CDF[\x01\x02\x05]": "a netCDF file",
    rb"GRIB...[\x01\x02]": "a GRIB file",
    rb"ARROW1|FEA1|\xff{4}": "an Arrow or Feather file",
    rb"ORC[\0-\x08]|Obj\x01": "an ORC or Avro file",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"RD[ABX]\d\n|[BX]\n\0\0": "an R data file",
    rb"\$FL[23]@": "an SPSS file",
    rb"\0{12}\xc2\xea\x81|HEADER RECORD\*": "a SAS file",
    rb"New MicroTSP|EViews File": "an EViews workfile",
    rb"SQLite format|.{8}DUCK|.{4}Standard (Jet|ACE)": "a database",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": "a picture",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar": "a 7z, RAR, zstd or tar file",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html)": "an XML file or a web page",
    rb'(\xef\xbb\xbf)?[\s\[]*\{\s*"': "a JSON file",
}


def read_records(path: Path, request: Request) -> list[Records]:
    """The tables in a file: one, except that an RDB file has one for each site."""
    try:
        with ExitStack() as stack:
            file = _unpacked(stack.enter_context(path.open("rb")), stack, request)
            if name := _by_signature(_OTHER_FORMATS, file):
                raise ValueError(
                    f"This is not a format that clvar reads, but {name}. Save its "
                    "table as CSV or Parquet."
                )
            if read_typed := _by_signature(_TYPED_READERS, file):
                return [read_typed(file, request)]
            grid = (_by_signature(_WORKBOOKS, file) or read_delimited)(file, request)
    except _DAMAGE as error:
        raise ValueError(f"The compressed data is damaged: {error}.") from error
    for row in range(min(len(grid), 6)):
        cells = listing(grid.texts(row)[: grid.widths[row]])
        request.decide("cells", f"row {grid.row_numbers[row]}: {cells}")
    return rdb_records(grid, request) or [find_records(grid, request)]


def _by_signature(choices: dict[bytes, Any], file: IO[bytes]) -> Any:
    start = file.read(300)
    file.seek(0)
    return next((choices[k] for k in choices if re.match(k, start, re.DOTALL)), None)


def _unpacked(file: IO[bytes], stack: ExitStack, request: Request) -> IO[bytes]:
    """The contents of a pipe, a compressed file or an archive's largest file."""
    if not file.seekable():  # Detection reads a file more than once.
        pipe, file = file, stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        while block := pipe.read(2**20):
            file.write(block)
            request.check_bytes(file.tell())
        file.seek(0)
    if decompress := _by_signature(_DECOMPRESSORS, file):
        return stack.enter_context(decompress(file))
    if not _by_signature({rb"PK\x03\x04": True}, file):
        return file
    with damage_reported("Excel or zip"):
        archive = stack.enter_context(zipfile.ZipFile(file))
        members = sorted(archive.infolist(), key=lambda member: -member.file_size)
        names = [member.filename for member in members if not member.is_dir()]
        if {"[Content_Types].xml", "mimetype"} & set(names):
            file.seek(0)
            return file
        if names[1:]:
            request.note(
                f"Read {names[0]!r}, the largest file in the archive, and not "
                f"{listing(names[1:])}. To read another, unpack it."
            )
        return stack.enter_context(archive.open(names[0]))
