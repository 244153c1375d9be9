"""One kind of error from the libraries that read binary formats."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def damage_reported(format_name: str) -> Iterator[None]:
    """Raise ValueError for whatever a library raises on a damaged file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"This is not a readable {format_name} file: {error}"
        ) from error
