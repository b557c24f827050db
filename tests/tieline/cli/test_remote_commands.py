"""The service commands, and the commands that talk to a coordinator."""

import csv
import json
import socket
import stat
from contextlib import ExitStack
from dataclasses import fields

import psutil
import pytest
import trustme

from testkit.commands import PLAIN, PLAIN_COST, spawned
from tieline.cli.services import AgentFlags, CoordinatorFlags, ServiceFlags
from tieline.deploy.tokens import create_missing
from tieline_agent.api.settings import AgentSettings
from tieline_coordinator.settings import CoordinatorSettings


@pytest.fixture
def remote(cli, services):
    return lambda *arguments: cli(*arguments, TIELINE_URL=services.coordinator.url)


def test_submit_watch_fetch_and_list(remote, tmp_path):
    run = remote("submit").out.strip()
    watched = remote("watch", run)
    assert watched.code == 0
    assert f"Cost: {PLAIN_COST:,.2f}" in watched.out
    buses = list(csv.DictReader(remote("fetch", run, "--table", "buses").out.splitlines()))
    assert [bus["id"] for bus in buses] == list("12345678")
    unknown = remote("fetch", run, "--period", 2)
    assert (unknown.code, "has no period 2" in unknown.err) == (2, True)
    cold = json.loads(remote("fetch", run, "--json", "--out", tmp_path).out)
    assert json.loads((tmp_path / "result.json").read_text()) == cold
    warm = json.loads(remote("submit", "--warm-start", run, "--watch", "--json").out)
    assert warm["iterations"] < cold["iterations"]
    assert run in remote("list").out
    assert json.loads(remote("list", "--limit", 2, "--json").out)[1]["id"] == run


def test_cancel_stops_a_run(remote, services):
    agent = psutil.Process(services.agents[0].pid)
    agent.suspend()
    try:
        run = remote("submit").out.strip()
        assert remote("fetch", run).code == 2
        assert remote("cancel", run).code == 0
    finally:
        agent.resume()
    watched = remote("watch", run, "--json")
    assert (watched.code, json.loads(watched.out)["status"]) == (3, "cancelled")


def test_regions_shows_each_agent(remote, services):
    done = remote("regions")
    assert done.code == 0
    assert all(agent.name in done.out and agent.url in done.out for agent in services.agents)


def test_an_unreachable_coordinator_exits_with_4(cli):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        done = cli("submit", "--url", url, "--json")
    assert (done.code, done.out) == (4, "")
    assert f"Cannot reach the coordinator at {url}" in done.err


def test_services_by_flags_and_variables_with_tokens_and_mutual_tls(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    authority = trustme.CA()
    authority.cert_pem.write_to_path("ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("cert.pem")
    cli("split", PLAIN, "--regions", 1, "--out", ".")
    [region] = tmp_path.glob("regions/*")

    with ExitStack() as stack:

        def serve(*arguments, **variables):
            common = ("--port", 0, "--create-tokens")
            process = stack.enter_context(spawned(*arguments, *common, **variables))
            return process, next(e["port"] for e in map(json.loads, process.stderr) if "port" in e)

        agent, agent_port = serve("agent", region, "--token-file", "agent.token")
        coordinator, port = serve(
            *("coordinator", "--agent", f"http://127.0.0.1:{agent_port}", "--data-dir", "runs"),
            *("--tls-cert-file", "cert.pem", "--tls-client-ca-file", "ca.pem"),
            TIELINE_AGENT_TOKEN_FILES="agent.token",
            TIELINE_TOKEN_FILE="operator.token",
        )
        submit = ("submit", "--watch", "--url", f"https://127.0.0.1:{port}", "--ca-file", "ca.pem")
        done = cli(*submit, "--cert-file", "cert.pem", "--token-file", "operator.token")
        assert f"Cost: {PLAIN_COST:,.2f}" in done.out
        wrong_token = cli(*submit, "--cert-file", "cert.pem", "--token-file", "agent.token")
        assert (wrong_token.code, "token" in wrong_token.err) == (2, True)
        assert cli(*submit, "--token-file", "operator.token").code == 4
        for service in (coordinator, agent):
            service.terminate()
            assert service.wait() == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["agent"], "region_file"),
        (["agent", "region.json", "--port", 70000], "port"),
        (["agent", "region.json", "--join", "http://127.0.0.1:1"], "--state-dir"),
        (["agent", "region.json", "--invite", "tl1_a"], "--join"),
        (["coordinator"], "data_dir"),
        (["coordinator", "--agent", "nowhere", "--data-dir", "runs"], "URL"),
    ],
)
def test_wrong_settings_exit_with_2(cli, arguments, cause):
    done = cli(*arguments)
    assert done.code == 2
    assert cause in done.err


@pytest.mark.parametrize(
    ("flags", "settings"), [(AgentFlags, AgentSettings), (CoordinatorFlags, CoordinatorSettings)]
)
def test_every_setting_has_a_flag(flags, settings):
    names = {field.name for group in (flags, ServiceFlags) for field in fields(group)}
    assert names == set(settings.model_fields)


def test_tokens_are_private_distinct_and_made_once(tmp_path):
    paths = (tmp_path / "a", tmp_path / "b")
    create_missing(*paths, None)
    tokens = [path.read_text() for path in paths]
    create_missing(*paths)
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == tokens
    assert tokens[0] != tokens[1]
    assert stat.S_IMODE(paths[0].stat().st_mode) == 0o600
