"""A run's agents as a method sees them: numbered round trips, with traffic and time counted."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numpy as np

from tieline_shared.errors import NumericalError, RunCancelledError
from tieline_shared.links.protocols import Link, traffic
from tieline_shared.names import natural_order
from tieline_shared.results import Communication, Seconds
from tieline_shared.wire.lifecycle import Open, RegionInfo
from tieline_shared.wire.magnitudes import largest
from tieline_shared.wire.messages import Asks, Reply, Request
from tieline_shared.wire.relay import bundled, unbundled
from tieline_shared.wire.sparse import NO_BOUND

R = TypeVar("R", bound=Reply)


class Team:
    """Has all regions in the order of their names, whichever agents speak for them.

    It counts everything as setup, except inside `iterating()`.
    """

    def __init__(self, link: Link, cancelled: Callable[[], bool]) -> None:
        self._link, self._cancelled = link, cancelled
        self._step = 0
        self._names: list[str] = []
        self._lines: list[list[int]] = []
        """The regions of each agent, in its own order."""
        self.relayed: list[bool] = []
        """Whether each region's agent, or one above it, speaks for others too."""
        self._latest: Sequence[Reply] = ()
        self._iterating = False
        self._wall, self._cpu = time.perf_counter(), time.thread_time()
        self.communication, self.setup_communication = Communication(), Communication()
        self.seconds = Seconds()

    def open(self) -> list[RegionInfo]:
        """Step 0, which tells who the regions are."""
        told = cast(list[RegionInfo], self._exchange([Open()] * self._link.size))
        found = [(line, region) for line, info in enumerate(told) for region in info.flat()]
        order = sorted(range(len(found)), key=lambda at: natural_order(found[at][1].name))
        self._lines = [[] for _ in told]
        for (line, _), place in zip(found, np.argsort(order).tolist(), strict=True):
            self._lines[line].append(place)
        self.relayed = [len(self._lines[found[at][0]]) > 1 for at in order]
        self._latest = regions = [found[at][1] for at in order]
        self._names = [region.name for region in regions]
        return regions

    def ask(self, requests: Sequence[Asks[R]]) -> list[R]:
        """One round trip, with a request for each region."""
        own = cast(Sequence[Request], requests)
        sent = [bundled([own[at] for at in line], self._step) for line in self._lines]
        replies: list[Any] = [None] * len(requests)
        for line, request, reply in zip(self._lines, sent, self._exchange(sent), strict=True):
            names = [self._names[at] for at in line]
            for at, part in zip(line, unbundled(request, reply, names), strict=True):
                replies[at] = part
        self._latest = replies
        return replies

    def _exchange(self, requests: Sequence[Request]) -> list[Reply]:
        if self._cancelled():
            raise RunCancelledError("The run was cancelled.")
        self._step += 1
        counted = self.communication if self._iterating else self.setup_communication
        counted.round_trips += 1
        self.tick()
        try:
            answers = self._link.exchange(requests)
        except NumericalError as error:
            raise NumericalError(f"{error}{self._likely_cause()}") from error
        finally:
            self._cpu = time.thread_time()  # in-process, the agents worked in this thread
        counted.add(traffic(requests, answers))
        if self._iterating:
            self.seconds.critical_path += max(answer.reply.seconds for answer in answers)
        return [answer.reply for answer in answers]

    def _likely_cause(self) -> str:
        """A region may break down on what another one sent."""
        size, name = max(
            zip(map(largest, self._latest), self._names, strict=False), default=(0, "")
        )
        return f", after region {name} had sent a number of {size:.0e}" if size > NO_BOUND else ""

    def ask_all(self, request: Asks[R]) -> list[R]:
        """One round trip, with the same request for all."""
        return self.ask([request] * len(self._names))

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
