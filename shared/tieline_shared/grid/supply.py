"""Which islands have a supply, and which generator is the slack of each."""

from collections.abc import Iterable, Sequence

from tieline_shared.errors import listed
from tieline_shared.grid.names import equipment_id, with_rows
from tieline_shared.grid.region import Generator, Region
from tieline_shared.grid.topology import Island, islands


def can_be_slack(unit: Generator) -> bool:
    """A generator that regulates can, and so can one that has no schedule at all."""
    regulates = unit.set_vm_pu is not None or unit.set_p_mw is None
    return unit.in_service and unit.kind == "generator" and regulates


def slack_rank(unit: Generator, row: int) -> tuple[bool, float, str]:
    """Of the units in an island that can be its slack, the least by this key is."""
    return not unit.slack, -(unit.set_p_mw or 0.0), equipment_id(unit, row)


def island_slacks(regions: Sequence[Region]) -> list[tuple[Island, tuple[str, int] | None]]:
    """Each island with its slack's bus, if it has one."""
    ranks: dict[tuple[str, int], tuple[bool, float, str]] = {}
    for region in regions:
        for unit, row in with_rows(region.generators):
            if can_be_slack(unit):
                bus, rank = (region.name, unit.bus), slack_rank(unit, row)
                ranks[bus] = min(rank, ranks.get(bus, rank))
    return [
        (island, min(filter(ranks.__contains__, island), key=ranks.__getitem__, default=None))
        for island in islands(regions)
    ]


def energised(region: Region) -> tuple[Region, list[str]]:
    """Of the islands with no tie, the dead go out of service and the others get a reference."""
    tied = {tie.bus for tie in region.tie_ends if tie.in_service}
    references = {bus.id for bus in region.buses if bus.reference_va_degree is not None}
    changes: dict[int, dict[str, object]] = {}
    unsupplied: list[int] = []
    for island, slack in island_slacks([region]):
        buses = [bus for _, bus in island]
        if tied.isdisjoint(buses) and slack is None:
            unsupplied += buses
        elif slack and tied.isdisjoint(buses) and references.isdisjoint(buses):
            changes[slack[1]] = {"reference_va_degree": 0.0}
    return without_supply(_with_buses(region, changes), unsupplied)


def without_supply(region: Region, buses: Iterable[int]) -> tuple[Region, list[str]]:
    """The region with these buses out of service, and the note that says so."""
    changes: dict[int, dict[str, object]] = {bus: {"in_service": False} for bus in buses}
    changed = _with_buses(region, changes)
    dead = [b for b in changed.buses if b.id in changes and not b.role]
    if not dead:
        return changed, []
    names, load = listed([bus.name or bus.id for bus in dead]), sum(b.load_p_mw for b in dead)
    return changed, [
        f"Left out with {load:g} MW of load, since no generator regulates the voltage of their "
        f"island: buses {names}."
    ]


def with_references(regions: Sequence[Region]) -> list[Region]:
    """The regions with angle 0 at the slack of each island that has no reference."""
    fixed = {(r.name, b.id) for r in regions for b in r.buses if b.reference_va_degree is not None}
    slacks = [bus for island, bus in island_slacks(regions) if bus and fixed.isdisjoint(island)]

    def changes(buses: Iterable[int]) -> dict[int, dict[str, object]]:
        return {bus: {"reference_va_degree": 0.0} for bus in buses}

    return [_with_buses(r, changes(b for name, b in slacks if name == r.name)) for r in regions]


def _with_buses(region: Region, changes: dict[int, dict[str, object]]) -> Region:
    buses = (b.model_copy(update=changes[b.id]) if b.id in changes else b for b in region.buses)
    return region.model_copy(update={"buses": tuple(buses)})
