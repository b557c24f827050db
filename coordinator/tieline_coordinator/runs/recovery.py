"""One run's line to one agent, which outlasts the agent's faults.

A step is repeated until it is answered. An agent that has lost its state is sent the run's earlier
requests again, and must answer them as it did before.
"""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np
import tenacity
from pydantic import BaseModel

from tieline_coordinator.runs.journal import Diverged, Journal
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.errors import (
    InputError,
    NumericalError,
    RunCancelledError,
    UnreachableError,
)
from tieline_shared.errors.refusals import NotFoundError, StepOrderError, StorageFullError
from tieline_shared.links.protocols import Agent, Answer, StillWorking
from tieline_shared.storage.room import RETRY_SECONDS
from tieline_shared.wire.encoding import decode
from tieline_shared.wire.lifecycle import Open, RegionInfo
from tieline_shared.wire.messages import Request

MAX_REBUILDS = 10
"""For one step: an agent that keeps dying of it is given up, however fast it comes back."""
REPLAY_TOLERANCE = 1e-6
"""Relative: a replay may differ by rounding, as on another processor."""

_BACKOFF = tenacity.wait_random_exponential(multiplier=0.05, max=2)

FaultKind = Literal["retry", "rebuild", "restart"]
T = TypeVar("T")


@dataclass(frozen=True)
class Attempt:
    """What the lines of one attempt at a run share."""

    run_id: str
    number: int
    settings: CoordinatorSettings
    notify: Callable[[FaultKind, str], None]
    """Takes the kind of a fault or recovery, and a message."""
    over: threading.Event
    """Set when nobody waits for the lines any more."""


class RecoveringAgent:
    """Used by one thread at a time. It begins with step 0, or else with `identify`."""

    def __init__(self, agent: Agent, attempt: Attempt, journal: Journal) -> None:
        self.name = agent.name or ""
        """The region that it stands for in this run, once the agent has said so."""
        self._agent = agent
        self._attempt = attempt
        self._journal = journal
        self._sent: list[Request] = []
        self._in_doubt = False
        """Whether the agent may not be where the run is."""

    def __str__(self) -> str:
        who = f"Region {self.name}" if self.name else "The agent"
        return f"{who} at {self._agent.address}" if self._agent.address else who

    def identify(self) -> None:
        """Learn the agent's name, since agents may have moved while the coordinator was down."""
        self.name = self._until_heard(self._agent.describe).name

    def skip(self, request: Request) -> None:
        """Note a step that was taken before the coordinator restarted."""
        self._sent.append(request)
        self._in_doubt = True

    def take(self, request: Request) -> Answer:
        """The answer to the run's next step."""
        self._sent.append(request)
        answer = self._take(request)
        if isinstance(answer.reply, RegionInfo):
            self.name = answer.reply.name
        return answer

    def _take(self, request: Request) -> Answer:
        for _ in range(MAX_REBUILDS):
            try:
                if self._in_doubt:
                    self._catch_up(request.step)
                    self._in_doubt = False
                return self._send(request)
            except StepOrderError as error:
                if error.expected_step > request.step:
                    raise Diverged(f"{self} is ahead of its journal") from None
                self._attempt.notify("rebuild", f"{self} lost the run; rebuilding it there.")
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
        entry = self._journal.entry(0, self.name)
        first = decode(RegionInfo, entry.body, entry.media_type)
        try:
            now = self._send(Open(data_version=first.data_version)).reply
        except NotFoundError:
            now = None
        if not isinstance(now, RegionInfo) or now.fingerprint != first.fingerprint:
            raise InputError(
                "It came back with different data: it no longer has version "
                f"{first.data_version} as this run began with it. Submit a new run."
            )
        if [region.name for region in now.others] != [region.name for region in first.others]:
            raise Diverged(f"{self} now speaks for other regions")
        for region, before in zip(now.flat(), first.flat(), strict=True):
            if region.fingerprint != before.fingerprint:
                raise InputError(
                    f"Region {region.name} below it came back with different data. "
                    "Submit a new run."
                )
            if region.share != before.share:
                who = str(self) if region.name == self.name else f"Region {region.name}"
                raise Diverged(f"{who} now has sharing mode {region.share}")

    def _repeat(self, step: int) -> None:
        request, entry = self._sent[step], self._journal.entry(step, self.name)
        try:
            answer = self._send(request)
        except NumericalError:
            same = entry.breakdown is not None
        else:
            same = entry.breakdown is None and _agree(
                answer.reply, decode(request.reply, entry.body, entry.media_type)
            )
        if not same:
            raise Diverged(f"{self} answered step {step} differently the second time")

    def _send(self, request: Request) -> Answer:
        attempt = self._attempt
        limit = attempt.settings.step_deadline_seconds
        give_up_at = time.monotonic() + limit

        full = False

        def call() -> Answer | None:
            if time.monotonic() > give_up_at:
                return None  # which also ends the retries
            return self._agent.call(attempt.run_id, request, attempt.number)

        while True:
            try:
                answer = self._until_heard(call)
            except StillWorking:
                continue
            except StorageFullError:
                if len(self._sent) == 1:
                    raise UnreachableError("Its disk is full, so it takes no new run.") from None
                if not full:
                    attempt.notify("retry", f"{self} has a full disk; waiting for room.")
                full = True
                attempt.over.wait(RETRY_SECONDS)
                continue
            if answer:
                return answer
            cause = ", as its disk is full" if full else ""
            raise UnreachableError(
                f"It has not finished step {request.step} after {limit:g} s{cause}."
            )

    def _until_heard(self, call: Callable[[], T]) -> T:
        attempt = self._attempt
        deadline = attempt.settings.agent_deadline_seconds

        def send() -> T:
            if attempt.over.is_set():
                raise RunCancelledError("The run is over.")
            return call()

        try:
            return send()
        except UnreachableError as error:
            attempt.notify("retry", f"{self} is out of reach ({error}); retrying.")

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
    """Whether two replies are the same but for rounding and the time and bytes they took."""
    if isinstance(one, BaseModel) and isinstance(other, BaseModel):
        return all(
            _agree(value, getattr(other, name, None))
            for name, value in one
            if name not in ("seconds", "below")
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
