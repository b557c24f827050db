"""An HTTP/1.1 client for one peer, which no reply can hold up or flood.

httpx parses in Python, which costs more than a small region's numerical step, and its timeouts
begin anew with every byte.
"""

import base64
import io
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar
from urllib.parse import SplitResult, unquote, urlsplit

import httptools

from tieline_shared.errors import InputError, ProtocolError, UnreachableError
from tieline_shared.serving.nested_tls import NestedTls

KEEP_ALIVE_SECONDS = 60
"""Less than the services', and than firewalls take to forget a quiet connection."""
MAX_OVERHEAD_BYTES = 2**20
"""A peer that sends this much with no byte of body among it is not sending a reply."""
MIN_BYTES_PER_SECOND = 4096
"""Slower than a modem. What comes slower than this is dripping, and counts as silence."""
_READ_BYTES = 2**17

Headers = Sequence[tuple[bytes, bytes]]
_Socket = socket.socket | NestedTls
T = TypeVar("T")


@dataclass(frozen=True)
class Patience:
    """What one request may cost."""

    silent_seconds: float
    total_seconds: float
    reply_bytes: int


@dataclass(frozen=True)
class Response:
    """A whole response. The names of its headers are in lower case."""

    status: int
    headers: Headers
    body: bytes


def head(first_line: str, headers: Headers) -> bytes:
    """What goes before the body of a request or response."""
    return b"\r\n".join([first_line.encode(), *(b"%s: %s" % pair for pair in headers), b"", b""])


class _Exchange:
    """One request on one connection. httptools calls the `on_` methods."""

    def __init__(self, sock: _Socket, patience: Patience) -> None:
        self._sock, self._patience = sock, patience
        self._began = time.monotonic()
        self._headers: list[tuple[bytes, bytes]] = []
        self._body = io.BytesIO()
        self._status = self._overhead = self._sent = 0
        self._heard = self._complete = self.reusable = False

    def on_header(self, name: bytes, value: bytes) -> None:
        if not self._status:  # trailers could go on for ever between chunks of body
            self._headers.append((name.lower(), value))

    def on_headers_complete(self) -> None:
        if (status := self._parser.get_status_code()) >= 200:
            self._status = status
        else:
            self._headers.clear()

    def on_body(self, chunk: bytes) -> None:
        self._body.write(chunk)
        self._overhead = 0

    def on_message_complete(self) -> None:
        self._complete = self._status > 0
        self.reusable = self._complete and self._parser.should_keep_alive()

    def run(self, message: bytes, *, head_only: bool = False) -> Response:
        """Send the request and read its response."""
        self._parser = httptools.HttpResponseParser(self)
        try:
            # Not sendall, whose timeout would cap the whole of a large upload on a slow link.
            while piece := message[self._sent : self._sent + _READ_BYTES]:
                self._sent += self._in_time(self._sock.send, piece)
            while not (self._status if head_only else self._complete):
                self._read()
        finally:
            del self._parser  # it refers back to this object
        return Response(self._status, self._headers, self._body.getvalue())

    def _in_time(self, operation: Callable[..., T], argument: object) -> T:
        silent, total = self._patience.silent_seconds, self._patience.total_seconds
        earned = (self._sent + self._body.tell()) / MIN_BYTES_PER_SECOND
        left = self._began + min(silent + earned, total) - time.monotonic()
        if left > 0:
            self._sock.settimeout(min(left, silent))
            with suppress(TimeoutError):
                return operation(argument)
        raise UnreachableError("its reply did not end in time") if self._heard else TimeoutError

    def _read(self) -> None:
        if data := self._in_time(self._sock.recv, _READ_BYTES):
            self._heard = True
            self._overhead += len(data)
            self._parser.feed_data(data)
            if self._overhead > MAX_OVERHEAD_BYTES:
                raise httptools.HttpParserError("its head does not end")
            if self._body.tell() > (limit := self._patience.reply_bytes):
                raise ProtocolError(f"Its reply is over the limit of {limit:,} bytes.")
        elif self._status and not {b"content-length", b"transfer-encoding"} & {
            *dict(self._headers)
        }:
            self._complete = True
        else:
            raise ConnectionResetError("the connection was closed")


