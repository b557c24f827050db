"""Which bus belongs to which region."""

import math
import os
from collections.abc import Mapping
from pathlib import Path

from tieline.bundled import PAPER_CASES, paper_partition_path
from tieline.formats import Case
from tieline.formats.matpower.columns import BUS_FACTS
from tieline.formats.tables.partition import read_partition
from tieline.partition.automatic import automatic_parts
from tieline_shared.errors import Fault, InputError
from tieline_shared.grid.region import Region
from tieline_shared.grid.topology import pieces
from tieline_shared.names import natural_order

Partition = dict[int, str]
"""The name of each bus's region, by bus id."""

MAX_DEFAULT_AREAS = 24
"""Each region is a process, so a case with more areas is not split by them unless asked."""

_GROUPS = {"area": "areas", "zone": "zones"}
NAMED_PARTITIONS = ("paper", *_GROUPS)


def partition_grid(grid: Region, count: int | None = None) -> Partition:
    """Connected regions of similar size with few ties. The same grid always gives the same."""
    count = checked_count(grid, count)
    parts = enumerate(automatic_parts(grid, count), start=1)
    return completed(grid, {bus: f"region-{number}" for number, part in parts for bus in part})


def checked_count(grid: Region, count: int | None) -> int:
    """The number of automatic regions, which by default grows with the grid."""
    buses = sum(bus.in_service for bus in grid.buses)
    if count is None:
        return min(buses, 2 if buses < 50 else 4 if buses < 20_000 else 8)
    if count not in range(1, buses + 1):
        raise InputError(
            f"{grid.name} has {buses} buses in service, so it makes 1 to {buses} regions, "
            f"not {count}"
        )
    return int(count)


def named_partition(case: Case, choice: str | Path) -> Partition:
    """The partition `paper`, `area` or `zone`, or the one in a CSV file."""
    if isinstance(choice, str) and choice in _GROUPS:
        return completed(case.grid, _by_group(case, choice))
    if choice == "paper":
        if case.bundled is None:
            raise InputError(
                f"The paper's partitions are for the bundled {', '.join(PAPER_CASES)}. "
                f"Split {case.name} by area, by zone, by a CSV file or into a number of regions."
            )
        choice = paper_partition_path(case.bundled)
    if not os.path.exists(choice):  # noqa: PTH110, since Path.exists raises on impossible names
        raise InputError(f"{choice}: no such file. A partition is paper, area, zone or a CSV file.")
    return completed(case.grid, read_partition(Path(choice), case.grid, case.added_buses))


def area_count(case: Case) -> int:
    """How many areas have a bus in service; 0 if some bus has no area."""
    areas = {case.areas[bus.id] for bus in case.grid.buses if bus.in_service}
    return len(areas) if all(map(math.isfinite, areas)) else 0


def _by_group(case: Case, kind: str) -> Partition:
    groups: Mapping[int, float] = getattr(case, _GROUPS[kind])
    column = BUS_FACTS[_GROUPS[kind]]  # only MATPOWER's can be other than finite
    if faults := [
        Fault(f"must be a finite number, not {groups[bus.id]}", case.name, "bus", bus.row, column)
        for bus in case.grid.buses
        if bus.in_service and not math.isfinite(groups[bus.id])
    ]:
        raise InputError(f"{case.name} cannot be split by {kind}:", faults)
    return {bus: f"{kind}-{value:.15g}" for bus, value in groups.items()}


def completed(grid: Region, regions: Mapping[int, str]) -> Partition:
    """Give a neighbour's region to each bus that has none, or one with no bus in service."""
    names = {regions[bus.id] for bus in grid.buses if bus.in_service and bus.id in regions}
    partition = {bus: name for bus, name in regions.items() if name in names}
    if len(partition) < len(grid.buses):
        for branch in grid.branches:
            for near, far in ((branch.from_bus, branch.to_bus), (branch.to_bus, branch.from_bus)):
                if far in partition:
                    partition.setdefault(near, partition[far])
    first = min(names, key=natural_order)
    return _kept_together(grid, {bus.id: partition.get(bus.id, first) for bus in grid.buses})


def _kept_together(grid: Region, partition: Partition) -> Partition:
    """A unit goes with the bus that it regulates, and a point that is no busbar with its branch."""
    pairs = [(u.regulated_bus, u.bus) for u in grid.generators if u.regulated_bus is not None]
    if points := {bus.id for bus in grid.buses if bus.role and bus.in_service}:
        ends = [(b.from_bus, b.to_bus) for b in reversed(grid.branches) if b.in_service]
        beside = {far: near for pair in ends for near, far in (pair, pair[::-1]) if far in points}
        pairs += [(near, far) for far, near in beside.items()]
    graph: dict[int, list[int]] = {}
    for leader, follower in pairs:
        graph.setdefault(leader, []).append(follower)
        graph.setdefault(follower, []).append(leader)
    return partition | {bus: partition[piece[0]] for piece in pieces(graph) for bus in piece}
