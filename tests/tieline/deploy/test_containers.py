"""The real Dockerfile and compose files on a Docker engine. `make test-containers` runs these.

TIELINE_BASE_IMAGE names another base image, where the official one cannot be pulled.
"""

import json
import os
import secrets
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import pytest

from testkit.commands import CASE118_COST, PLAIN, PLAIN_COST, ROOT
from testkit.containers import COMPOSE, free_port, need_engine, run
from testkit.stack import until
from tieline import Client, InputError, Iteration, Notice, OwnerClient

pytestmark = pytest.mark.containers

AGENTS = [f"agent-region-{number}" for number in (1, 2, 3, 4)]


@pytest.fixture(scope="module", autouse=True)
def _engine():
    need_engine()


@dataclass
class Stack:
    folder: Path
    name: str
    port: int
    variables: dict

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def compose(self, *arguments):
        variables = os.environ | self.variables | {"TIELINE_PORT": str(self.port)}
        return run(COMPOSE, "--project-name", self.name, *arguments, cwd=self.folder, env=variables)

    def container(self, service):
        return f"{self.name}-{service}-1"

    def inspect(self, service):
        return json.loads(run("docker", "inspect", self.container(service)))[0]

    def execute(self, service, *command):
        return run("docker", "exec", self.container(service), *command)

    def first_run(self):
        code = run("docker", "wait", self.container("first-run"))
        assert code == "0", self.compose("logs")
        return self.compose("logs", "first-run")


@contextmanager
def running(folder, **variables):
    stack = Stack(folder, f"tieline-test-{secrets.token_hex(4)}", free_port(), variables)
    try:
        stack.compose("up", "--detach")
        yield stack
    finally:
        stack.compose("down", "--volumes", "--timeout", "1")


@pytest.fixture(scope="class")
def stack():
    with running(ROOT) as stack:
        yield stack


class TestTheCommittedStack:
    def test_it_solves_once_and_stays_up(self, stack):
        assert f"Cost: {CASE118_COST:,}" in stack.first_run()
        with httpx.Client(base_url=stack.url, trust_env=False) as http:
            assert http.get("/docs").status_code == 200
            assert [run["status"] for run in http.get("/v1/runs").json()["runs"]] == ["optimal"]

    def test_containers_are_healthy_limited_unprivileged_and_unpublished(self, stack):
        published = []
        for service in (*AGENTS, "coordinator"):
            state = stack.inspect(service)
            assert state["State"]["Health"]["Status"] == "healthy"
            assert state["HostConfig"]["Memory"] == 2**30
            assert stack.execute(service, "id", "-u") == "10001"
            bindings = state["HostConfig"]["PortBindings"] or {}
            published += [(service, b["HostIp"]) for port in bindings.values() for b in port]
        assert published == [("coordinator", "127.0.0.1")]

    def test_each_container_sees_only_its_own_secrets(self, stack):
        def tokens(service):
            find = ("find", "/data", "/secrets", "-name", "*token", "-exec", "cat", "{}", "+")
            return set(stack.execute(service, *find).split())

        held, coordinator = [tokens(agent) for agent in AGENTS], tokens("coordinator")
        assert len(set().union(*held)) == 2 * len(AGENTS)
        assert [len(own & coordinator) for own in held] == [1] * len(coordinator)
        logs = stack.compose("logs")
        assert not any(token in logs for own in held for token in own)
        assert not any(
            "region" in m["Destination"].split("/") for m in stack.inspect("coordinator")["Mounts"]
        )

    def test_each_agent_shares_a_network_with_the_coordinator_alone(self, stack):
        for agent in AGENTS:
            [name] = stack.inspect(agent)["NetworkSettings"]["Networks"]
            [network] = json.loads(run("docker", "network", "inspect", name))
            members = {member["Name"] for member in network["Containers"].values()}
            assert members == {stack.container(agent), stack.container("coordinator")}
            assert network["Internal"]

    def test_an_owner_reaches_their_agent_with_one_command(self, stack):
        stack.first_run()
        assert "optimal" in stack.compose("exec", AGENTS[1], "tieline", "owner", "results")
        port = stack.variables["TIELINE_OWNER_PORT"] = str(free_port())
        relay = stack.compose(
            "-f", "compose.owners.yaml", "run", "--detach", "--service-ports", "owner-region-2"
        )
        token = stack.execute(AGENTS[1], "cat", "/data/owner-token")
        try:
            url = f"http://127.0.0.1:{port}"
            assert "Owner's token" in until(lambda: httpx.get(url, trust_env=False)).text
            with OwnerClient(url, token=token) as owner:
                assert owner.result().summary.name == "region-2"
        finally:
            run("docker", "rm", "--force", relay)

    def test_a_run_survives_a_killed_agent_and_a_cut_network(self, stack):
        stack.first_run()
        slow, victim = stack.container(AGENTS[0]), stack.container(AGENTS[1])
        network = f"{stack.name}_{AGENTS[1]}"
        with Client(stack.url) as client:
            # One agent crawls, so that the faults land between the first iteration and the last.
            run("docker", "update", "--cpus", "0.05", slow)
            submitted = client.submit(method="condensed")
            events = client.watch(submitted)

            def await_notice(words):
                notices = (event.message for event in events if isinstance(event, Notice))
                assert any("region-2" in text and words in text for text in notices)

            next(event for event in events if isinstance(event, Iteration))
            run("docker", "kill", victim)
            await_notice("out of reach")
            run("docker", "start", victim)
            await_notice("rebuilding")
            next(event for event in events if isinstance(event, Iteration))
            run("docker", "network", "disconnect", network, victim)
            await_notice("out of reach")
            run("docker", "network", "connect", "--alias", AGENTS[1], network, victim)
            run("docker", "update", "--cpus", "1", slow)
            result = client.wait(submitted)
        assert result.status == "optimal", result.message
        assert result.objective == pytest.approx(CASE118_COST, rel=1e-5)

    def test_a_restart_is_clean_and_keeps_runs_and_tokens(self, stack):
        stack.first_run()
        token = stack.execute(AGENTS[0], "cat", "/secrets/token")
        with Client(stack.url, patience=600) as client:
            runs = client.list()
            stack.compose("stop")
            assert [stack.inspect(s)["State"]["ExitCode"] for s in (*AGENTS, "coordinator")] == [
                0
            ] * 5
            stack.compose("start", "coordinator")
            assert client.list() == runs
        assert stack.execute(AGENTS[0], "cat", "/secrets/token") == token


