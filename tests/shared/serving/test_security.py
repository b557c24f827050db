"""Tokens, exposure, browsers, sizes and TLS."""

import json
import logging
import re
import socket
import ssl
from contextlib import ExitStack
from types import SimpleNamespace

import httpx
import pytest
import trustme

from testkit.services import (
    agent_in_thread,
    assert_problem,
    bearer,
    coordinator_in_thread,
    halves,
    stack_in_threads,
    token_file,
)
from testkit.stack import Stack
from tieline_shared.errors import InputError
from tieline_shared.serving.credentials import read_token
from tieline_shared.serving.listening import listen
from tieline_shared.serving.logs import configure_logs
from tieline_shared.serving.settings import ServiceSettings

PUBLIC = {"/healthz", "/readyz"}


def guarded_stack(folder, order=slice(None), **settings):
    def agent(region):
        own, owner = token_file(folder, region.name), token_file(folder, "owner")
        return {"token_file": own, "owner_token_file": owner}

    files = [token_file(folder, region.name) for region in halves()][order]
    operator = token_file(folder, "operator")
    return stack_in_threads(
        folder, agent=agent, token_file=operator, agent_token_files=files, **settings
    )


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with guarded_stack(tmp_path_factory.mktemp("guarded")) as stack:
        yield {"agent": stack.agents[0].client, "coordinator": stack.client}


@pytest.fixture(scope="module")
def tokenless(tmp_path_factory):
    folder, settings = tmp_path_factory.mktemp("open"), {"max_body_bytes": 2000}
    settings["allowed_hosts"] = ["Control-Room"]
    with stack_in_threads(folder, agent=lambda region: settings, **settings) as stack:
        yield stack


@pytest.fixture(params=["agent", "coordinator"])
def door(request, tokenless):
    """A tokenless service's client, and a path that takes a POST."""
    if request.param == "agent":
        return tokenless.agents[0].client, "/v1/runs/a/open"
    return tokenless.client, "/v1/runs"


@pytest.mark.parametrize("service", ["agent", "coordinator"])
def test_each_route_takes_its_own_token_and_no_other(guarded, service):
    client, own = guarded[service], halves()[0].name
    everyone = {"operator", "owner", "wrong", *(region.name for region in halves())}
    for template, operations in client.get("/openapi.json").json()["paths"].items():
        if template.startswith("/v1/agent/"):  # tests/shared/joining has members' credentials
            continue
        path = re.sub(r"{\w+}", "x", template)
        allowed = (
            {"owner"} if "/owner/" in path else {own, "owner"} if path == "/metrics" else {own}
        )
        allowed = everyone if path in PUBLIC else allowed if service == "agent" else {"operator"}
        for method, operation in operations.items():
            assert ("security" in operation) == (path not in PUBLIC)
            let_in = {
                name
                for name in everyone
                if client.request(method, path, headers=bearer(name)).status_code != 401
            }
            assert let_in == allowed, (method, path)
            if path not in PUBLIC:
                assert client.request(method, path).headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("service", ["agent", "coordinator"])
def test_docs_need_no_token_and_nothing_from_elsewhere(guarded, service):
    client = guarded[service]
    page = client.get("/docs")
    assert "default-src 'self'" in page.headers["content-security-policy"]
    links = set(re.findall(r'(?:src|href)="([^"]+)"', page.text)) - {"data:,"}
    assert len(links) == 3
    assert all(link.startswith("docs/") and client.get(link).is_success for link in links)
    assert_problem(client.get("/docs/main.py"), 404, "not_found")


@pytest.fixture
def logged(capfd):
    loggers = [logging.getLogger(name) for name in ("tieline", "uvicorn")]
    saved = [(logger.handlers, logger.level, logger.propagate) for logger in loggers]
    yield lambda: capfd.readouterr().err
    for logger, (handlers, level, propagate) in zip(loggers, saved, strict=True):
        logger.handlers, logger.propagate = handlers, propagate
        logger.setLevel(level)


