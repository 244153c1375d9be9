"""Writing a file so that a failure never leaves half of it."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of ``path`` once the block completes."""
    given = Path(path).expanduser()
    if given.exists() and not given.is_file():
        # A pipe or a device holds nothing to lose, and must not be renamed over.
        with given.open("wb") as file:
            yield file
        return

    target = given.resolve()  # so that a symbolic link stays one
    draft = target.with_name(f".clvar-{secrets.token_hex(8)}.part")
    try:
        file = draft.open("xb")
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(given)) from None
    try:
        with file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