def test_a_split_in_another_folder_with_the_operator_token_and_its_own_subnets(
    cli, tmp_path, monkeypatch
):
    monkeypatch.setattr("tieline.deploy.compose.MAX_POOL_NETWORKS", 1)
    assert cli("split", PLAIN, "--out", tmp_path).code == 0
    with running(tmp_path, TIELINE_TOKEN_FILE="/data/token") as stack:
        assert f"Cost: {PLAIN_COST:,.2f}" in stack.first_run()
        with Client(stack.url) as client, pytest.raises(InputError, match="token"):
            client.list()
        with Client(stack.url, token=stack.execute("coordinator", "cat", "/data/token")) as client:
            assert len(client.list()) == 1


def test_a_user_with_proxies_an_exported_token_file_and_other_memory_limits(cli, tmp_path):
    assert cli("split", PLAIN, "--out", tmp_path).code == 0
    nobody = "127.0.0.1:9"  # in each container's own network
    proxies = dict.fromkeys(("httpProxy", "httpsProxy"), f"http://{nobody}")
    config = {"proxies": {"default": proxies | {"allProxy": f"socks5://{nobody}"}}}
    (tmp_path / "config.json").write_text(json.dumps(config))
    token_file = tmp_path / "operator.token"
    variables = {"TIELINE_TOKEN_FILE": str(token_file), "TIELINE_AGENT_MEMORY": "512m"}
    with running(tmp_path, **variables) as stack:
        stack.first_run()
        # Only now, since a build would need a proxy that works.
        stack.variables["DOCKER_CONFIG"] = str(tmp_path)
        stack.compose("up", "--detach", "--force-recreate", "--no-build", "--pull=never")
        assert f"Cost: {PLAIN_COST:,.2f}" in stack.first_run()
        for service in ("agent-area-1", "coordinator", "first-run"):
            assert f"HTTP_PROXY=http://{nobody}" in stack.inspect(service)["Config"]["Env"]
        assert stack.inspect("agent-area-1")["HostConfig"]["Memory"] == 2**29
        assert cli("list", "--url", stack.url).code == 2
        token_file.write_text(stack.compose("exec", "coordinator", "cat", "/data/token"))
        listed = cli("list", "--json", "--url", stack.url, **variables)
        assert [run["status"] for run in json.loads(listed.out)] == ["optimal"] * 2


def test_the_tso_and_its_feeders_share_only_their_boundaries():
    with running(ROOT / "cases" / "tso-dso") as stack, Client(stack.url) as client:
        stack.first_run()
        result = client.result(client.list()[0])
    assert (result.status, result.buses) == ("optimal", [])
    assert {region.share for region in result.regions} == {"boundary"}


def test_a_nested_split_reaches_its_feeders_through_the_tso(cli, tmp_path):
    assert cli("split", "tso-dso", "--nest", "--out", tmp_path).code == 0
    with running(tmp_path) as stack, Client(stack.url) as client:
        stack.first_run()
        result = client.result(client.list()[0])
    assert result.status == "optimal"
    assert [region.parent for region in result.regions] == ["tso", "tso", None, "tso"]
