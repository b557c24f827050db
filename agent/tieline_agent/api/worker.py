"""The thread that takes steps, so that the event loop answers during a solve."""

import asyncio
import logging
import threading
from contextlib import suppress
from queue import SimpleQueue
from typing import NamedTuple

from tieline_agent.tree.hub import Hub
from tieline_shared.errors import TielineError
from tieline_shared.errors.refusals import BusyError
from tieline_shared.serving.logs import log
from tieline_shared.wire.lifecycle import Finish, Open
from tieline_shared.wire.messages import Reply, Request

MAX_WAITING_STEPS = 64

Outcome = Reply | TielineError | None
"""None while the step is under way."""


class _Step(NamedTuple):
    run_id: str
    attempt: int
    step: int
    operation: str


class Worker:
    """Call `take` and `interrupt` in the event loop."""

    def __init__(self, agent: Hub) -> None:
        self._agent = agent
        self._callers: dict[_Step, set[asyncio.Future[Outcome]]] = {}
        self._queue: SimpleQueue[tuple[_Step, Request, asyncio.AbstractEventLoop] | None]
        self._queue = SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="steps", daemon=True)

    def start(self) -> None:
        """Once, before the first step."""
        self._thread.start()

    async def take(
        self, run_id: str, attempt: int, request: Request, wait: float | None
    ) -> Outcome:
        """Queue a step, unless it is queued or under way already, and wait for it."""
        loop = asyncio.get_running_loop()
        step = _Step(run_id, attempt, request.step, request.operation)
        if step not in self._callers and len(self._callers) >= MAX_WAITING_STEPS:
            return BusyError(f"{MAX_WAITING_STEPS} steps are waiting already.")
        new = step not in self._callers
        callers = self._callers.setdefault(step, set())
        caller: asyncio.Future[Outcome] = loop.create_future()
        callers.add(caller)
        timer = None if wait is None else loop.call_later(wait, _tell, caller, None)
        if new:
            self._queue.put((step, request, loop))
        try:
            return await caller
        finally:
            callers.discard(caller)
            if timer:
                timer.cancel()

    def interrupt(self) -> None:
        """Tell the callers of unfinished steps to try again."""
        self._agent.interrupt()
        for step in list(self._callers):
            self._resolve(step, BusyError("The agent is stopping."))

    def stop(self, seconds: float) -> bool:
        """Whether the thread has ended within that time."""
        self._queue.put(None)
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def _resolve(self, step: _Step, outcome: Outcome) -> None:
        for caller in self._callers.pop(step, ()):
            _tell(caller, outcome)

    def _work(self) -> None:
        for step, request, loop in iter(self._queue.get, None):
            outcome = self._outcome(step, request)
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(self._resolve, step, outcome)

    def _outcome(self, step: _Step, request: Request) -> Outcome:
        try:
            reply = self._agent.call(step.run_id, request, step.attempt)
        except TielineError as error:
            log.info("step not completed", code=error.code, reason=str(error), **step._asdict())
            return error.with_traceback(None)
        except Exception:
            log.exception("step failed", **step._asdict())
            # The exception's text may hold interior data.
            return TielineError("Internal error; the agent's log has the cause.")
        level = logging.INFO if isinstance(request, Open | Finish) else logging.DEBUG
        if log.isEnabledFor(level):
            log.log(level, "step taken", seconds=reply.seconds, **step._asdict())
        return reply


def _tell(caller: asyncio.Future[Outcome], outcome: Outcome) -> None:
    if not caller.done():
        caller.set_result(outcome)
