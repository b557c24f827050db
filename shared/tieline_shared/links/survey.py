"""How a service's agents are now, with all regions that they speak for."""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from datetime import datetime

from tieline_shared.errors import TielineError
from tieline_shared.links.dialled_in import DialledInAgent
from tieline_shared.links.protocols import Agent
from tieline_shared.names import natural_order
from tieline_shared.results.runs import Regions, RegionStatus, TieStatus, extent_of
from tieline_shared.wire.lifecycle import RegionInfo

TieCheck = Callable[[Sequence[RegionInfo]], list[str]]


@dataclass(frozen=True)
class Survey:
    """For the operator, and what a parent passes on."""

    status: Regions
    infos: list[RegionInfo]
    """Of all regions that answered."""


class Surveyor:
    """Remembers each region's ties: one that has fallen silent is still its neighbours' partner."""

    def __init__(self, faults: TieCheck) -> None:
        self._faults = faults
        self._ties: dict[str, list[str]] = {}
        self._behind: dict[str, list[RegionInfo]] = {}
        """The other regions that each agent spoke for when it last answered."""

    def of(
        self,
        agents: Sequence[Agent],
        calls: Sequence[Future[RegionInfo]],
        invited: dict[str, datetime],
    ) -> Survey:
        """Once each agent has described itself or failed to."""
        regions, infos, behind = [], [], {}
        for agent, call in zip(agents, calls, strict=True):
            try:
                told = call.result()
            except TielineError as error:
                region, others = _silent(agent, error), self._behind.get(agent.name or "", [])
                below = [_cut_off(other, agent) for other in others]
            else:
                infos += (found := told.flat())
                region, *below = map(_connected, found)
                region.url, region.joined = agent.address, isinstance(agent, DialledInAgent)
                below += [_unheard(c.name, c.message, c.parent) for c in told.silent]
                others = found[1:]
            behind[agent.name or ""] = others
            region.invited_until = invited.get(region.name or "")
            regions += [region, *below]
        self._behind = behind
        infos.sort(key=lambda info: natural_order(info.name))
        faults = self._faults(infos) if len(infos) == len(regions) else []
        unpaired, joined = self._unpaired(regions), {r.name for r in regions if r.joined}
        regions += [_invited(name, until) for name, until in invited.items() if name not in joined]
        regions.sort(key=lambda r: (r.name is None, natural_order(r.name or ""), r.url))
        status = Regions(regions=regions, ties=_ties(infos), unpaired_ties=unpaired, faults=faults)
        return Survey(status, infos)

    def _unpaired(self, regions: list[RegionStatus]) -> list[str]:
        self._ties = ties = {
            region.name: region.ties if region.healthy else self._ties.get(region.name, [])
            for region in regions
            if region.name
        }
        ends = Counter(tie for own in ties.values() for tie in own)
        return sorted((tie for tie, count in ends.items() if count == 1), key=natural_order)


def _connected(info: RegionInfo) -> RegionStatus:
    return RegionStatus(
        url="",
        healthy=True,
        state="connected",
        ties=[tie.name for tie in info.ties],
        **info.model_dump(include={"name", "share", "data_version", "buses", "parent", "host"}),
        **dict(extent_of(info.periods)),
    )


def _unheard(name: str | None, message: str, parent: str | None = None) -> RegionStatus:
    return RegionStatus(
        url="", healthy=False, state="silent", message=message, name=name, parent=parent
    )


def _silent(agent: Agent, error: TielineError) -> RegionStatus:
    status = _unheard(agent.name, str(error))
    status.url = agent.address
    if isinstance(agent, DialledInAgent):
        status.joined, status.last_heard = True, agent.mailbox.last_heard
    return status


def _cut_off(info: RegionInfo, agent: Agent) -> RegionStatus:
    status = _unheard(info.name, f"it is reached through {agent.name}", info.parent)
    status.host = info.host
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
