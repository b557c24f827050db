"""The README and the walk-through work as printed, and the manual's links lead somewhere."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path

import pytest

from testkit.commands import ROOT

PAGES = [ROOT / "README.md", ROOT / "cases" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def script_of(page):
    """A page's shell and Python blocks, in order, as one shell script."""
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)
    return "".join(
        code if kind == "sh" else f"python - <<'END'\n{code}END\n" for kind, code in blocks
    )


def output_of(script, folder):
    """What the script prints in a stand-in for a checkout. Whatever it started is stopped."""
    (folder / "cases").symlink_to(ROOT / "cases")
    variables = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    with (folder / "log").open("w") as log:
        shell = subprocess.Popen(
            ["bash", "-euo", "pipefail", "-c", script],
            cwd=folder,
            env=variables | {"no_proxy": "127.0.0.1"},
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            shell.wait(600)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
    output = (folder / "log").read_text()
    assert shell.returncode == 0, output
    return output


def on_free_ports(script):
    with ExitStack() as stack:
        for port in range(8000, 8005):
            holder = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            script = re.sub(rf"\b{port}\b", str(holder.getsockname()[1]), script)
    return script


def test_the_readme(tmp_path):
    """CI runs the three commands that would install, test and build from inside a test."""
    lines = script_of("README.md").splitlines()
    by_ci = [line for line in lines if line.startswith(("make ", "docker ", "source "))]
    assert [line.partition("#")[0].strip() for line in by_ci] == [
        "make run",
        "make test",
        "docker compose up",
        "source .venv/bin/activate",
    ]
    skipped = [] if find_spec("pypowsybl") else [line for line in lines if ".xiidm" in line]
    output = output_of("\n".join(line for line in lines if line not in by_ci + skipped), tmp_path)
    assert skipped or re.search(
        r"Branch losses: 64\.83 MW.*overload.*Cost of redispatch", output, re.S
    )
    assert "719,725.1" in output
    assert "156,826.19" in output
    assert "optimal 576.89" in output
    assert (tmp_path / "results" / "report.html").exists()


def curl_version():
    if not shutil.which("curl"):
        return ()
    words = subprocess.run(["curl", "--version"], capture_output=True, text=True).stdout.split()
    return tuple(map(int, re.findall(r"\d+", words[1])[:2]))


@pytest.mark.skipif(curl_version() < (7, 84), reason="needs curl 7.84 or later")
def test_the_walk_through(tmp_path):
    output = output_of(on_free_ports(script_of("docs/walkthrough.md")), tmp_path)
    assert re.search(r"valley-t1.*,42\.\d+", output)
    assert "bus 8,vm,max" in output
    assert re.search(r"optimal in \d iterations instead of 1\d\nsaves [1-9]\d* per hour", output)
    assert re.search(r"valley: data version 2, export \+[01]\.[1-9]", output)
    assert re.search(r"tso: data version 1, export -[01]\.[1-9]", output)
    assert re.search(r"Total cost: 156,826\.[12]", output)
    assert re.search(r"^13,.*,(7\.99\d*|8\.0\d*),", output, re.M)
    assert re.search(r"^4,valley-t1,", output, re.M)
    assert "agent has ended with exit code 2" in output
    assert "Ties that lack a partner: harbour" in output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files_and_headings(page):
    broken = []
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        headings = (
            re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor and path.exists() else []
        )
        anchors = {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}
        if not path.exists() or (anchor and anchor not in anchors):
            broken.append(f"{target}#{anchor}")
    assert not broken
