"""Which agent hosts which regions, and whose child it is."""

import heapq
import math
import os
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tieline.partition.groups import even_groups
from tieline_agent.limits import MAX_SHARED_ROWS
from tieline_shared.grid.region import Region, row_count

OWN_PROCESS_UP_TO = 16
"""With more regions, a process for each would only cost memory and start-up."""

Place = tuple[list[int], int | None]
"""An agent's regions, and its parent's position. Parents come after their children."""


def nested(regions: Sequence[Region]) -> dict[int, int]:
    """Each region that has ties to one other alone becomes its child, repeatedly.

    Gives each child's parent. Of the last two, that with the higher voltage stays on top; or else
    that with more neighbours, or with more buses.
    """
    graph = _neighbours(regions)
    ranks = [
        (max(bus.base_kv or 0.0 for bus in region.buses), len(graph[at]), len(region.buses))
        for at, region in enumerate(regions)
    ]
    waiting = sorted((ranks[at], at) for at, near in graph.items() if len(near) == 1)
    parents = {}
    while waiting:
        _, child = heapq.heappop(waiting)
        if len(graph[child]) == 1:
            parents[child] = parent = graph[child].pop()
            graph[parent].remove(child)
            if len(graph[parent]) == 1:
                heapq.heappush(waiting, (ranks[parent], parent))
    return parents


def placed(
    regions: Sequence[Region], *, nest: bool = False, shared_periods: int = 0, cores: int = 0
) -> list[Place]:
    """An agent for each region; or where they are many, about one for each core.

    `shared_periods` is the length of the results that must fit into one message, if any do.
    """
    parents = nested(regions) if nest else {}
    if len(regions) <= OWN_PROCESS_UP_TO:
        order = [*parents, *(at for at in range(len(regions)) if at not in parents)]
        return [([at], order.index(parents[at]) if at in parents else None) for at in order]
    rows = [*map(row_count, regions)]
    messages = math.ceil(2 * shared_periods * sum(rows) / MAX_SHARED_ROWS)
    share = sum(rows) / max(cores or usable_cores(), messages)
    families, branches = {at: [at] for at in range(len(regions))}, defaultdict(list)
    for child, parent in parents.items():
        branches[parent].append(families.pop(child))
        families[parent] += branches[parent][-1]
    places: list[Place] = []
    small = []
    for top in families:
        if sum(rows[at] for at in families[top]) < 1.5 * share:
            small.append(families[top])
            continue
        first, *others = _packed([[top], *branches[top]], rows, share)
        places += [*((own, len(places) + len(others)) for own in others), (first, None)]
    return places + [(own, None) for own in _side_by_side(regions, small, rows, share)]


def usable_cores() -> int:
    """Those that this process may run on."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def _ties(regions: Sequence[Region]) -> list[tuple[int, int]]:
    """The two regions of each."""
    ends = defaultdict(list)
    for at, region in enumerate(regions):
        for end in region.tie_ends:
            ends[end.name].append(at)
    return [(own[0], own[-1]) for own in ends.values() if own[0] != own[-1]]


def _neighbours(regions: Sequence[Region]) -> dict[int, set[int]]:
    graph: dict[int, set[int]] = {at: set() for at in range(len(regions))}
    for a, b in _ties(regions):
        graph[a].add(b)
        graph[b].add(a)
    return graph


def _side_by_side(
    regions: Sequence[Region], families: Sequence[list[int]], rows: Sequence[int], share: float
) -> list[list[int]]:
    """The families in groups of about `share` rows, with few ties between the groups."""
    place = {at: number for number, family in enumerate(families) for at in family}
    ties = np.zeros((len(families),) * 2)
    for a, b in _ties(regions):
        if a in place and b in place and place[a] != place[b]:
            ties[[place[a], place[b]], [place[b], place[a]]] += 1
    sizes = np.array([sum(rows[at] for at in family) for family in families])
    groups = even_groups(ties, sizes, round(sizes.sum() / share)) if families else []
    return [[at for number in group for at in families[number]] for group in groups]


def _packed(groups: Sequence[list[int]], rows: Sequence[int], share: float) -> list[list[int]]:
    """The groups in their order, in even stretches of about `share` rows."""
    sizes = np.array([sum(rows[at] for at in group) for group in groups])
    count = max(1, round(sizes.sum() / share))
    stretches: dict[int, list[int]] = defaultdict(list)
    for group, middle in zip(groups, np.cumsum(sizes) - sizes / 2, strict=True):
        stretches[int(middle * count / sizes.sum())] += group
    return list(stretches.values())
