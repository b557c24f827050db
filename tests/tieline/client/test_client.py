"""`tieline.Client`, against a real coordinator and against scripted faults."""

import socket

import httpx
import pytest

import tieline
from testkit.commands import PLAIN_COST
from tieline import Client, InputError, Iteration, ProtocolError, Run, UnreachableError

RUN = Run(id="r1", status="running", options={}, created_at="2024-01-01T00:00:00Z")
ENDED = RUN.model_copy(update={"status": "optimal"})
EVENT_STREAM = {"Content-Type": "text/event-stream"}


@pytest.fixture
def client(services):
    with Client(services.coordinator.url) as client:
        yield client


def scripted(*answers, **settings):
    """A client that gets these responses or errors in turn, and the list of its requests."""
    requests = []

    def answer(request):
        requests.append(httpx.Request(request.method, request.url, headers=request.headers))
        if isinstance(reply := answers[len(requests) - 1], Exception):
            raise reply
        return reply

    return Client(transport=httpx.MockTransport(answer), **settings), requests


def event(number, kind, data):
    return f"id: {number}\nevent: {kind}\ndata: {data.model_dump_json()}\n\n".encode()


def test_submit_watch_and_fetch(client):
    run = client.submit()
    events = list(client.watch(run))
    result = client.result(run.id)
    assert result.objective == pytest.approx(PLAIN_COST, rel=1e-5)
    assert [e for e in events if isinstance(e, Iteration)] == result.history
    assert events[-1] == client.get(run)
    assert client.wait(run, timeout=0) == result
    assert client.wait(client.submit(warm_start=run)).iterations < result.iterations


def test_list_goes_through_the_pages(client, monkeypatch):
    monkeypatch.setattr("tieline.client._PAGE", 2)
    ids = [client.cancel(client.submit(max_iterations=1)).id for _ in range(3)]
    assert [run.id for run in client.list(limit=3)] == ids[::-1]
    assert [run.id for run in client.list()][:3] == ids[::-1]


def test_the_same_key_gives_the_same_run(client):
    first, second = (client.submit(max_iterations=1, idempotency_key="key") for _ in range(2))
    assert first.id == second.id


def test_refusals_are_input_errors(client):
    with pytest.raises(InputError, match="central"):
        client.submit(method="central")
    with pytest.raises(InputError, match="nothing"):
        client.wait("nothing")
    with pytest.raises(InputError, match="not the id"):
        client.get("../regions")


def test_an_agent_is_not_taken_for_a_coordinator(services):
    with Client(services.agents[0].url) as client, pytest.raises(tieline.TielineError):
        client.list()


def test_a_closed_port_is_unreachable():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        with Client(url, patience=0) as client, pytest.raises(UnreachableError, match=url):
            client.regions()


def test_watch_resumes_after_the_last_whole_event():
    notice = tieline.Notice(message="a name with \u2028 in it")

    def broken():
        yield event(1, "status", RUN) + b": waiting\n\n" + event(2, "from-the-future", RUN)
        yield event(3, "notice", notice)[:-9]
        raise httpx.ReadError("cut")

    rest = event(3, "notice", notice) + event(4, "status", ENDED)
    client, requests = scripted(
        httpx.Response(200, headers=EVENT_STREAM, content=broken()),
        httpx.ConnectError("restarting"),
        httpx.Response(502),
        httpx.Response(200, headers=EVENT_STREAM, content=rest.replace(b"\n", b"\r\n")),
    )
    assert list(client.watch("r1")) == [RUN, notice, ENDED]
    assert [request.headers.get("Last-Event-ID") for request in requests] == [None, "2", "2", "2"]


def test_a_lost_reply_is_asked_for_again_with_the_same_key():
    accepted = httpx.Response(202, content=RUN.model_dump_json())
    client, requests = scripted(httpx.ReadError("lost"), accepted, token="secret")
    assert client.submit() == RUN
    assert requests[0].headers["Idempotency-Key"] == requests[1].headers["Idempotency-Key"]
    assert requests[1].headers["Authorization"] == "Bearer secret"


def test_wait_gives_up_at_its_timeout():
    client, _ = scripted(
        httpx.Response(200, headers=EVENT_STREAM, content=b": waiting\n\n"),
        httpx.Response(200, content=RUN.model_dump_json()),
    )
    with pytest.raises(TimeoutError):
        client.wait("r1", timeout=0)


@pytest.mark.parametrize("status", [200, 302, 404, 500])
@pytest.mark.parametrize("call", [Client.result, Client.wait])
def test_another_web_server_is_a_protocol_error(status, call):
    client, _ = scripted(httpx.Response(status, html="<h1>Hello</h1>"))
    with pytest.raises(ProtocolError, match="does not answer as a Tieline coordinator"):
        call(client, "r1")


def test_a_newer_result_is_refused():
    client, _ = scripted(httpx.Response(200, json={"format_version": 2}))
    with pytest.raises(ProtocolError, match="upgrade"):
        client.result("r1")


@pytest.mark.parametrize(
    "settings",
    [
        {"url": "localhost:8000"},
        {"url": "http://127.0.0.1:99999"},
        {"url": "http://me:hidden@127.0.0.1"},
        {"token": "hidden\nline"},
        {"token_file": "missing"},
        {"ca_file": "ca.pem"},
        {"url": "https://127.0.0.1", "ca_file": "missing"},
    ],
)
def test_wrong_settings_are_refused_without_showing_a_secret(settings):
    with pytest.raises(InputError) as refusal:
        Client(**settings)
    assert "hidden" not in str(refusal.value)
