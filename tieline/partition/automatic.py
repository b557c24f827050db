"""Dividing a grid into connected regions of similar size, with few ties.

METIS proposes several divisions of each island, or `bisection` does where METIS is missing. Each is
mended into exactly the right number of connected parts, and the one that best trades ties against
balance is kept.
"""

import ctypes
import heapq
import math
import os
import sys
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import accumulate, product
from pathlib import Path
from statistics import median

from tieline_shared.grid.region import Region
from tieline_shared.grid.topology import live_branches, pieces

Graph = dict[int, dict[int, int]]
"""For each bus, the cost of cutting it from each neighbour."""
Parts = list[list[int]]

TIE_COST = 4
STIFF_SHARE = 0.1
"""Below this share of the median impedance, a branch costs more to cut, in inverse proportion:
a small mismatch of voltage across it is a large mismatch of power."""
MAX_STIFFNESS = 50
IMBALANCES_PERMILLE = (30, 100, 250)
"""There is a proposal for each of these allowances for the largest part."""
SEEDS = 4
"""For each allowance on a small island, where one run's luck decides much."""
METIS_BUSES_PER_PART = 3
"""With fewer, METIS leaves parts empty."""
SMALL_ISLAND = 300
"""Up to this size, it is cheap to grow parts from single buses too, and to polish them all."""

_output_lock = threading.Lock()


def automatic_parts(grid: Region, count: int) -> Parts:
    """The buses in service, in `count` parts. Islands too small for a part join the smallest."""
    graph = _graph(grid)
    islands = sorted(pieces(graph), key=len, reverse=True)
    shares = _shares([len(island) for island in islands], count)
    position = {bus: index for index, bus in enumerate(graph)}
    parts: Parts = []
    for island, share in zip(islands, shares, strict=True):
        if share:
            parts += _divide(
                {bus: graph[bus] for bus in sorted(island, key=position.__getitem__)}, share
            )
        else:
            min(parts, key=len).extend(island)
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
    starts = _proposals(graph, count) if len(graph) >= METIS_BUSES_PER_PART * count else []
    if len(graph) <= SMALL_ISLAND or not starts:
        starts.append([[bus] for bus in graph])
    candidates = [_mended(graph, parts, count) for parts in starts]
    if len(graph) <= SMALL_ISLAND:
        candidates = [_polished(graph, parts) for parts in candidates]
    return min(candidates, key=lambda parts: _badness(_cut(graph, parts), list(map(len, parts))))


@contextmanager
def _c_output_dropped() -> Iterator[None]:
    """METIS complains of its poor proposals on standard output, which may be meant for JSON."""
    if sys.platform == "win32" or sys.__stdout__ is None:
        yield
        return
    flush = ctypes.CDLL(None).fflush
    with _output_lock, Path(os.devnull).open("wb") as nowhere:
        flush(None)
        kept = os.dup(1)
        try:
            os.dup2(nowhere.fileno(), 1)
            yield
        finally:
            flush(None)
            os.dup2(kept, 1)
            os.close(kept)


def _proposals(graph: Graph, count: int) -> list[Parts]:
    index = {bus: position for position, bus in enumerate(graph)}
    starts = list(accumulate(map(len, graph.values()), initial=0))
    neighbours = [index[bus] for near in graph.values() for bus in near]
    costs = [cost for near in graph.values() for cost in near.values()]
    propose = _by_metis if find_spec("pymetis") else _by_bisection
    return [
        pieces(graph, dict(zip(graph, labels, strict=True)))
        for labels in propose(starts, neighbours, costs, count)
    ]


def _by_metis(
    starts: list[int], neighbours: list[int], costs: list[int], count: int
) -> Iterator[Sequence[int]]:
    import pymetis

    adjacency = pymetis.CSRAdjacency(starts, neighbours)
    seeds = range(SEEDS if len(starts) - 1 <= SMALL_ISLAND else 1)
    for imbalance, seed in product(IMBALANCES_PERMILLE, seeds):
        options = pymetis.Options(seed=imbalance + seed, contig=1, ncuts=6, ufactor=imbalance)
        with _c_output_dropped():
            _, labels = pymetis.part_graph(
                count, adjacency, eweights=costs, options=options, recursive=False
            )
        yield labels


def _by_bisection(
    starts: list[int], neighbours: list[int], costs: list[int], count: int
) -> Iterator[Sequence[int]]:
    from scipy.sparse import csr_array

    from tieline.partition.bisection import bisected

    matrix = csr_array((costs, neighbours, starts))
    for imbalance in IMBALANCES_PERMILLE:
        per_cut = (1 + imbalance / 1000) ** (1 / math.log2(count)) - 1  # they compound
        yield bisected(matrix, count, per_cut).tolist()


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


def _polished(graph: Graph, parts: Parts) -> Parts:
    """Move single buses to neighbouring parts for as long as that helps and disconnects none."""
    label, sizes, cut = _labels(parts), [len(part) for part in parts], _cut(graph, parts)
    best, improved = _badness(cut, sizes), True
    while improved:
        improved = False
        for bus, near in graph.items():
            home = label[bus]
            links: Counter[int] = Counter()
            for other, cost in near.items():
                links[label[other]] += cost
            for target in sorted(links.keys() - {home}) if sizes[home] > 1 else ():
                new_cut = cut + links[home] - links[target]
                new_sizes = [size + (i == target) - (i == home) for i, size in enumerate(sizes)]
                badness = _badness(new_cut, new_sizes)
                if badness < best and len(pieces(graph, label | {bus: target})) == len(parts):
                    label[bus], cut, sizes, best, improved = (
                        target,
                        new_cut,
                        new_sizes,
                        badness,
                        True,
                    )
                    break
    return pieces(graph, label)


def _cut(graph: Graph, parts: Parts) -> int:
    label = _labels(parts)
    return sum(c for a, near in graph.items() for b, c in near.items() if label[a] < label[b])


def _badness(cut: int, sizes: list[int]) -> float:
    """Ties enlarge the consensus step, and every iteration waits for the largest region."""
    return float(cut * sum(size**4 for size in sizes) ** 0.4)
