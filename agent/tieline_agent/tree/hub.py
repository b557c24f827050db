"""An agent as its parent or coordinator sees it: one address for all regions in and below it."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tieline_agent.agent import RegionAgent, check_result_size
from tieline_agent.tree.children import Children
from tieline_agent.tree.condensation import Condensation
from tieline_agent.tree.trip import Child, Crew, Trip
from tieline_shared.errors import InputError, NumericalError
from tieline_shared.errors.refusals import ConflictError, StepOrderError
from tieline_shared.names import natural_order
from tieline_shared.wire.condensed import BeginBarrier, Condense, Recover
from tieline_shared.wire.lifecycle import MAX_DEPTH, MAX_REGIONS, Open, RegionInfo
from tieline_shared.wire.messages import Reply, Request
from tieline_shared.wire.relay import Relay, Relayed
from tieline_shared.wire.setup import Prepare


@dataclass
class _Run:
    crew: Crew
    info: RegionInfo
    step: int = 0
    operation: str = Open.operation
    outcome: Relayed | str = ""
    """Of the last step: its reply, or the message of its NumericalError."""
    condensation: Condensation | None = None


class Hub:
    """It has the name of its first region. With no other and no child, it is just that one's agent.

    If a member loses a run, so does the hub, and the coordinator's journal rebuilds them all.
    """

    def __init__(self, hosted: Sequence[RegionAgent], children: Children | None = None) -> None:
        self.hosted, self.first, self.children = hosted, hosted[0], children
        self._runs: dict[str, _Run] = {}
        self._stepping = threading.Lock()
        self._crew: Crew | None = None
        """That of the step under way."""

    def describe(self) -> RegionInfo:
        """All regions as they are now. With children, this waits for a moment."""
        below, silent = self.children.sighted() if self.children is not None else ([], [])
        own = [agent.describe() for agent in self.hosted]
        names = {region.name for region in own}  # agents in a circle would else list more and more
        info = self._together(own, [region for region in below if region.name not in names])
        heard = [c.model_copy(update={"parent": c.parent or self.first.name}) for c in silent]
        return info.model_copy(update={"silent": heard[:MAX_REGIONS]}) if heard else info

    def admit(self, request: Request) -> None:
        """Refuse a circle at once. In the queue, it would wait for itself."""
        if isinstance(request, Open) and self.first.name in request.above:
            way = " > ".join([*request.above, self.first.name])
            raise ConflictError(f"An agent is below itself, or two have one name: {way}.")

    def call(self, run_id: str, request: Request, attempt: int = 1) -> Reply:
        """Take the run's next step, or repeat the outcome of its last."""
        with self._stepping:
            if isinstance(request, Open):
                return self._open(run_id, request, attempt)
            run = self._runs.get(run_id)
            if not isinstance(request, Relay):
                if run:
                    raise InputError("The agent speaks for several regions: send `relay` steps.")
                return self.first.call(run_id, request, attempt)
            if not (self.first.holds(run_id, attempt) and run and run.crew.attempt == attempt):
                raise StepOrderError(f"Run {run_id} is not open here: send step 0.", 0)
            if (request.step, request.of) != (run.step, run.operation):
                self._advance(run, request)
            if isinstance(run.outcome, str):
                raise NumericalError(run.outcome)
            return run.outcome

    def close(self, run_id: str) -> None:
        """Free a run's working state for good, here and below. Its results stay."""
        if (crew := self._crew) and crew.run_id == run_id:
            crew.over.set()
        self._runs.pop(run_id, None)
        for agent in self.hosted:
            agent.close(run_id)
        if self.children is not None:
            self.children.close_run(run_id)

    def interrupt(self) -> None:
        """Stop waiting for the children."""
        if crew := self._crew:
            crew.over.set()

    def expire(self) -> None:
        """Drop the runs that have been silent for too long."""
        for agent in self.hosted:
            agent.expire()
        for run_id in list(self._runs):
            if not self.first.holds(run_id):
                self._runs.pop(run_id, None)

    def _together(self, own: Sequence[Any], below: Sequence[RegionInfo]) -> RegionInfo:
        name = self.first.name
        if (count := len(own) + len(below)) > MAX_REGIONS:
            raise InputError(f"An agent speaks for up to {MAX_REGIONS:,} regions, not {count:,}.")
        others = [region.model_copy(update={"host": name}) for region in own[1:]]
        others += [region.model_copy(update={"parent": region.parent or name}) for region in below]
        info: RegionInfo = own[0]
        return info.model_copy(update={"others": others}) if others else info

    def _open(self, run_id: str, request: Open, attempt: int) -> Reply:
        self.admit(request)
        if request.step != 0:
            return self.first.call(run_id, request, attempt)  # which refuses it
        run = self._runs.get(run_id)
        if self.first.holds(run_id, attempt) and run and not request.above:
            self.first.call(run_id, request, attempt)  # which checks the version
            return run.info
        self._runs.pop(run_id, None)
        agents = self.children.of_run(run_id) if self.children is not None else []
        if len(self.hosted) == 1 and not agents:
            return self.first.call(run_id, request, attempt)
        if len(request.above) == MAX_DEPTH:
            raise InputError(f"A tree of agents has up to {MAX_DEPTH} levels below its top.")
        self.expire()
        above = (*request.above, self.first.name)
        children = [Child(agent) for agent in agents]
        self._crew = crew = Crew(run_id, attempt, self.hosted, children, [0] * len(self.hosted))
        with Trip(crew) as trip:
            own = [trip.take(0, request.model_copy(update={"above": above}))]
            trip.send_each([Open(above=above)] * len(children))
            own += [trip.take(at, Open(above=above)) for at in range(1, len(self.hosted))]
            told: list[Any] = trip.answers()
        found = sorted(zip(children, told, strict=True), key=lambda p: natural_order(p[1].name))
        crew.children, below = [child for child, _ in found], []
        for child, info in found:
            child.names = [region.name for region in info.flat()]
            below += info.flat()
        spent = {"seconds": trip.seconds, "below": trip.below}
        self._runs[run_id] = run = _Run(crew, self._together(own, below).model_copy(update=spent))
        return run.info

    def _advance(self, run: _Run, request: Relay) -> None:
        crew, count = run.crew, 1 + len(run.info.others)
        if request.step != run.step + 1:
            raise StepOrderError(
                f"Run {crew.run_id} expects step {run.step + 1}, not {request.step}.", run.step + 1
            )
        if len(request.requests) not in (1, count):
            raise InputError(f"The agent speaks for {count} regions, not {len(request.requests)}.")
        self._crew = crew
        try:
            with Trip(crew) as trip, np.errstate(all="ignore"):
                replies = _replies(run, request.requests * (count // len(request.requests)), trip)
            run.outcome = Relayed(
                of=request.of, replies=replies, below=trip.below, seconds=trip.seconds
            )
        except NumericalError as error:
            run.outcome = str(error)
        except StepOrderError:
            self._runs.pop(crew.run_id, None)
            raise StepOrderError("A region here or below has lost the run.", 0) from None
        run.step, run.operation = request.step, request.of


def _replies(run: _Run, requests: list[Any], trip: Trip) -> list[Reply]:
    first = requests[0]
    if isinstance(first, Prepare):
        rows = sum(region.result_rows or 0 for region in run.info.flat())
        check_result_size(max(first.periods, 1) * rows)
        run.condensation = None
    if isinstance(first, BeginBarrier):
        condensation = Condensation([region.name for region in run.info.flat()], requests, trip)
        run.condensation = condensation
        return condensation.begun
    if not isinstance(first, Condense | Recover):
        return trip.relay(requests)
    if run.condensation is None:
        raise InputError(f"this step needs a {BeginBarrier.operation} step before it")
    step = run.condensation.condense if isinstance(first, Condense) else run.condensation.recover
    return step(requests, trip)
