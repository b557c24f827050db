"""What every request passes before a route sees it: token, host, media type and size."""

import hmac
import ipaddress
from collections.abc import Sequence
from dataclasses import dataclass

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import (
    ForbiddenError,
    MediaTypeError,
    TooLargeError,
    UnauthorizedError,
)
from tieline_shared.serving.responses import problem_response
from tieline_shared.serving.settings import ServiceSettings
from tieline_shared.wire.problems import to_problem


@dataclass(frozen=True, repr=False)
class Access:
    """Who may use the paths that begin with `prefix`. With no tokens, anyone."""

    prefix: str
    role: str
    tokens: Sequence[bytes] = ()
    closed: str | None = None
    """If nobody may, the reason."""
    media_types: Sequence[str] = ()
    """Of the bodies here, if they are not the service's usual ones."""
    self_guarded: bool = False
    """The route checks its callers' tokens, and reads and limits its bodies."""

    @property
    def needs_token(self) -> bool:
        """Whether callers must present one."""
        return bool(self.tokens) or self.self_guarded


def access_for(path: str, rules: Sequence[Access]) -> Access | None:
    """The first rule that covers a path. Paths with none are public."""
    return next((rule for rule in rules if path.startswith(rule.prefix)), None)


def media_type_of(content_type: bytes) -> str:
    """Without its parameters."""
    return content_type.partition(b";")[0].strip().lower().decode("latin-1")


class Guard:
    """ASGI middleware. A request is refused before its body is read, where its head suffices."""

    def __init__(
        self,
        app: ASGIApp,
        settings: ServiceSettings,
        rules: Sequence[Access],
        media_types: Sequence[str],
    ) -> None:
        self._app = app
        self._rules = rules
        self._media_types = media_types
        self._max_bytes = settings.max_body_bytes
        self._tokenless = not settings.has_token
        self._hosts = {"localhost", *map(str.lower, (settings.host, *settings.allowed_hosts))}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = dict(scope["headers"])
        try:
            if self._tokenless:
                self._check_site(headers)
            if rule := access_for(scope["path"], self._rules):
                _check_token(rule, headers.get(b"authorization", b""))
            unread = []
            if not (rule and rule.self_guarded):
                self._check_body(scope["method"], headers, rule.media_types if rule else ())
                unread = [await self._read(receive)]
        except InputError as error:
            await problem_response(to_problem(error))(scope, receive, send)
            return

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        if not unread or unread[0]["type"] == "http.request":
            await self._app(scope, receive_again, send)

    def _check_site(self, headers: dict[bytes, bytes]) -> None:
        """Keep web pages out: by Host those that rebind a name, by Origin all others."""
        host = headers.get(b"host", b"").decode("latin-1").lower()
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        if name not in self._hosts:
            try:
                ipaddress.ip_address(name)
            except ValueError:
                raise ForbiddenError(
                    f"Without a token, this service does not answer to the name `{name}`. "
                    "Add it to TIELINE_ALLOWED_HOSTS, or set a token."
                ) from None
        origin = headers.get(b"origin")
        if origin is not None and origin.decode("latin-1").lower().partition("://")[2] != host:
            raise ForbiddenError("Without a token, this service refuses pages of other sites.")

    def _check_body(self, method: str, headers: dict[bytes, bytes], own: Sequence[str]) -> None:
        length = int(headers.get(b"content-length", 0))
        self._check_size(length)
        media_type = media_type_of(headers.get(b"content-type", b""))
        has_body = length or b"transfer-encoding" in headers or (media_type and method == "POST")
        if has_body and media_type not in (own or self._media_types):
            wanted = " or ".join(f"`Content-Type: {each}`" for each in own or self._media_types[:1])
            raise MediaTypeError(f"Send the header {wanted}.")

    def _check_size(self, length: int) -> None:
        if length > self._max_bytes:
            raise TooLargeError(f"The body is over the limit of {self._max_bytes:,} bytes.")

    async def _read(self, receive: Receive) -> Message:
        """The whole body as one message, or the message that the caller has gone."""
        chunks, length = [], 0
        while (message := await receive())["type"] == "http.request":
            chunks.append(message.get("body", b""))
            length += len(chunks[-1])
            self._check_size(length)
            if not message.get("more_body"):
                return {"type": "http.request", "body": b"".join(chunks)}
        return message


def _check_token(rule: Access, authorization: bytes) -> None:
    if rule.closed:
        raise ForbiddenError(rule.closed)
    if not rule.tokens:
        return
    scheme, _, given = authorization.partition(b" ")
    matches = [hmac.compare_digest(given.strip(), token) for token in rule.tokens]
    if scheme.lower() != b"bearer" or not any(matches):
        raise UnauthorizedError(f"This route needs the {rule.role}'s bearer token.")
