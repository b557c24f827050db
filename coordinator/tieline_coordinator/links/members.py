"""The coordinator's agents as a whole, outside any round trip."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Protocol, TypeVar

from tieline_coordinator.consensus.ties import match_ties
from tieline_coordinator.links.protocols import Agent
from tieline_shared.errors import InputError, TielineError
from tieline_shared.names import natural_order
from tieline_shared.results.runs import Regions, RegionStatus, TieStatus, extent_of
from tieline_shared.wire.lifecycle import RegionInfo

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
    """Knows each agent's region by name, also while the agent is down."""

    def __init__(self, agents: Sequence[Agent], store: AddressBook) -> None:
        self.agents = agents
        self._store = store
        self._survey: Future[Regions] | None = None
        names = {address: name for name, address in store.addresses().items()}
        for agent in agents:
            agent.name = agent.name or names.get(agent.address)

    def survey(self) -> Future[Regions]:
        """Ask every agent now. Callers that come meanwhile share the answer."""
        if self._survey is None or self._survey.done():
            self._survey = in_background(self._ask_all)
        return self._survey

    def keep_names(self) -> None:
        """Store the names that the agents have given."""
        self._store.keep_addresses({a.name: a.address for a in self.agents if a.name})

    def close_run(self, run_id: str) -> list[Future[None]]:
        """An agent that misses this drops the run later by itself."""
        return [in_background(agent.close, run_id) for agent in self.agents]

    def _ask_all(self) -> Regions:
        calls = [in_background(agent.describe) for agent in self.agents]
        regions, infos = [], []
        for agent, call in zip(self.agents, calls, strict=True):
            try:
                info = call.result()
            except TielineError as error:
                regions.append(
                    RegionStatus(
                        url=agent.address, healthy=False, message=str(error), name=agent.name
                    )
                )
                continue
            infos.append(info)
            told = info.model_dump(include={"name", "share", "data_version", "buses"})
            told |= dict(extent_of(info.periods))
            ties = [tie.name for tie in info.ties]
            regions.append(RegionStatus(url=agent.address, healthy=True, ties=ties, **told))
        self.keep_names()
        infos.sort(key=lambda info: natural_order(info.name))
        regions.sort(key=lambda r: (r.name is None, natural_order(r.name or ""), r.url))
        faults = _tie_faults(infos) if len(infos) == len(regions) else []
        return Regions(regions=regions, ties=_ties(infos), faults=faults)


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
