import csv
import io
import json
import socket

import pytest

from testkit.proxy import Call
from testkit.services import (
    CASE30_OPTIMUM,
    Gate,
    assert_problem,
    coordinator_in_thread,
    events,
    halves,
    iterates,
    stack_in_threads,
    undisturbed,
)
from testkit.stack import Stack


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    with stack_in_threads(folder, concurrent_runs=1, max_queued_runs=2) as stack:
        yield stack


@pytest.fixture
def client(stack):
    yield stack.client
    stack.proxies[0].rule = Call.forward


@pytest.fixture(scope="module")
def solved(stack):
    run_id = stack.submit()
    assert stack.result(run_id).status == "optimal"
    return run_id


def test_a_run_from_submission_to_result(stack, client):
    answer = client.post("/v1/runs", json={})
    run = answer.json()
    assert (answer.status_code, run["status"]) == (202, "queued")
    assert answer.headers["location"] == f"/v1/runs/{run['id']}"
    result = stack.result(run["id"])
    assert result.objective == pytest.approx(CASE30_OPTIMUM, rel=1e-5)
    run = client.get(answer.headers["location"]).json()
    assert (run["status"], run["objective"]) == ("optimal", result.objective)
    assert run["iterations"] == result.iterations
    assert run["created_at"] <= run["started_at"] <= run["finished_at"]


@pytest.mark.parametrize("method", ["aladin", "condensed"])
def test_http_and_in_process_iterates_are_the_same(stack, method):
    ours, theirs = stack.solve(method=method), undisturbed(method)
    assert ours.status == "optimal"
    assert iterates(ours) == iterates(theirs)
    assert ours.buses == theirs.buses
    assert ours.communication.floats_up == theirs.communication.floats_up
    assert ours.communication.bytes_up > 8 * ours.communication.floats_up


def test_an_agent_that_speaks_only_json_gives_the_same_iterates(stack, client):
    seen = set()

    def json_only(call):
        call.headers["accept"] = "application/json"
        response = call.forward()
        response.headers.pop("accept-post", None)
        if call.request:
            seen.update([call.headers["content-type"], response.headers["content-type"]])
        return response

    stack.proxies[0].rule = json_only
    assert iterates(stack.solve(method="aladin")) == iterates(undisturbed("aladin"))
    assert seen == {"application/json"}


def test_an_idempotency_key_makes_one_run(stack, client):
    key = {"Idempotency-Key": "monday-0600"}
    first = client.post("/v1/runs", json={}, headers=key).json()
    stack.result(first["id"])
    again = client.post("/v1/runs", json={"method": "auto"}, headers=key)
    assert (again.status_code, again.json()["id"]) == (202, first["id"])
    other = client.post("/v1/runs", json={"method": "condensed"}, headers=key)
    assert first["id"] in assert_problem(other, 422, "bad_input")["detail"]


def test_the_queue_is_bounded_and_cancel_works_at_each_stage(stack, client):
    with Gate(stack.proxies[0], step=2) as gate:
        running, waiting, last = (stack.submit() for _ in range(3))
        gate.wait()
        full = client.post("/v1/runs", json={})
        assert_problem(full, 429, "queue_full")
        assert full.headers["retry-after"]
        assert client.get("/healthz").status_code == 200
        assert 'tieline_open_runs{status="queued"} 2.0' in client.get("/metrics").text
        assert_problem(client.get(f"/v1/runs/{running}/result"), 409, "conflict")
        assert_problem(client.delete(f"/v1/runs/{running}"), 409, "conflict")
        for run_id in (waiting, running):
            assert client.post(f"/v1/runs/{run_id}/cancel").is_success
            assert stack.result(run_id).status == "cancelled"
            assert client.post(f"/v1/runs/{run_id}/cancel").json()["status"] == "cancelled"
    assert stack.result(last).status == "optimal"
    assert_problem(client.post(f"/v1/runs/{last}/cancel"), 409, "conflict")


def test_pages_cover_each_run_once_although_runs_arrive(stack, client, solved):
    def add():
        stack.solve(max_iterations=1, method="condensed")

    for _ in range(4):
        add()
    everything = [run["id"] for run in client.get("/v1/runs").json()["runs"]]
    page = client.get("/v1/runs?limit=2").json()
    add()
    paged = [run["id"] for run in page["runs"]]
    while cursor := page["next_cursor"]:
        page = client.get("/v1/runs", params={"limit": 2, "cursor": cursor}).json()
        paged += [run["id"] for run in page["runs"]]
    assert paged == everything
    optimal = client.get("/v1/runs?status=optimal").json()["runs"]
    assert {run["status"] for run in optimal} == {"optimal"}


