"""Pairs the regions' boundary lines at the nodes that they share."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from tieline_shared.errors import Fault, InputError
from tieline_shared.errors.refusals import MAX_FAULTS
from tieline_shared.wire.joining import Join, unpaired_note
from tieline_shared.wire.lifecycle import NodeInfo, RegionInfo, TieInfo

_Half = tuple[int, TieInfo, NodeInfo]
"""With its region's position."""


@dataclass(frozen=True)
class Joining:
    """What becomes of the boundary lines."""

    regions: Sequence[RegionInfo]
    """With each pair as a usual tie, and without the other boundary lines."""
    steps: list[Join]
    """For each region; none if there is no boundary line."""
    notes: list[str]


def join_at_nodes(regions: Sequence[RegionInfo]) -> Joining:
    """Of a pair, the first region has the from end and gives the base. Raises `InputError`."""
    nodes: dict[str, list[_Half]] = defaultdict(list)
    for position, region in enumerate(regions):
        for tie in region.ties:
            if tie.node:
                nodes[tie.name].append((position, tie, tie.node))
    if not nodes:
        return Joining(regions, [], [])
    _check(regions, nodes)
    agreed, steps = _live_pairs(nodes), [Join() for _ in regions]
    ends: dict[tuple[int, str], TieInfo] = {}
    for name, halves in nodes.items():
        data = {f: sum(tie.data.get(f) or 0.0 for _, tie, _ in halves) for f in ("r_pu", "x_pu")}
        for (at, tie, _), side in zip(halves, ("from", "to"), strict=False):
            if name in agreed:
                steps[at].agreed_kv[name] = halves[0][2].base_kv
                ends[at, name] = tie.model_copy(update={"side": side, "data": data, "node": None})
            elif len(halves) == 2:
                steps[at].idle.append(name)
    joined = []
    for at, region in enumerate(regions):
        ties = (ends.get((at, tie.name), tie) for tie in region.ties)
        joined.append(region.model_copy(update={"ties": [tie for tie in ties if not tie.node]}))
    alone = [name for name, halves in nodes.items() if len(halves) == 1]
    return Joining(joined, steps, unpaired_note(alone))


def _check(regions: Sequence[RegionInfo], nodes: dict[str, list[_Half]]) -> None:
    ordinary = {tie.name: r.name for r in regions for tie in r.ties if tie.node is None}
    faults = []
    for name, halves in nodes.items():
        owners = ", ".join(regions[position].name for position, _, _ in halves)
        if name in ordinary:
            faults.append(f"tie {name} is a boundary line in {owners}, but not in {ordinary[name]}")
        elif len(halves) > 2:
            faults.append(f"node {name} has {len(halves)} boundary lines, in regions {owners}")
    if faults:
        raise InputError("The regions do not fit together:", map(Fault, faults[:MAX_FAULTS]))


def _live_pairs(nodes: dict[str, list[_Half]]) -> set[str]:
    """Those that are in service on both sides, and that a supply reaches through any of them."""
    waiting = {
        name: {(position, node.island) for position, _, node in halves}
        for name, halves in nodes.items()
        if len(halves) == 2 and all(tie.in_service for _, tie, _ in halves)
    }
    every = (half for halves in nodes.values() for half in halves)
    supplied = {(position, node.island) for position, _, node in every if node.supplied}
    live: set[str] = set()
    while reached := [name for name, islands in waiting.items() if islands & supplied]:
        live.update(reached)
        supplied.update(*map(waiting.pop, reached))
    return live
