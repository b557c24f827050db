"""One region's agent, whatever the transport: step order, run lifetimes and privacy."""

import threading
import time
from dataclasses import dataclass, field

from tieline_agent.data.store import AgentStore, Version
from tieline_agent.limits import MAX_RUNS, MAX_SHARED_ROWS, RUN_IDLE_SECONDS, YIELD_SECONDS
from tieline_agent.steps.describe import describe
from tieline_agent.steps.session import Session
from tieline_shared.errors import InputError, NumericalError, ProtocolError, TielineError
from tieline_shared.errors.refusals import (
    BusyError,
    ConflictError,
    ForbiddenError,
    NotFoundError,
    StepOrderError,
    StorageFullError,
)
from tieline_shared.grid.region import Region
from tieline_shared.options import Share
from tieline_shared.wire.lifecycle import Finished, Open, RegionInfo
from tieline_shared.wire.magnitudes import saturated
from tieline_shared.wire.messages import PROTOCOL_VERSION, Reply, Request
from tieline_shared.wire.outages import Recall, Recalled
from tieline_shared.wire.setup import Prepare


@dataclass
class _Run:
    attempt: int
    info: RegionInfo
    session: Session | None
    """None after a defect, which may have left it half changed."""
    outcome: Reply | str
    """Of the last step: its reply, or the message of its NumericalError."""
    operation: str = Open.operation
    step: int = 0
    used_at: float | None = field(default_factory=time.monotonic)
    """None while a step is being taken."""


