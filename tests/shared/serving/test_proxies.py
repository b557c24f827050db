"""The proxy rule. Hosts beyond loopback appear only as arguments of the rule itself."""

import os
import socket
import socketserver
import threading
from contextlib import contextmanager

import pytest

from tieline import Client, InputError, ProtocolError, UnreachableError
from tieline_shared.serving.proxies import proxy_for

PROXY = "http://127.0.0.1:3128"


@pytest.fixture(autouse=True)
def variables(monkeypatch):
    """Sets proxy variables, and starts with none."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    return lambda **values: [monkeypatch.setenv(*pair) for pair in values.items()]


@pytest.mark.parametrize(
    "url",
    [
        "http://north.example",
        "https://localhost:8000",
        "https://LOCALHOST.",
        "https://north.localhost",
        "https://127.8.9.1",
        "https://0.0.0.0:8000",
        "https://[::1]:8000",
        "https://[::ffff:127.0.0.1]",
    ],
)
def test_plain_http_and_loopback_never_take_a_proxy(variables, url):
    variables(HTTP_PROXY=PROXY, HTTPS_PROXY=PROXY, ALL_PROXY=PROXY)
    assert proxy_for(url) is None


@pytest.mark.parametrize(
    ("no_proxy", "direct", "proxied"),
    [
        ("north.example", "a.north.example:8001", "truenorth.example"),
        (".north.example", "north.example.", "north.example.org"),
        ("*.North.Example", "a.north.example", "south.example"),
        ("west.example, north.example:8001", "north.example:8001", "north.example:8002"),
        ("west.example north.example:443", "north.example", "north.example:8001"),
        ("https://north.example:8001/", "north.example:8001", "north.example"),
        ("*:8001", "north.example:8001", "north.example"),
        ("192.0.2.7", "192.0.2.7:8001", "192.0.2.70"),
        ("192.0.2.7:8001", "192.0.2.7:8001", "192.0.2.7"),
        ("192.0.2.1/25", "192.0.2.127:8001", "192.0.2.128"),
        ("192.0.2.0/24:8001", "192.0.2.7:8001", "north.example:8001"),
        ("2001:db8::1", "[2001:db8:0::1]:8001", "[2001:db8::2]"),
        ("[2001:db8::1]:8001", "[2001:db8::1]:8001", "[2001:db8::1]"),
        ("192.0.2.0/24,2001:db8::/48", "[2001:db8::7]", "[2001:db8:1::7]"),
        (",.,:,[,/,192.0.2.0/99,x:y,north.example", "north.example", "192.0.2.7"),
    ],
)
def test_no_proxy(variables, no_proxy, direct, proxied):
    variables(HTTPS_PROXY=PROXY, NO_PROXY=no_proxy)
    assert (proxy_for(f"https://{direct}"), proxy_for(f"https://{proxied}")) == (None, PROXY)


@pytest.mark.parametrize(
    ("values", "proxy"),
    [
        ({"HTTP_PROXY": PROXY}, None),
        ({"https_proxy": "127.0.0.1:3128"}, PROXY),
        ({"ALL_PROXY": PROXY}, PROXY),
        ({"ALL_PROXY": "socks5h://127.0.0.1:1080"}, None),
        ({"ALL_PROXY": "socks5://127.0.0.1:1080", "HTTPS_PROXY": PROXY}, PROXY),
        ({"HTTPS_PROXY": "socks5://127.0.0.1:1080", "no_proxy": "west.example,*"}, None),
    ],
)
def test_which_variable_counts(variables, values, proxy):
    variables(**values)
    assert proxy_for("https://north.example") == proxy


@pytest.mark.parametrize(
    "value", ["socks5://me:secret@127.0.0.1", "http://me:secret@", "127.0.0.1:secret", "a:99999"]
)
def test_an_unusable_proxy_is_named_but_not_shown(variables, value):
    variables(HTTPS_PROXY=value)
    with pytest.raises(InputError, match="HTTPS_PROXY") as refusal:
        proxy_for("https://north.example")
    assert "secret" not in str(refusal.value)


@contextmanager
def refusing():
    """A server that answers 403. Yields its host and port, and the requests that it got."""
    requests = []

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            requests.append(self.request.recv(2**16))
            self.request.sendall(b"HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}", requests
        finally:
            server.shutdown()


class TestAClientOfARemoteCoordinator:
    @pytest.fixture(autouse=True)
    def _loopback_stands_in(self, monkeypatch):
        monkeypatch.setattr("tieline_shared.serving.proxies.is_loopback", lambda host: False)

    def test_it_refuses_a_proxy_with_an_impossible_address(self, variables):
        variables(HTTPS_PROXY="127.0.0.999")
        with pytest.raises(InputError, match="HTTPS_PROXY"):
            Client("https://127.0.0.1")

    @pytest.mark.parametrize("scheme", ["http", "socks5"])
    def test_it_keeps_a_token_in_clear_from_the_proxy(self, variables, scheme):
        with refusing() as (proxy, proxied), refusing() as (coordinator, received):
            variables(HTTP_PROXY=f"http://{proxy}", ALL_PROXY=f"{scheme}://{proxy}")
            client = Client(f"http://{coordinator}", token="secret")
            with client, pytest.raises(ProtocolError, match="403"):
                client.list()
        assert not proxied
        assert b"Bearer secret" in received[0]

    def test_it_says_that_it_went_without_the_proxy(self, variables):
        with refusing() as (proxy, _), socket.socket() as deaf:
            variables(HTTP_PROXY=f"http://{proxy}")
            deaf.bind(("127.0.0.1", 0))
            client = Client(f"http://127.0.0.1:{deaf.getsockname()[1]}", patience=0)
            with client, pytest.raises(UnreachableError, match="without a proxy"):
                client.list()

    def test_it_tunnels_tls_and_names_the_proxy_that_refuses(self, variables):
        with refusing() as (proxy, proxied), refusing() as (coordinator, received):
            variables(HTTPS_PROXY=f"http://me:password@{proxy}")
            client = Client(f"https://{coordinator}", token="secret", patience=0)
            with client, pytest.raises(UnreachableError, match=f"the proxy http://{proxy}: 403"):
                client.list()
        assert not received
        assert proxied[0].startswith(f"CONNECT {coordinator} ".encode())
        assert b"Proxy-Authorization: Basic" in proxied[0]
        assert b"secret" not in proxied[0]