def test_a_run_with_tokens_logs_its_id_and_no_token(tmp_path, logged):
    configure_logs(ServiceSettings(log_level="debug", log_format="json"))
    with guarded_stack(tmp_path) as stack:
        stack.client.get("/v1/runs", headers=bearer("wrong"))
        stack.client.headers.update(bearer("operator"))
        run_id = stack.submit()
        assert stack.result(run_id).status == "optimal"
    text = logged()
    assert "-token" not in text
    lines = [json.loads(line) for line in text.splitlines()]
    about_run = {line["event"] for line in lines if line.get("run_id") == run_id}
    assert {"run accepted", "step taken", "iteration", "run ended"} <= about_run
    assert all(b"-token" not in path.read_bytes() for path in tmp_path.glob("runs/*.sqlite*"))


def test_the_wrong_token_for_an_agent_fails_a_run_at_once(tmp_path):
    with guarded_stack(tmp_path, order=slice(None, None, -1)) as stack:
        stack.client.headers.update(bearer("operator"))
        result = stack.solve()
    assert (result.status, result.error) == ("failed", "bad_input")
    assert "bearer token" in result.message


@pytest.mark.parametrize("reason", ["boundary", "token"])
def test_the_owners_routes_are_off_rather_than_open(tmp_path, reason):
    settings = {
        "boundary": {"share": "boundary"},
        "token": {"token_file": token_file(tmp_path, "c")},
    }
    with agent_in_thread(tmp_path, **settings[reason]) as service:
        answer = service.client.get("/v1/owner/region", headers=bearer("c"))
    assert "TIELINE_OWNER_TOKEN_FILE" in assert_problem(answer, 403, "forbidden")["detail"]


def test_one_token_for_both_roles_is_refused(tmp_path):
    same = token_file(tmp_path, "same")
    agent = agent_in_thread(tmp_path, token_file=same, owner_token_file=same)
    with pytest.raises(InputError, match="must differ"), agent:
        pass


@pytest.mark.parametrize("content", [b"", b"\n", b"two secrets", b"s\xc3\xa9cret", None])
def test_a_bad_token_file_is_named_but_not_quoted(tmp_path, content):
    if content is not None:
        (tmp_path / "t").write_bytes(content)
    with pytest.raises(InputError, match="token file") as refusal:
        read_token(tmp_path / "t")
    assert "cret" not in str(refusal.value).replace(str(tmp_path), "")


@pytest.mark.parametrize("address", ["0.0.0.0", "::"])
def test_beyond_loopback_a_token_or_consent_is_needed(address, tmp_path):
    sock = SimpleNamespace(
        getsockname=lambda: (address, 1), listen=lambda: None, setsockopt=lambda *_: None
    )
    with pytest.raises(InputError, match="without a token"):
        listen(ServiceSettings(), sock)
    with pytest.raises(InputError, match="without a token"):
        listen(ServiceSettings(host=address))
    assert listen(ServiceSettings(allow_tokenless=True), sock) is sock
    assert listen(ServiceSettings(token_file=token_file(tmp_path, "a")), sock) is sock


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"127.0.0.1:{port}: Address already in use"):
            listen(ServiceSettings(port=port))


def test_a_tokenless_service_answers_only_to_known_names(door):
    client, _ = door
    for host in ("localhost:80", "127.0.0.1", "[::1]:8000", "control-room:8000"):
        assert client.get("/metrics", headers={"Host": host}).status_code == 200
    for host in ("site.example", "localhost.site.example", "127.0.0.1.site.example:80", ""):
        assert_problem(client.get("/metrics", headers={"Host": host}), 403, "forbidden")


def test_a_web_page_cannot_drive_a_tokenless_service(door):
    client, path = door
    for kind in ("text/plain", "application/x-www-form-urlencoded", "multipart/form-data", None):
        headers = {"Content-Type": kind} if kind else {}
        assert_problem(client.post(path, content="{}", headers=headers), 415, "media_type")
    for origin in ("http://site.example", "http://127.0.0.1:1", "null"):
        assert_problem(client.post(path, headers={"Origin": origin}), 403, "forbidden")
    assert client.post(path, json={}, headers={"Origin": str(client.base_url)}).is_success


