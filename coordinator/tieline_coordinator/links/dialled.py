"""The `Agent` protocol over HTTP. Each call is one request; retries are the caller's."""

import contextlib
import ipaddress
import json
import ssl
import time
import urllib.request
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import httpx

from tieline_coordinator.links.keep_alive import KeepAliveTransport
from tieline_coordinator.links.protocols import Answer
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.errors import InputError, ProtocolError, UnreachableError
from tieline_shared.results.runs import Problem
from tieline_shared.serving.credentials import read_token, tls_context
from tieline_shared.serving.guard import media_type_of
from tieline_shared.wire import problems
from tieline_shared.wire.encoding import JSON, PACKED, decode, encode
from tieline_shared.wire.lifecycle import Open, RegionInfo
from tieline_shared.wire.messages import PROTOCOL_VERSION, Reply, Request

PROBE_SECONDS = 3.0
"""The longest wait for a call that no run depends on."""

R = TypeVar("R", bound=Reply)

_parsed = lru_cache(maxsize=4096)(httpx.URL)
"""A run uses the same few URLs over and over, and parsing one is slow."""


@dataclass(frozen=True)
class HttpAnswer(Answer):
    """An answer with the reply as it came, for the journal."""

    body: bytes = b""
    media_type: str = JSON


class StillWorking(Exception):
    """The agent is alive and has the step. Sending it again waits some more."""


@dataclass(frozen=True)
class _Response:
    status: int
    headers: dict[bytes, bytes]
    media_type: str
    body: bytes
    bytes_down: int
    bytes_up: int


