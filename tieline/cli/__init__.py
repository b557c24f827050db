"""The `tieline` command. Each command imports what it needs when it runs, to start quickly."""

import os
import sys
from typing import NoReturn

from tieline.cli import streams
from tieline.cli.exits import ExitCode, exit_code
from tieline.launcher import ONE_BLAS_THREAD
from tieline_shared.errors import TielineError
from tieline_shared.serving.collector import collect_seldom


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