class Connections:
    """Kept-alive connections to one origin, for idempotent requests. Threads may share them.

    `check` sees the peer's certificate, in DER, before anything is sent, and may raise.
    """

    def __init__(
        self,
        url: str,
        tls: ssl.SSLContext | None,
        proxy: str | None = None,
        check: Callable[[bytes], None] | None = None,
    ) -> None:
        self._address = _address(urlsplit(url))
        self._tls = tls
        self._proxy = urlsplit(proxy) if proxy else None
        self._check = check
        self._idle: list[tuple[_Socket, float]] = []
        self._in_use: set[_Socket] = set()
        self._is_cut = False

    def request(self, message: bytes, patience: Patience) -> Response:
        """The response to a whole request. Raises `UnreachableError` if there is none in time."""
        try:
            if sock := self._reuse():
                with suppress(ConnectionError, ssl.SSLError):  # it had been closed meanwhile
                    return self._exchange(sock, message, patience)
            return self._exchange(self._connect(patience), message, patience)
        except TimeoutError:
            seconds = min(patience.silent_seconds, patience.total_seconds)
            raise UnreachableError(f"no answer within {seconds:g} s") from None
        except ssl.SSLCertVerificationError as error:
            raise InputError(f"Its certificate is not trusted: {error}") from None
        except (OSError, UnicodeError) as error:
            raise UnreachableError(str(error) or "the connection was lost") from None
        except (httptools.HttpParserError, httptools.HttpParserUpgrade) as error:
            raise UnreachableError(f"its answer is not HTTP: {error}") from None

    def close(self) -> None:
        """Close those that are idle."""
        while sock := self._reuse():
            sock.close()

    def cut(self) -> None:
        """Make the requests under way, and all later ones, fail at once."""
        self._is_cut = True
        for sock in self._in_use.copy():
            with suppress(OSError):  # below TLS, whose state is another thread's
                outer = sock.outer if isinstance(sock, NestedTls) else sock
                socket.socket.shutdown(outer, socket.SHUT_RDWR)

    def _exchange(self, sock: _Socket, message: bytes, patience: Patience) -> Response:
        exchange = _Exchange(sock, patience)
        self._in_use.add(sock)
        try:
            if self._is_cut:
                raise UnreachableError("the connection was cut")
            response = exchange.run(message)
        except BaseException:
            sock.close()
            raise
        finally:
            self._in_use.discard(sock)
        if exchange.reusable:
            self._idle.append((sock, time.monotonic()))
        else:
            sock.close()
        return response

    def _reuse(self) -> _Socket | None:
        with suppress(IndexError):
            while True:
                sock, since = self._idle.pop()
                if time.monotonic() - since < KEEP_ALIVE_SECONDS:
                    return sock
                sock.close()
        return None

    def _connect(self, patience: Patience) -> _Socket:
        proxy, host = self._proxy, self._address[0]
        first_hop = _address(proxy) if proxy else self._address
        sock = socket.create_connection(first_hop, patience.silent_seconds)
        try:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if proxy and proxy.scheme == "https":
                sock = ssl.create_default_context().wrap_socket(sock, server_hostname=first_hop[0])
            if proxy:
                request = _tunnel_request(proxy, *self._address)
                if (status := _Exchange(sock, patience).run(request, head_only=True).status) >= 300:
                    raise UnreachableError(f"the proxy answered with HTTP status {status}")
                sock.settimeout(patience.silent_seconds)
            if not self._tls:
                return sock
            secure: ssl.SSLSocket | NestedTls
            if isinstance(sock, ssl.SSLSocket):
                secure = NestedTls(sock, self._tls, host)
            else:
                secure = sock = self._tls.wrap_socket(sock, server_hostname=host)
            if self._check:
                self._check(secure.getpeercert(binary_form=True) or b"")
            return secure
        except BaseException:
            sock.close()
            raise


def _address(url: SplitResult) -> tuple[str, int]:
    return url.hostname or "", url.port or (443 if url.scheme == "https" else 80)


def _tunnel_request(proxy: SplitResult, host: str, port: int) -> bytes:
    target = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    headers = [(b"Host", target.encode())]
    if proxy.username:
        login = unquote(f"{proxy.username}:{proxy.password or ''}").encode()
        headers.append((b"Proxy-Authorization", b"Basic " + base64.b64encode(login)))
    return head(f"CONNECT {target} HTTP/1.1", headers)
