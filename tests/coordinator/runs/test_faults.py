"""Real processes, killed and cut off in the middle of a run."""

import json
import os
import shutil
import signal
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import pytest

from testkit.chaos import KILLS, run_chaos
from testkit.proxy import Call
from testkit.services import (
    Gate,
    assert_problem,
    at_step,
    events,
    halves,
    iterates,
    serve_with_endless_steps,
    undisturbed,
)
from testkit.stack import PATIENCE_SECONDS, Process, running_stack, until
from testkit.sweeps import swept
from tieline_agent.api.settings import AgentSettings
from tieline_shared.grid.region_files import write_region

MIDWAY = 9
"""A step after the first iterations of both methods."""

both_methods = pytest.mark.parametrize("method", ["aladin", "condensed"])
either_method = pytest.mark.parametrize("method", [swept("aladin"), "condensed"])
"""For what happens below the methods. Each one's replay has its tests with `both_methods`."""


@pytest.fixture(scope="module")
def processes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    with running_stack(halves(), folder, agent_timeout_seconds=0.5) as stack:
        yield stack


@pytest.fixture
def stack(processes):
    services = [*processes.agents, processes.coordinator]
    settings = [service.settings for service in services]
    yield processes
    for proxy, agent in zip(processes.proxies, processes.agents, strict=True):
        proxy.rule, proxy.target = Call.forward, agent.url
    for service, original in zip(services, settings, strict=True):
        if service.settings != original:
            service.restart(**dict(original))


def assert_undisturbed(stack, run_id, method):
    """Returns the run's notices."""
    result = stack.result(run_id)
    assert result.status == "optimal", result.message
    assert iterates(result) == iterates(undisturbed(method))
    told = events(stack.client, run_id)
    numbers = [json.loads(e["data"])["iteration"] for e in told if e["event"] == "iteration"]
    assert numbers == list(range(1, result.iterations + 1))
    return " ".join(e["data"] for e in told if e["event"] in ("notice", "restart"))


def steps_seen(proxy):
    steps = []

    def record(call):
        if call.request:
            steps.append(call.request.step)
        return call.forward()

    proxy.rule = record
    return steps


def with_more_load(region, folder):
    bus = region.buses[0].model_copy(update={"load_p_mw": region.buses[0].load_p_mw + 1})
    write_region(region.model_copy(update={"buses": (bus, *region.buses[1:])}), folder / "r.json")
    return folder / "r.json"


@both_methods
def test_a_killed_agent_is_rebuilt(stack, method):
    at_step(stack.proxies[1], MIDWAY, lambda call: stack.agents[1].restart())
    notices = assert_undisturbed(stack, stack.submit(method=method), method)
    assert f"Region {halves()[1].name}" in notices
    assert "rebuilding" in notices
    assert "afresh" not in notices


@either_method
def test_an_agent_killed_again_while_it_is_rebuilt(stack, method):
    def kill_twice(call):
        at_step(stack.proxies[1], 3, lambda call: stack.agents[1].restart())
        stack.agents[1].restart()

    at_step(stack.proxies[1], MIDWAY, kill_twice)
    assert assert_undisturbed(stack, stack.submit(method=method), method).count("rebuilding") == 2


@either_method
def test_a_hung_agent_is_retried(stack, method):
    def freeze(call):
        os.kill(stack.agents[0].pid, signal.SIGSTOP)
        return call.forward()

    frozen = at_step(stack.proxies[0], MIDWAY, freeze)
    run_id = stack.submit(method=method)
    try:
        assert frozen.wait(PATIENCE_SECONDS)
        time.sleep(0.7)
    finally:
        os.kill(stack.agents[0].pid, signal.SIGCONT)
    assert "no answer within 0.5 s" in assert_undisturbed(stack, run_id, method)


@both_methods
def test_every_request_may_be_dropped_doubled_and_late(stack, method):
    delivered = {}

    def unreliable(call):
        if not call.request:
            return call.forward()
        step = call.request.step
        first = step not in delivered
        delivered[step] = call
        if first and step % 3 == 0:
            return None
        response = call.forward()
        delivered[step // 2].forward()
        delivered[0].forward()
        return None if first and step % 3 == 1 else call.forward() or response

    stack.proxies[0].rule = unreliable
    assert "rebuilding" not in assert_undisturbed(stack, stack.submit(method=method), method)


@both_methods
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM], ids=["kill", "term"])
def test_a_stopped_coordinator_resumes_where_it_was(stack, method, how):
    with Gate(stack.proxies[0], MIDWAY) as gate:
        run_id = stack.submit(method=method)
        gate.wait()
        before = stack.client.get(f"/v1/runs/{run_id}").json()
        assert stack.coordinator.stop(how) == (0 if how == signal.SIGTERM else -how)
    steps = steps_seen(stack.proxies[0])
    stack.coordinator.restart()
    assert before["iterations"] > 0
    assert "afresh" not in assert_undisturbed(stack, run_id, method)
    assert not set(steps) & set(range(2, MIDWAY))
    until(lambda: not any((stack.coordinator.settings.data_dir / "journals").iterdir()))


@pytest.mark.parametrize("change", ["reordered", "moved and named", "swapped"])
def test_a_run_resumes_wherever_its_agents_are_now(stack, change):
    with Gate(stack.proxies[0], MIDWAY) as gate:
        run_id = stack.submit(method="condensed")
        gate.wait()
        stack.coordinator.stop()
    first, second = stack.proxies
    agents = [second.url, first.url]
    if change == "moved and named":
        agents[0] = f"{halves()[1].name}={stack.agents[1].url}"
    if change == "swapped":
        first.target, second.target = second.target, first.target
    steps = steps_seen(first)
    stack.coordinator.restart(agents=agents)
    assert "afresh" not in assert_undisturbed(stack, run_id, "condensed")
    assert not set(steps) & set(range(2, MIDWAY))


