"""The way to the coordinator that an agent has joined: its address, trust, and refusals."""

from collections.abc import Callable
from contextlib import suppress
from urllib.parse import urlsplit

from tieline_agent.api.settings import AgentSettings
from tieline_shared.errors import InputError, ProtocolError, TielineError, UnreachableError
from tieline_shared.results.runs import Problem
from tieline_shared.serving.credentials import tls_context
from tieline_shared.serving.keep_alive import Connections, Headers, Patience, Response, head
from tieline_shared.serving.proxies import proxy_for
from tieline_shared.wire.encoding import JSON, decode
from tieline_shared.wire.problems import to_error

SILENT_SECONDS = 10.0
"""Beyond a poll's own wait. Then the connection counts as dead."""
_TOTAL_SECONDS = 3600.0
_MIN_REPLY_BYTES = 2**16
"""So that a refusal is read, however low the limit on requests."""


class Uplink:
    """Trusts the key that `pin` names, unless the settings name authorities instead."""

    def __init__(self, settings: AgentSettings, pin: str | None) -> None:
        assert settings.join
        self.url = settings.join
        self._parts = urlsplit(self.url)
        self._reply_bytes = max(settings.max_body_bytes, _MIN_REPLY_BYTES)
        self._proxy = proxy_for(self.url)
        self._tls = self._check = None
        if self._parts.scheme == "https":
            self._check = _pinned(pin) if pin and not settings.join_ca_file else None
            self._tls = tls_context(
                server=False,
                cert_file=settings.join_cert_file,
                key_file=settings.join_key_file,
                ca_file=settings.join_ca_file,
                pinned=self._check is not None,
            )
        elif pin:
            raise InputError(f"The invitation pins a certificate, so use https, not {self.url}.")

    def connections(self) -> Connections:
        """A line of one's own."""
        return Connections(self.url, self._tls, self._proxy, self._check)

    def post(
        self, line: Connections, target: str, headers: Headers, body: bytes, wait: float = 0
    ) -> Response:
        """A successful response. `UnreachableError` is for all that may pass by itself."""
        headers = [
            (b"Host", self._parts.netloc.encode()),
            *headers,
            (b"Content-Length", b"%d" % len(body)),
        ]
        message = head(f"POST {self._parts.path}{target} HTTP/1.1", headers) + body
        patience = Patience(wait + SILENT_SECONDS, _TOTAL_SECONDS, self._reply_bytes)
        response = line.request(message, patience)
        if response.status >= 300:
            raise _error(response)
        return response


def _error(response: Response) -> TielineError:
    passing = response.status >= 500 or response.status in (408, 429)
    with suppress(InputError):
        report = decode(Problem, response.body, JSON)
        return UnreachableError(report.detail) if passing else to_error(report)
    if passing:
        return UnreachableError(f"HTTP status {response.status}")
    return ProtocolError(f"It answers with HTTP status {response.status}, unlike a coordinator.")


def _pinned(pin: str) -> Callable[[bytes], None]:
    from tieline_shared.joining.certificates import pin_of

    def check(certificate: bytes) -> None:
        with suppress(Exception):  # whatever a stranger's certificate does to the parser
            if pin_of(certificate) == pin:
                return
        raise InputError(
            "Its certificate is not the one that the invitation pins. Check the URL and the code. "
            "If a proxy on the way opens TLS, give that proxy's authority as --join-ca-file."
        )

    return check
