"""Where the requests for one member meet its polls.

Threads post requests and wait for the replies; polls come and go in the event loop. A request is
handed out once, and whoever posted it sends it again if it is lost.
"""

import asyncio
import secrets
import threading
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from queue import Empty, SimpleQueue

from tieline_shared.errors import TielineError, UnreachableError
from tieline_shared.errors.refusals import ConflictError, TooLargeError
from tieline_shared.joining.protocol import MAX_LANES, PollQuery
from tieline_shared.serving.keep_alive import MIN_BYTES_PER_SECOND, Headers, Patience, Response

BETWEEN_POLLS_SECONDS = 3.0
"""An agent whose poll was answered counts as connected for this long, until its next arrives."""

NOT_CONNECTED = "its agent is not connected"
_ANSWERED = -1
"""In place of a lane, once the reply has begun."""


@dataclass(eq=False)
class Parcel:
    """A request on its way."""

    method: str
    target: str
    headers: Headers
    body: bytes
    patience: Patience
    id: bytes = field(default_factory=lambda: secrets.token_hex(12).encode())
    """Random, so that a reply from before a restart matches nothing."""
    lane: int | None = None
    """That took it."""
    moved: int = 0
    """Bytes of it and of its reply so far, which earn time."""
    heard_at: float | None = None
    """When the last piece of its reply came."""
    outcome: SimpleQueue[Response | TielineError] = field(default_factory=SimpleQueue)


@dataclass(eq=False)
class _Poll:
    query: PollQuery
    woken: asyncio.Future[None]
    parcel: Parcel | None = None

    def wake(self, *_: object) -> None:
        if not self.woken.done():
            self.woken.set_result(None)

    def wake_from_afar(self) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self.woken.get_loop().call_soon_threadsafe(self.wake)


class Mailbox:
    """One member's. Nothing in it can be reached with another's credential."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.last_heard: datetime | None = None
        self._lock = threading.Lock()
        self._parcels: dict[bytes, Parcel] = {}
        self._polls: list[_Poll] = []
        self._process: str | None = None
        self._expected_until = 0.0
        self._closed: Callable[[], TielineError] | None = None

    @property
    def connected(self) -> bool:
        """Whether the agent is polling."""
        return bool(self._polls) or time.monotonic() < self._expected_until

    def check_open(self) -> None:
        """Raise what a request would, if the mailbox is closed."""
        if self._closed:
            raise self._closed()

    def welcome(self) -> None:
        """An agent has just joined. It takes the place of any other."""
        with self._lock:
            self._process = None
            self._expect()

    def send(self, parcel: Parcel) -> Response:
        """The reply to a request. Raises `UnreachableError` if there is none in time."""
        with self._lock:
            self.check_open()
            self._parcels[parcel.id] = parcel
            # The latest poll is the least likely to hang on a connection that has died.
            if self._polls and self._hand_over(parcel, self._polls[-1]):
                self._polls.pop().wake_from_afar()
        try:
            outcome = self._outcome(parcel)
        finally:
            with self._lock:
                self._parcels.pop(parcel.id, None)
        if isinstance(outcome, TielineError):
            raise outcome
        return outcome

    def admit(self, query: PollQuery, answers: bytes | None) -> Parcel | None:
        """Note the head of a poll. Returns the request that it answers, if that is awaited."""
        with self._lock:
            if query.process != self._process:
                if self._process and self.connected:
                    raise ConflictError(f"Another agent is connected as region {self.name}.")
                self._process = query.process
                self._lose(lambda lane: lane is not None, "its agent has restarted")
            self._expect()
            answered = self._parcels.get(answers or b"")
            if answered and answered.lane == _ANSWERED:
                answered = None  # or many replies at once could fill the memory
            if answered:
                answered.lane = _ANSWERED
            self._lose(lambda lane: lane == query.lane, "the connection was lost")
            return answered

    async def collect(self, query: PollQuery, hung_up: Awaitable[object]) -> Parcel | None:
        """The next request; or None if the wait is over, or the agent has hung up."""
        loop = asyncio.get_running_loop()
        poll, gone = _Poll(query, loop.create_future()), asyncio.ensure_future(hung_up)
        gone.add_done_callback(poll.wake)
        timer = loop.call_later(query.wait, poll.wake)
        try:
            self._park(poll)
            await poll.woken
        finally:
            with self._lock:
                if poll in self._polls:
                    self._polls.remove(poll)
                    if gone.done():
                        self._expected_until = 0.0
                    else:
                        self._expect()
            timer.cancel()
            gone.cancel()
        return poll.parcel

    def dismiss_polls(self) -> None:
        """After a change of credential, so that the agent has to present the new one."""
        with self._lock:
            while self._polls:
                self._polls.pop().wake_from_afar()

    def close(self, reason: Callable[[], TielineError]) -> None:
        """Fail every request from now on."""
        with self._lock:
            self._closed = reason
            while self._parcels:
                self._parcels.popitem()[1].outcome.put(reason())
        self.dismiss_polls()

    def _expect(self) -> None:
        self.last_heard = datetime.now(UTC)
        self._expected_until = time.monotonic() + BETWEEN_POLLS_SECONDS

    def _park(self, poll: _Poll) -> None:
        with self._lock:
            for other in self._polls.copy():
                if other.query.lane == poll.query.lane or len(self._polls) >= MAX_LANES:
                    self._polls.remove(other)  # the agent has given up on it
                    other.wake()
            unsent = [parcel for parcel in self._parcels.values() if parcel.lane is None]
            if self._closed or any(self._hand_over(parcel, poll) for parcel in unsent):
                poll.wake()
            else:
                self._polls.append(poll)

    def _hand_over(self, parcel: Parcel, poll: _Poll) -> bool:
        if (limit := poll.query.max_bytes) is not None and len(parcel.body) > limit:
            self._fail(parcel, TooLargeError(f"The body is over the limit of {limit:,} bytes."))
            return False
        poll.parcel, parcel.lane, parcel.moved = parcel, poll.query.lane, len(parcel.body)
        self._expect()
        return True

    def _lose(self, on: Callable[[int | None], bool], reason: str) -> None:
        for parcel in [parcel for parcel in self._parcels.values() if on(parcel.lane)]:
            self._fail(parcel, UnreachableError(reason))

    def _fail(self, parcel: Parcel, error: TielineError) -> None:
        del self._parcels[parcel.id]
        parcel.outcome.put(error)

    def _outcome(self, parcel: Parcel) -> Response | TielineError:
        """As for a dialled agent, bytes earn time and silence does not."""
        silent, began = parcel.patience.silent_seconds, time.monotonic()
        left = silent
        while left > 0:
            with suppress(Empty):
                return parcel.outcome.get(timeout=min(left, silent))
            now = time.monotonic()
            if parcel.heard_at is None and not self.connected:
                return UnreachableError(NOT_CONNECTED)
            earned = silent + parcel.moved / MIN_BYTES_PER_SECOND
            left = began + min(earned, parcel.patience.total_seconds) - now
            if parcel.heard_at is not None:
                left = min(left, parcel.heard_at + silent - now)
        return UnreachableError(f"no answer within {silent:g} s")
