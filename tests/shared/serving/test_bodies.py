"""A request cannot cost much more than it is worth, and both services answer as probes expect."""

import json

import pytest
from prometheus_client.parser import text_string_to_metric_families

from testkit.services import Gate, assert_problem, stack_in_threads
from tieline_shared.errors.refusals import MAX_FAULTS

AS_JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bodies")
    with stack_in_threads(folder, agent=lambda r: {"state_dir": folder / r.name}) as stack:
        yield stack


@pytest.fixture(params=["change", "run", "step"])
def send(request, stack):
    client, method, path = {
        "change": (stack.agents[0].client, "PATCH", "/v1/owner/region"),
        "step": (stack.agents[0].client, "POST", "/v1/runs/a/start"),
        "run": (stack.client, "POST", "/v1/runs"),
    }[request.param]
    return lambda body: client.request(method, path, content=body, headers=AS_JSON)


@pytest.mark.parametrize(("item", "count"), [("{}", 280_000), ("[]", 280_000), ("0", 3_700_000)])
def test_too_many_items(send, item, count):
    answer = send('{"buses":[' + ",".join([item] * count) + "]}")
    assert "over the limit of" in assert_problem(answer, 413, "too_large")["detail"]


def test_only_the_first_faults_are_listed(send):
    answer = send(json.dumps({f"key{n}": 0 for n in range(900)}))
    assert len(assert_problem(answer, 422, "bad_input")["faults"]) == MAX_FAULTS


@pytest.mark.parametrize("change", [lambda n: {"colour": n}, lambda n: {"row": 1000 + n}])
def test_a_change_with_a_fault_in_every_row(stack, change):
    body = {"branches": [*map(change, range(5000))]}
    answer = stack.agents[0].client.patch("/v1/owner/region", json=body)
    assert len(assert_problem(answer, 422, "bad_input")["faults"]) == MAX_FAULTS


@pytest.mark.parametrize(
    "body", ["[" * 100_000, json.dumps({"\x1b[2J" * 50_000: 1})], ids=["deep", "long"]
)
def test_a_problem_is_short_and_plain(send, body):
    answer = send(body)
    assert answer.status_code in (400, 422)
    assert len(answer.content) < 10_000
    assert "\\u001b" not in answer.text


def test_head_answers_wherever_get_does(stack):
    common = ["/healthz", "/readyz", "/docs", "/docs/start.js", "/v1/nothing"]
    for client, own in (
        (stack.client, ["/", "/v1/runs"]),
        (stack.agents[0].client, ["/v1/region"]),
    ):
        for path in common + own:
            head, get = client.head(path), client.get(path)
            assert (head.status_code, head.content) == (get.status_code, b"")
            assert int(head.headers["content-length"]) == len(get.content)
        assert client.head("/metrics").status_code == 200


def test_head_does_not_wait_for_a_runs_events(stack):
    with Gate(stack.proxies[0], step=1):
        path = f"/v1/runs/{stack.submit(max_iterations=1)}"
        assert stack.client.head(f"{path}/events").status_code == 200
        assert stack.client.get(path).json()["finished_at"] is None  # on the same connection


def test_counters_begin_at_zero(tmp_path):
    def series(client):
        families = text_string_to_metric_families(client.get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    with stack_in_threads(tmp_path) as stack:
        coordinator, agent = series(stack.client), series(stack.agents[0].client)
    for status in ("optimal", "infeasible", "not_converged", "failed", "cancelled"):
        assert coordinator["tieline_runs_total", status] == 0
    for kind in ("retry", "rebuild", "restart"):
        assert coordinator["tieline_faults_total", kind] == 0
    assert coordinator["tieline_http_requests_total", "submit_run", "202"] == 0
    assert agent["tieline_http_requests_total", "Condense", "200"] == 0
    assert agent["tieline_http_request_seconds_count", "healthz"] == 0


@pytest.mark.parametrize(
    ("accept", "begins"),
    [  # prometheus.io/docs/instrumenting/content_negotiation
        ("*/*", "text/plain; version=0.0.4"),
        ("text/plain;version=0.0.4;q=0.5,*/*;q=0.1", "text/plain; version=0.0.4"),
        (
            "application/openmetrics-text;version=1.0.0",
            "application/openmetrics-text; version=1.0.0",
        ),
    ],
)
def test_metrics_come_in_a_format_that_the_scraper_asked_for(stack, accept, begins):
    answer = stack.client.get("/metrics", headers={"Accept": accept})
    assert answer.headers["content-type"].startswith(begins)
