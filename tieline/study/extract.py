"""A region from an operator's own case, with its boundary lines or a table of its ties."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from tieline.formats import Case, load_case
from tieline.formats.notes import encoding_notes
from tieline.formats.tables.ties import TieRow, read_ties
from tieline_shared.errors import Fault, InputError
from tieline_shared.grid.checks import region_faults
from tieline_shared.grid.region import TABLES, Bus, DcTie, Region, Tie
from tieline_shared.grid.topology import islands, live_branches, pieces

_log = logging.getLogger(__name__)

_FIXED_VM_PU = 1e-3
"""Limits closer than this are a set point, written as a band for a solver that needs one."""


def as_part(case: Case) -> Case:
    """The case with its boundary lines open, for the neighbours to meet."""
    if case.part is None:
        return case
    grid = case.part.region
    references = {bus.id for bus in grid.buses if bus.reference_va_degree is not None}
    slacks = {bus: slack for bus, slack in case.slacks.items() if bus in references}
    return replace(case, grid=grid, notes=case.part.notes, slacks=slacks, part=None)


def region_from_case(
    case: Case | str | Path | Any, ties_csv: str | Path | None, name: str
) -> Region:
    """The case with its ties, less what stood in for the neighbours. Each change is logged.

    A case that solves alone has a reference bus, and in a feeder a slack generator that plays
    the grid above. The table's column `replaces` says which of them a tie makes redundant.
    """
    case = as_part(case if isinstance(case, Case) else load_case(case))
    if ties_csv is None and case.model is None:
        raise InputError(f"{case.name} has no boundary lines: give its ties with --ties FILE.")
    path = Path(ties_csv or case.name)
    rows, faults = read_ties(path, case.grid) if ties_csv else ([], [])
    notes = list(encoding_notes([path] if ties_csv else []))
    if not rows and not case.grid.ties:
        notes.append(f"{case.name} has no boundary lines, so it meets no neighbour; see --ties.")
    rows = [_at_joined_bus(case, row, notes) for row in rows]
    places = enumerate(case.grid.ties, start=max((row.tie.row or 0 for row in rows), default=0) + 1)
    own_lines = [tie.model_copy(update={"row": place}) for place, tie in places]
    region = case.grid.model_copy(
        update={
            "name": name,
            "ties": (*(row.tie for row in rows if isinstance(row.tie, Tie)), *own_lines),
            "dc_ties": tuple(row.tie for row in rows if isinstance(row.tie, DcTie)),
        }
    )
    faults += [
        replace(fault, source=path.name, table=None) if fault.table else fault
        for fault in region_faults(region)
    ]
    for row in rows:
        try:
            region = _with_tie(case, region, row, notes)
        except ValueError as error:
            faults.append(Fault(str(error), path.name, row=row.tie.row, field="replaces"))
    if faults:
        raise InputError(f"{path} does not make a region of {case.name}:", faults)
    for note in (*notes, *_leftovers(case, region)):
        _log.warning(note)
    unnumbered = {
        table: tuple(
            item.model_copy(update={"row": None})
            if item.row == place or isinstance(item, Tie | DcTie)
            else item
            for place, item in enumerate(getattr(region, table), start=1)
        )
        for table in TABLES
    }
    return region.model_copy(update=unnumbered)


def _at_joined_bus(case: Case, row: TieRow, notes: list[str]) -> TieRow:
    if (bus := case.joined_buses.get(row.tie.bus)) is None:
        return row
    notes.append(f"Tie {row.tie.name} ends at bus {bus}, to which bus {row.tie.bus} is joined.")
    return replace(row, tie=row.tie.model_copy(update={"bus": bus}))


def _replaced(case: Case, row: TieRow) -> str:
    """What the tie replaces. Unless the table says, only two usual layouts are taken as clear."""
    tie, grid = row.tie, case.grid
    if isinstance(tie, DcTie) and row.replaces in ("slack", "reference"):
        raise ValueError("a DC tie carries no angle, so it replaces nothing")
    if row.replaces or isinstance(tie, DcTie) or tie.bus not in case.slacks:
        return row.replaces or "nothing"
    routes = {frozenset((branch.from_bus, branch.to_bus)) for branch in live_branches(grid)}
    radial = len(routes) == sum(len(island) - 1 for island in islands([grid]))
    if radial == (tie.side == "to"):
        return "slack" if radial else "nothing"
    raise ValueError(
        f"the tie ends at the reference bus {tie.bus}, so say in a column `replaces` what it "
        "stands for: slack (the generator there and the reference), reference or nothing"
    )


def _with_tie(case: Case, region: Region, row: TieRow, notes: list[str]) -> Region:
    if (replaced := _replaced(case, row)) == "nothing":
        return region
    tie = row.tie
    island = next((i for i in islands([region]) if (region.name, tie.bus) in i), [])
    buses = {bus.id: bus for bus in region.buses}
    generators = list(region.generators)
    references = [bus for _, bus in island if buses[bus].reference_va_degree is not None]
    for bus in [tie.bus] if tie.bus in references else references:
        buses[bus] = buses[bus].model_copy(update={"reference_va_degree": None})
        notes.append(f"Tie {tie.name} gives the angles: bus {bus} is no longer a reference.")
    slacks = [tie.bus] if tie.bus in case.slacks else references
    for bus in slacks if replaced == "slack" else ():
        for number in case.slacks[bus].rows:
            if (unit := generators[number - 1]).in_service:
                generators[number - 1] = unit.model_copy(update={"in_service": False})
                name = unit.id or f"generator {number}"
                notes.append(f"Tie {tie.name} replaces the slack: {name} is switched off.")
        buses[bus] = _freed(case, buses[bus], notes)
    return region.model_copy(
        update={"buses": tuple(buses.values()), "generators": tuple(generators)}
    )


def _freed(case: Case, bus: Bus, notes: list[str]) -> Bus:
    """The bus without its slack's set point: with its own limits, or else the nearest bus's."""
    slack, source = case.slacks[bus.id], "its own limits"
    low, high = slack.min_vm_pu, slack.max_vm_pu
    if slack.held_by:
        source = f"the set point of {slack.held_by}"
    elif _is_fixed(low, high):
        free = (b for b in _nearest(case, bus.id) if not _is_fixed(b.min_vm_pu, b.max_vm_pu))
        if near := next(free, None):
            low, high, source = near.min_vm_pu, near.max_vm_pu, f"the limits of bus {near.id}"
        else:
            low, high, source = 0.0, None, "no limits, since no connected bus has any"
    if (low, high) != (bus.min_vm_pu, bus.max_vm_pu):
        band = "" if high is None else f": {low:g} to {high:g} p.u"
        notes.append(f"Bus {bus.id} no longer has the slack's voltage, and takes {source}{band}.")
    return bus.model_copy(update={"min_vm_pu": low, "max_vm_pu": high})


def _is_fixed(low: float, high: float | None) -> bool:
    return high is not None and high - low < _FIXED_VM_PU


def _nearest(case: Case, start: int) -> Iterator[Bus]:
    """The user's buses that are connected to one, by how many branches away they are."""
    buses = {bus.id: bus for bus in case.grid.buses}
    graph: dict[int, list[int]] = {bus: [] for bus in (start, *buses)}
    for branch in live_branches(case.grid):
        graph[branch.from_bus].append(branch.to_bus)
        graph[branch.to_bus].append(branch.from_bus)
    in_order = {bus: sorted(near, key=lambda b: buses[b].row or 0) for bus, near in graph.items()}
    return (buses[bus] for bus in pieces(in_order)[0][1:] if bus not in case.added_buses)


def _leftovers(case: Case, region: Region) -> Iterator[str]:
    buses = {bus.id: bus for bus in region.buses}
    ties: tuple[Tie | DcTie, ...] = (*region.ties, *region.dc_ties)
    for tie in ties:
        if tie.in_service and not buses[tie.bus].in_service:
            yield f"Tie {tie.name} carries nothing, since bus {tie.bus} is out of service."
    for bus, slack in case.slacks.items() if region.ties else ():
        if buses[bus].reference_va_degree is not None:
            yield f"Bus {bus} stays the reference. Regions joined by AC ties need only one."
        for number in slack.rows:
            if (unit := region.generators[number - 1]).in_service and unit.id:
                yield f"{unit.id} stays in service, as a generator at bus {bus}."
