"""The ``clvar`` command. Each subcommand is a module with a ``run`` function."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from clvar._cli.messages import describe_error, tell, warnings_told
from clvar._cli.parser import make_parser

_INTERRUPTED, _PIPE_CLOSED = 130, 141  # As a shell reports SIGINT and SIGPIPE.


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    arguments = make_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Names come in any script, and a redirected stream on Windows takes few.
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        with warnings_told():
            # Imported this late so that --help does not wait for NumPy.
            import_module(f"clvar._cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes again on exit, and would report the same error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except KeyboardInterrupt:
        tell("interrupted")
        return _INTERRUPTED
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        tell(f"error: {describe_error(error)}")
        return 1
    return 0


def run() -> NoReturn:
    """`main`, as a whole process."""
    status = main()
    if status == _INTERRUPTED:
        # A normal exit would wait for a LAPACK call that was left to finish.
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)
