"""``python -m clvar`` is the same as the ``clvar`` command."""

import sys

from clvar._cli import main

if __name__ == "__main__":
    sys.exit(main())
