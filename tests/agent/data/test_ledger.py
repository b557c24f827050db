"""The record of what has left an agent equals what a proxy saw leaving it."""

import shutil
from collections import defaultdict
from unittest import mock

import pytest

from testkit.joining import all_joined
from testkit.services import (
    assert_problem,
    bearer,
    coordinator_in_thread,
    halves,
    stack_in_threads,
    token_file,
)
from tieline_agent.data import ledger
from tieline_agent.data.store import AgentStore
from tieline_shared.errors.refusals import StorageFullError
from tieline_shared.storage.database import Database

REGION = halves()[0]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ledger")

    def agent(region):
        share = "sparse" if region is REGION else "boundary"
        return {"share": share, "owner_token_file": token_file(folder, "owner")}

    with stack_in_threads(folder, agent=agent) as stack:
        yield stack


def sent(agent, path=""):
    return agent.client.get(f"/v1/owner/sent{path}", headers=bearer("owner"))


def watched(proxy):
    """The sizes of the answers that pass, by step."""
    sizes = defaultdict(list)

    def rule(call):
        answer = call.forward()
        if call.request:
            if call.request.step == 3:  # as if the first answer had been lost
                sizes[call.request.operation].append(len(call.forward().body))
            sizes[call.request.operation].append(len(answer.body))
        return answer

    proxy.rule = rule
    return sizes


def test_every_message_is_counted_by_kind_and_size(stack):
    seen = [watched(proxy) for proxy in stack.proxies]
    run_id = stack.submit()
    assert stack.result(run_id).status == "optimal"
    for agent, sizes, interior in zip(stack.agents, seen, (["finish"], []), strict=True):
        run = sent(agent, f"/{run_id}").json()
        counted = [(kind["kind"], kind["messages"], kind["bytes"]) for kind in run["kinds"]]
        assert counted == [(kind, len(own), sum(own)) for kind, own in sizes.items()]
        assert run["bytes"] == sum(map(sum, sizes.values()))
        assert [kind["kind"] for kind in run["kinds"] if kind["interior"]] == interior
        assert all(kind["content"] for kind in run["kinds"])
        assert sent(agent).json()["runs"][0] == run


def test_an_agent_that_dials_out_counts_what_the_coordinator_gets(tmp_path):
    with coordinator_in_thread(tmp_path, []) as leader, all_joined(tmp_path, leader) as stack:
        result = stack.result(run_id := stack.submit())
        runs = [sent(agent, f"/{run_id}").json() for agent in stack.agents]
    traffic = result.communication, result.setup_communication
    trips = sum(part.round_trips for part in traffic)
    assert [run["messages"] for run in runs] == [trips, trips]
    heads = sum(part.bytes_up for part in traffic) - sum(run["bytes"] for run in runs)
    assert 0 < heads / (2 * trips) < 100  # the coordinator counts HTTP's heads too


def test_refusals_and_descriptions_are_counted_too(stack):
    agent = stack.agents[1]
    refusal = agent.client.post("/v1/runs/nosy/structure", json={})
    [error] = sent(agent, "/nosy").json()["kinds"]
    assert (error["kind"], error["bytes"]) == ("error", len(refusal.content))
    size = len(agent.client.get("/v1/region").content)
    [region] = sent(agent).json()["outside_runs"]
    assert (region["kind"], region["bytes"]) == ("region", size * region["messages"])
    assert_problem(sent(agent, "/unknown"), 404, "not_found")
    assert_problem(agent.client.get("/v1/owner/sent"), 401, "unauthorized")


def counts(store):
    return [(kind.kind, kind.messages, kind.bytes) for kind in store.sent.of_run("a").kinds]


def test_a_stop_loses_nothing_and_a_kill_no_kind(tmp_path):
    store = AgentStore(REGION, tmp_path / "stopped")
    for kind, size in (("open", 5), ("condense", 10), ("condense", 20)):
        store.sent.record("a", kind, size)
    shutil.copytree(tmp_path / "stopped", tmp_path / "killed")
    store.close()
    for name, condense in (("stopped", (2, 30)), ("killed", (1, 10))):
        store = AgentStore(REGION, tmp_path / name)
        assert counts(store) == [("open", 1, 5), ("condense", *condense)]
        store.close()


def test_counts_wait_for_room_on_a_full_disk():
    store = AgentStore(REGION)
    with mock.patch.object(Database, "transaction", side_effect=StorageFullError("full")):
        store.sent.record("a", "open", 5)
        store.sent.flush()
    assert counts(store) == [("open", 1, 5)]


def test_the_oldest_runs_are_forgotten_whole(monkeypatch):
    monkeypatch.setattr(ledger, "KEEP_RUN_IDS", 2)
    store = AgentStore(REGION)
    for kind in ("open", "finish"):
        for run_id in (ledger.NO_RUN, "a", "b", "c"):
            store.sent.record(run_id, kind, 1)
    store.sent.flush()
    kept = store.sent.latest(10)
    assert [(run.run_id, run.messages) for run in kept.runs] == [("c", 2), ("b", 2)]
    assert kept.outside_runs
    assert [run.run_id for run in store.sent.latest(1).runs] == ["c"]
