"""Agents that answer wrongly, slowly or not alike end a run with a message that names them."""

import json
import time
from dataclasses import replace

import pytest
from pydantic_core import from_json

from testkit.grids import changed, solved
from testkit.proxy import Call, Response
from testkit.services import at_step, events, halves, iterates, stack_in_threads, undisturbed
from testkit.sweeps import swept
from tieline_agent.steps.session import Session
from tieline_shared.errors import NumericalError
from tieline_shared.wire import encoding
from tieline_shared.wire.encoding import JSON, PACKED
from tieline_shared.wire.problems import MEDIA_TYPE as PROBLEM

NAME = halves()[1].name


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    with stack_in_threads(
        tmp_path_factory.mktemp("bad"), agent_timeout_seconds=5, max_reply_bytes=200_000
    ) as stack:
        yield stack


@pytest.fixture
def stack(services):
    yield services
    services.proxies[1].rule = Call.forward


def altered(change):
    def action(call):
        call.headers["accept"] = "application/json"
        response = call.forward()
        change(reply := json.loads(response.body))
        return replace(response, body=json.dumps(reply).encode())

    return action


def at_finish(stack, change):
    stack.proxies[1].rule = lambda c: altered(change)(c) if "/finish" in c.path else c.forward()


def arrays(fields):
    for value in fields.values():
        if isinstance(value, dict):
            yield from arrays(value)
        elif isinstance(value, list) and value:
            yield value


def assert_blamed(result, error, words):
    assert (result.status, result.error) == ("failed", error), result.message
    assert f"region {NAME}".lower() in result.message.lower()
    assert words in result.message


def lose_state(stack):
    stack.agents[1].agent._runs.clear()


@pytest.mark.parametrize("method", ["aladin", "condensed"])
def test_nan_in_a_reply(stack, method):
    at_step(stack.proxies[1], 2, altered(lambda r: next(arrays(r)).__setitem__(0, float("nan"))))
    assert_blamed(stack.solve(method=method), "protocol", "NaN")


@pytest.mark.parametrize("method", ["aladin", "condensed"])
@pytest.mark.parametrize("stride", [3, swept(1)])
def test_the_arrays_of_each_reply_too_short(stack, method, stride):
    places = {}

    def note(call):
        if call.request and call.request.operation not in ("open", "finish"):
            found = []
            response = altered(lambda reply: found.extend(arrays(reply)))(call)
            kind = call.request.operation, bool(getattr(call.request, "guess", None))
            places.setdefault(kind, (call.request.step, len(found)))
            return response
        return call.forward()

    stack.proxies[1].rule = note
    stack.solve(method=method, max_iterations=3)
    assert len(places) > 3
    for step, count in places.values():
        for n in range(0, count, stride):
            at_step(stack.proxies[1], step, altered(lambda r, n=n: list(arrays(r))[n].pop()))
            assert_blamed(stack.solve(method=method, max_iterations=3), "protocol", "")


def test_another_protocol_version(stack):
    stack.client.get("/v1/regions")
    at_step(stack.proxies[1], 0, altered(lambda r: r.update(protocol_version=1, ties="new")))
    assert_blamed(stack.solve(), "protocol", "protocol version 1")


@pytest.mark.parametrize(
    ("response", "words"),
    [
        (Response(200, {"content-type": "text/html"}, b"<p>Sign in</p>"), "unusable"),
        (Response(302, {"location": "/elsewhere"}, b""), "302"),
        (Response(200, {"content-type": "application/json"}, b" " * 300_000), "200,000 bytes"),
    ],
)
def test_something_other_than_a_reply(stack, response, words):
    at_step(stack.proxies[1], 2, lambda call: response)
    assert_blamed(stack.solve(), "protocol", words)


@pytest.mark.parametrize(
    ("step", "status", "media_type"),
    [(0, 200, JSON), (2, 200, JSON), (2, 200, PACKED), (2, 422, PROBLEM)],
)
def test_too_many_items_are_not_parsed(tmp_path, monkeypatch, step, status, media_type):
    body = b"[" + b"{}," * 280_000 + b"{}]"
    if media_type == PACKED:
        body = len(body).to_bytes(4, "little") + body
    sizes = []
    monkeypatch.setattr(encoding, "from_json", lambda t: sizes.append(len(t)) or from_json(t))
    with stack_in_threads(tmp_path) as stack:
        stack.client.get("/v1/regions")
        at_step(
            stack.proxies[1], step, lambda _: Response(status, {"content-type": media_type}, body)
        )
        assert_blamed(stack.solve(), "protocol", "")
    assert max(sizes) < 100_000


@pytest.mark.parametrize("code", ["failed", "bad_input", "numerical"])
def test_an_agents_error_is_kept_short_and_plain(stack, code):
    text = "\x1b[2J\x9b\u202e\nerror: " * 500
    faults = [{"message": text, "table": text}] * 5
    problem = {"title": "", "status": 422, "code": code, "detail": text, "faults": faults}
    response = Response(422, {"content-type": PROBLEM}, json.dumps(problem).encode())
    stack.proxies[1].rule = lambda call: response
    message = stack.solve().message
    for shown in (message, stack.client.get("/v1/regions").json()["regions"][1]["message"]):
        assert "[2J" in shown
        assert shown.isprintable()
        assert len(shown) < 2200


