"""Which character encoding a text file has."""

import re
from typing import IO

from charset_normalizer import from_bytes

from clvar._reading.request import Request
from clvar._reading.tables import shorten

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_UNICODE = ["utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"]
_NON_LATIN_CODE_PAGES = [
    *("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "koi8_r"),
    *("cp932", "cp949", "gb18030", "big5", "euc_jp"),
]
_SAMPLE_BYTES = 2**16
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19]")


def declared_encoding(file: IO[bytes], request: Request) -> str | None:
    """The encoding that the caller, a byte-order mark or UTF-16's zeros give."""
    start = file.read(1024)
    if request.encoding is not None:
        return request.encoding
    for encoding in _UNICODE:
        if start.startswith("\ufeff".encode(encoding)):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(_CONTROL.findall(start)) > len(start) / 100:
        raise ValueError("This is not a text file, nor a binary one of a known kind.")
    return None


def guess_code_page(file: IO[bytes], request: Request) -> str:
    """The likeliest encoding of a file that is not UTF-8. Nothing can prove it."""
    file.seek(0)
    fields: dict[bytes, None] = {}
    while len(fields) < 200 and (block := file.read(_SAMPLE_BYTES) + file.readline()):
        if not block.isascii():
            split = re.split(rb'[,;\t\r\n"]', block)
            fields |= dict.fromkeys(field for field in split if not field.isascii())
    sample = b"\n".join(fields)[:_SAMPLE_BYTES]
    if sum(map(_is_utf8, fields)) > len(fields) / 2:
        stray = next((field for field in fields if not _is_utf8(field)), b"")
        raise ValueError(
            f"The text is UTF-8 apart from bytes such as those in {stray[:40]!r}. "
            "Correct them, or name another encoding with encoding=NAME."
        )
    # Detectors do badly on a few accented names. Accents stand among plain letters,
    # whereas other scripts make runs of high bytes.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    encoding = "cp1252"
    if in_runs > len(re.findall(rb"[\x80-\xff]", sample)) / 3:
        best = from_bytes(sample, cp_isolation=_NON_LATIN_CODE_PAGES).best()
        encoding = best.encoding if best else encoding
    example = sample.partition(b"\n")[0].decode(encoding, "replace")
    request.note(
        f"The text is not UTF-8 and was read as {encoding}, giving {shorten(example)}. "
        "If that is garbled, name the right one with encoding=NAME."
    )
    return encoding


def _is_utf8(field: bytes) -> bool:
    return field.decode(errors="ignore").encode() == field
