"""The `Agent` protocol over HTTP, whoever dials. A call is one request; the caller retries."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TypeVar

from tieline_shared.errors import Fault, InputError, ProtocolError, UnreachableError
from tieline_shared.links.protocols import Answer, StillWorking
from tieline_shared.links.settings import LinkSettings
from tieline_shared.names import MAX_NAME_LENGTH
from tieline_shared.results.runs import Problem
from tieline_shared.schema import Output
from tieline_shared.serving.guard import media_type_of
from tieline_shared.serving.keep_alive import Headers, Patience, Response, head
from tieline_shared.wire import problems
from tieline_shared.wire.encoding import JSON, PACKED, decode, encode
from tieline_shared.wire.lifecycle import Open, RegionInfo
from tieline_shared.wire.limits import harmless
from tieline_shared.wire.magnitudes import largest
from tieline_shared.wire.messages import PROTOCOL_VERSION, Reply, Request

PROBE_SECONDS = 3.0
"""Of silence, in a call that is not a step."""
_FAULTS_SHOWN = 5

R = TypeVar("R", bound=Reply)
M = TypeVar("M", bound=Output)


class RemoteAgent(ABC):
    """Threads may share it. If it is given a name, no other may answer."""

    def __init__(self, address: str, settings: LinkSettings, name: str | None) -> None:
        self.address = address
        self.name = self._configured_name = name
        self._sends = JSON
        silent, limit = settings.agent_timeout_seconds, settings.max_reply_bytes
        self._for_steps = Patience(silent, settings.step_deadline_seconds + silent, limit)
        self._for_probes = Patience(PROBE_SECONDS, max(PROBE_SECONDS, silent), limit)

    def describe(self) -> RegionInfo:
        """The region as it is now."""
        return self._read(RegionInfo, self._send("GET", "/v1/region", self._for_probes)[0])

    def call(self, run_id: str, request: Request, attempt: int = 1) -> Answer:
        """Take one step of a run. A long one raises `StillWorking` meanwhile."""
        wait = self._for_steps.silent_seconds / 2
        path = f"/v1/runs/{run_id}/{request.operation}?attempt={attempt}&wait={wait:g}"
        # Step 0 is plain JSON both ways, which every version of the protocol can read.
        opening = isinstance(request, Open)
        sends, accepts = (JSON, JSON) if opening else (self._sends, f"{PACKED}, {JSON}")
        headers = [(b"Content-Type", sends.encode()), (b"Accept", accepts.encode())]
        response, sent = self._send("POST", path, self._for_steps, headers, encode(request, sends))
        if response.status == 202:
            raise StillWorking
        if opening:
            offer = dict(response.headers).get(b"accept-post", b"")
            self._sends = PACKED if PACKED.encode() in offer else JSON
        reply = self._read(request.reply, response)
        received = len(head("HTTP/1.1 200 OK", response.headers)) + len(response.body)
        return Answer(reply, sent, received, (_media_type(response), response.body))

    def close(self, run_id: str) -> None:
        """Free a run's working state. Its result stays."""
        self._send("DELETE", f"/v1/runs/{run_id}", self._for_probes)

    @abstractmethod
    def _request(
        self, method: str, target: str, headers: Headers, body: bytes, patience: Patience
    ) -> tuple[Response, int]:
        """The response, and the size of the request."""

    def _read(self, model: type[R], response: Response) -> R:
        if model is RegionInfo:
            _check_protocol_version(response)
        reply = _decoded(model, response)
        if largest(reply) > reply.max_magnitude:
            raise ProtocolError(f"Its reply holds a number beyond ±{reply.max_magnitude:g}.")
        if isinstance(reply, RegionInfo):
            self._accept_names(reply)
        return reply

    def _accept_names(self, info: RegionInfo) -> None:
        name, names = info.name, [region.name for region in (info, *info.others)]
        if not all(0 < len(each) <= MAX_NAME_LENGTH and "\n" not in each for each in names):
            raise ProtocolError(f"Its name is not one line of 1 to {MAX_NAME_LENGTH} characters.")
        if self._configured_name not in (None, name):
            raise InputError(
                f"It answers as region {name}, but is configured as {self._configured_name}."
            )
        self.name = name

    def _send(
        self, method: str, path: str, patience: Patience, headers: Headers = (), body: bytes = b""
    ) -> tuple[Response, int]:
        """A successful response, and the size of the request."""
        response, sent = self._request(method, path, headers, body, patience)
        _raise_for_status(response)
        return response, sent


def _media_type(response: Response) -> str:
    return media_type_of(dict(response.headers).get(b"content-type", b""))


def _raise_for_status(response: Response) -> None:
    if response.status < 300:
        return
    report = None
    if _media_type(response) == problems.MEDIA_TYPE:
        with contextlib.suppress(ProtocolError):
            report = _decoded(Problem, response)
    if report:
        told = {"detail": _one_line(report.detail, report.faults), "faults": []}
        raise problems.to_error(report.model_copy(update=told))
    if response.status >= 500 or response.status in (408, 429):  # as from a proxy on the way
        raise UnreachableError(f"HTTP status {response.status}")
    raise ProtocolError(f"It answered with HTTP status {response.status}, unlike a Tieline agent.")


def _one_line(message: str, faults: Sequence[Fault]) -> str:
    """Both may quote the agent, which must not pass lines of its own off as Tieline's."""
    reasons = "; ".join(map(str, faults[:_FAULTS_SHOWN]))
    return harmless(" ".join(f"{message} {reasons}".split()))


def _decoded(model: type[M], response: Response) -> M:
    try:
        return decode(model, response.body, _media_type(response))
    except InputError as error:
        reason = _one_line(error.message, error.faults)
        raise ProtocolError(f"Its reply is unusable. {reason}") from None


class _Greeting(Output):
    protocol_version: int


def _check_protocol_version(response: Response) -> None:
    """Before validation, since another version's reply may have other fields."""
    try:
        version = decode(_Greeting, response.body, JSON).protocol_version
    except InputError:
        raise ProtocolError("Its reply is not that of a Tieline agent.") from None
    if version != PROTOCOL_VERSION:
        raise ProtocolError(
            f"It speaks protocol version {version!s:.20}, but the coordinator {PROTOCOL_VERSION}."
        )
