"""The `tieline` command. Each command imports what it needs when it runs, to start quickly."""

import atexit
import os
import sys
from contextlib import nullcontext, suppress
from typing import NoReturn

from tieline.cli import streams
from tieline.cli.exits import ExitCode, exit_code
from tieline.launcher import ONE_BLAS_THREAD, Launcher
from tieline_shared.errors import TielineError
from tieline_shared.serving.collector import collect_hardly, collect_seldom

_SOLVING = {"solve", "assess", "flow"}
_WITHOUT_SERVICES = {"--in-process", "central", "--method=central", "--help", "-h"}


def run() -> NoReturn:
    """`main` as a whole process, which saves a fifth of a small solve at each end."""
    command, words, codes = next(iter(sys.argv[1:]), ""), sys.argv[2:], list[object]()
    if command not in _SOLVING:
        main()
    collect_hardly()
    atexit.register(_leave, codes)  # first, so that it runs after those of all libraries
    try:
        # A wrong guess costs only time.
        with Launcher.head_start() if _WITHOUT_SERVICES.isdisjoint(words) else nullcontext():
            main()
    except SystemExit as leaving:
        codes.append(leaving.code)
        raise


def _leave(codes: list[object]) -> None:
    """Without freeing every object, one by one."""
    if codes and isinstance(codes[0], int):
        with suppress(OSError, ValueError, AttributeError):  # Python then reports it as usual
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(codes[0])


def main() -> NoReturn:
    """Run a command. Here, and nowhere else, an error becomes a message and an exit code."""
    os.environ.update(ONE_BLAS_THREAD)
    collect_seldom()
    streams.set_up()
    try:
        from tieline.cli.app import app

        app(prog_name="tieline")
    except KeyboardInterrupt:
        sys.exit(ExitCode.INTERRUPTED)
    except TielineError as error:
        streams.tell(f"error: {error}")
        sys.exit(exit_code(error))
    except Exception as error:
        if os.environ.get("TIELINE_TRACEBACK"):
            raise
        streams.tell(f"internal error: {error!r}\nSet TIELINE_TRACEBACK=1 to see where.")
        sys.exit(ExitCode.INTERNAL)
    sys.exit(ExitCode.OK)
