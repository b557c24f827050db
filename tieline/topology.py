"""Which buses are connected."""

from collections.abc import Iterable

from tieline_shared.region import Branch, Region


def live_branches(grid: Region) -> list[Branch]:
    """The branches that are in service, with both of their buses."""
    live = {bus.id for bus in grid.buses if bus.in_service}
    return [b for b in grid.branches if b.in_service and b.from_bus in live and b.to_bus in live]


def components(nodes: Iterable[int], edges: Iterable[tuple[int, int]]) -> list[list[int]]:
    """The connected sets of nodes, in the order of `nodes`."""
    parent = {node: node for node in nodes}

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for a, b in edges:
        parent[root(a)] = root(b)
    groups: dict[int, list[int]] = {}
    for node in parent:
        groups.setdefault(root(node), []).append(node)
    return list(groups.values())