def test_a_large_body_is_refused_before_it_is_sent(door):
    client, path = door
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {10**12}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=60) as sock:
        sock.sendall(head.encode())
        assert sock.recv(12) == b"HTTP/1.1 413"
    chunks = iter([b" " * 1000] * 3)
    answer = client.post(path, content=chunks, headers={"Content-Type": "application/json"})
    assert_problem(answer, 413, "too_large")


@pytest.mark.parametrize(
    ("sent", "seconds", "answer"),
    [(b"", 0.05, b""), (b"GET / HT", 0.05, b""), (b"GET /" + b"x" * 2**16, 60, b"HTTP/1.1 400")],
    ids=["none", "unfinished", "endless"],
)
def test_a_head_that_does_not_end_is_cut_off(tokenless, monkeypatch, sent, seconds, answer):
    monkeypatch.setattr("tieline_shared.serving.head_limits.HEAD_SECONDS", seconds)
    address = ("127.0.0.1", tokenless.client.base_url.port)
    with socket.create_connection(address, timeout=20) as sock:
        sock.sendall(sent)
        assert sock.recv(12) == answer


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    """The files of two authorities, and of a certificate with its key from each."""
    folder, files = tmp_path_factory.mktemp("pki"), {}
    for name in ("ours", "other"):
        authority = trustme.CA()
        files[f"{name} ca"], files[name] = folder / f"{name}-ca.pem", folder / f"{name}.pem"
        authority.cert_pem.write_to_path(files[f"{name} ca"])
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(files[name])
    return files


@pytest.fixture(scope="module")
def mutual_agents(tmp_path_factory, pki):
    folder = tmp_path_factory.mktemp("tls")
    tls = {"tls_cert_file": pki["ours"], "tls_client_ca_file": pki["ours ca"]}
    with ExitStack() as stack:
        yield [stack.enter_context(agent_in_thread(folder, r, **tls)).url for r in halves()]


def test_a_run_over_mutual_tls_from_a_coordinator_behind_tls(tmp_path, pki, mutual_agents):
    tls = {"agent_ca_file": pki["ours ca"], "agent_cert_file": pki["ours"]}
    with coordinator_in_thread(
        tmp_path, mutual_agents, tls_cert_file=pki["ours"], **tls
    ) as service:
        trust = ssl.create_default_context(cafile=pki["ours ca"])
        with httpx.Client(base_url=service.url, verify=trust, trust_env=False) as client:
            assert Stack([], [], service, client).solve().status == "optimal"
            with pytest.raises(httpx.TransportError):
                client.get(service.url.replace("https", "http") + "/healthz")


@pytest.mark.parametrize(
    ("authority", "certificate", "host", "words"),
    [
        ("other ca", "ours", "127.0.0.1", "not trusted"),
        ("ours ca", "ours", "localhost", "not trusted"),
        ("ours ca", "other", "127.0.0.1", "Out of reach"),
        ("ours ca", None, "127.0.0.1", "Out of reach"),
    ],
)
def test_tls_peers_that_do_not_trust_each_other(
    tmp_path, pki, mutual_agents, authority, certificate, host, words
):
    urls = [url.replace("127.0.0.1", host) for url in mutual_agents]
    tls = {"agent_ca_file": pki[authority], "agent_cert_file": pki.get(certificate)}
    deadline = 60 if words == "not trusted" else 0.1
    with coordinator_in_thread(tmp_path, urls, agent_deadline_seconds=deadline, **tls) as service:
        result = Stack([], [], service, service.client).solve()
    assert result.status == "failed"
    assert words in result.message


def test_a_bad_certificate_file_is_named(tmp_path):
    agent = agent_in_thread(tmp_path, tls_cert_file=tmp_path / "missing.pem")
    with pytest.raises(InputError, match=r"missing\.pem"), agent:
        pass
