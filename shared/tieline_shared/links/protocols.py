"""How a method reaches its agents, whatever the transport."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from tieline_shared.results import Communication
from tieline_shared.wire.lifecycle import RegionInfo
from tieline_shared.wire.messages import Reply, Request, count_floats
from tieline_shared.wire.relay import Relayed


@dataclass(frozen=True)
class Answer:
    """A reply, with the bytes that the transport moved for it."""

    reply: Reply
    bytes_down: int = 0
    bytes_up: int = 0
    encoded: tuple[str, bytes] | None = None
    """The media type and body that it came in, which spare the journal encoding it."""


class StillWorking(Exception):
    """The agent is alive and has the step. Sending it again waits some more."""


class Agent(Protocol):
    """One region's agent, however it is reached. Errors are `TielineError`s."""

    name: str | None
    """Its region, as far as is known without asking."""
    address: str
    """Where it is, for messages."""

    def describe(self) -> RegionInfo:
        """The region as it is now."""

    def call(self, run_id: str, request: Request, attempt: int = 1) -> Answer:
        """Take one step of a run. A long one may raise `StillWorking` meanwhile."""

    def close(self, run_id: str) -> None:
        """Free a run's working state. Its result stays."""


class Link(Protocol):
    """One run's line to all of its agents."""

    @property
    def size(self) -> int:
        """The number of agents."""

    def exchange(self, requests: Sequence[Request]) -> list[Answer]:
        """One round trip: a request for each agent, in the natural order of their names.

        If an agent raises `NumericalError`, the step still counts as taken by all, and the run
        may go on with the next number.
        """


def traffic(requests: Sequence[Request], answers: Sequence[Answer]) -> Communication:
    """Of one round trip, with all that it has caused further down."""
    replies = [answer.reply for answer in answers]
    total = Communication(
        floats_up=count_floats(replies),
        floats_down=count_floats(requests),
        bytes_up=sum(answer.bytes_up for answer in answers),
        bytes_down=sum(answer.bytes_down for answer in answers),
    )
    for reply in replies:
        if isinstance(reply, Relayed | RegionInfo) and reply.below:
            total.add(reply.below)
    return total