def test_events_tell_the_whole_run_and_resume(stack, client, solved):
    all_events = events(client, solved)
    history = [json.loads(e["data"]) for e in all_events if e["event"] == "iteration"]
    assert history == client.get(f"/v1/runs/{solved}/result").json()["history"]
    statuses = [json.loads(e["data"])["status"] for e in all_events if e["event"] == "status"]
    assert statuses == ["queued", "running", "optimal"]
    assert events(client, solved, **{"Last-Event-ID": all_events[2]["id"]}) == all_events[3:]
    after_end = {"Last-Event-ID": all_events[-1]["id"]}
    assert client.get(f"/v1/runs/{solved}/events", headers=after_end).status_code == 204


def test_events_arrive_while_the_run_goes_on(stack, client):
    with Gate(stack.proxies[0], step=10):
        run_id = stack.submit(method="condensed")
        with client.stream("GET", f"/v1/runs/{run_id}/events") as stream:
            assert "event: iteration" in stream.iter_lines()
        assert client.get(f"/v1/runs/{run_id}").json()["status"] == "running"
    assert stack.result(run_id).status == "optimal"


def test_tables_as_csv(stack, client, solved):
    answer = client.get(f"/v1/runs/{solved}/result/buses.csv")
    assert answer.headers["content-type"].startswith("text/csv")
    rows = list(csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"))))
    prices = [bus.lam_p for bus in stack.result(solved).buses]
    assert [float(row["lam_p"]) for row in rows] == pytest.approx(prices)
    assert_problem(client.get(f"/v1/runs/{solved}/result/weather.csv"), 404, "not_found")


def test_a_warm_start_needs_an_optimal_run(stack, client, solved):
    assert stack.solve(warm_start=solved).status == "optimal"
    stack.result(stopped := stack.submit(max_iterations=1))
    for run_id, words in ((stopped, "not_converged"), ("nope", "no run")):
        answer = client.post("/v1/runs", json={"warm_start": run_id})
        assert words in assert_problem(answer, 422, "bad_input")["faults"][0]["message"]


def test_an_ended_run_can_be_deleted(stack, client):
    stack.result(run_id := stack.submit(max_iterations=1))
    assert client.delete(f"/v1/runs/{run_id}").status_code == 204
    for part in ("", "/result", "/events"):
        assert_problem(client.get(f"/v1/runs/{run_id}{part}"), 404, "not_found")


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('{"method": "central"}', "whole grid"),
        ('{"method": "newton"}', "condensed"),
        ('{"agents": []}', "agents"),
        ('{"max_iterations": NaN}', "max_iterations"),
        (r'{"\ud800": 1}', "valid"),
        (r'{"warm_start": "\ud800"}', "warm_start"),
        ("{", "JSON"),
    ],
)
def test_bad_bodies_are_problems_that_name_the_cause(client, body, words):
    answer = client.post("/v1/runs", content=body, headers={"Content-Type": "application/json"})
    assert_problem(answer, 422, "bad_input")
    assert words in answer.text


def test_unknown_routes_and_methods_are_problems(client):
    assert_problem(client.get("/v1/nothing"), 404, "not_found")
    assert_problem(client.put("/v1/runs", json={}), 405, "bad_input")


def test_regions_show_health_and_ties(stack, client):
    first, second = halves()
    seen = client.get("/v1/regions").json()
    assert [(r["name"], r["healthy"]) for r in seen["regions"]] == [
        (first.name, True),
        (second.name, True),
    ]
    ends = {tie["name"]: tie for tie in seen["ties"]}
    assert all(ends[tie.name][f"{tie.side}_region"] == first.name for tie in first.ties)
    assert seen["faults"] == []
    stack.proxies[0].rule = lambda call: None
    down = client.get("/v1/regions").json()["regions"][0]
    assert (down["name"], down["healthy"]) == (first.name, False)


def test_ties_with_one_end_show_in_regions_and_fail_a_run(stack, tmp_path):
    with coordinator_in_thread(tmp_path, [stack.agents[0].url]) as alone:
        tie = halves()[0].ties[0].name
        assert tie in " ".join(alone.client.get("/v1/regions").json()["faults"])
        result = Stack([], [], alone, alone.client).solve()
    assert (result.status, result.error) == ("failed", "bad_input")
    assert tie in result.message


def test_proxy_variables_do_not_divert_calls_to_agents(stack, tmp_path, monkeypatch):
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        for name in ("http_proxy", "https_proxy", "all_proxy"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{refusing.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "")
        with coordinator_in_thread(tmp_path, [stack.agents[0].url]) as service:
            assert service.client.get("/v1/regions").json()["regions"][0]["healthy"]
