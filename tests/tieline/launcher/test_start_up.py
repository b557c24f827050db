"""What makes local services start quickly changes nothing else."""

import subprocess
import sys

import psutil
import pytest

from testkit.commands import alive, spawned
from testkit.days import STUDIES
from tieline.launcher import Launcher
from tieline.launcher.handover import packed, unpacked
from tieline.study.sources import load_study


@pytest.mark.parametrize(
    ("source", "files"),
    [("tso-dso-day", {}), (STUDIES / "coast.m", {"contingencies": STUDIES / "units.csv"})],
)
def test_a_region_is_handed_over_whole(source, files):
    for region in load_study(source, **files).regions:
        again = unpacked(packed(region))
        assert again == region
        assert again.model_dump_json(exclude_unset=True) == region.model_dump_json(
            exclude_unset=True
        )


def test_an_agent_starts_without_fastapi():
    program = "import sys, tieline_agent.api.service; print('fastapi' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "False\n", done.stderr


@pytest.mark.parametrize("used", [True, False])
def test_a_head_start_leaves_no_process(used):
    before = set(psutil.Process().children())
    with Launcher.head_start():
        (supervisor,) = set(psutil.Process().children()) - before
        if used:
            with Launcher.ready():
                assert set(psutil.Process().children()) - before == {supervisor}
    assert not alive(supervisor)


def test_the_quick_exit_keeps_the_code_and_the_message():
    with spawned("solve", "no-such-case") as command:
        _, err = command.communicate()
    assert command.returncode == 2
    assert "no-such-case" in err