@either_method
def test_running_and_queued_runs_survive_the_death_of_everything(stack, method):
    with Gate(stack.proxies[0], MIDWAY) as gate:
        run_ids = [stack.submit(method=method) for _ in range(3)]
        gate.wait()
        for service in (stack.coordinator, *stack.agents):
            service.stop()
    for service in (stack.coordinator, *stack.agents):
        service.restart()
    for run_id in run_ids:
        assert_undisturbed(stack, run_id, method)


def test_concurrent_runs_do_not_mix(stack):
    runs = [(stack.submit(method=method), method) for method in ["aladin", "condensed"] * 2]
    for run_id, method in runs:
        assert_undisturbed(stack, run_id, method)


@pytest.mark.parametrize("damage", ["another format", "garbage", "lost"])
def test_a_journal_that_does_not_fit_means_a_fresh_start(stack, damage):
    with Gate(stack.proxies[0], MIDWAY) as gate:
        run_id = stack.submit(method="condensed")
        gate.wait()
        stack.coordinator.stop()
    journals = stack.coordinator.settings.data_dir / "journals"
    if damage == "another format":
        with closing(sqlite3.connect(journals / f"{run_id}.1.sqlite")) as journal:
            journal.execute("PRAGMA user_version = 0")
    else:
        shutil.rmtree(journals)
        journals.mkdir()
    if damage == "garbage":
        (journals / f"{run_id}.1.sqlite").write_bytes(b"garbage" * 1000)
    stack.coordinator.restart()
    assert "afresh" in assert_undisturbed(stack, run_id, "condensed")


@either_method
def test_an_agent_that_returns_with_other_data_fails_the_run(stack, method, tmp_path):
    edited = with_more_load(halves()[1], tmp_path)
    at_step(stack.proxies[1], MIDWAY, lambda call: stack.agents[1].restart(region_file=edited))
    result = stack.solve(method=method)
    assert (result.status, result.error) == ("failed", "bad_input")
    assert f"Region {halves()[1].name}" in result.message
    assert "different data" in result.message


@either_method
def test_a_run_keeps_its_version_across_a_change_and_a_kill(stack, method, tmp_path):
    agent = stack.agents[1]
    agent.restart(state_dir=tmp_path)
    bus = halves()[1].buses[0]

    def change_and_kill(call):
        change = {"buses": [{"id": bus.id, "load_p_mw": bus.load_p_mw + 1}]}
        stack.client.patch(f"{agent.url}/v1/owner/region", json=change)
        agent.restart()

    at_step(stack.proxies[1], MIDWAY, change_and_kill)
    assert_undisturbed(stack, run_id := stack.submit(method=method), method)
    pinned, later = stack.result(run_id), stack.solve(method=method)
    assert [[r.data_version for r in x.regions] for x in (pinned, later)] == [[1, 1], [1, 2]]
    assert later.objective > pinned.objective


def test_past_the_deadline_the_run_fails_and_names_the_region(stack):
    until(lambda: stack.client.get("/v1/regions").json()["regions"][1]["healthy"])
    stack.proxies[1].rule = lambda call: None
    stack.coordinator.restart(agent_deadline_seconds=0.5)
    result = stack.solve()
    assert (result.status, result.error) == ("failed", "unreachable")
    assert f"Region {halves()[1].name}" in result.message


def test_cancel_interrupts_retries(stack):
    stack.proxies[1].rule = lambda call: None
    run_id = stack.submit()
    with stack.client.stream("GET", f"/v1/runs/{run_id}/events") as stream:
        assert "event: notice" in stream.iter_lines()
    stack.client.post(f"/v1/runs/{run_id}/cancel")
    assert stack.result(run_id).status == "cancelled"


def test_an_agent_stops_cleanly_on_sigterm_and_the_run_goes_on(stack):
    codes = []

    def terminate(call):
        codes.append(stack.agents[0].stop(signal.SIGTERM))
        stack.agents[0].restart()

    at_step(stack.proxies[0], MIDWAY, terminate)
    assert_undisturbed(stack, stack.submit(method="condensed"), "condensed")
    assert codes == [0]


def test_sigterm_does_not_wait_for_a_long_step(tmp_path):
    write_region(halves()[0], path := tmp_path / "region.json")
    settings = AgentSettings(region_file=path, log_level="error")
    with (
        closing(Process(serve_with_endless_steps, settings)) as agent,
        ThreadPoolExecutor() as pool,
    ):
        client = httpx.Client(
            base_url=f"{agent.url}/v1/runs/a", trust_env=False, timeout=60, verify=False
        )
        until(lambda: client.post("open", json={}).is_success)
        waiting = pool.submit(client.post, "prepare", json={"step": 1})
        assert client.post("prepare?wait=0.5", json={"step": 1}).status_code == 202
        assert agent.stop(signal.SIGTERM) == 0
        assert_problem(waiting.result(), 503, "busy")


def test_chaos_in_short(tmp_path):
    tally = run_chaos(tmp_path, runs=4, seed=1)
    assert tally.listed == tally.optimal == tally.identical == 4
    assert tally.inflicted.total() == 24
    assert all(tally.inflicted[kill] == 2 for kill in KILLS)
