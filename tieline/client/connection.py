"""The client's line to a service: credentials, retries, and errors in Tieline's terms."""

import re
import ssl
import time
import urllib.request
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx
import tenacity
from pydantic import ValidationError

from tieline_shared.errors import InputError, ProtocolError, TielineError, UnreachableError
from tieline_shared.results.runs import Problem
from tieline_shared.serving.credentials import tls_context
from tieline_shared.serving.proxies import proxy_for
from tieline_shared.wire.problems import to_error

_FIRST_CONTACT_SECONDS = 1.0
"""A service that has never answered is more likely a wrong address than a restart."""
_GATEWAY_STATUSES = (502, 503, 504)
_BACKOFF = tenacity.wait_random_exponential(multiplier=0.1, max=2)
_RECONNECT_SECONDS = 0.2


class Connection:
    """Sends each request again until it is answered, so all of them must be safe to repeat."""

    def __init__(
        self,
        url: str,
        *,
        service: str,
        token: bytes | None,
        ca_file: Path | None,
        cert_file: Path | None,
        key_file: Path | None,
        timeout: float | None,
        patience: float,
        transport: httpx.BaseTransport | None,
    ) -> None:
        self._service = service
        address = _address(url, service)
        if token is not None and not re.fullmatch(rb"[!-~]+", token):
            raise InputError("The token must be one word of printable ASCII.")
        if address.scheme == "https":
            tls = tls_context(server=False, cert_file=cert_file, key_file=key_file, ca_file=ca_file)
        elif ca_file or cert_file:
            raise InputError(
                f"Certificates are given, so the URL must begin with https: {url}. A command also "
                "takes them from its variables, such as TIELINE_CA_FILE."
            )
        else:
            tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # unused, and quick: it loads no roots
        self.url = str(address).rstrip("/")
        proxy = None if transport else _proxy(self.url)
        self._route = f" through the proxy {proxy.url}" if proxy else ""
        if not proxy and urllib.request.getproxies().keys() - {"no"}:
            self._route = " without a proxy"  # whoever set one may expect it to be used
        self._patience = patience
        self._has_answered = False
        self._http = httpx.Client(
            base_url=address,
            headers={b"Authorization": b"Bearer " + token} if token else {},
            verify=tls,
            timeout=timeout,
            transport=transport,
            proxy=proxy,
            trust_env=False,
        )

    def close(self) -> None:
        """Close the kept-alive connections."""
        self._http.close()

    def send(self, method: str, path: str, stream: bool = False, **more: Any) -> httpx.Response:
        """A successful response, or the error that the service reported."""
        patience = self._patience
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(UnreachableError),
            stop=tenacity.stop_after_delay(
                patience if self._has_answered else min(patience, _FIRST_CONTACT_SECONDS)
            ),
            wait=_BACKOFF,
            reraise=True,
        )
        return retrying(self._send_once, self._http.build_request(method, path, **more), stream)

    def events(self, path: str) -> Iterator[tuple[str, str]]:
        """The kind and data of each server-sent event, once each, across broken connections.

        A heartbeat is an event with no kind. The events end when the server answers 204.
        """
        headers: dict[str, bytes] = {}
        while True:
            with closing(self.send("GET", path, stream=True, headers=headers)) as response:
                if response.status_code == httpx.codes.NO_CONTENT:
                    return
                if not response.headers.get("content-type", "").startswith("text/event-stream"):
                    raise self.stranger(response)
                with suppress(UnreachableError), self._translated():
                    for fields in _blocks(response.iter_bytes()):
                        if "id" in fields:
                            headers = {"Last-Event-ID": fields["id"].encode()}
                        yield fields.get("event", ""), fields.get("data", "")
            yield "", ""
            time.sleep(_RECONNECT_SECONDS)

    def stranger(self, response: httpx.Response) -> ProtocolError:
        """The error for an answer that the service would never give."""
        return ProtocolError(
            f"{self.url} does not answer as a Tieline {self._service} does: "
            f"{response.request.url.path} gave status {response.status_code} and an unknown body."
        )

    def _send_once(self, request: httpx.Request, stream: bool) -> httpx.Response:
        with self._translated():
            response = self._http.send(request, stream=stream)
            if not response.is_success:
                response.read()
        self._has_answered |= response.status_code not in _GATEWAY_STATUSES
        if not response.is_success:
            raise self._error(response)
        return response

    def _error(self, response: httpx.Response) -> TielineError:
        try:
            problem = Problem.model_validate_json(response.content)
        except ValidationError:
            if response.status_code in _GATEWAY_STATUSES:
                return self._unreachable(f"a gateway answered {response.status_code}")
            return self.stranger(response)
        if problem.status == httpx.codes.NOT_FOUND and problem.detail == problem.title:
            problem.detail = (
                f"{self.url} has no route {response.request.url.path}. "
                f"Is it the {self._service}, and of this release?"
            )
        return to_error(problem)

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (httpx.RequestError, ssl.SSLError) as error:
            raise self._unreachable(str(error) or type(error).__name__) from error

    def _unreachable(self, reason: str) -> UnreachableError:
        return UnreachableError(
            f"Cannot reach the {self._service} at {self.url}{self._route}: {reason}"
        )


def _address(url: str, service: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, UnicodeError):
        address = httpx.URL(url)
        if address.userinfo or address.query:
            raise InputError("The URL must hold no user, password or query; give a token instead.")
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return address
    raise InputError(f"The {service}'s URL must be like http://127.0.0.1:8000, not {url!r}")


def _proxy(url: str) -> httpx.Proxy | None:
    try:
        return httpx.Proxy(proxy) if (proxy := proxy_for(url)) else None
    except (httpx.InvalidURL, UnicodeError):
        raise InputError("The proxy in HTTPS_PROXY or ALL_PROXY has no valid address.") from None


def _blocks(chunks: Iterator[bytes]) -> Iterator[dict[str, str]]:
    """The fields of each whole event. httpx's own lines would also break at U+2028 in a name."""
    rest = b""
    fields: dict[str, str] = {}
    for chunk in chunks:
        *lines, rest = (rest + chunk).split(b"\n")
        for line in lines:
            if text := line.removesuffix(b"\r").decode(errors="replace"):
                name, _, value = text.partition(":")
                value = value.removeprefix(" ")
                fields[name] = f"{fields[name]}\n{value}" if name in fields else value
            else:
                yield fields
                fields = {}