class RegionAgent:
    """Takes the steps of several runs, one step at a time. Any thread may call it.

    A coordinator that starts a run afresh raises its `attempt`. That replaces the run's state,
    and makes every request of an earlier attempt a late one.
    """

    def __init__(
        self,
        data: Region | AgentStore,
        *,
        share: Share = "sparse",
        max_runs: int = MAX_RUNS,
        run_idle_seconds: float = RUN_IDLE_SECONDS,
    ) -> None:
        self.store = data if isinstance(data, AgentStore) else AgentStore(data)
        self.share = share
        self._max_runs = max_runs
        self._run_idle_seconds = run_idle_seconds
        self._runs: dict[str, _Run] = {}
        self._info: RegionInfo | None = None
        self._stepping = threading.Lock()
        self._table = threading.Lock()  # its own, so that closing a run does not wait for a solve

    @property
    def name(self) -> str:
        """Of its region."""
        return self.store.current.region.name

    @property
    def live_runs(self) -> int:
        """The number of runs whose working state is in memory."""
        return len(self._runs)

    def describe(self) -> RegionInfo:
        """The region as it is now."""
        return self._describe(self.store.current)

    def permit(self, operation: type[Request]) -> None:
        """Refuse an operation that would send more than the owner shares."""
        if operation.sparse and self.share == "boundary":
            raise ForbiddenError(
                f"The agent shares only its boundary, and `{operation.operation}` would send "
                "interior data. Use method `condensed` or `auto`."
            )

    def call(self, run_id: str, request: Request, attempt: int = 1) -> Reply:
        """Take the run's next step, or repeat the outcome of its last."""
        self.permit(type(request))
        with self._stepping:
            if isinstance(request, Open):
                return self._open(run_id, request, attempt)
            run = self._find(run_id, attempt)
            if run is None:
                raise StepOrderError(f"Run {run_id} is not open here: send step 0.", 0)
            if (request.step, request.operation) != (run.step, run.operation):
                self._advance(run_id, run, request)
            if isinstance(run.outcome, str):
                raise NumericalError(run.outcome)
            return run.outcome

    def holds(self, run_id: str, attempt: int | None = None) -> bool:
        """Whether the run is open. With an attempt, it also refuses what a step would refuse."""
        return run_id in self._runs if attempt is None else bool(self._find(run_id, attempt))

    def close(self, run_id: str) -> None:
        """Free a run's working state for good. Its result stays."""
        with self._table:
            self._runs.pop(run_id, None)
            self.store.mark_closed(run_id)

    def expire(self) -> None:
        """Drop the runs that have been silent for too long."""
        with self._table:
            for run_id in self._silent_for(self._run_idle_seconds):
                del self._runs[run_id]

    def _describe(self, version: Version) -> RegionInfo:
        info = self._info
        if info is None or info.data_version != version.number:
            info = describe(
                version.region,
                share=self.share,
                data_version=version.number,
                fingerprint=version.fingerprint,
            )
            info = self._info = saturated(info)
        return info

    def _find(self, run_id: str, attempt: int) -> _Run | None:
        run = self._runs.get(run_id)
        if run is None and self.store.is_closed(run_id):
            raise ConflictError(f"Run {run_id} has been closed.")
        if run is None or run.attempt < attempt:
            return None
        if run.attempt > attempt:
            raise ConflictError(f"Run {run_id} has been started afresh, as attempt {run.attempt}.")
        if run.session is None:
            raise TielineError("An internal error ended this run; the agent's log has the cause.")
        run.used_at = time.monotonic()
        return run

    def _open(self, run_id: str, request: Open, attempt: int) -> RegionInfo:
        """Begin a run. Repeated at any later time, it changes nothing and gives the same reply."""
        if request.protocol_version != PROTOCOL_VERSION:
            raise ProtocolError(
                f"The agent speaks protocol version {PROTOCOL_VERSION}, "
                f"but the coordinator {request.protocol_version}."
            )
        if request.step != 0:
            raise InputError(f"`open` is step 0, not step {request.step}.")
        if (run := self._find(run_id, attempt)) and not request.above:
            if request.data_version not in (None, run.info.data_version):
                raise ConflictError(f"Run {run_id} uses data version {run.info.data_version}.")
            return run.info
        began = time.thread_time()
        self.expire()
        with self._table:
            self._make_room(run_id)
            if self.store.is_closed(run_id):
                raise ConflictError(f"Run {run_id} has been closed.")
            version = self.store.pin(run_id, request.data_version)
        info = self._describe(version)
        session = Session(version.region, info, self.store.result)
        info = info.model_copy(update={"seconds": time.thread_time() - began})
        with self._table:
            if not self.store.is_closed(run_id):
                self._runs[run_id] = _Run(attempt, info, session, info)
        return info

    def _silent_for(self, seconds: float) -> list[str]:
        """The ids of such runs, the longest silent first."""
        since = time.monotonic() - seconds
        used = [(run.used_at, key) for key, run in self._runs.items() if run.used_at is not None]
        return [key for used_at, key in sorted(used) if used_at <= since]

    def _make_room(self, run_id: str) -> None:
        if run_id in self._runs or len(self._runs) < self._max_runs:
            return
        if not (silent := self._silent_for(YIELD_SECONDS)):
            raise BusyError(f"The agent is at its limit of {self._max_runs} open runs.")
        del self._runs[silent[0]]

    def _handle(self, run_id: str, session: Session, request: Request) -> Reply:
        if isinstance(request, Recall) and request.run is not None:
            found = self.store.outage_result(
                request.run, request.label, request.period, as_owner=False
            )
            return Recalled(result=found)
        reply = session.handle(request)
        if isinstance(reply, Finished):
            self.store.add_result(run_id, reply.result, session.states)
        return reply

    def _advance(self, run_id: str, run: _Run, request: Request) -> None:
        if request.step != run.step + 1:
            raise StepOrderError(
                f"Run {run_id} expects step {run.step + 1}, not {request.step}.", run.step + 1
            )
        assert run.session is not None
        if isinstance(request, Prepare) and request.periods > 1 and self.share == "sparse":
            check_result_size(request.periods * (run.info.result_rows or 0))
        began = time.thread_time()
        run.used_at = None
        try:
            reply = self._handle(run_id, run.session, request)
            if isinstance(reply, Finished | Recalled) and self.share == "boundary":
                reply = type(reply)(result=reply.result.boundary_only())
            reply = saturated(reply)
            run.outcome = reply.model_copy(update={"seconds": time.thread_time() - began})
        except NumericalError as error:
            run.outcome = str(error)
        except (InputError, NotFoundError, StorageFullError):  # the step has changed nothing
            raise
        except Exception:
            run.session = None
            raise
        finally:
            run.used_at = time.monotonic()
        run.step, run.operation = request.step, request.operation


def check_result_size(rows: int) -> None:
    """Before the run, and not when its result is to be sent."""
    if rows > MAX_SHARED_ROWS:
        raise InputError(
            f"A result of {rows:,} rows is over the limit of {MAX_SHARED_ROWS:,} that an agent "
            "sends. Use --share boundary, more regions or fewer periods."
        )
