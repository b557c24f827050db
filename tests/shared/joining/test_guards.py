"""What keeps strangers out, and members apart."""

import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest
import trustme

from testkit.joining import Relay, invite, joined_in_thread, states
from testkit.services import assert_problem, bearer, coordinator_in_thread, halves, token_file
from tieline import Client, InputError, ProtocolError, UnreachableError
from tieline_agent.api.service import _listen
from tieline_agent.api.settings import AgentSettings
from tieline_shared.errors.refusals import RateLimitedError, TooLargeError
from tieline_shared.grid.region_files import write_region
from tieline_shared.joining import guesses, store
from tieline_shared.joining.certificates import own_certificate, pin_of_file
from tieline_shared.joining.codes import Code, digest
from tieline_shared.joining.mailbox import Parcel
from tieline_shared.serving.keep_alive import Patience

ONE = "region-1"


@pytest.fixture(scope="module")
def coordinator(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guards")
    with coordinator_in_thread(folder, [], token_file=token_file(folder, "operator")) as service:
        service.client.headers.update(bearer("operator"))
        yield service


def join(client, name, secret=None):
    """As an agent whose credential is `NAME-token`."""
    secret = secret or Code.parse(invite(client, name)).secret
    body = {"name": name, "secret": secret, "credential_sha256": digest(f"{name}-token")}
    return client.post("/v1/agent/join", json=body, headers={"Authorization": ""})


def poll(client, name, answers=None, body=b"", **query):
    reply = {"Tieline-Request": answers, "Tieline-Status": "200"} if answers else {}
    query = {"process": "a", **query}
    return client.post("/v1/agent/poll", params=query, headers=bearer(name) | reply, content=body)


@pytest.fixture
def post(coordinator):
    """Joins a member, and sends it a request in the background."""

    def send(name, body=b"secret", silent=60):
        if name not in coordinator._host.names():
            join(coordinator.client, name).raise_for_status()
        parcel = Parcel("POST", "/x", (), body, Patience(silent, silent, 100))
        return pool.submit(coordinator._host.mailbox(name).send, parcel)

    with ThreadPoolExecutor() as pool:
        yield send


def test_a_member_can_neither_read_nor_answer_anothers_requests(coordinator, post):
    client, reply = coordinator.client, post("north")
    join(client, "south").raise_for_status()
    assert poll(client, "south").status_code == 204
    request = poll(client, "north", wait=30)
    assert request.content == b"secret"
    assert poll(client, "south", request.headers["tieline-request"], b"forged").status_code == 204
    poll(client, "north", request.headers["tieline-request"], b"true")
    assert reply.result().body == b"true"


def test_each_token_opens_its_own_routes_alone(coordinator):
    client = coordinator.client
    join(client, "west").raise_for_status()
    for method, path in [
        ("GET", "/v1/regions"),
        ("POST", "/v1/invitations"),
        ("DELETE", "/v1/members/west"),
        ("POST", "/v1/members/west/rotate"),
    ]:
        assert_problem(client.request(method, path, headers=bearer("west")), 401, "unauthorized")
    assert_problem(poll(client, "operator"), 401, "unauthorized")
    paths = client.get("/openapi.json").json()["paths"]
    assert paths["/v1/agent/poll"]["post"]["security"] == [{"member": []}]


def test_a_second_process_waits_while_the_first_is_connected(coordinator):
    join(coordinator.client, "twin").raise_for_status()
    assert poll(coordinator.client, "twin").status_code == 204
    assert_problem(poll(coordinator.client, "twin", process="b"), 409, "conflict")


def test_what_is_lost_or_too_large_fails_at_once(coordinator, post):
    client = coordinator.client
    reply = post("east")
    poll(client, "east", wait=30)
    poll(client, "east")
    with pytest.raises(UnreachableError, match="lost"):
        reply.result()
    reply = post("east")
    request = poll(client, "east", wait=30).headers["tieline-request"]
    assert_problem(poll(client, "east", request, b"x" * 101), 413, "too_large")
    with pytest.raises(ProtocolError, match="100 bytes"):
        reply.result()
    reply = post("east")
    while not reply.done():
        assert poll(client, "east", max_bytes=5, wait=0.01).status_code == 204
    assert isinstance(reply.exception(), TooLargeError)
    assert "no answer" in str(post("east", silent=0.01).exception())


def test_guesses_are_slowed_and_members_are_not(coordinator, monkeypatch):
    client, now = coordinator.client, [0.0]
    monkeypatch.setattr(coordinator._host, "_guesses", guesses.Guesses(lambda: now[0]))
    for number in range(guesses.FREE_GUESSES + 1):
        join(client, f"many-{number}").raise_for_status()
    good = Code.parse(invite(client, "patient")).secret
    for _ in range(guesses.FREE_GUESSES):
        assert_problem(join(client, "patient", "guess"), 401, "unauthorized")
    for answer in (join(client, "patient", good), poll(client, "guess")):
        assert_problem(answer, 429, "rate_limited")
        assert answer.headers["retry-after"]
    assert poll(client, "many-0").status_code == 204
    now[0] += guesses.SECONDS_PER_GUESS
    assert [join(client, "patient", good).status_code for _ in range(2)] == [204, 204]


def test_guesses_count_by_address_and_by_ipv6_network():
    counter = guesses.Guesses(lambda: 0.0)
    for number in range(guesses.FREE_GUESSES):
        counter.spend(f"2001:db8::{number}")
    counter.spend("2001:db8:1::1")
    with pytest.raises(RateLimitedError):
        counter.spend("2001:db8::ffff")


def test_members_are_limited(coordinator, monkeypatch):
    monkeypatch.setattr(store, "MAX_MEMBERS", 0)
    assert_problem(coordinator.client.post("/v1/invitations", json={"name": "x"}), 409, "conflict")
    assert "x" not in coordinator._host.store.invited()


def test_plain_http_beyond_loopback_is_refused_by_both_sides(coordinator, monkeypatch):
    """Loopback stands in for a remote address, and the settings dial nothing."""
    settings = {"region_file": "r.json", "state_dir": "state", "join": "http://grid.example"}
    with pytest.raises(InputError, match="needs TLS"):
        AgentSettings.load(**settings)
    assert AgentSettings.load(**settings, allow_plain_join=True).join
    monkeypatch.setattr("tieline_shared.joining.routes.is_loopback", lambda address: False)
    for answer in (join(coordinator.client, "far"), poll(coordinator.client, "far")):
        assert "needs TLS" in assert_problem(answer, 403, "forbidden")["detail"]
    monkeypatch.setattr(coordinator.routes, "_allow_plain", True)
    join(coordinator.client, "far").raise_for_status()


def test_a_joined_agent_leaves_its_default_port_to_others(coordinator, monkeypatch):
    taken = coordinator.socket.getsockname()[1]
    for url in (coordinator.url, "https://grid.example"):
        settings = AgentSettings(region_file="r.json", state_dir="state", join=url)
        monkeypatch.setitem(settings.__dict__, "port", taken)  # as if it were the default
        with _listen(settings, None) as sock:
            assert sock.getsockname()[1] != taken


def test_the_code_pins_the_certificate_also_through_a_proxy(tmp_path, cli, monkeypatch):
    def refusal(code, url):
        write_region(halves()[0], path := tmp_path / "region.json")
        flags = ("--join", url, "--invite", code, "--state-dir", tmp_path / "other", "--port", 0)
        outcome = cli("agent", path, *flags, "--log-level", "error")
        assert outcome.code == 2
        return outcome.err

    with coordinator_in_thread(tmp_path, [], create_certificate=True) as coordinator:
        url = coordinator.url = coordinator.url.replace("http:", "https:")
        coordinator.client.base_url = url
        with Client(url, ca_file=tmp_path / "runs" / "certificate.pem") as client:
            assert "not trusted" in refusal(client.invite(ONE, pin=False).code, url)
            code = Code.parse(client.invite(ONE).code)
        assert "pins" in refusal(Code(code.secret, "a" * 52), url)
        assert "use https" in refusal(code, url.replace("https:", "http:"))
        with Relay(url, proxy=True) as proxy:
            monkeypatch.setattr("tieline_shared.serving.proxies.is_loopback", lambda host: False)
            monkeypatch.setattr("urllib.request.getproxies", lambda: {"https": proxy.url})
            monkeypatch.setattr("urllib.request.proxy_bypass", lambda host: False)
            for given in (str(code), None):
                proxy.tunnels.clear()
                with joined_in_thread(tmp_path, coordinator, invite=given):
                    assert states(coordinator.client) == {ONE: "connected"}
                assert proxy.tunnels[0].startswith(f"CONNECT {url[8:]} ".encode())


def test_an_authority_can_take_the_pins_place_with_mutual_tls(tmp_path):
    (authority := trustme.CA()).cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    issued = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    issued.write_to_path(own := tmp_path / "own.pem")
    with (
        coordinator_in_thread(tmp_path, [], tls_cert_file=own, tls_client_ca_file=ca) as service,
        Client(service.url, ca_file=ca, cert_file=own) as client,
    ):
        code = Code.parse(client.invite(ONE).code)
        assert code.pin == pin_of_file(own)
        renewed = str(Code(code.secret, "a" * 52))
        with joined_in_thread(
            tmp_path, service, invite=renewed, join_ca_file=ca, join_cert_file=own
        ):
            assert client.regions().regions[0].healthy


def test_an_own_certificate_keeps_its_pin_when_it_is_made_anew(tmp_path):
    cert_file, key_file = own_certificate(tmp_path, ["0.0.0.0"])
    first, pin = cert_file.read_text(), pin_of_file(cert_file)
    assert own_certificate(tmp_path, [])[0].read_text() == first
    assert own_certificate(tmp_path, ["grid.example"])[0].read_text() != first
    assert b"grid.example" in ssl.PEM_cert_to_DER_cert(cert_file.read_text())
    assert pin_of_file(cert_file) == pin
    key_file.write_text("damaged")
    with pytest.raises(InputError, match="not the key"):
        own_certificate(tmp_path, [])
