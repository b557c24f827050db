"""The queue: which runs are carried out, and when."""

import threading
import time
from concurrent.futures import wait
from functools import partial
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from tieline_coordinator.runs.execution import Execution, Interrupted, ended_by, journal_dir
from tieline_coordinator.runs.pruning import Pruner
from tieline_coordinator.runs.recovery import FaultKind
from tieline_coordinator.runs.store import RunStore
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.errors import Fault, InputError, RunCancelledError
from tieline_shared.errors.refusals import ConflictError, StorageFullError
from tieline_shared.links.members import Members
from tieline_shared.options import RunOptions
from tieline_shared.results import Result, Status
from tieline_shared.results.runs import Run
from tieline_shared.serving.logs import log
from tieline_shared.serving.metrics import SECONDS_BUCKETS
from tieline_shared.storage.room import FULL, RETRY_SECONDS

CANCEL_WAIT_SECONDS = 2.0
"""A cancel waits this long for the run to end, so that its answer can usually say so."""
CLOSE_WAIT_SECONDS = 0.5
"""The next run waits this long for the agents to free the last one."""


class RunQueue:
    """Carries out the store's open runs, oldest first, `concurrent_runs` at a time."""

    def __init__(
        self,
        settings: CoordinatorSettings,
        store: RunStore,
        members: Members,
        registry: CollectorRegistry,
    ) -> None:
        self._settings = settings
        self._store = store
        self._members = members
        self._changed = threading.Condition()
        self._active: dict[str, Execution] = {}
        self._stopping = False
        self._threads = [
            threading.Thread(target=self._work, name="run", daemon=True)
            for _ in range(settings.concurrent_runs)
        ]
        self._pruner = Pruner(settings, store)
        self._threads.append(threading.Thread(target=self._pruner.work, name="prune", daemon=True))
        self._ended = Counter("tieline_runs", "Runs that ended.", ["status"], registry=registry)
        self._faults = Counter(
            "tieline_faults", "Retries, rebuilds and restarts.", ["kind"], registry=registry
        )
        for status in get_args(Status):
            self._ended.labels(status)
        for kind in get_args(FaultKind):
            self._faults.labels(kind)
        self._seconds = Histogram(
            "tieline_run_seconds", "Time of the solves.", buckets=SECONDS_BUCKETS, registry=registry
        )
        open_runs = Gauge("tieline_open_runs", "Runs yet to end.", ["status"], registry=registry)
        open_runs.labels("queued").set_function(lambda: store.count("queued"))
        open_runs.labels("running").set_function(lambda: store.count("running"))

    def start(self) -> None:
        """Resume what the last coordinator left, and go on with the queue."""
        journals = journal_dir(self._settings)
        journals.mkdir(mode=0o700, exist_ok=True)
        left = {path.name.partition(".")[0] for path in journals.glob("*.sqlite*")}
        for run_id in left.difference(self._store.open_ids()):
            self._members.close_run(run_id)
            self._drop_journals(run_id)
        for thread in self._threads:
            thread.start()

    def submit(self, options: RunOptions, idempotency_key: str | None) -> Run:
        """The run is on disk when this returns."""
        if options.method == "central":
            raise InputError(
                "Method `central` needs the whole grid, which a coordinator never sees. "
                "Use `tieline solve CASE --method central`.",
                [Fault("must be a distributed method", field="method")],
            )
        if not self._store.made_by(idempotency_key):
            self._members.check_any()
            self.check_room()
        capacity = self._settings.concurrent_runs + self._settings.max_queued_runs
        run, new = self._store.submit(options, idempotency_key, capacity)
        if new:
            log.info("run accepted", run_id=run.id, method=options.method)
            with self._changed:
                self._changed.notify_all()
        return run

    def check_room(self) -> None:
        """Raise `StorageFullError` if the disk is full, or too full for a run in progress."""
        if any(execution.waits_for_room for execution in list(self._active.values())):
            raise StorageFullError(FULL)
        self._store.check_room()

    def cancel(self, run_id: str) -> Run:
        """The run afterwards. It is still running if its method is in a long computation."""
        with self._changed:
            run = self._store.run(run_id)
            if run.ended and run.status != "cancelled":
                raise ConflictError(f"Run {run_id} has already ended as {run.status}.")
            if run.ended:
                return run
            if execution := self._active.get(run_id):
                self._store.request_cancel(run_id)
                execution.cancel()
                self._changed.wait_for(lambda: self._store.run(run_id).ended, CANCEL_WAIT_SECONDS)
                return self._store.run(run_id)
            ended = self._finish_cancelled(run)
        if run.started_at:
            self._members.close_run(run_id)
            self._drop_journals(run_id)
        return ended

    def interrupt(self) -> None:
        """Stop work. Open runs stay open."""
        self._pruner.interrupt()
        with self._changed:
            self._stopping = True
            for execution in self._active.values():
                execution.interrupt()
            self._changed.notify_all()

    def join(self, seconds: float) -> bool:
        """Whether all work has stopped within that time."""
        give_up_at = time.monotonic() + seconds
        for thread in self._threads:
            thread.join(max(give_up_at - time.monotonic(), 0))
        return not any(thread.is_alive() for thread in self._threads)

    def _work(self) -> None:
        while not self._stopping:
            try:
                if execution := self._next():
                    self._carry_out(execution)
            except Exception as error:
                # The run is still open in the store, and is taken up again.
                if not isinstance(error, StorageFullError):
                    log.exception("cannot store the state of a run")
                with self._changed:
                    self._changed.wait_for(lambda: self._stopping, RETRY_SECONDS)

    def _next(self) -> Execution | None:
        with self._changed:
            while not self._stopping:
                if claim := self._store.claim(self._active):
                    agents = self._members.of_run(claim.run.id)
                    execution = self._active[claim.run.id] = Execution(
                        claim, self._settings, self._store, agents, self._count_fault
                    )
                    return execution
                self._changed.wait()
        return None

    def _count_fault(self, kind: FaultKind) -> None:
        self._faults.labels(kind).inc()

    def _carry_out(self, execution: Execution) -> None:
        run_id = execution.run.id
        log.info("run started", run_id=run_id, iterations=execution.run.iterations)
        try:
            execution.patiently(partial(self._finish, run_id, execution.result()))
        except RunCancelledError:  # while its result waited for room
            self._finish_cancelled(execution.run)
        except Interrupted:
            self._store.release(run_id)
            log.info("run interrupted; it resumes at the next start", run_id=run_id)
            return
        finally:
            with self._changed:
                del self._active[run_id]
                self._changed.notify_all()
        # Only now: a run that is still open may need its agents and its journal again.
        wait(self._members.close_run(run_id), CLOSE_WAIT_SECONDS)
        self._drop_journals(run_id)
        self._members.keep_names()

    def _finish(self, run_id: str, result: Result) -> Run:
        run = self._store.finish(run_id, result)
        self._pruner.wake()
        self._ended.labels(run.status).inc()
        self._seconds.observe(result.seconds.solve)
        shown = {"status", "message", "method", "iterations", "objective", "secure"}
        log.info("run ended", run_id=run_id, **run.model_dump(include=shown))
        return run

    def _finish_cancelled(self, run: Run) -> Run:
        reason = RunCancelledError("The run was cancelled.")
        return self._finish(run.id, ended_by(reason, run, self._store.history(run.id)))

    def _drop_journals(self, run_id: str) -> None:
        for path in journal_dir(self._settings).glob(f"{run_id}.*"):
            path.unlink(missing_ok=True)
