"""An agent's memory is bounded, and it answers while it works."""

import gc
import threading

import pytest

from testkit.services import agent_in_thread, assert_problem, halves
from testkit.stack import until
from tieline.solving.in_process import LocalAgent, run_in_process
from tieline_agent.agent import RegionAgent
from tieline_agent.data.store import AgentStore
from tieline_agent.steps.session import Session
from tieline_shared.errors.refusals import BusyError, StepOrderError
from tieline_shared.options import RunOptions
from tieline_shared.wire.lifecycle import Open
from tieline_shared.wire.setup import Prepare


def test_a_full_agent_refuses_until_a_run_closes_or_falls_silent(monkeypatch):
    agent = RegionAgent(halves()[0], max_runs=2)
    for run in "ab":
        agent.call(run, Open())
    with pytest.raises(BusyError, match="2 open runs"):
        agent.call("c", Open())
    agent.close("a")
    agent.call("c", Open())
    monkeypatch.setattr("tieline_agent.agent.YIELD_SECONDS", 0)
    agent.call("d", Open())
    agent.call("c", Prepare(step=1))
    with pytest.raises(StepOrderError):
        agent.call("b", Prepare(step=1))


def test_an_abandoned_run_expires_and_can_be_rebuilt(tmp_path):
    with agent_in_thread(tmp_path, run_idle_seconds=0.05) as service:
        assert service.client.post("/v1/runs/a/open", json={}).is_success
        until(lambda: "tieline_agent_open_runs 0.0" in service.client.get("/metrics").text)
        assert service.client.post("/v1/runs/a/open", json={}).is_success


def test_runs_leave_nothing_but_the_latest_results():
    def sessions():
        gc.collect()
        return sum(type(thing) is Session for thing in gc.get_objects())

    agents = [LocalAgent(RegionAgent(AgentStore(region, keep_results=2))) for region in halves()]
    before = sessions()
    for run in "abcd":
        run_in_process(agents, RunOptions(method="condensed", max_iterations=1), run_id=run)
    assert sessions() <= before
    assert [entry.run_id for entry in agents[0].agent.store.results()] == ["d", "c"]


def test_health_and_polls_are_answered_during_a_step(tmp_path, monkeypatch):
    go_on, taken, handle = threading.Event(), [], Session.handle

    def slow(session, request):
        taken.append(request.step)
        go_on.wait(60)
        return handle(session, request)

    monkeypatch.setattr(Session, "handle", slow)
    with agent_in_thread(tmp_path) as service:
        client = service.client
        client.post("/v1/runs/a/open", json={})
        for _ in range(3):
            assert client.post("/v1/runs/a/prepare?wait=0.01", json={"step": 1}).status_code == 202
        for path in ("/healthz", "/readyz", "/metrics", "/v1/region", "/v1/owner/region"):
            assert client.get(path).status_code == 200
        assert client.delete("/v1/runs/other").status_code == 204
        go_on.set()
        assert client.post("/v1/runs/a/prepare", json={"step": 1}).json()["boundary"]
    assert taken == [1]


def test_an_array_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("tieline_shared.wire.arrays.MAX_ARRAY_LENGTH", 10)
    with agent_in_thread(tmp_path) as service:
        answer = service.client.post("/v1/runs/a/start", json={"boundary": [0] * 11, "prices": []})
    assert "more than 10" in assert_problem(answer, 422, "bad_input")["faults"][0]["message"]
