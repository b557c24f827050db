"""No reply outlasts its deadline, however it drips and whatever proxy it passes."""

import select
import socket
import ssl
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import pytest
import trustme

from testkit.services import coordinator_in_thread
from testkit.stack import Stack
from tieline_shared.errors import InputError, UnreachableError
from tieline_shared.serving.keep_alive import Connections, Patience

REQUEST = b"GET / HTTP/1.1\r\nHost: agent\r\n\r\n"
OK = b"HTTP/1.1 200 OK\r\n"
PATIENCE = Patience(silent_seconds=0.2, total_seconds=60, reply_bytes=2**20)
BEGINNINGS = {"head": OK + b"X: ", "body": OK + b"Content-Length: 999999\r\n\r\n"}


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


@contextmanager
def serving(handle, authority=None):
    """Yields the URL of a server that gives each connection to `handle`."""
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    if authority:
        authority.issue_cert("127.0.0.1").configure_cert(tls)

    def serve(sock):
        with suppress(OSError), tls.wrap_socket(sock, True) if authority else sock as connection:
            handle(connection)

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=serve, args=[server.accept()[0]], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=accept, daemon=True).start()
        yield f"{'https' if authority else 'http'}://127.0.0.1:{server.getsockname()[1]}"
        server.shutdown(socket.SHUT_RDWR)


def dripping(beginning, drop=b"x"):
    def handle(sock):
        sock.recv(4096)
        sock.sendall(beginning)
        while True:
            time.sleep(0.02)
            sock.sendall(drop)

    return handle


@pytest.fixture(params=["direct", "http proxy", "https proxy"])
def reach(request, authority, monkeypatch, tmp_path):
    """Takes a handler, and gives connections to it behind TLS."""

    def tunnel(near):
        asked = near.recv(4096)
        assert b"Proxy-Authorization: Basic bWU6YUBi\r\n" in asked  # me:a@b
        port = int(asked.split()[1].rpartition(b":")[2])
        with socket.create_connection(("127.0.0.1", port)) as far:
            near.sendall(OK + b"\r\n")
            while data := (ready := select.select([near, far], [], [])[0][0]).recv(2**16):
                (far if ready is near else near).sendall(data)

    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    with ExitStack() as stack:
        proxy = None
        if request.param != "direct":
            url = stack.enter_context(serving(tunnel, "https" in request.param and authority))
            proxy = url.replace("//", "//me:a%40b@")

        def connections(handle, issuer=authority):
            url = stack.enter_context(serving(handle, issuer))
            made = Connections(url, ssl.create_default_context(), proxy)
            stack.callback(made.close)
            return made

        yield connections


@pytest.mark.parametrize("part", BEGINNINGS)
def test_a_drip_counts_as_silence(reach, part):
    with pytest.raises(UnreachableError, match=r"in time|no answer"):
        reach(dripping(BEGINNINGS[part])).request(REQUEST, PATIENCE)


def test_a_slow_link_is_not_a_drip_but_has_a_deadline_too(reach):
    connections = reach(dripping(OK + b"Content-Length: 800000\r\n\r\n", bytes(20_000)))
    assert len(connections.request(REQUEST, Patience(0.6, 60, 2**20)).body) == 800_000
    connections.close()
    with pytest.raises(UnreachableError, match=r"in time|no answer"):
        connections.request(REQUEST, Patience(60, 0.2, 2**20))


def test_a_certificate_is_verified_on_every_path(reach):
    with pytest.raises(InputError, match="not trusted"):
        reach(dripping(OK), trustme.CA()).request(REQUEST, Patience(60, 60, 2**20))


def test_a_proxy_that_drips():
    with serving(dripping(BEGINNINGS["head"])) as url, pytest.raises(UnreachableError):
        Connections(url, ssl.create_default_context(), url).request(REQUEST, PATIENCE)


def test_a_run_and_a_survey_end_in_spite_of_a_drip(tmp_path, monkeypatch):
    monkeypatch.setattr("tieline_shared.links.remote.PROBE_SECONDS", 0.2)
    limits = {"agent_timeout_seconds": 0.2, "agent_deadline_seconds": 0.3}
    with (
        serving(dripping(BEGINNINGS["body"])) as url,
        coordinator_in_thread(tmp_path, [f"north={url}"], **limits) as service,
    ):
        result = Stack([], [], service, service.client).solve()
        assert not service.client.get("/v1/regions").json()["regions"][0]["healthy"]
    assert (result.status, result.error) == ("failed", "unreachable")
    assert "Region north" in result.message
