"""Timing a whole command."""

import subprocess
import sys
import time

from tieline import Result


def timed_solve(*arguments: object) -> tuple[float, Result]:
    """The seconds that `tieline solve` takes with these arguments, and its result."""
    line = [sys.executable, "-m", "tieline", "solve", *map(str, arguments), "--json"]
    began = time.perf_counter()
    done = subprocess.run(line, capture_output=True)
    seconds = time.perf_counter() - began
    if not done.stdout:
        sys.exit(done.stderr.decode())
    return seconds, Result.model_validate_json(done.stdout)
