"""Commands for a Docker engine."""

import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

COMPOSE = Path(sys.executable).with_name("docker-compose")


def need_engine():
    if (
        not shutil.which("docker")
        or subprocess.run(["docker", "info"], capture_output=True).returncode
    ):
        pytest.skip("no Docker engine is running")


def run(*command, **more):
    done = subprocess.run(command, capture_output=True, text=True, timeout=1800, **more)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout.strip()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]