def test_the_texts_of_a_result_are_kept_short_and_plain(stack):
    def rename(reply):
        reply["result"]["buses"][0]["name"] = "Zürich\x1b]0;" * 1000

    at_finish(stack, rename)
    (name,) = (bus.name for bus in stack.solve(method="condensed").buses if bus.name)
    assert (name[:11], len(name)) == ("Zürich\ufffd]0;Z", 2000)


def test_a_result_under_another_regions_name(stack):
    at_finish(stack, lambda reply: reply["result"]["summary"].update(name=halves()[0].name))
    assert_blamed(stack.solve(max_iterations=1), "protocol", "another region")


@pytest.mark.parametrize(
    ("step", "change"),
    [
        (0, lambda r: r.update(marginal_cost=1e30)),
        (0, lambda r: r.update(base_mva=1e-308)),
        (0, lambda r: r.update(name="n" * 101)),
        (1, lambda r: r["boundary"].__setitem__(0, 1e308)),
        (1, lambda r: r["angles"]["vector"].__setitem__(0, -1e60)),
        (2, lambda r: r["residuals"].update(objective="1e308")),
        (3, lambda r: r.update(bounds=10**400)),
        (4, lambda r: r.update(seconds=1e308)),
    ],
)
def test_absurd_values_are_blamed_on_their_sender(stack, step, change):
    stack.client.get("/v1/regions")
    at_step(stack.proxies[1], step, altered(change))
    assert_blamed(stack.solve(method="condensed"), "protocol", "")


def test_a_breakdown_names_who_had_sent_a_huge_number(stack):
    at_step(stack.proxies[1], 1, altered(lambda r: r["prices"].__setitem__(0, 1e40)))
    problem = {"title": "", "status": 422, "code": "numerical", "detail": "it broke down"}
    breakdown = Response(422, {"content-type": PROBLEM}, json.dumps(problem).encode())
    at_step(stack.proxies[0], 2, lambda call: call.forward() and breakdown)
    message = stack.solve(method="condensed", max_iterations=1).message
    assert f"after region {NAME} had sent a number of 1e+40" in message


def test_an_honest_agents_huge_numbers_are_not_refused(tmp_path, monkeypatch):
    handle = Session.handle

    def overshoot(session, request):
        reply = handle(session, request)
        if request.step == 6:
            reply.residuals = reply.residuals.model_copy(update={"violation": 1e200})
        return reply

    monkeypatch.setattr(Session, "handle", overshoot)
    unlimited = [changed(region, "ties", lambda _: {"rate_mva": 1e99}) for region in halves()]
    with stack_in_threads(tmp_path, unlimited) as stack:
        result = stack.solve(method="condensed")
    monkeypatch.setattr("tieline_agent.agent.saturated", lambda reply: reply)
    assert result.status == "optimal"
    assert iterates(result) == iterates(solved(unlimited, "condensed"))


def test_a_gateways_error_is_retried(stack):
    at_step(stack.proxies[1], 5, lambda call: Response(502, {}, b"Bad Gateway"))
    assert iterates(stack.solve(method="condensed")) == iterates(undisturbed("condensed"))


def test_an_agent_that_keeps_losing_the_run_is_given_up(stack):
    def forgetful(call):
        if call.request and call.request.step == 3:
            lose_state(stack)
        return call.forward()

    stack.proxies[1].rule = forgetful
    assert_blamed(stack.solve(), "unreachable", "10 times at step 3")


def test_an_agent_that_answers_differently_when_rebuilt_restarts_the_run(stack):
    def lose_and_differ(call):
        lose_state(stack)
        at_step(stack.proxies[1], 1, altered(lambda reply: reply["boundary"].__setitem__(0, 9.0)))

    at_step(stack.proxies[1], 9, lose_and_differ)
    result = stack.result(run_id := stack.submit(method="condensed"))
    assert iterates(result) == iterates(undisturbed("condensed"))
    kinds = [event["event"] for event in events(stack.client, run_id)]
    assert (kinds.count("restart"), kinds.count("iteration")) == (1, result.iterations)


def test_a_breakdown_is_replayed_like_any_other_step(stack, monkeypatch):
    handle = Session.handle

    def break_at_step_6(session, request):
        if request.step == 6:
            raise NumericalError("the matrix is singular")
        return handle(session, request)

    monkeypatch.setattr(Session, "handle", break_at_step_6)
    calm = stack.solve()
    assert (calm.status, calm.method) == ("optimal", "condensed")
    lost = at_step(stack.proxies[1], 12, lambda call: lose_state(stack))
    result = stack.result(run_id := stack.submit())
    assert lost.is_set()
    assert iterates(result) == iterates(calm)
    assert "restart" not in [event["event"] for event in events(stack.client, run_id)]


@pytest.mark.parametrize(("step_deadline", "status"), [(60, "optimal"), (0.8, "failed")])
def test_a_busy_agent_is_not_a_silent_one(tmp_path, monkeypatch, step_deadline, status):
    handle = Session.handle

    def slow(session, request):
        if request.step == 3 and session.region.name == NAME:
            time.sleep(2)
        return handle(session, request)

    monkeypatch.setattr(Session, "handle", slow)
    limits = {"agent_timeout_seconds": 0.6, "agent_deadline_seconds": 1.2}
    with stack_in_threads(tmp_path, step_deadline_seconds=step_deadline, **limits) as stack:
        result = stack.solve(method="condensed")
    assert result.status == status
    assert ("has not finished step" in result.message) == (status == "failed")
