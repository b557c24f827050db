"""Which buses are connected."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

from tieline_shared.region import Branch, DcTie, Region, Tie

Node = TypeVar("Node", bound=Hashable)


def live_branches(grid: Region) -> list[Branch]:
    """The branches that are in service, with both of their buses."""
    live = {bus.id for bus in grid.buses if bus.in_service}
    return [b for b in grid.branches if b.in_service and b.from_bus in live and b.to_bus in live]


def tie_ends(region: Region) -> list[Tie | DcTie]:
    """The region's ends of AC and DC ties."""
    return [*region.ties, *region.dc_ties]


def islands(regions: Sequence[Region]) -> list[list[tuple[str, int]]]:
    """The sets of buses in service that branches and AC ties connect, by region name and id."""
    buses = dict.fromkeys((r.name, bus.id) for r in regions for bus in r.buses if bus.in_service)
    edges = [((r.name, b.from_bus), (r.name, b.to_bus)) for r in regions for b in live_branches(r)]
    first_ends: dict[str, tuple[str, int]] = {}
    for region in regions:
        for tie in region.ties:
            if tie.in_service and (end := (region.name, tie.bus)) in buses:
                edges.append((first_ends.setdefault(tie.name, end), end))
    return components(buses, edges)


def components(nodes: Iterable[Node], edges: Iterable[tuple[Node, Node]]) -> list[list[Node]]:
    """The connected sets of nodes, in the order of `nodes`."""
    parent = {node: node for node in nodes}

    def root(node: Node) -> Node:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for a, b in edges:
        parent[root(a)] = root(b)
    groups: dict[Node, list[Node]] = {}
    for node in parent:
        groups.setdefault(root(node), []).append(node)
    return list(groups.values())
