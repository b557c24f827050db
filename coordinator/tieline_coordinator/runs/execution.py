"""One run, from where its journal ends to its result."""

import threading
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from tieline_coordinator.methods.driver import drive
from tieline_coordinator.runs.journal import Diverged, Journal
from tieline_coordinator.runs.journaled_link import JournaledLink
from tieline_coordinator.runs.recovery import Attempt, FaultKind
from tieline_coordinator.runs.store import Claim, RunStore
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.errors import InputError, RunCancelledError, TielineError
from tieline_shared.errors.refusals import StorageFullError
from tieline_shared.links.members import NO_AGENTS
from tieline_shared.links.protocols import Agent
from tieline_shared.options import RunOptions
from tieline_shared.results import Iteration, Result
from tieline_shared.results.runs import Run
from tieline_shared.serving.logs import log
from tieline_shared.storage.room import RETRY_SECONDS
from tieline_shared.wire.limits import harmless

MAX_ATTEMPTS = 10
MAX_CRASHES = 10
"""A run that takes the coordinator down with it must not do so for ever."""
MAX_MESSAGE = 10_000
"""Characters of a run's message, which may list the names that agents gave."""


class Interrupted(Exception):
    """The coordinator is stopping. The run resumes at its next start."""


def journal_dir(settings: CoordinatorSettings) -> Path:
    """Holds `RUN.ATTEMPT.sqlite` for each run in progress."""
    return settings.data_dir / "journals"


def ended_by(error: TielineError, run: Run, history: list[Iteration]) -> Result:
    """The result of a run that its method did not end."""
    cancelled = isinstance(error, RunCancelledError)
    return Result(
        status="cancelled" if cancelled else "failed",
        error=None if cancelled else error.code,
        message=str(error),
        method=run.options["method"],
        objective_kind=run.options["objective"],
        iterations=len(history),
        history=history,
    )


class Execution:
    """`count` is told the kind of each fault that the run meets."""

    def __init__(
        self,
        claim: Claim,
        settings: CoordinatorSettings,
        store: RunStore,
        agents: Sequence[Agent],
        count: Callable[[FaultKind], object],
    ) -> None:
        self.run = claim.run
        self._claim = claim
        self._settings = settings
        self._store = store
        self._agents = agents
        self._count = count
        self._link: JournaledLink | None = None
        self._abort: Exception | None = None
        self._aborted = threading.Event()
        self.waits_for_room = False
        if claim.cancel_requested:
            self.cancel()

    def cancel(self) -> None:
        """From any thread. It also ends retries and waits."""
        self._stop(RunCancelledError("The run was cancelled."))

    def interrupt(self) -> None:
        """From any thread: make `result` raise `Interrupted`."""
        self._stop(Interrupted())

    def result(self) -> Result:
        """Carry the run out."""
        try:
            result = self._attempts()
        except Interrupted:
            raise
        except TielineError as error:
            failure = error
        except Exception as error:
            log.exception("run failed", run_id=self.run.id)
            failure = TielineError(f"Internal error in the coordinator: {error!r}")
        else:
            result.message = harmless(result.message, MAX_MESSAGE)
            return result
        return ended_by(failure, self.run, self._store.history(self.run.id))

    def patiently(self, write: Callable[[], object]) -> None:
        """Repeat a write while the disk is full, until the run is cancelled or interrupted."""
        with suppress(StorageFullError):
            write()
            return
        self.waits_for_room = True
        message = "The coordinator's disk is full; the run waits for room."
        log.warning(message, run_id=self.run.id)
        self._store.add_notice(self.run.id, message, urgent=True)
        try:
            while not self._aborted.wait(RETRY_SECONDS):
                with suppress(StorageFullError):
                    self._store.check_room()
                    write()
                    return
        finally:
            self.waits_for_room = False
        assert self._abort
        raise self._abort

    def _stop(self, reason: Exception) -> None:
        self._abort = self._abort or reason
        self._aborted.set()
        if link := self._link:
            link.abort(self._abort)

    def _attempts(self) -> Result:
        if self._claim.crashes >= MAX_CRASHES:
            raise TielineError(
                f"The coordinator died {MAX_CRASHES} times at one point of this run."
            )
        if not self._agents:
            raise InputError(NO_AGENTS)
        number = self._claim.attempt
        while True:
            try:
                return self._attempt(number)
            except Diverged as reason:
                if number >= MAX_ATTEMPTS:
                    raise TielineError(f"Gave up after {number} attempts: {reason}.") from None
                number += 1
                self._count("restart")
                log.warning("run starts afresh", run_id=self.run.id, reason=str(reason))
                message = f"The run starts afresh: {reason}."
                self.patiently(partial(self._store.start_afresh, self.run.id, message))

    def _attempt(self, number: int) -> Result:
        run_id = self.run.id
        options = RunOptions.model_validate(self.run.options)
        earlier = self._store.history(run_id)

        def on_iteration(iteration: Iteration) -> None:
            if iteration.iteration > len(earlier):
                self.patiently(partial(self._store.add_iteration, run_id, iteration))
                log.debug("iteration", run_id=run_id, **iteration.model_dump())

        attempt = Attempt(run_id, number, self._settings, self._notify, threading.Event())
        path = journal_dir(self._settings) / f"{run_id}.{number}.sqlite"
        with closing(Journal(path, self.patiently)) as journal:
            self._link = JournaledLink(self._agents, attempt, journal)
            with closing(self._link) as link:
                if self._abort:
                    raise self._abort
                result = drive(
                    link,
                    options,
                    on_iteration=on_iteration,
                    cancelled=lambda: isinstance(self._abort, RunCancelledError),
                )
        _restore_times(result, earlier)
        return result

    def _notify(self, kind: FaultKind, message: str) -> None:
        self._count(kind)
        log.warning(message, run_id=self.run.id, fault=kind)
        self._store.add_notice(self.run.id, message)


def _restore_times(result: Result, earlier: list[Iteration]) -> None:
    """Give replayed iterations the times that they took when they were computed."""
    for first, again in zip(earlier, result.history, strict=False):
        result.seconds.solve += first.seconds - again.seconds
    result.history[: len(earlier)] = earlier
    result.iterations = max(result.iterations, len(earlier))
