"""A region from an operator's own case and a table of its ties."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from tieline.formats import Case, load_case
from tieline.formats.tables.ties import TieRow, read_ties
from tieline_shared.errors import Fault, InputError
from tieline_shared.grid.checks import region_faults
from tieline_shared.grid.region import Bus, DcTie, Region, Tie
from tieline_shared.grid.topology import islands, live_branches

_log = logging.getLogger(__name__)


def region_from_case(case: Case | str | Path | Any, ties_csv: str | Path, name: str) -> Region:
    """The case with its ties, less what stood in for the neighbours. Each change is logged.

    A case that solves alone has a reference bus, and in a feeder a slack generator that plays
    the grid above. The table's column `replaces` says which of them a tie makes redundant.
    """
    case = case if isinstance(case, Case) else load_case(case)
    path, grid = Path(ties_csv), case.grid
    rows, faults = read_ties(path, grid)
    region = grid.model_copy(
        update={
            "name": name,
            "ties": tuple(row.tie for row in rows if isinstance(row.tie, Tie)),
            "dc_ties": tuple(row.tie for row in rows if isinstance(row.tie, DcTie)),
        }
    )
    faults += [
        replace(fault, source=path.name, table=None) if fault.table else fault
        for fault in region_faults(region)
    ]
    notes: list[str] = []
    for row in rows:
        try:
            region = _with_tie(region, row, _replaced(grid, row), notes)
        except ValueError as error:
            faults.append(Fault(str(error), path.name, row=row.tie.row, field="replaces"))
    if faults:
        raise InputError(f"{path} does not make a region of {case.name}:", faults)
    notes += [
        f"Bus {bus.id} stays the reference. Regions joined by AC ties need only one."
        for bus in region.buses
        if bus.reference_va_degree is not None and region.ties
    ]
    for note in notes:
        _log.warning(note)
    unnumbered = {
        table: tuple(item.model_copy(update={"row": None}) for item in getattr(region, table))
        for table in ("buses", "generators", "branches", "dc_lines", "ties", "dc_ties")
    }
    return region.model_copy(update=unnumbered)


def _replaced(grid: Region, row: TieRow) -> str:
    """What the tie replaces. Unless the table says, only two usual layouts are taken as clear."""
    tie = row.tie
    references = {bus.id for bus in grid.buses if bus.reference_va_degree is not None}
    if isinstance(tie, DcTie) and row.replaces in ("slack", "reference"):
        raise ValueError("a DC tie carries no angle, so it replaces nothing")
    if row.replaces or isinstance(tie, DcTie) or tie.bus not in references:
        return row.replaces or "nothing"
    routes = {frozenset((branch.from_bus, branch.to_bus)) for branch in live_branches(grid)}
    radial = len(routes) == sum(len(island) - 1 for island in islands([grid]))
    if radial == (tie.side == "to"):
        return "slack" if radial else "nothing"
    raise ValueError(
        f"the tie ends at the reference bus {tie.bus}, so say in a column `replaces` what it "
        "stands for: slack (the generator there and the reference), reference or nothing"
    )


def _with_tie(region: Region, row: TieRow, replaced: str, notes: list[str]) -> Region:
    if replaced == "nothing":
        return region
    name = row.tie.name
    island = next((i for i in islands([region]) if (region.name, row.tie.bus) in i), [])
    connected = {bus for _, bus in island}
    references = [
        b for b in region.buses if b.reference_va_degree is not None and b.id in connected
    ]
    buses = {bus.id: bus for bus in region.buses}
    generators = list(region.generators)
    for bus in [bus for bus in references if bus.id == row.tie.bus] or references:
        update: dict[str, float | None] = {"reference_va_degree": None}
        notes.append(f"Tie {name} gives the angles: bus {bus.id} is no longer a reference.")
        if replaced == "slack":
            slack = (
                i for i, unit in enumerate(generators) if unit.bus == bus.id and unit.in_service
            )
            if (index := next(slack, None)) is not None:
                generators[index] = generators[index].model_copy(update={"in_service": False})
                notes.append(
                    f"Tie {name} replaces the slack: generator {index + 1} is switched off."
                )
            if bus.min_vm_pu == bus.max_vm_pu and (near := next(_neighbours(region, bus), None)):
                update |= {"min_vm_pu": near.min_vm_pu, "max_vm_pu": near.max_vm_pu}
                notes.append(
                    f"Bus {bus.id} had a fixed voltage, and takes the limits of bus {near.id}."
                )
        buses[bus.id] = bus.model_copy(update=update)
    return region.model_copy(
        update={"buses": tuple(buses.values()), "generators": tuple(generators)}
    )


def _neighbours(region: Region, bus: Bus) -> Iterator[Bus]:
    ends = ({branch.from_bus, branch.to_bus} for branch in live_branches(region))
    near = {end for pair in ends if bus.id in pair for end in pair} - {bus.id}
    return (other for other in region.buses if other.id in near)
