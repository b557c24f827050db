"""A coordinator's `Link`: all agents at once, and every round trip in the journal."""

import hashlib
import threading
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from queue import SimpleQueue
from typing import Any

from tieline_coordinator.runs.journal import Diverged, Entry, Journal
from tieline_coordinator.runs.recovery import Attempt, RecoveringAgent
from tieline_shared import __version__
from tieline_shared.errors import InputError, NumericalError, ProtocolError, TielineError
from tieline_shared.errors.refusals import attributed
from tieline_shared.links.protocols import Agent, Answer
from tieline_shared.names import natural_order
from tieline_shared.wire.encoding import PACKED, decode, encode
from tieline_shared.wire.messages import PROTOCOL_VERSION, Request

_Outcome = Answer | NumericalError


class JournaledLink:
    """Answers from the journal while it lasts, and from the agents after that.

    Step 0 is the same for all agents, so it needs no order. From its replies on, that of their
    names holds.
    """

    def __init__(self, agents: Sequence[Agent], attempt: Attempt, journal: Journal) -> None:
        self.size = len(agents)
        self._attempt = attempt
        self._journal = journal
        self._recorded = journal.prepare()
        self._step = 0
        self._failure: Exception | None = None
        self._lines = [RecoveringAgent(agent, attempt, journal) for agent in agents]
        self._arrivals: SimpleQueue[tuple[RecoveringAgent, Any] | None] = SimpleQueue()
        self._outboxes: dict[RecoveringAgent, SimpleQueue[Callable[[], object] | None]]
        self._outboxes = {line: SimpleQueue() for line in self._lines}
        # Daemon threads and not a pool, so that a silent agent holds up neither cancel nor exit.
        for line in self._lines:
            threading.Thread(target=self._carry, args=[line], name="line", daemon=True).start()

    def exchange(self, requests: Sequence[Request]) -> list[Answer]:
        """One round trip."""
        if self._failure:
            raise self._failure
        trip = self._replay if self._step < self._recorded else self._travel
        outcomes = trip(requests)
        self._step += 1
        answers: list[Answer] = []
        for line, outcome in zip(self._lines, outcomes, strict=True):
            if isinstance(outcome, NumericalError):
                raise attributed(outcome, f"Region {line.name}")
            answers.append(outcome)
        return answers

    def abort(self, reason: Exception) -> None:
        """Make the round trip in flight, and every later one, raise `reason`. From any thread."""
        self._failure = self._failure or reason
        self._attempt.over.set()
        self._arrivals.put(None)

    def close(self) -> None:
        """End the threads."""
        self._attempt.over.set()
        for outbox in self._outboxes.values():
            outbox.put(None)

    def _travel(self, requests: Sequence[Request]) -> list[_Outcome]:
        for line, request in zip(self._lines, requests, strict=True):
            self._outboxes[line].put(partial(_take, line, request))
        digests = dict(zip(self._lines, map(_digest, requests), strict=True))
        arrived: dict[RecoveringAgent, _Outcome] = self._gather()
        if self._step == 0:
            self._order_by_name()
        entries = {line.name: _entry(digests[line], arrived[line]) for line in self._lines}
        self._journal.append(self._step, entries)
        return [arrived[line] for line in self._lines]

    def _replay(self, requests: Sequence[Request]) -> list[_Outcome]:
        if self._step == 0:
            for line, outbox in self._outboxes.items():
                outbox.put(line.identify)
            self._gather()
            self._order_by_name()
        entries = self._journal.read(self._step)
        if entries.keys() != {line.name for line in self._lines}:
            raise Diverged("its journal is of other regions")
        outcomes = []
        for line, request in zip(self._lines, requests, strict=True):
            if entries[line.name].request_digest != _digest(request):
                raise Diverged("its journal is from another release or processor")
            line.skip(request)
            outcomes.append(_outcome(request, entries[line.name]))
        return outcomes

    def _order_by_name(self) -> None:
        self._lines.sort(key=lambda line: natural_order(line.name))
        for one, other in pairwise(self._lines):
            if one.name == other.name:
                raise InputError(f"Two agents serve one region: {one}, and {other}.")

    def _gather(self) -> dict[RecoveringAgent, Any]:
        """What each line made of the job in its outbox."""
        arrived: dict[RecoveringAgent, Any] = {}
        while len(arrived) < self.size:
            if (arrival := self._arrivals.get()) is None:
                assert self._failure
                raise self._failure
            arrived[arrival[0]] = arrival[1]
        return arrived

    def _carry(self, line: RecoveringAgent) -> None:
        while (job := self._outboxes[line].get()) is not None:
            try:
                self._arrivals.put((line, job()))
            except TielineError as error:
                self.abort(attributed(error, str(line)))
            except Exception as error:
                self.abort(error)


def _take(line: RecoveringAgent, request: Request) -> _Outcome:
    try:
        return line.take(request)
    except NumericalError as error:
        if request.step == 0:  # it computes nothing, and must give the agent's name
            raise ProtocolError(f"It did not open the run: {error}") from None
        return error


def _digest(request: Request) -> bytes:
    context = f"{__version__} {PROTOCOL_VERSION} {request.operation} "
    return hashlib.sha256(context.encode() + encode(request, PACKED)).digest()


def _entry(digest: bytes, outcome: _Outcome) -> Entry:
    if isinstance(outcome, NumericalError):
        return Entry(digest, str(outcome))
    media_type, body = outcome.encoded or (PACKED, encode(outcome.reply, PACKED))
    return Entry(digest, None, media_type, outcome.bytes_down, outcome.bytes_up, body)


def _outcome(request: Request, entry: Entry) -> _Outcome:
    if entry.breakdown is not None:
        return NumericalError(entry.breakdown)
    try:
        reply = decode(request.reply, entry.body, entry.media_type)
    except InputError:
        raise Diverged("its journal is damaged") from None
    return Answer(reply, entry.bytes_down, entry.bytes_up)
