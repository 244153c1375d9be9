"""Environments for the peers that cannot share this one."""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).parents[2]


def interpreter(name, *requirements):
    """The Python of ``.venv-name``, which is made again if its requirements change."""
    home = ROOT / f".venv-{name}"
    python = home / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    installed, wanted = home / "installed.txt", "\n".join(requirements)
    if not installed.exists() or installed.read_text() != wanted:
        venv.create(home, clear=True, with_pip=True, symlinks=os.name == "posix")
        subprocess.run(
            [python, "-m", "pip", "install", "-q", *requirements], check=True
        )
        installed.write_text(wanted)
    return python
