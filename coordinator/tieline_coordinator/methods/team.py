"""A run's agents as a method sees them: numbered round trips, with traffic and time counted."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from tieline_coordinator.links.protocols import Link
from tieline_shared.errors import NumericalError, RunCancelledError
from tieline_shared.results import Communication, Seconds
from tieline_shared.wire.lifecycle import RegionInfo
from tieline_shared.wire.magnitudes import largest
from tieline_shared.wire.messages import Asks, Reply, Request, count_floats
from tieline_shared.wire.sparse import NO_BOUND

R = TypeVar("R", bound=Reply)


class Team:
    """Counts everything as setup, except inside `iterating()`."""

    def __init__(self, link: Link, cancelled: Callable[[], bool]) -> None:
        self._link, self._cancelled = link, cancelled
        self._step = 0
        self._names: list[str] = []
        self._latest: Sequence[Reply] = ()
        self._iterating = False
        self._wall, self._cpu = time.perf_counter(), time.thread_time()
        self.communication, self.setup_communication = Communication(), Communication()
        self.seconds = Seconds()

    def ask(self, requests: Sequence[Asks[R]]) -> list[R]:
        """One round trip, with a request for each agent."""
        if self._cancelled():
            raise RunCancelledError("The run was cancelled.")
        numbered = [cast(Request, r).model_copy(update={"step": self._step}) for r in requests]
        self._step += 1
        traffic = self.communication if self._iterating else self.setup_communication
        traffic.round_trips += 1
        traffic.floats_down += count_floats(numbered)
        self.tick()
        try:
            answers = self._link.exchange(numbered)
        except NumericalError as error:
            raise NumericalError(f"{error}{self._likely_cause()}") from error
        finally:
            self._cpu = time.thread_time()  # in-process, the agents worked in this thread
        replies: list[Any] = [answer.reply for answer in answers]
        self._latest = replies
        self._names = self._names or [r.name for r in replies if isinstance(r, RegionInfo)]
        traffic.floats_up += count_floats(replies)
        traffic.bytes_down += sum(answer.bytes_down for answer in answers)
        traffic.bytes_up += sum(answer.bytes_up for answer in answers)
        if self._iterating:
            self.seconds.critical_path += max(reply.seconds for reply in replies)
        return replies

    def _likely_cause(self) -> str:
        """A region may break down on what another one sent."""
        size, name = max(
            zip(map(largest, self._latest), self._names, strict=False), default=(0, "")
        )
        return f", after region {name} had sent a number of {size:.0e}" if size > NO_BOUND else ""

    def ask_all(self, request: Asks[R]) -> list[R]:
        """One round trip, with the same request for all."""
        return self.ask([request] * self._link.size)

    @contextmanager
    def iterating(self) -> Iterator[None]:
        """Count what happens inside as the method's iterations."""
        self.tick()
        before, self._iterating = self._iterating, True
        try:
            yield
        finally:
            self.tick()
            self._iterating = before

    def tick(self) -> None:
        """Bring `seconds` up to date."""
        wall, cpu = time.perf_counter(), time.thread_time()
        if self._iterating:
            self.seconds.solve += wall - self._wall
            self.seconds.coordinator += cpu - self._cpu
            self.seconds.critical_path += cpu - self._cpu
        else:
            self.seconds.setup += wall - self._wall
        self._wall, self._cpu = wall, cpu
