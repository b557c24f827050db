"""An httpx transport for one agent that parses with httptools.

The default transport parses in Python, and costs more than a small region's numerical step.
"""

import socket
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import httptools
import httpx

KEEP_ALIVE_SECONDS = 60
"""Less than the agents', and than firewalls take to forget a quiet connection."""
MAX_OVERHEAD_BYTES = 2**20
"""A peer that sends this much with no byte of body among it is not sending a reply."""
_READ_BYTES = 2**17


@contextmanager
def _as_httpx_errors() -> Iterator[None]:
    try:
        yield
    except TimeoutError as error:
        raise httpx.TimeoutException(str(error)) from error
    except (OSError, UnicodeError) as error:
        raise httpx.NetworkError(str(error)) from error
    except (httptools.HttpParserError, httptools.HttpParserUpgrade) as error:
        raise httpx.RemoteProtocolError(f"its answer is not HTTP: {error}") from error


class _Exchange(httpx.SyncByteStream):
    """One request on one connection, which goes back to `idle` once the body has been read."""

    def __init__(self, sock: socket.socket, idle: list[tuple[socket.socket, float]]) -> None:
        self._sock, self._idle = sock, idle
        self._parser = httptools.HttpResponseParser(self)
        self._headers: list[tuple[bytes, bytes]] = []
        self._chunks: list[bytes] = []
        self._status = self._overhead = 0
        self._complete = self._reusable = False

    def on_header(self, name: bytes, value: bytes) -> None:
        self._headers.append((name.lower(), value))

    def on_headers_complete(self) -> None:
        if (status := self._parser.get_status_code()) >= 200:
            self._status = status
        else:
            self._headers.clear()

    def on_body(self, chunk: bytes) -> None:
        self._chunks.append(chunk)
        self._overhead = 0

    def on_message_complete(self) -> None:
        self._complete = self._status > 0
        self._reusable = self._complete and self._parser.should_keep_alive()

    def start(self, message: bytes, timeout: float) -> httpx.Response:
        """Send the request and wait for the head of its response."""
        try:
            self._sock.settimeout(timeout)
            # Not sendall, whose timeout would cap the whole of a large upload on a slow link.
            rest = memoryview(message)
            while rest:
                rest = rest[self._sock.send(rest[:_READ_BYTES]) :]
            while not self._status:
                self._read()
        except BaseException:
            self._reusable = False
            self.close()
            raise
        return httpx.Response(self._status, headers=self._headers, stream=self)

    def __iter__(self) -> Iterator[bytes]:
        while self._chunks or not self._complete:
            if not self._chunks:
                with _as_httpx_errors():
                    self._read()
            chunks, self._chunks = self._chunks, []
            yield from chunks

    def close(self) -> None:
        del self._parser  # it refers back to this object
        if self._reusable:
            self._idle.append((self._sock, time.monotonic()))
        else:
            self._sock.close()

    def _read(self) -> None:
        if data := self._sock.recv(_READ_BYTES):
            self._overhead += len(data)
            self._parser.feed_data(data)
            if self._overhead > MAX_OVERHEAD_BYTES:
                raise httptools.HttpParserError("its head does not end")
        elif self._status and not {b"content-length", b"transfer-encoding"} & {
            *dict(self._headers)
        }:
            self._complete = True
        else:
            raise ConnectionResetError("the connection was closed")


class KeepAliveTransport(httpx.BaseTransport):
    """HTTP/1.1 with keep-alive to one origin, for idempotent requests. Threads may share it."""

    def __init__(self, origin: httpx.URL, tls: ssl.SSLContext | None) -> None:
        self._address = (origin.host, origin.port or (443 if tls else 80))
        self._tls = tls
        self._idle: list[tuple[socket.socket, float]] = []

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        timeout = request.extensions["timeout"]["read"]
        lines = [b"%s %s HTTP/1.1" % (request.method.encode(), request.url.raw_path)]
        lines += [b"%s: %s" % header for header in request.headers.raw]
        message = b"\r\n".join([*lines, b"", request.read()])
        with _as_httpx_errors():
            if sock := self._reuse():
                with suppress(ConnectionError, ssl.SSLError):  # it had been closed meanwhile
                    return _Exchange(sock, self._idle).start(message, timeout)
            return _Exchange(self._connect(timeout), self._idle).start(message, timeout)

    def close(self) -> None:
        while sock := self._reuse():
            sock.close()

    def _reuse(self) -> socket.socket | None:
        with suppress(IndexError):
            while True:
                sock, since = self._idle.pop()
                if time.monotonic() - since < KEEP_ALIVE_SECONDS:
                    return sock
                sock.close()
        return None

    def _connect(self, timeout: float) -> socket.socket:
        sock = socket.create_connection(self._address, timeout)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._tls.wrap_socket(sock, server_hostname=self._address[0]) if self._tls else sock
