"""The grid after one outage of a run that has ended: from its result, or else from its agents."""

import secrets
import threading
from concurrent.futures import Future
from contextlib import closing
from pathlib import Path

from tieline_coordinator.methods.recall import recall_outage
from tieline_coordinator.runs.journal import Diverged, Journal
from tieline_coordinator.runs.journaled_link import JournaledLink
from tieline_coordinator.runs.recovery import Attempt
from tieline_coordinator.runs.store import RunStore
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.errors import TielineError
from tieline_shared.errors.refusals import BusyError, ConflictError, NotFoundError
from tieline_shared.links.members import Members, in_background
from tieline_shared.results import ContingencyResult, OutageState, RegionSummary
from tieline_shared.schema import Output

MAX_AT_ONCE = 4
"""Each takes one of the places that an agent has for runs."""
DEADLINE_SECONDS = 3.0
"""For an agent that is out of reach. Someone is waiting, and can ask again."""


class _OfOutages(Output):
    """The part of a result that is needed here, which spares building its other tables."""

    regions: list[RegionSummary] = []
    contingencies: list[ContingencyResult] = []
    outage_states: list[OutageState] = []


class OutageStates:
    """Used from the service's event loop alone."""

    def __init__(self, settings: CoordinatorSettings, store: RunStore, members: Members) -> None:
        deadline = min(settings.agent_deadline_seconds, DEADLINE_SECONDS)
        self._settings = settings.model_copy(update={"agent_deadline_seconds": deadline})
        self._store = store
        self._members = members
        self._asked: dict[tuple[str, str, int | None], Future[OutageState]] = {}

    def read(self, run_id: str, label: str, period: int | None) -> Future[OutageState]:
        """A caller who tired of waiting and asks again shares the answer that is under way."""
        self._asked = {key: state for key, state in self._asked.items() if not state.done()}
        if (key := (run_id, label, period)) not in self._asked:
            if len(self._asked) >= MAX_AT_ONCE:
                raise BusyError(f"{MAX_AT_ONCE} outages are being fetched. Try again later.")
            self._asked[key] = in_background(self._read, *key)
        return self._asked[key]

    def _read(self, run_id: str, label: str, period: int | None) -> OutageState:
        result = _OfOutages.model_validate_json(self._store.result_json(run_id, period))
        outage = next((row for row in result.contingencies if row.label == label), None)
        if outage is None:
            hint = "Its table `contingencies` lists them" if result.contingencies else "It has none"
            raise NotFoundError(f"Run {run_id} has no outage {label!r}. {hint}.")
        if outage.status == "skipped":
            raise NotFoundError(f"Outage {label!r} has no state: it was skipped ({outage.reason}).")
        if kept := [state for state in result.outage_states if state.label == label]:
            return kept[0]
        regions = {r.name for r in result.regions if not (r.parent or r.host)}
        period = period if self._store.run(run_id).periods else None
        try:
            return self._recall(regions, run_id, label, period)
        except (TielineError, Diverged) as error:
            raise ConflictError(f"The agents cannot give outage {label!r}. {error}") from None

    def _recall(
        self, regions: set[str], run_id: str, label: str, period: int | None
    ) -> OutageState:
        """In an exchange of its own, which survives what a run's does but for a restart."""
        agents, own_id = self._members.named(regions), secrets.token_hex(8)
        attempt = Attempt(own_id, 1, self._settings, lambda *_: None, threading.Event())
        try:
            with (
                closing(Journal(Path(":memory:"))) as journal,
                closing(JournaledLink(agents, attempt, journal)) as link,
            ):
                return recall_outage(link, run_id, label, period)
        finally:
            for agent in agents:
                in_background(agent.close, own_id)
