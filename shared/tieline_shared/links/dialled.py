"""An agent that is dialled."""

import ssl
from urllib.parse import urlsplit

from tieline_shared.links.remote import RemoteAgent
from tieline_shared.links.settings import LinkSettings
from tieline_shared.serving.credentials import read_token, tls_context
from tieline_shared.serving.keep_alive import Connections, Headers, Patience, Response, head
from tieline_shared.serving.proxies import proxy_for


class DialledAgent(RemoteAgent):
    """An agent at a URL."""

    def __init__(
        self,
        url: str,
        settings: LinkSettings,
        token: bytes | None = None,
        tls: ssl.SSLContext | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(url, settings, name)
        parts = urlsplit(url)
        self._prefix = parts.path
        self._headers = [(b"Host", parts.netloc.encode())]
        if token:
            self._headers.append((b"Authorization", b"Bearer " + token))
        self._connections = Connections(url, tls, proxy_for(url))

    def disconnect(self) -> None:
        """Close the connections."""
        self._connections.close()

    def _request(
        self, method: str, target: str, headers: Headers, body: bytes, patience: Patience
    ) -> tuple[Response, int]:
        headers = [*self._headers, *headers, (b"Content-Length", b"%d" % len(body))]
        message = head(f"{method} {self._prefix}{target} HTTP/1.1", headers) + body
        return self._connections.request(message, patience), len(message)


def connect(settings: LinkSettings) -> list[DialledAgent]:
    """The configured agents. No connection is made yet."""
    entries, tls = settings.agent_entries(), None
    if any(_is_https(entry.url) for entry in entries):
        tls = tls_context(server=False, **settings.agent_tls()._asdict())
    return [
        DialledAgent(
            entry.url,
            settings,
            read_token(entry.token_file),
            tls if _is_https(entry.url) else None,
            entry.name,
        )
        for entry in entries
    ]


def _is_https(url: str) -> bool:
    return url.lower().startswith("https:")
