"""The routes of agents that dial in.

Polls are the hot path, so they are served as plain ASGI, and FastAPI only describes them.
"""

import re
import time
from functools import lru_cache
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from tieline_shared.errors import InputError, ProtocolError, TielineError, UnreachableError
from tieline_shared.errors.refusals import ForbiddenError, TooLargeError, UnauthorizedError
from tieline_shared.joining import protocol
from tieline_shared.joining.host import Host
from tieline_shared.joining.mailbox import Parcel
from tieline_shared.joining.protocol import JOIN_PATH, POLL_PATH, Join, PollQuery
from tieline_shared.serving import keep_alive
from tieline_shared.serving.bodies import BoundedRoute
from tieline_shared.serving.proxies import is_loopback
from tieline_shared.serving.queries import parse_query
from tieline_shared.serving.responses import problem_response
from tieline_shared.wire.problems import to_problem

_REPLY_HEADERS = (b"content-type", b"accept-post")
_NOT_CACHED = (b"cache-control", b"no-store")


class AgentRoutes:
    """ASGI middleware for polls, and a `router` for the rest."""

    def __init__(self, others: ASGIApp, host: Host, *, allow_plain: bool) -> None:
        self._others = others
        self._host = host
        self._allow_plain = allow_plain
        self.router = APIRouter(tags=["agent"], route_class=BoundedRoute)

        @self.router.post(JOIN_PATH, status_code=204)
        def join_by_invitation(body: Join, request: Request) -> None:
            """Trade an invitation for a membership. `tieline agent --invite` calls this."""
            host.join(body, self._caller(request.scope))

        self.router.post(POLL_PATH, response_class=Response, responses=_POLL_ANSWERS)(poll)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["path"] != POLL_PATH or scope["method"] != "POST":
            await self._others(scope, receive, send)
            return
        scope["endpoint"] = poll  # names the route in the metrics
        try:
            parcel = await self._poll(scope, receive)
        except TielineError as error:
            await problem_response(to_problem(error))(scope, receive, send)
            return
        status, headers = (200, _headers_of(parcel)) if parcel else (204, [_NOT_CACHED])
        await send({"type": "http.response.start", "status": status, "headers": headers})
        await send({"type": "http.response.body", "body": parcel.body if parcel else b""})

    async def _poll(self, scope: Scope, receive: Receive) -> Parcel | None:
        address, headers = self._caller(scope), dict(scope["headers"])
        scheme, _, credential = headers.get(b"authorization", b"").decode("latin-1").partition(" ")
        if scheme.lower() != "bearer":
            raise UnauthorizedError("This route needs a member's credential as its bearer token.")
        mailbox = self._host.recognise(credential, address)
        query = _poll_query(scope["query_string"])
        parcel = mailbox.admit(query, headers.get(protocol.REQUEST_ID))
        try:
            body = await _read(receive, parcel)
            self._host.recognise(credential, address)  # it may be retired during either wait
            if parcel:
                parcel.outcome.put(_reply(headers, body))
            parcel = await mailbox.collect(query, receive())
            self._host.recognise(credential, address)
        except TielineError as error:
            if parcel:
                parcel.outcome.put(_as_its_poster_sees(error))
            raise
        return parcel

    def _caller(self, scope: Scope) -> str:
        address: str = (scope["client"] or ("",))[0]
        if not (scope["scheme"] == "https" or self._allow_plain or is_loopback(address)):
            raise ForbiddenError(
                "Beyond loopback, joining needs TLS. Start the service that invites with "
                "--create-certificate or --tls-cert-file; or with --allow-plain-join if "
                "something else encrypts the way."
            )
        return address


_POLL_ANSWERS: dict[int | str, dict[str, Any]] = {
    200: {"description": "A request, with `Tieline-Request`, `-Method` and `-Target`."},
    204: {"description": "None came in time: poll again."},
}


def poll(query: Annotated[PollQuery, Query()]) -> None:
    """Wait for the next request to this member.

    The body is the reply to the last one, if any. The headers `Tieline-Request` and
    `Tieline-Status` then hold that request's id and the reply's HTTP status.
    """


@lru_cache(maxsize=4096)  # it is the same for nearly all polls of a lane
def _poll_query(query: bytes) -> PollQuery:
    return parse_query(PollQuery, query)


async def _read(receive: Receive, answered: Parcel | None) -> bytes:
    """The body of a poll. One that nobody awaits takes no memory."""
    chunks, length = [], 0
    while (message := await receive())["type"] == "http.request":
        if answered:
            chunks.append(message.get("body", b""))
            length += len(chunks[-1])
            answered.moved += len(chunks[-1])
            answered.heard_at = time.monotonic()
            if length > (limit := answered.patience.reply_bytes):
                raise TooLargeError(f"Its reply is over the limit of {limit:,} bytes.")
        if not message.get("more_body"):
            return b"".join(chunks)
    raise UnreachableError("the connection was lost")


def _reply(headers: dict[bytes, bytes], body: bytes) -> keep_alive.Response:
    if not re.fullmatch(rb"[2-5][0-9][0-9]", status := headers.get(protocol.STATUS, b"")):
        raise InputError("Its reply has no HTTP status in `Tieline-Status`.")
    kept = [(name, headers[name]) for name in _REPLY_HEADERS if name in headers]
    return keep_alive.Response(int(status), kept, body)


def _as_its_poster_sees(error: TielineError) -> TielineError:
    if isinstance(error, UnauthorizedError):
        return UnreachableError("its credential has changed")
    return ProtocolError(str(error)) if isinstance(error, InputError) else error


def _headers_of(parcel: Parcel) -> list[tuple[bytes, bytes]]:
    return [
        (protocol.REQUEST_ID, parcel.id),
        (protocol.METHOD, parcel.method.encode()),
        (protocol.TARGET, parcel.target.encode()),
        *((name.lower(), value) for name, value in parcel.headers),
        (b"content-length", b"%d" % len(parcel.body)),
        _NOT_CACHED,
    ]
