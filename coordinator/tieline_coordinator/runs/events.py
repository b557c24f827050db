"""A run's events as a stream of server-sent events."""

import asyncio
import threading
from collections.abc import AsyncIterator
from contextlib import suppress

from tieline_coordinator.runs.store import RunStore
from tieline_shared.errors.refusals import NotFoundError

HEARTBEAT_SECONDS = 10
"""A comment this often keeps proxies from closing a quiet stream."""


async def event_stream(
    store: RunStore, run_id: str, after: int, stopping: threading.Event
) -> AsyncIterator[str]:
    """The events with ids above `after`, until the run ends or the service stops."""
    loop, changed = asyncio.get_running_loop(), asyncio.Event()

    def wake() -> None:
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(changed.set)

    with store.watching(run_id, wake), suppress(NotFoundError):
        while not stopping.is_set():
            changed.clear()
            # In this order, a run that has ended has its last event among those that are read.
            ended = store.run(run_id).ended
            while events := store.events(run_id, after):
                after = events[-1][0]
                yield "".join(
                    f"id: {number}\nevent: {kind}\ndata: {data}\n\n"
                    for number, kind, data in events
                )
            if ended:
                return
            try:
                async with asyncio.timeout(HEARTBEAT_SECONDS):
                    await changed.wait()
            except TimeoutError:
                yield ": waiting\n\n"
