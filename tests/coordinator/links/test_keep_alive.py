"""The coordinator's HTTP client against servers that frame their answers in every way."""

import socket
import threading
from contextlib import contextmanager, suppress

import pytest

from testkit.services import halves, http_agent
from tieline_agent.agent import RegionAgent
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.errors import ProtocolError, UnreachableError
from tieline_shared.links.dialled import connect

INFO = RegionAgent(halves()[0]).describe()
BODY = INFO.model_dump_json().encode()
OK = b"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\n"
SIZED = OK + b"Content-Length: %d\r\n\r\n%s" % (len(BODY), BODY)
CHUNKED = OK + b"Transfer-Encoding: chunked\r\n\r\n5\r\n%s\r\n%x\r\n%s\r\n0\r\n\r\n" % (
    BODY[:5],
    len(BODY) - 5,
    BODY[5:],
)


@contextmanager
def answering(*connections):
    """Each connection gives its answers in turn and then closes. Yields the URL and requests."""
    requests = []

    def serve():
        for answers in connections:
            with suppress(OSError), server.accept()[0] as sock:
                for answer in answers:
                    requests.append(sock.recv(4096))
                    sock.sendall(answer)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"http://127.0.0.1:{server.getsockname()[1]}", requests


@pytest.mark.parametrize(
    "answer",
    [SIZED, CHUNKED, OK + b"\r\n" + BODY, b"HTTP/1.1 103 Early Hints\r\nLink: </>\r\n\r\n" + SIZED],
    ids=["sized", "chunked", "until closed", "after a hint"],
)
def test_each_framing(answer):
    with answering([answer]) as (url, _):
        assert http_agent(url).describe() == INFO


def test_a_connection_is_kept_and_replaced_once_closed():
    with answering([SIZED, CHUNKED, SIZED], [SIZED]) as (url, requests):
        agent = http_agent(f"{url}/north", b"word")
        assert [agent.describe() for _ in range(4)] == [INFO] * 4
    assert requests[0].startswith(b"GET /north/v1/region HTTP/1.1\r\nHost: 127.0.0.1:")
    assert b"\r\nAuthorization: Bearer word\r\n" in requests[0]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (SIZED[:-1], "closed"),
        (CHUNKED[:-5], "closed"),
        (b"SSH-2.0-server\r\n", "not HTTP"),
        (OK + b"X: y\r\n" * 300_000, "does not end"),
    ],
    ids=["cut short", "chunks cut short", "another protocol", "endless head"],
)
def test_a_broken_answer_is_no_answer(answer, words):
    with answering([answer]) as (url, _), pytest.raises(UnreachableError, match=words):
        http_agent(url).describe()


def test_a_body_of_unknown_length_is_bounded():
    with answering([OK + b"\r\n" + bytes(5000)]) as (url, _):
        agent = http_agent(url, max_reply_bytes=1024)
        with pytest.raises(ProtocolError, match="1,024 bytes"):
            agent.describe()


def test_a_remote_agent_behind_tls_is_reached_through_https_proxy(monkeypatch):
    with answering([b"HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n"]) as (url, requests):
        monkeypatch.setenv("https_proxy", url)
        monkeypatch.setenv("no_proxy", "")
        # The agent stands in for a remote one, and is at the proxy's own address.
        monkeypatch.setattr("tieline_shared.serving.proxies.is_loopback", lambda host: False)
        settings = CoordinatorSettings(agents=[url.replace("http", "https")], data_dir="unused")
        with pytest.raises(UnreachableError, match="403"):
            connect(settings)[0].describe()
    assert requests[0].startswith(b"CONNECT 127.0.0.1:")
