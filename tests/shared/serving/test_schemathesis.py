"""No request that the OpenAPI documents suggest, valid or not, gives a server error."""

import os
import secrets
from itertools import cycle

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error

from testkit.joining import invite
from testkit.services import stack_in_threads
from testkit.trees import CHAIN, running_tree
from tieline.study.sources import load_study
from tieline_shared.joining import guesses
from tieline_shared.joining.codes import Code, digest

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "8"))

# The coordinator's threads draw their backoff from `random` meanwhile.
pytestmark = pytest.mark.filterwarnings("ignore:Do not use the `random` module")


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")

    def agent(region):
        return {"state_dir": folder / region.name, "max_runs": 10_000}

    with stack_in_threads(folder, agent=agent, concurrent_runs=1) as stack:
        yield stack


@pytest.fixture(scope="module")
def solved(stack):
    """A run of each method: the last one's id, and the steps before each operation's first use."""
    before, calls = {}, []

    def record(call):
        if call.request:
            del calls[call.request.step :]
            before.setdefault(call.request.operation, list(calls))
            calls.append(call)
        return call.forward()

    stack.proxies[0].rule = record
    for method in ("aladin", "condensed"):
        stack.result(run_id := stack.submit(method=method, max_iterations=2))
    for proxy in stack.proxies:  # the runs that fuzzing submits stay away from the agents
        proxy.rule = lambda call: None
    return run_id, before


def fuzz(service, aim, paths="/"):
    """`aim` points half of the cases at state that exists. Returns the statuses seen."""
    schema = schemathesis.openapi.from_dict(service.client.get("/openapi.json").json())
    statuses = set()
    for found in schema.include(path_regex=paths).get_all_operations():
        cases = st.one_of(*(found.ok().as_strategy(generation_mode=m) for m in GenerationMode))

        @seed(0)
        @settings(
            max_examples=EXAMPLES,
            database=None,
            deadline=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(cases, st.booleans())
        def check(case, blind):
            if not blind:
                aim(case)
            response = case.call(base_url=service.url, proxies={"http": "", "all": ""})
            case.validate_response(response, checks=[not_a_server_error])
            statuses.add(response.status_code)

        check()
    return statuses


def test_the_coordinator(stack, solved, monkeypatch):
    def aim(case):
        if "run_id" in (case.path_parameters or {}) and case.method.upper() != "DELETE":
            case.path_parameters["run_id"] = solved[0]
        if case.path.startswith(("/v1/agent/", "/v1/members/")):
            as_a_member(case)

    def as_a_member(case):
        name, credential = secrets.token_hex(4), secrets.token_hex(8)
        code = Code.parse(invite(stack.client, name))
        join = {"name": name, "secret": code.secret, "credential_sha256": digest(credential)}
        if case.path.endswith("/join"):
            if isinstance(case.body, dict):
                case.body |= {"name": name, "secret": code.secret}
        elif case.path.endswith("/poll"):
            stack.client.post("/v1/agent/join", json=join).raise_for_status()
            case.headers = {"Authorization": f"Bearer {credential}"}
            case.query = {**case.query, "wait": 0} if isinstance(case.query, dict) else {}
        else:
            case.path_parameters = {"name": name}

    monkeypatch.setattr(guesses, "FREE_GUESSES", 10**6)
    assert {200, 201, 202, 204, 401, 404, 422} <= fuzz(stack.coordinator, aim)


def test_the_agent(stack, solved):
    agent, (old_id, before) = stack.agents[0], solved

    def aim(case):
        steps = before.get(case.path.rpartition("/")[2])
        if steps is not None and isinstance(case.body, dict):
            run_id = secrets.token_hex(8)
            for call in steps:
                path = f"/v1/runs/{run_id}/{call.request.operation}"
                agent.client.post(path, content=call.body, headers=call.headers).raise_for_status()
            case.path_parameters, case.query = {"run_id": run_id}, {}
            case.body["step"] = len(steps)
        elif "run_id" in (case.path_parameters or {}):
            case.path_parameters["run_id"] = old_id

    assert {200, 204, 422} <= fuzz(agent, aim)


def test_a_parent(tmp_path):
    """Its children's requests are fuzzed as they come, after the steps of a real run."""
    with running_tree(load_study("case30", regions=3).regions, CHAIN, tmp_path) as tree:
        parent, before = tree.agents[-1], []
        tree.proxies[-1].rule = lambda call: before.append(call) or call.forward()
        assert tree.solve().status == "optimal"
        steps, counts = [call for call in before if call.request], cycle(range(1, 7))

        def aim(case):
            if case.path.endswith("/relay") and isinstance(case.body, dict):
                run_id, count = secrets.token_hex(8), next(counts)
                for call in steps[:count]:
                    path = f"/v1/runs/{run_id}/{call.request.operation}"
                    parent.client.post(path, content=call.body, headers=call.headers)
                case.path_parameters, case.query = {"run_id": run_id}, {}
                case.body |= {"step": count, "of": steps[count].request.of}

        assert {200, 201, 422} <= fuzz(parent, aim, "/relay|/invitations|/members|/regions|/agent/")
