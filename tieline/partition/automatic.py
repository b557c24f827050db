"""Dividing a grid into connected regions of similar size, with few ties.

METIS proposes several divisions of each island. Each is mended into exactly the right number of
connected parts, and the one that best trades ties against balance is kept.
"""

import heapq
import math
from collections import Counter
from statistics import median

from tieline.topology import components, live_branches
from tieline_shared.region import Region

Graph = dict[int, dict[int, int]]
"""For each bus, the cost of cutting it from each neighbour."""
Parts = list[list[int]]

TIE_COST = 4
STIFF_SHARE = 0.1
"""Below this share of the median impedance, a branch costs more to cut, in inverse proportion:
a small mismatch of voltage across it is a large mismatch of power."""
MAX_STIFFNESS = 50
IMBALANCES_PERMILLE = (30, 100, 250)
"""METIS runs once with each of these allowances for the largest part."""
METIS_BUSES_PER_PART = 4
"""With fewer, METIS leaves parts empty and complains on standard output."""
SMALL_ISLAND = 300
"""Up to this size, growing parts from single buses is cheap and sometimes beats METIS."""


def automatic_parts(grid: Region, count: int) -> Parts:
    """The buses in service, in `count` parts. Islands too small for a part join the smallest."""
    graph = _graph(grid)
    islands = sorted(_pieces(graph, dict.fromkeys(graph, 0)), key=len, reverse=True)
    shares = _shares([len(island) for island in islands], count)
    parts: Parts = []
    for island, share in zip(islands, shares, strict=True):
        if share:
            parts += _divide({bus: graph[bus] for bus in island}, share)
        else:
            min(parts, key=len).extend(island)
    position = {bus: index for index, bus in enumerate(graph)}
    return sorted(parts, key=lambda part: min(position[bus] for bus in part))


def _graph(grid: Region) -> Graph:
    graph: Graph = {bus.id: {} for bus in grid.buses if bus.in_service}
    branches = live_branches(grid)
    impedances = [math.hypot(branch.r_pu, branch.x_pu) for branch in branches]
    stiff = STIFF_SHARE * median(impedances or [0])
    for branch, impedance in zip(branches, impedances, strict=True):
        a, b = branch.from_bus, branch.to_bus
        cost = round(
            TIE_COST * min(stiff / impedance, MAX_STIFFNESS) if impedance < stiff else TIE_COST
        )
        graph[a][b] = graph[b][a] = graph[a].get(b, 0) + cost
    return graph


def _shares(sizes: list[int], count: int) -> list[int]:
    """Parts per island, by Sainte-Laguë's rule. No island gets more parts than it has buses."""
    shares = [0] * len(sizes)
    queue = [(-float(size), index) for index, size in enumerate(sizes)]
    for _ in range(count):
        _, index = heapq.heappop(queue)
        shares[index] += 1
        if shares[index] < sizes[index]:
            heapq.heappush(queue, (-sizes[index] / (2 * shares[index] + 1), index))
    return shares


def _divide(graph: Graph, count: int) -> Parts:
    """A connected graph in `count` connected parts."""
    if count == 1:
        return [list(graph)]
    starts = _metis(graph, count) if len(graph) >= METIS_BUSES_PER_PART * count else []
    if len(graph) <= SMALL_ISLAND or not starts:
        starts.append([[bus] for bus in graph])
    candidates = (_mended(graph, parts, count) for parts in starts)
    return min(candidates, key=lambda parts: _badness(graph, parts))


def _metis(graph: Graph, count: int) -> list[Parts]:
    import pymetis

    index = {bus: position for position, bus in enumerate(graph)}
    starts = [0]
    for neighbours in graph.values():
        starts.append(starts[-1] + len(neighbours))
    adjacency = pymetis.CSRAdjacency(starts, [index[b] for near in graph.values() for b in near])
    costs = [cost for near in graph.values() for cost in near.values()]
    proposals = []
    for imbalance in IMBALANCES_PERMILLE:
        options = pymetis.Options(seed=imbalance, contig=1, ncuts=6, ufactor=imbalance)
        _, labels = pymetis.part_graph(
            count, adjacency, eweights=costs, options=options, recursive=False
        )
        proposals.append(_pieces(graph, dict(zip(graph, labels, strict=True))))
    return proposals


def _pieces(graph: Graph, label: dict[int, int]) -> Parts:
    """The connected sets of buses with the same label."""
    return components(
        graph, ((a, b) for a, near in graph.items() for b in near if a < b and label[a] == label[b])
    )


def _labels(parts: Parts) -> dict[int, int]:
    return {bus: label for label, part in enumerate(parts) for bus in part}


def _mended(graph: Graph, parts: Parts, count: int) -> Parts:
    """Exactly `count` connected parts, from any number of them."""
    while len(parts) < count:
        *parts, largest = sorted(parts, key=len)
        inside = set(largest)
        inner = {a: {b: cost for b, cost in graph[a].items() if b in inside} for a in largest}
        parts += _merged(inner, [[bus] for bus in largest], 2)
    return _merged(graph, parts, count) if len(parts) > count else parts


def _merged(graph: Graph, parts: Parts, count: int) -> Parts:
    """Join the smallest part to a small, well-connected neighbour until `count` are left."""
    label = _labels(parts)
    members = {index: list(part) for index, part in enumerate(parts)}
    queue = sorted((len(part), index) for index, part in members.items())
    while len(members) > count:
        size, index = heapq.heappop(queue)
        if len(members.get(index, ())) != size:
            continue
        links: Counter[int] = Counter()
        for bus in members[index]:
            for other, cost in graph[bus].items():
                if label[other] != index:
                    links[label[other]] += cost
        _, target = max((cost / len(members[other]), other) for other, cost in links.items())
        label.update(dict.fromkeys(members[index], target))
        members[target] += members.pop(index)
        heapq.heappush(queue, (len(members[target]), target))
    return list(members.values())


def _badness(graph: Graph, parts: Parts) -> float:
    """An iteration waits for the largest region, whose work grows with its buses and its ties."""
    label = _labels(parts)
    cut = sum(cost for a, near in graph.items() for b, cost in near.items() if label[a] != label[b])
    sizes = [len(part) for part in parts]
    return float(cut * max(sizes) / min(sizes) ** 0.25)
