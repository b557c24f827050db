"""`--in-process` needs nothing that Windows or ARM Linux lacks. Only Linux runs this."""

import json
import subprocess
import sys

import pytest

from testkit.services import CASE30_OPTIMUM

# The standard library picks its own POSIX parts by platform, so it loads before they go.
WITHOUT_POSIX = """
import asyncio, multiprocessing, os, shutil, signal, socket, subprocess, sys, tempfile, time

sys.modules.update(dict.fromkeys("fcntl grp pty pwd pymetis resource syslog termios tty".split()))
lacking = {
    os: "O_DIRECTORY O_NOFOLLOW O_NONBLOCK chown fchmod fdatasync fork fstatvfs getegid geteuid "
    "getgid getloadavg getpgid getuid killpg mkfifo nice posix_fallocate sched_getaffinity "
    "setsid statvfs sysconf wait",
    signal: "SIGALRM SIGCHLD SIGHUP SIGKILL SIGPIPE SIGSTOP alarm pthread_sigmask setitimer",
    socket: "AF_UNIX",
    time: "clock_gettime tzset",
}
for module, names in lacking.items():
    for name in names.split():
        delattr(module, name)

from tieline.cli import main

main()
"""


def test_a_case_is_cut_solved_and_saved_without_posix_or_metis(tmp_path):
    arguments = ["solve", "case30", "--regions=3", "--in-process", "--out", tmp_path]
    done = subprocess.run(
        [sys.executable, "-X", "warn_default_encoding", "-c", WITHOUT_POSIX, *arguments],
        capture_output=True,
        text=True,
    )
    # A warning would be of a file that Windows reads in its own code page.
    assert (done.returncode, "EncodingWarning" in done.stderr) == (0, False), done.stderr
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["objective"] == pytest.approx(CASE30_OPTIMUM, rel=1e-6)
