"""Running the `tieline` command, and looking at the processes that it starts."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
CASES = ROOT / "testkit" / "data" / "cases"
PLAIN = CASES / "plain.m"

# From MATPOWER's runopf.
PLAIN_COST = 8523.9438
CASE118_COST = 129660.69

PATIENCE_SECONDS = 120


def until(condition):
    """The first true value of `condition`."""
    give_up_at = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < give_up_at, f"{condition} never came true"
        time.sleep(0.02)
    return value


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def spawned(*arguments, **variables):
    """The command as a process with a group of its own, as a shell would start it."""
    with psutil.Popen(
        [sys.executable, "-m", "tieline", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {name: str(value) for name, value in variables.items()},
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                process.kill()
