"""One run's line to one agent, which outlasts the agent's faults.

A step is repeated until it is answered. An agent that has lost its state is sent the run's earlier
requests again, and must answer them as it did before.
"""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import tenacity
from pydantic import BaseModel

from tieline_coordinator.links.dialled import DialledAgent, HttpAnswer, StillWorking
from tieline_coordinator.runs.journal import Diverged, Entry
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.errors import InputError, NumericalError, RunCancelledError, UnreachableError
from tieline_shared.errors.refusals import NotFoundError, StepOrderError
from tieline_shared.wire.encoding import decode
from tieline_shared.wire.lifecycle import Open, RegionInfo
from tieline_shared.wire.messages import Request

MAX_REBUILDS = 10
"""For one step: an agent that keeps dying of it is given up, however fast it comes back."""
REPLAY_TOLERANCE = 1e-6
"""Relative: a replay may differ by rounding, as on another processor."""

_BACKOFF = tenacity.wait_random_exponential(multiplier=0.05, max=2)


@dataclass(frozen=True)
class Attempt:
    """What the lines of one attempt at a run share."""

    run_id: str
    number: int
    settings: CoordinatorSettings
    notify: Callable[[str, str], None]
    """Takes the kind of a fault or recovery, and a message."""
    over: threading.Event
    """Set when nobody waits for the lines any more."""


class RecoveringAgent:
    """Used by one thread at a time. `recorded` gives this agent's outcome of an earlier step."""

    def __init__(
        self, agent: DialledAgent, attempt: Attempt, recorded: Callable[[int], Entry]
    ) -> None:
        self.agent = agent
        self._attempt = attempt
        self._recorded = recorded
        self._sent: list[Request] = []
        self._in_doubt = False
        """Whether the agent may not be where the run is."""

    def skip(self, request: Request) -> None:
        """Note a step that was taken before the coordinator restarted."""
        self._sent.append(request)
        self._in_doubt = True

    def take(self, request: Request) -> HttpAnswer:
        """The answer to the run's next step."""
        self._sent.append(request)
        for _ in range(MAX_REBUILDS):
            try:
                if self._in_doubt:
                    self._catch_up(request.step)
                    self._in_doubt = False
                return self._send(request)
            except StepOrderError as error:
                if error.expected_step > request.step:
                    raise Diverged(f"{self.agent} is ahead of its journal") from None
                self._attempt.notify("rebuild", f"{self.agent} lost the run; rebuilding it there.")
                self._in_doubt = True
        raise UnreachableError(f"It lost the run {MAX_REBUILDS} times at step {request.step}.")

    def _catch_up(self, until: int) -> None:
        """Bring the agent to step `until` from wherever it is."""
        if until == 0:
            return
        self._reopen()
        step = 1
        while step < until:
            try:
                self._repeat(step)
                step += 1
            except StepOrderError as error:
                if not step < error.expected_step <= until + 1:
                    raise
                step = error.expected_step

    def _reopen(self) -> None:
        entry = self._recorded(0)
        first = decode(RegionInfo, entry.body, entry.media_type)
        self.agent.name = first.name
        try:
            now = self._send(Open(data_version=first.data_version)).reply
        except NotFoundError:
            now = None
        self.agent.name = first.name
        if not isinstance(now, RegionInfo) or now.fingerprint != first.fingerprint:
            raise InputError(
                "It came back with different data: it no longer has version "
                f"{first.data_version} as this run began with it. Submit a new run."
            )
        if now.share != first.share:
            raise Diverged(f"{self.agent} now has sharing mode {now.share}")

    def _repeat(self, step: int) -> None:
        request, entry = self._sent[step], self._recorded(step)
        try:
            answer = self._send(request)
        except NumericalError:
            same = entry.breakdown is not None
        else:
            same = entry.breakdown is None and _agree(
                answer.reply, decode(request.reply, entry.body, entry.media_type)
            )
        if not same:
            raise Diverged(f"{self.agent} answered step {step} differently the second time")

    def _send(self, request: Request) -> HttpAnswer:
        limit = self._attempt.settings.step_deadline_seconds
        give_up_at = time.monotonic() + limit
        while time.monotonic() < give_up_at:
            try:
                return self._send_until_heard(request)
            except StillWorking:
                continue
        raise UnreachableError(f"It has not finished step {request.step} after {limit:g} s.")

    def _send_until_heard(self, request: Request) -> HttpAnswer:
        attempt = self._attempt
        deadline = attempt.settings.agent_deadline_seconds

        def send() -> HttpAnswer:
            if attempt.over.is_set():
                raise RunCancelledError("The run is over.")
            return self.agent.call(attempt.run_id, request, attempt.number, poll=True)

        try:
            return send()
        except UnreachableError as error:
            attempt.notify("retry", f"{self.agent} is out of reach ({error}); retrying.")

        def pause(seconds: float) -> None:
            attempt.over.wait(seconds)

        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(UnreachableError),
            wait=_BACKOFF,
            stop=tenacity.stop_after_delay(deadline),
            sleep=pause,
            reraise=True,
        )
        try:
            return retrying(send)
        except UnreachableError as error:
            raise UnreachableError(f"Out of reach for {deadline:g} s ({error}).") from None


def _agree(one: object, other: object) -> bool:
    """Whether two replies are the same but for rounding and the time they took."""
    if isinstance(one, BaseModel) and isinstance(other, BaseModel):
        return all(
            _agree(value, getattr(other, name, None)) for name, value in one if name != "seconds"
        )
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_agree, one, other))
    if isinstance(one, np.ndarray | float) and isinstance(other, np.ndarray | float):
        if np.shape(one) != np.shape(other):
            return False
        exact = np.asarray(one).dtype.kind != "f"
        allowed = 0 if exact else REPLAY_TOLERANCE * np.max(np.abs(one), initial=1.0)
        return bool(np.all(np.abs(np.subtract(one, other)) <= allowed))
    return type(one) is type(other) and one == other
