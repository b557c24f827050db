"""Local services leave nothing behind, however a run ends."""

import os
import signal
import sys
from contextlib import contextmanager, suppress

import psutil
import pytest

import tieline
from testkit.commands import PLAIN, PLAIN_COST, alive, spawned, until
from tieline.launcher import Launcher
from tieline.study.sources import load_study

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="counts forked processes")


@contextmanager
def held_solve(temporary):
    """`tieline solve` with its first agent stopped, so that the run cannot end by itself."""
    with spawned("solve", "case300", TMPDIR=temporary) as command:
        [supervisor] = until(command.children)
        until(lambda: len(supervisor.children()) == 4)
        first, *agents = sorted(supervisor.children(), key=lambda p: (p.create_time(), p.pid))
        services = [*agents, first]
        services[0].suspend()
        everyone = [supervisor, *services]
        try:
            assert list(temporary.iterdir())
            yield command, services
            until(lambda: not any(map(alive, everyone)))
            assert not list(temporary.iterdir())
        finally:
            for process in everyone:
                with suppress(psutil.NoSuchProcess):
                    process.kill()


@pytest.fixture
def interruptible():
    """In a script's background job SIGINT is ignored, and new processes would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_ends_everything_quietly(tmp_path):
    with held_solve(tmp_path) as (command, services):
        os.killpg(command.pid, signal.SIGINT)
        _, err = command.communicate()
        assert not any(map(alive, services))
    assert command.returncode == 130
    assert "Traceback" not in err


def test_sigkill_leaves_no_process_and_no_file(tmp_path):
    with held_solve(tmp_path) as (command, _):
        command.kill()
    assert command.returncode == -signal.SIGKILL


def test_a_dead_agent_ends_the_command_with_4_and_is_named(tmp_path):
    with held_solve(tmp_path) as (command, services):
        services[1].kill()
        _, err = command.communicate()
    assert command.returncode == 4
    assert "error: The agent of region region-2 ended with signal 9" in err


def test_services_do_not_outlive_a_killed_supervisor(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with Launcher() as launcher:
        started = launcher.start(load_study(PLAIN).regions)
        processes = [psutil.Process(s.pid) for s in (started.coordinator, *started.agents)]
        processes[0].parent().kill()
        until(lambda: not any(map(alive, processes)))
        assert not list(tmp_path.iterdir())


def test_spawn_serves_where_fork_is_not_safe():
    with Launcher(start_method="spawn") as launcher:
        started = launcher.start(load_study(PLAIN, regions=1).regions)
        with tieline.Client(started.coordinator.url, timeout=None) as client:
            result = client.wait(client.submit())
    assert result.objective == pytest.approx(PLAIN_COST, rel=1e-5)
    assert not any(psutil.pid_exists(s.pid) for s in (started.coordinator, *started.agents))


def test_each_service_is_a_process_with_one_blas_thread(services):
    everyone = (services.coordinator, *services.agents)
    assert [service.name for service in everyone] == ["coordinator", "area-1", "area-2"]
    assert len({service.pid for service in everyone} - {os.getpid()}) == 3
    for service in everyone:
        assert psutil.Process(service.pid).environ()["OPENBLAS_NUM_THREADS"] == "1"


def test_a_supervisor_that_cannot_start_says_why():
    with (
        pytest.raises(tieline.UnreachableError, match=r"did not start.*no-such-method"),
        Launcher(start_method="no-such-method") as launcher,
    ):
        launcher.start(load_study(PLAIN).regions)
