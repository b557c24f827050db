"""How a method reaches its agents, whatever the transport."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from tieline_shared.wire.lifecycle import RegionInfo
from tieline_shared.wire.messages import Reply, Request


@dataclass(frozen=True)
class Answer:
    """A reply, with the bytes that the transport moved for it."""

    reply: Reply
    bytes_down: int = 0
    bytes_up: int = 0


class Agent(Protocol):
    """One region's agent, over HTTP or in this process. Errors are `TielineError`s in both."""

    def describe(self) -> RegionInfo:
        """The region as it is now."""

    def call(self, run_id: str, request: Request) -> Answer:
        """Take one step of a run."""

    def close(self, run_id: str) -> None:
        """Free a run's working state. Its result stays."""


class Link(Protocol):
    """One run's line to all of its agents."""

    @property
    def size(self) -> int:
        """The number of agents."""

    def exchange(self, requests: Sequence[Request]) -> list[Answer]:
        """One round trip: a request for each agent, always in the same order of agents.

        If an agent raises `NumericalError`, the step still counts as taken by all, and the run
        may go on with the next number.
        """
