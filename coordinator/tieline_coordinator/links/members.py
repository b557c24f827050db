"""The coordinator's agents as a whole, outside any round trip."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence, Set
from concurrent.futures import Future
from contextlib import suppress
from datetime import datetime
from typing import Protocol, TypeVar

from tieline_coordinator.consensus.ties import match_ties
from tieline_coordinator.links.dialled_in import DialledInAgent
from tieline_coordinator.links.protocols import Agent
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.errors import InputError, TielineError, listed
from tieline_shared.errors.refusals import ConflictError, StorageFullError
from tieline_shared.joining.host import Host
from tieline_shared.names import natural_order
from tieline_shared.results.runs import Regions, RegionStatus, TieStatus, extent_of
from tieline_shared.wire.lifecycle import RegionInfo

NO_AGENTS = "The coordinator has no agents. Invite one with `tieline invite NAME`."

T = TypeVar("T")


def in_background(work: Callable[..., T], *arguments: object) -> Future[T]:
    """Run `work` in a thread that does not hold up the end of the process."""
    outcome: Future[T] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(work(*arguments))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


class AddressBook(Protocol):
    """Remembers where each region last answered."""

    def addresses(self) -> dict[str, str]: ...

    def keep_addresses(self, addresses: dict[str, str]) -> None: ...


class Members:
    """The agents that the settings name, and those that have joined `host`.

    It knows each agent's region by name, also while the agent is down.
    """

    def __init__(
        self,
        settings: CoordinatorSettings,
        dialled: Sequence[Agent],
        host: Host,
        store: AddressBook,
    ) -> None:
        self.host = host
        self._settings = settings
        self._dialled = dialled
        self._store = store
        self._survey: Future[Regions] | None = None
        self._surveyed: object = None
        self._ties: dict[str, list[str]] = {}
        """Of each region when it last answered."""
        names = {address: name for name, address in store.addresses().items()}
        for agent in dialled:
            agent.name = agent.name or names.get(agent.address)

    def check_any(self) -> None:
        """Raise `ConflictError` if there is no agent for a run."""
        if not (self._dialled or self.host.names()):
            raise ConflictError(NO_AGENTS)

    def check_not_dialled(self, name: str) -> None:
        """Raise `ConflictError` for a region that only the settings can change."""
        for agent in self._dialled:
            if agent.name == name:
                raise ConflictError(
                    f"Region {name} is dialled at {agent.address}. To change that, start the "
                    "coordinator without that --agent."
                )

    def of_run(self, run_id: str) -> list[Agent]:
        """The members that a run began with, also across a restart. The first call fixes them."""
        if (names := self.host.store.roster(run_id)) is None:
            self.host.store.set_roster(run_id, names := self.host.names())
        return self._agents(names)

    def named(self, names: Set[str]) -> list[Agent]:
        """The agents of these regions. Raises `ConflictError` if one is no member now."""
        agents = [agent for agent in self._agents(self.host.names()) if agent.name in names]
        if gone := sorted(names - {agent.name for agent in agents}, key=natural_order):
            raise ConflictError(f"The coordinator has no agent for {listed(gone)} any more.")
        return agents

    def close_run(self, run_id: str) -> list[Future[None]]:
        """An agent that misses this drops the run later by itself."""
        agents = self._agents(self.host.store.roster(run_id) or [])
        with suppress(StorageFullError):
            self.host.store.set_roster(run_id, None)
        return [in_background(agent.close, run_id) for agent in agents]

    def survey(self) -> Future[Regions]:
        """Ask every agent now. Callers share an answer under way, unless the members differ."""
        names, invited = self.host.names(), self.host.store.invited()
        if self._survey is None or self._survey.done() or self._surveyed != (names, invited):
            self._survey = in_background(self._ask_all, names, invited)
            self._surveyed = names, invited
        return self._survey

    def keep_names(self) -> None:
        """Store the names that the agents have given."""
        self._store.keep_addresses({a.name: a.address for a in self._dialled if a.name})

    def _agents(self, joined: list[str]) -> list[Agent]:
        mailboxes = map(self.host.mailbox, joined)
        return [*self._dialled, *(DialledInAgent(box, self._settings) for box in mailboxes)]

    def _ask_all(self, joined: list[str], invited: dict[str, datetime]) -> Regions:
        agents = self._agents(joined)
        calls = [in_background(agent.describe) for agent in agents]
        regions, infos = [], []
        for agent, call in zip(agents, calls, strict=True):
            try:
                infos.append(call.result())
                region = _connected(agent, infos[-1])
            except TielineError as error:
                region = _silent(agent, error)
            region.invited_until = invited.get(region.name or "")
            regions.append(region)
        self.keep_names()
        infos.sort(key=lambda info: natural_order(info.name))
        faults = _tie_faults(infos) if len(infos) == len(regions) else []
        unpaired = self._unpaired(regions)
        regions += [_invited(name, until) for name, until in invited.items() if name not in joined]
        regions.sort(key=lambda r: (r.name is None, natural_order(r.name or ""), r.url))
        return Regions(regions=regions, ties=_ties(infos), unpaired_ties=unpaired, faults=faults)

    def _unpaired(self, regions: list[RegionStatus]) -> list[str]:
        """A region that has fallen silent is still its neighbours' partner."""
        self._ties = ties = {
            region.name: region.ties if region.healthy else self._ties.get(region.name, [])
            for region in regions
            if region.name
        }
        ends = Counter(tie for own in ties.values() for tie in own)
        return sorted((tie for tie, count in ends.items() if count == 1), key=natural_order)


def _connected(agent: Agent, info: RegionInfo) -> RegionStatus:
    return RegionStatus(
        url=agent.address,
        healthy=True,
        state="connected",
        joined=isinstance(agent, DialledInAgent),
        ties=[tie.name for tie in info.ties],
        **info.model_dump(include={"name", "share", "data_version", "buses"}),
        **dict(extent_of(info.periods)),
    )


def _silent(agent: Agent, error: TielineError) -> RegionStatus:
    status = RegionStatus(
        url=agent.address, healthy=False, state="silent", message=str(error), name=agent.name
    )
    if isinstance(agent, DialledInAgent):
        status.joined, status.last_heard = True, agent.mailbox.last_heard
    return status


def _invited(name: str, until: datetime) -> RegionStatus:
    message = "its agent has not joined yet"
    return RegionStatus(
        url="", healthy=False, state="invited", message=message, name=name, invited_until=until
    )


def _ties(infos: list[RegionInfo]) -> list[TieStatus]:
    ties: dict[str, TieStatus] = {}
    for info in infos:
        for end in info.ties:
            tie = ties.setdefault(
                end.name, TieStatus(name=end.name, kind=end.kind, in_service=True)
            )
            tie.in_service &= end.in_service
            setattr(tie, f"{end.side}_region", info.name)
    return list(ties.values())


def _tie_faults(infos: list[RegionInfo]) -> list[str]:
    try:
        match_ties(infos)
    except InputError as error:
        return [*map(str, error.faults)] or [error.message]
    return []
