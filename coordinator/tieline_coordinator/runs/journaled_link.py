"""The `Link` protocol over HTTP: all agents at once, and every round trip in the journal."""

import hashlib
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from queue import SimpleQueue

from tieline_coordinator.links.dialled import DialledAgent, HttpAnswer
from tieline_coordinator.links.protocols import Answer
from tieline_coordinator.runs.journal import Diverged, Entry, Journal
from tieline_coordinator.runs.recovery import Attempt, RecoveringAgent
from tieline_shared import __version__
from tieline_shared.errors import InputError, NumericalError, TielineError
from tieline_shared.errors.refusals import attributed
from tieline_shared.wire.encoding import PACKED, decode, encode
from tieline_shared.wire.messages import Request

_Outcome = HttpAnswer | NumericalError


class JournaledLink:
    """Answers from the journal while it lasts, and from the agents after that.

    `waiting` is entered for as long as a round trip is in flight.
    """

    def __init__(
        self,
        agents: Sequence[DialledAgent],
        attempt: Attempt,
        journal: Journal,
        waiting: Callable[[], AbstractContextManager[object]],
    ) -> None:
        self.size = len(agents)
        self._attempt = attempt
        self._journal = journal
        self._waiting = waiting
        self._recorded = journal.prepare()
        self._step = 0
        self._failure: Exception | None = None
        self._lines = [
            RecoveringAgent(agent, attempt, partial(journal.entry, agent=index))
            for index, agent in enumerate(agents)
        ]
        self._arrivals: SimpleQueue[tuple[int, _Outcome] | None] = SimpleQueue()
        self._outboxes: list[SimpleQueue[Request | None]] = [SimpleQueue() for _ in agents]
        # Daemon threads and not a pool, so that a silent agent holds up neither cancel nor exit.
        for index in range(self.size):
            threading.Thread(target=self._carry, args=[index], name="line", daemon=True).start()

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
                raise attributed(outcome, f"Region {line.agent.name}")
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
        for outbox in self._outboxes:
            outbox.put(None)

    def _travel(self, requests: Sequence[Request]) -> list[_Outcome]:
        arrived: dict[int, _Outcome] = {}
        with self._waiting():
            for outbox, request in zip(self._outboxes, requests, strict=True):
                outbox.put(request)
            digests = self._digests(requests)
            while len(arrived) < self.size:
                if (arrival := self._arrivals.get()) is None:
                    assert self._failure
                    raise self._failure
                arrived[arrival[0]] = arrival[1]
        outcomes = [arrived[index] for index in range(self.size)]
        self._journal.append(self._step, list(map(_entry, digests, outcomes)))
        return outcomes

    def _carry(self, index: int) -> None:
        line = self._lines[index]
        while (request := self._outboxes[index].get()) is not None:
            try:
                self._arrivals.put((index, line.take(request)))
            except NumericalError as error:
                self._arrivals.put((index, error))
            except TielineError as error:
                self.abort(attributed(error, str(line.agent)))
            except Exception as error:
                self.abort(error)

    def _replay(self, requests: Sequence[Request]) -> list[_Outcome]:
        entries = self._journal.read(self._step)
        if [entry.request_digest for entry in entries] != self._digests(requests):
            raise Diverged("its journal is from another release, processor or list of agents")
        for line, request in zip(self._lines, requests, strict=True):
            line.skip(request)
        return list(map(_outcome, requests, entries))

    def _digests(self, requests: Sequence[Request]) -> list[bytes]:
        return [
            hashlib.sha256(
                f"{__version__} {line.agent.url} {request.operation} ".encode()
                + encode(request, PACKED)
            ).digest()
            for line, request in zip(self._lines, requests, strict=True)
        ]


def _entry(digest: bytes, outcome: _Outcome) -> Entry:
    if isinstance(outcome, NumericalError):
        return Entry(digest, str(outcome))
    return Entry(
        digest, None, outcome.media_type, outcome.bytes_down, outcome.bytes_up, outcome.body
    )


def _outcome(request: Request, entry: Entry) -> _Outcome:
    if entry.breakdown is not None:
        return NumericalError(entry.breakdown)
    try:
        reply = decode(request.reply, entry.body, entry.media_type)
    except InputError:
        raise Diverged("its journal is damaged") from None
    return HttpAnswer(reply, entry.bytes_down, entry.bytes_up)