class DialledAgent:
    """Kept-alive connections to one agent, which threads may share."""

    def __init__(
        self,
        url: str,
        settings: CoordinatorSettings,
        token: bytes | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.url = url
        self.name: str | None = None
        """The region that last answered here."""
        self._settings = settings
        origin = _parsed(url)
        self._headers = [(b"Host", origin.netloc)]
        if token:
            self._headers.append((b"Authorization", b"Bearer " + token))
        self._sends = JSON
        # The bare transport: a Client's cookies, redirects and decompression are all unwanted.
        self._transport: httpx.BaseTransport = (
            httpx.HTTPTransport(verify=tls, proxy=proxy)
            if tls and (proxy := _proxy_for(origin))
            else KeepAliveTransport(origin, tls)
        )

    def __str__(self) -> str:
        return f"Region {self.name} at {self.url}" if self.name else f"The agent at {self.url}"

    def describe(self) -> RegionInfo:
        """The region as it is now."""
        response = self._send("GET", "/v1/region", PROBE_SECONDS)
        return self._read(RegionInfo, response)

    def call(
        self, run_id: str, request: Request, attempt: int = 1, *, poll: bool = False
    ) -> HttpAnswer:
        """Take one step of a run. With `poll`, a long one raises `StillWorking` meanwhile."""
        path = f"/v1/runs/{run_id}/{request.operation}?attempt={attempt}"
        timeout = self._settings.step_deadline_seconds
        if poll:
            timeout = self._settings.agent_timeout_seconds
            path += f"&wait={timeout / 2:g}"
        # Step 0 is plain JSON both ways, which every version of the protocol can read.
        opening = isinstance(request, Open)
        sends, accepts = (JSON, JSON) if opening else (self._sends, f"{PACKED}, {JSON}")
        headers = [(b"Content-Type", sends.encode()), (b"Accept", accepts.encode())]
        response = self._send("POST", path, timeout, headers, encode(request, sends))
        if response.status == 202:
            raise StillWorking
        if opening:
            offer = response.headers.get(b"accept-post", b"")
            self._sends = PACKED if PACKED.encode() in offer else JSON
        reply = self._read(request.reply, response)
        return HttpAnswer(
            reply, response.bytes_down, response.bytes_up, response.body, response.media_type
        )

    def close(self, run_id: str) -> None:
        """Free a run's working state. Its result stays."""
        self._send("DELETE", f"/v1/runs/{run_id}", PROBE_SECONDS)

    def disconnect(self) -> None:
        """Close the connections."""
        self._transport.close()

    def _read(self, model: type[R], response: _Response) -> R:
        if model is RegionInfo:
            _check_protocol_version(response.body)
        try:
            reply = decode(model, response.body, response.media_type)
        except InputError as error:
            reasons = "; ".join(map(str, error.faults[:5]))
            raise ProtocolError(f"Its reply is unusable. {error.message} {reasons}") from None
        if isinstance(reply, RegionInfo):
            self.name = reply.name
        return reply

    def _send(
        self,
        method: str,
        path: str,
        timeout: float,
        headers: Sequence[tuple[bytes, bytes]] = (),
        body: bytes = b"",
    ) -> _Response:
        sent = [*self._headers, *headers, (b"Content-Length", b"%d" % len(body))]
        request = httpx.Request(
            method,
            _parsed(self.url + path),
            headers=sent,
            stream=httpx.ByteStream(body),
            extensions={"timeout": httpx.Timeout(timeout).as_dict()},
        )
        try:
            with contextlib.closing(self._transport.handle_request(request)) as answer:
                content = self._receive(answer)
        except httpx.TimeoutException:
            raise UnreachableError(f"no answer within {timeout:g} s") from None
        except httpx.TransportError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise InputError(f"Its certificate is not trusted: {error}") from None
            raise UnreachableError(str(error) or "the connection was lost") from None
        received = answer.headers.raw
        named = {name.lower(): value for name, value in received}
        response = _Response(
            answer.status_code,
            named,
            media_type_of(named.get(b"content-type", b"")),
            content,
            _wire_bytes(f"{method} {path} HTTP/1.1", sent) + len(body),
            _wire_bytes("HTTP/1.1 200 OK", received) + len(content),
        )
        _raise_for_status(response)
        return response

    def _receive(self, answer: httpx.Response) -> bytes:
        limit = self._settings.max_reply_bytes
        give_up_at = time.monotonic() + self._settings.step_deadline_seconds
        chunks, length = [], 0
        assert isinstance(answer.stream, httpx.SyncByteStream)
        for chunk in answer.stream:
            chunks.append(chunk)
            length += len(chunk)
            if length > limit:
                raise ProtocolError(f"Its reply is over the limit of {limit:,} bytes.")
            if time.monotonic() > give_up_at:
                raise UnreachableError("its reply did not end")
        return b"".join(chunks)


def connect(settings: CoordinatorSettings) -> list[DialledAgent]:
    """The configured agents. No connection is made yet."""
    tls = None
    if any(map(_is_https, settings.agents)):
        tls = tls_context(
            server=False,
            cert_file=settings.agent_cert_file,
            key_file=settings.agent_key_file,
            ca_file=settings.agent_ca_file,
        )
    tokens = [*map(read_token, settings.agent_token_files)] or [None] * len(settings.agents)
    return [
        DialledAgent(url, settings, token, tls if _is_https(url) else None)
        for url, token in zip(settings.agents, tokens, strict=True)
    ]


def _is_https(url: str) -> bool:
    return url.lower().startswith("https:")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _proxy_for(url: httpx.URL) -> str | None:
    """HTTPS_PROXY, for remote agents behind TLS. Any other proxy would see the token."""
    if _is_loopback(url.host) or urllib.request.proxy_bypass(url.host):
        return None
    proxy = urllib.request.getproxies().get("https")
    return proxy if not proxy or "://" in proxy else f"http://{proxy}"


def _wire_bytes(first_line: str, headers: Sequence[tuple[bytes, bytes]]) -> int:
    return len(first_line) + sum(len(name) + len(value) + 4 for name, value in headers) + 4


def _raise_for_status(response: _Response) -> None:
    if response.status < 300:
        return
    if response.media_type == problems.MEDIA_TYPE:
        with contextlib.suppress(ValueError):
            raise problems.to_error(Problem.model_validate_json(response.body))
    if response.status >= 500 or response.status in (408, 429):  # as from a proxy on the way
        raise UnreachableError(f"HTTP status {response.status}")
    raise ProtocolError(f"It answered with HTTP status {response.status}, unlike a Tieline agent.")


def _check_protocol_version(body: bytes) -> None:
    """Before validation, since another version's reply may have other fields."""
    try:
        version = json.loads(body)["protocol_version"]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ProtocolError("Its reply is not that of a Tieline agent.") from None
    if version != PROTOCOL_VERSION:
        raise ProtocolError(
            f"It speaks protocol version {version!s:.20}, but the coordinator {PROTOCOL_VERSION}."
        )
