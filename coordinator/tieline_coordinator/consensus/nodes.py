"""Pairs the regions' boundary lines at the nodes that they share."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from tieline_shared.errors import Fault, InputError
from tieline_shared.errors.refusals import MAX_FAULTS
from tieline_shared.wire.joining import Join, unpaired_note
from tieline_shared.wire.lifecycle import NodeInfo, RegionInfo, TieInfo

_Half = tuple[int, TieInfo, NodeInfo]
"""With its region's position."""


def join_at_nodes(
    regions: Sequence[RegionInfo], ask: Callable[[list[Join]], Sequence[RegionInfo]]
) -> tuple[list[RegionInfo], list[str]]:
    """The regions once `ask` has joined them, with each pair as a usual tie; and notes."""
    nodes = _nodes(regions)
    if not nodes:
        return list(regions), []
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
    agreed = _live_pairs(nodes)
    steps = [Join() for _ in regions]
    for name, halves in nodes.items():
        for position, _, _ in halves:
            if name in agreed:
                steps[position].agreed_kv[name] = halves[0][2].base_kv
            elif len(halves) == 2:
                steps[position].idle.append(name)
    alone = [name for name, halves in nodes.items() if len(halves) == 1]
    return _as_ties(ask(steps)), unpaired_note(alone)


def _nodes(regions: Sequence[RegionInfo]) -> dict[str, list[_Half]]:
    nodes: dict[str, list[_Half]] = defaultdict(list)
    for position, region in enumerate(regions):
        for tie in region.ties:
            if tie.node:
                nodes[tie.name].append((position, tie, tie.node))
    return nodes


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


def _as_ties(regions: Sequence[RegionInfo]) -> list[RegionInfo]:
    """The first region has the from end, and both ends the whole line's impedance."""
    ends: dict[tuple[int, str], TieInfo] = {}
    for name, halves in _nodes(regions).items():
        data = {f: sum(tie.data.get(f) or 0.0 for _, tie, _ in halves) for f in ("r_pu", "x_pu")}
        for (position, tie, _), side in zip(halves, ("from", "to"), strict=False):
            ends[position, name] = tie.model_copy(update={"side": side, "data": data})
    return [
        region.model_copy(update={"ties": [ends.get((at, t.name), t) for t in region.ties]})
        for at, region in enumerate(regions)
    ]
