"""An agent that fetches its requests by long poll, and so needs no open port.

A lane is a thread that polls, has the request answered, and sends the reply with its next poll.
During a step another lane keeps polling, so that runs and probes do not wait for each other.
"""

import asyncio
import itertools
import random
import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import unquote

from starlette.types import ASGIApp, Message

from tieline_agent.api.settings import AgentSettings
from tieline_agent.api.uplink import Uplink
from tieline_agent.data.membership import Credential, Membership
from tieline_shared.errors import InputError, TielineError, UnreachableError
from tieline_shared.errors.refusals import ConflictError, NotFoundError, UnauthorizedError
from tieline_shared.joining import protocol
from tieline_shared.joining.codes import Code, digest
from tieline_shared.joining.protocol import MAX_LANES, Join, NewCredential
from tieline_shared.serving.keep_alive import Connections, Headers, Response
from tieline_shared.serving.logs import log
from tieline_shared.wire.encoding import JSON

FIRST_PAUSE_SECONDS = 0.02
MAX_PAUSE_SECONDS = 2.0

_JSON = (b"content-type", JSON.encode())
_REPLY_HEADERS = (b"content-type", b"accept-post")


@dataclass(frozen=True)
class _Reply:
    headers: Headers = ()
    body: bytes = b""


class DialOut:
    """Serves `routes` to the coordinator, which can reach nothing else of this agent.

    `give_up` is told when trying again cannot help.
    """

    def __init__(
        self,
        settings: AgentSettings,
        name: str,
        routes: ASGIApp,
        give_up: Callable[[InputError], None],
    ) -> None:
        assert settings.state_dir
        self._settings, self._name, self._routes, self._give_up = settings, name, routes, give_up
        self._membership = Membership(settings.state_dir)
        self._join: tuple[Join, Credential] | None = None
        if settings.invite:
            code = Code.parse(settings.invite.get_secret_value())
            if offered := self._membership.offer_for(code):
                hashed = digest(offered.secret)
                self._join = Join(name=name, secret=code.secret, credential_sha256=hashed), offered
        if not (credentials := self._membership.credentials()):
            raise InputError(
                f"{settings.state_dir} holds no credential. Give --invite CODE at the first "
                f"start; the coordinator's operator gets the code from `tieline invite {name}`."
            )
        self._uplink = Uplink(settings, credentials[-1 if self._join else 0].pin)
        self._process = secrets.token_hex(8)
        self._numbers = itertools.count()
        self._lock = threading.Lock()
        self._lanes: dict[int, Connections] = {}
        self._busy = 0
        self._stopped = threading.Event()
        self._was_connected = False
        self._trouble: str | None = ""
        """Why the last poll failed; None if it did not."""

    @property
    def connected(self) -> bool:
        """Whether the last poll succeeded."""
        return self._trouble is None

    def start(self) -> None:
        """Call it in the event loop that is to run the routes."""
        self._loop = asyncio.get_running_loop()
        with self._lock:
            self._add_lane()

    def stop(self) -> None:
        """Hang up, so that the coordinator knows at once."""
        with self._lock:
            self._stopped.set()
            for line in self._lanes.values():
                line.cut()

    def _add_lane(self) -> None:
        lane = next(self._numbers)
        self._lanes[lane] = line = self._uplink.connections()
        threading.Thread(target=self._run, args=[lane, line], name="lane", daemon=True).start()

    def _run(self, lane: int, line: Connections) -> None:
        reply, pause = _Reply(), 0.0
        while not self._stopped.wait(random.uniform(pause / 2, pause)):
            try:
                request = self._poll(lane, line, reply)
                self._note(None)
                reply, pause = self._answer(request) if request else _Reply(), 0.0
            except Exception as error:
                self._note_failure(error)
                # The coordinator asks again for a reply that it has missed.
                reply, pause = _Reply(), min(2 * pause or FIRST_PAUSE_SECONDS, MAX_PAUSE_SECONDS)
                continue
            if request is None and self._leave(lane):
                break
        line.close()

    def _leave(self, lane: int) -> bool:
        """An idle lane ends if another is polling."""
        with self._lock:
            return len(self._lanes) - self._busy > 1 and bool(self._lanes.pop(lane))

    def _poll(self, lane: int, line: Connections, reply: _Reply) -> Response | None:
        if self._join:
            body, offered = self._join
            self._uplink.post(line, protocol.JOIN_PATH, [_JSON], body.model_dump_json().encode())
            self._membership.taken(offered)
            self._join = None
        refusals: dict[str, UnauthorizedError] = {}
        while untried := [c for c in self._membership.credentials() if c.secret not in refusals]:
            credential = untried[0]
            # What is not known to work is tried without a wait.
            wait = self._settings.poll_seconds if self.connected and not refusals else 0
            target = (
                f"{protocol.POLL_PATH}?process={self._process}&lane={lane}&wait={wait:g}"
                f"&max_bytes={self._settings.max_body_bytes}"
            )
            headers = [(b"Authorization", f"Bearer {credential.secret}".encode()), *reply.headers]
            try:
                response = self._uplink.post(line, target, headers, reply.body, wait)
            except UnauthorizedError as refusal:
                refusals[credential.secret] = refusal
                continue
            self._membership.taken(credential)
            return None if response.status == 204 else response
        raise next(iter(refusals.values()))

    def _answer(self, request: Response) -> _Reply:
        headers = dict(request.headers)
        if not {protocol.REQUEST_ID, protocol.METHOD, protocol.TARGET} <= headers.keys():
            raise UnreachableError("it does not answer as a coordinator does")
        may_take_long = headers[protocol.METHOD] == b"POST"  # a probe is not worth a connection
        with self._lock:
            self._busy += 1
            all_busy = self._busy == len(self._lanes) < MAX_LANES
            if may_take_long and all_busy and not self._stopped.is_set():
                self._add_lane()
        try:
            if headers[protocol.TARGET] == protocol.ROTATE_PATH.encode():
                response = self._offer_credential()
            else:
                serving = _served(self._routes, headers, request.body)
                response = asyncio.run_coroutine_threadsafe(serving, self._loop).result()
        finally:
            with self._lock:
                self._busy -= 1
        told = [
            (protocol.REQUEST_ID, headers[protocol.REQUEST_ID]),
            (protocol.STATUS, b"%d" % response.status),
            *(header for header in response.headers if header[0] in _REPLY_HEADERS),
        ]
        return _Reply(told, response.body)

    def _offer_credential(self) -> Response:
        try:
            offer = NewCredential(credential_sha256=digest(self._membership.offer_another().secret))
        except InputError as error:
            log.error("cannot change the credential", reason=str(error))
            return Response(500, (), b"")
        return Response(200, [_JSON], offer.model_dump_json().encode())

    def _note_failure(self, error: Exception) -> None:
        if self._stopped.is_set():
            return
        if not isinstance(error, TielineError):
            log.exception("poll failed")
        elif self._is_final(error):
            self.stop()
            self._give_up(_explained(error, self._uplink.url))
            return
        self._note(str(error))

    def _is_final(self, error: TielineError) -> bool:
        """Once it has worked, only the coordinator's own refusal ends the agent."""
        if isinstance(error, UnreachableError | ConflictError):  # a predecessor may linger
            return False
        return isinstance(error, UnauthorizedError) or not self._was_connected

    def _note(self, trouble: str | None) -> None:
        before, self._trouble = self._trouble, trouble
        if trouble is None and before is not None:
            self._was_connected = True
            log.info("connected to the coordinator", url=self._uplink.url, region=self._name)
        elif trouble != before:
            log.warning("not connected; trying again", url=self._uplink.url, reason=trouble)


def _explained(error: TielineError, url: str) -> InputError:
    reason = str(error)
    if isinstance(error, UnauthorizedError):
        reason += " Ask its operator for a new invitation."
    if isinstance(error, NotFoundError):
        reason = "No coordinator or parent takes agents at this URL."
    return InputError(f"Cannot join {url}: {reason}")


async def _served(routes: ASGIApp, headers: dict[bytes, bytes], body: bytes) -> Response:
    """The response of `routes` to a request, as if it had come in over a socket."""
    path, _, query = headers[protocol.TARGET].partition(b"?")
    scope = {
        "type": "http",
        "method": headers[protocol.METHOD].decode("latin-1"),
        "path": unquote(path),
        "query_string": query,
        "headers": list(headers.items()),
    }
    sent: list[Message] = []

    async def receive() -> Message:
        return {"type": "http.request", "body": body}

    async def send(message: Message) -> None:
        sent.append(message)

    await routes(scope, receive, send)
    start, *pieces = sent
    return Response(start["status"], start["headers"], b"".join(p["body"] for p in pieces))
