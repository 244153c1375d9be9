import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_folder():
    """The real data, which is not distributed with the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("CLVAR_DATA", default))
    if not folder.is_dir():
        pytest.skip("no real data: set CLVAR_DATA to the folder that holds it")
    return folder
