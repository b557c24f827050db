"""An HTTP proxy on loopback that can watch, delay, drop, repeat and alter what passes."""

import http.client
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cached_property
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

from tieline_shared.wire.encoding import decode
from tieline_shared.wire.messages import Request
from tieline_shared.wire.operations import OPERATIONS

_OPERATIONS = {kind.operation: kind for kind in OPERATIONS}
_REWRITTEN = ("host", "content-length", "transfer-encoding")


@dataclass(frozen=True)
class Response:
    """What goes back to the caller."""

    status: int
    headers: dict[str, str]
    body: bytes


@dataclass(frozen=True)
class Call:
    """A request on its way to `target`."""

    target: str
    method: str
    path: str
    headers: dict[str, str]
    body: bytes

    @cached_property
    def request(self) -> Request | None:
        """The step that it carries, if any."""
        kind = _OPERATIONS.get(urlsplit(self.path).path.rpartition("/")[2])
        return kind and decode(kind, self.body, self.headers["content-type"])

    def forward(self) -> Response | None:
        """Deliver it, as often as this is called. None if the target does not answer."""
        connection = http.client.HTTPConnection(urlsplit(self.target).netloc, timeout=30)
        with closing(connection), suppress(OSError, http.client.HTTPException):
            connection.request(self.method, self.path, self.body or None, self.headers)
            answer = connection.getresponse()
            return Response(answer.status, _passed_on(answer.headers), answer.read())
        return None


Rule = Callable[[Call], Response | None]
"""Decides a call's fate. None closes the connection with no answer."""


def _passed_on(headers: http.client.HTTPMessage) -> dict[str, str]:
    return {k.lower(): value for k, value in headers.items() if k.lower() not in _REWRITTEN}


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: "Proxy"

    def relay(self) -> None:
        length = int(self.headers.get("content-length", 0))
        body = self.rfile.read(length)
        call = Call(self.server.target, self.command, self.path, _passed_on(self.headers), body)
        if len(body) < length or (response := self.server.rule(call)) is None:
            self.close_connection = True
            return
        self.send_response_only(response.status)
        for name, value in {**response.headers, "content-length": len(response.body)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(response.body)

    do_GET = do_POST = do_DELETE = relay

    def handle(self) -> None:
        with suppress(ConnectionError):  # callers time out, and get killed
            super().handle()


class Proxy(ThreadingHTTPServer):
    """Listens at `url` until closed. `rule` may be replaced at any time."""

    def __init__(self, target: str, rule: Rule = Call.forward) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.target, self.rule = target, rule
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()
