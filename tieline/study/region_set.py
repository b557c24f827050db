"""A set of region files, checked one by one and against each other."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from tieline_shared.errors import Fault, InputError
from tieline_shared.grid.boundary_lines import joined
from tieline_shared.grid.region import TIE_TABLES, DcTie, Region, Tie
from tieline_shared.grid.region_files import read_region
from tieline_shared.names import natural_order
from tieline_shared.wire.lifecycle import RegionInfo


def read_regions(
    paths: Sequence[Path], read: Callable[[Path], Region] = read_region
) -> list[Region]:
    """Read regions that are to be solved together. The error lists the faults of them all."""
    regions: dict[str, Region] = {}
    faults: list[Fault] = []
    for path in paths:
        try:
            region = read(path)
        except InputError as error:
            faults += faults_of(error)
            continue
        if regions.setdefault(region.name, region) is not region:
            message = f"another file's region is also named {region.name!r}"
            faults.append(Fault(message, source=path.name, field="name"))
    # Where a file is unreadable, the ties to it would all be blamed for having one end.
    faults += _tie_faults(_whole_ties(list(regions.values())) if faults else list(regions.values()))
    if faults:
        raise InputError("The region files have faults:", faults)
    return list(regions.values())


def faults_of(error: InputError) -> list[Fault]:
    """An error as entries of a longer list."""
    return list(error.faults) or [Fault(error.message)]


def open_ties(regions: Sequence[Region]) -> list[Tie | DcTie]:
    """The ends whose other end is in none of these regions."""
    ends = [end for region in regions for end in region.tie_ends]
    count = Counter(end.name for end in ends)
    return [end for end in ends if count[end.name] == 1]


def _whole_ties(regions: list[Region]) -> list[Region]:
    lone = {end.name for end in open_ties(regions)}
    return [
        region.model_copy(
            update={
                table: tuple(end for end in getattr(region, table) if end.name not in lone)
                for table in TIE_TABLES
            }
        )
        for region in regions
    ]


def joined_regions(regions: Sequence[Region]) -> tuple[list[Region], list[str]]:
    """The regions as a run has them once their boundary lines are joined, and notes on that."""
    if not any(tie.node for region in regions for tie in region.ties):
        return list(regions), []
    from tieline_coordinator.consensus.nodes import join_at_nodes

    ordered = sorted(regions, key=lambda region: natural_order(region.name))
    joining = join_at_nodes(_described(ordered))
    found, notes = {}, list(joining.notes)
    for region, step in zip(ordered, joining.steps, strict=True):
        found[region.name], own = joined(region, step.agreed_kv, step.idle)
        notes += [f"{region.name}: {note}" for note in own]
    return [found[region.name] for region in regions], notes


def _described(regions: Sequence[Region]) -> list[RegionInfo]:
    from tieline_agent.steps.describe import describe

    return [describe(r, share="boundary", data_version=1, fingerprint="") for r in regions]


def _tie_faults(regions: list[Region]) -> list[Fault]:
    """What the coordinator would refuse."""
    from tieline_coordinator.consensus.ties import match_ties

    try:
        if regions:
            match_ties(_described(regions))
    except InputError as error:
        return faults_of(error)
    return []
