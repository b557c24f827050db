"""One step of an agent that speaks for several regions.

Each member counts its own steps, and repeats the outcome of its last. So a trip that fails for want
of a child is simply made again, and the agent needs no journal.
"""

import threading
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field

from tieline_agent.agent import RegionAgent
from tieline_agent.data.ledger import CHILDREN
from tieline_shared.errors import NumericalError, TielineError, UnreachableError
from tieline_shared.errors.refusals import BusyError, StepOrderError, StorageFullError, attributed
from tieline_shared.links.members import in_background
from tieline_shared.links.protocols import Agent, Answer, StillWorking, traffic
from tieline_shared.results import Communication
from tieline_shared.wire.messages import Reply, Request
from tieline_shared.wire.relay import bundled, unbundled


@dataclass
class Child:
    """An agent right below."""

    agent: Agent
    names: list[str] = field(default_factory=list)
    """Of the regions that it speaks for."""
    step: int = 0
    """The number of its next."""


@dataclass
class Crew:
    """The members of one attempt at a run. Its regions are the hosted ones, then the children's."""

    run_id: str
    attempt: int
    hosted: Sequence[RegionAgent]
    children: list[Child]
    steps: list[int]
    """The next of each hosted region."""
    over: threading.Event = field(default_factory=threading.Event)


class Trip:
    """The children work while the hosted regions do. Leave it as a context, to wait for all."""

    def __init__(self, crew: Crew) -> None:
        self._crew = crew
        self.hosted = len(crew.hosted)
        self.below = Communication()
        self._began = self._sent_at = time.thread_time()
        self._waited = 0.0
        self._asked: Counter[int] = Counter()
        self._sent: list[Request] = []
        self._calls: list[Future[Answer]] = []

    @property
    def seconds(self) -> float:
        """Processor time on the longest way through the tree."""
        return time.thread_time() - self._began + self._waited

    def take(self, region: int, request: Request) -> Reply:
        """A hosted region's step. A second must follow `gather`, after which no trip is redone."""
        crew, agent = self._crew, self._crew.hosted[region]
        step = crew.steps[region] + self._asked[region]
        self._asked[region] += 1
        try:
            return agent.call(crew.run_id, bundled([request], step), crew.attempt)
        except TielineError as error:
            raise (_passed_on(error, f"Region {agent.name}") if region else error) from None

    def send(self, requests: Sequence[Request]) -> None:
        """Start the children's part of these requests, of which each region has one."""
        start, sent = self.hosted, []
        for child in self._crew.children:
            sent.append(bundled(requests[start : start + len(child.names)], child.step))
            start += len(child.names)
        self.send_each(sent)

    def send_each(self, requests: list[Request]) -> None:
        """The same with one request for each child."""
        self._sent, self._sent_at = requests, time.thread_time()
        pairs = zip(self._crew.children, requests, strict=True)
        self._calls = [in_background(self._call, *pair) for pair in pairs]

    def answers(self) -> list[Reply]:
        """Wait for each child's."""
        answers = [call.result() for call in self._calls]
        self.below = traffic(self._sent, answers)
        slowest = max((answer.reply.seconds for answer in answers), default=0.0)
        self._waited = max(0.0, self._sent_at + slowest - time.thread_time())
        for answer in answers:
            self._crew.hosted[0].store.sent.record(self._crew.run_id, CHILDREN, answer.bytes_down)
        return [answer.reply for answer in answers]

    def gather(self) -> list[Reply]:
        """Wait for the reply of each region below."""
        found = zip(self._sent, self.answers(), self._crew.children, strict=True)
        return [own for sent, reply, child in found for own in unbundled(sent, reply, child.names)]

    def relay(self, requests: Sequence[Request]) -> list[Reply]:
        """Each region's reply to its request."""
        self.send(requests)
        return [*map(self.take, range(self.hosted), requests), *self.gather()]

    def __enter__(self) -> "Trip":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """A breakdown counts as a step, but only once every child has had its own."""
        wait(self._calls)
        if error is not None and not isinstance(error, NumericalError):
            return
        for call in self._calls:
            if (other := call.exception()) and not isinstance(other, NumericalError):
                raise other
        for region, count in self._asked.items():
            self._crew.steps[region] += count
        for child in self._crew.children if self._calls else ():
            child.step += 1

    def _call(self, child: Child, request: Request) -> Answer:
        crew, agent = self._crew, child.agent
        while not crew.over.is_set():
            try:
                return agent.call(crew.run_id, request, crew.attempt)
            except StillWorking:
                continue
            except TielineError as error:
                who = f"Region {agent.name}" if agent.name else "A child that has never answered"
                raise _passed_on(error, who) from None
        raise BusyError("The agent has let go of the run.")


def _passed_on(error: TielineError, who: str) -> TielineError:
    """It keeps its kind where that tells the coordinator to try again."""
    if isinstance(error, StepOrderError):
        return StepOrderError(f"{who} has lost the run: send step 0.", 0)
    if isinstance(error, UnreachableError):
        return BusyError(f"{who}: {error}")
    if isinstance(error, StorageFullError):
        return StorageFullError(f"{who}: {error}")
    return attributed(error, who)
