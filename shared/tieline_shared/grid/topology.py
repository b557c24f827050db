"""Which buses are connected."""

from collections.abc import Iterable, Mapping, Sequence

from tieline_shared.grid.region import Branch, Region

Island = list[tuple[str, int]]
"""Buses, each by its region's name and its id."""


def live_branches(grid: Region) -> list[Branch]:
    """The branches that are in service, and join two buses that are."""
    live = {bus.id for bus in grid.buses if bus.in_service}
    joining = (b for b in grid.branches if b.in_service and b.from_bus != b.to_bus)
    return [b for b in joining if b.from_bus in live and b.to_bus in live]


def islands(regions: Sequence[Region]) -> list[Island]:
    """The sets of buses in service that branches and AC ties connect."""
    buses: Island = []
    edges = []
    first_ends: dict[str, int] = {}
    for region in regions:
        live = (bus.id for bus in region.buses if bus.in_service)
        node = {bus: index for index, bus in enumerate(dict.fromkeys(live), start=len(buses))}
        buses += [(region.name, bus) for bus in node]
        edges += [(node[b.from_bus], node[b.to_bus]) for b in live_branches(region)]
        for tie in region.ties:
            if tie.in_service and tie.bus in node:
                edges.append((first_ends.setdefault(tie.name, node[tie.bus]), node[tie.bus]))
    graph: dict[int, list[int]] = {index: [] for index in range(len(buses))}
    for a, b in edges:
        graph[a].append(b)
        graph[b].append(a)
    return [[buses[index] for index in sorted(island)] for island in pieces(graph)]


def pieces(
    graph: Mapping[int, Iterable[int]], label: Mapping[int, int] | None = None
) -> list[list[int]]:
    """The connected sets of nodes that have the same label, from each node's neighbours."""
    unseen = dict(label) if label else dict.fromkeys(graph, 0)
    found = []
    for start in graph:
        if start in unseen:
            own, piece = unseen.pop(start), [start]
            for node in piece:
                for other in graph[node]:
                    if unseen.get(other) == own:
                        del unseen[other]
                        piece.append(other)
            found.append(piece)
    return found


def island_references(regions: Sequence[Region]) -> list[tuple[Island, Island]]:
    """Each island's buses, and the reference buses among them."""
    references = {
        (region.name, bus.id)
        for region in regions
        for bus in region.buses
        if bus.reference_va_degree is not None
    }
    return [(island, [bus for bus in island if bus in references]) for island in islands(regions)]
