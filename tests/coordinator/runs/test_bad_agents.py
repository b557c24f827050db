"""Agents that answer wrongly, slowly or not alike end a run with a message that names them."""

import json
import time
from dataclasses import replace

import pytest

from testkit.proxy import Call, Response
from testkit.services import at_step, events, halves, iterates, stack_in_threads, undisturbed
from tieline_agent.steps.session import Session
from tieline_shared.errors import NumericalError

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
def test_each_array_of_each_reply_too_short(stack, method):
    places = {}

    def note(call):
        if call.request and call.request.operation not in ("open", "finish"):
            found = []
            response = altered(lambda reply: found.extend(arrays(reply)))(call)
            places.setdefault(call.request.operation, (call.request.step, len(found)))
            return response
        return call.forward()

    stack.proxies[1].rule = note
    stack.solve(method=method, max_iterations=3)
    assert len(places) > 3
    for step, count in places.values():
        for n in range(count):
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
        if request.step == 3 and session._region.name == NAME:
            time.sleep(2)
        return handle(session, request)

    monkeypatch.setattr(Session, "handle", slow)
    limits = {"agent_timeout_seconds": 0.6, "agent_deadline_seconds": 1.2}
    with stack_in_threads(tmp_path, step_deadline_seconds=step_deadline, **limits) as stack:
        result = stack.solve(method="condensed")
    assert result.status == status
    assert ("has not finished step" in result.message) == (status == "failed")
