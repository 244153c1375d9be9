"""``python -m clvar`` is the same as the ``clvar`` command."""

from clvar._cli import run

if __name__ == "__main__":
    run()
