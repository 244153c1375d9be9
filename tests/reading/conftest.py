import pytest

from tests.support.files import read_noting


@pytest.fixture
def read(tmp_path):
    """``read(text or bytes, **options)``: the frame and the warnings' text."""

    def write_and_read(contents, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_noting(path, **options)

    return write_and_read
