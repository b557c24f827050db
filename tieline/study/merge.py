"""Joining regions into one grid, for the central solve."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from tieline.study.split import shared_fields
from tieline_coordinator.methods.horizon import agreed_periods
from tieline_shared.grid.boundary_lines import scaled_end, whole_line
from tieline_shared.grid.checks import BUS_FIELDS
from tieline_shared.grid.costs import cost_sum
from tieline_shared.grid.names import equipment_id
from tieline_shared.grid.offers import Offer
from tieline_shared.grid.profile import Profile
from tieline_shared.grid.region import (
    FORMAT_VERSION,
    GRID_TABLES,
    TIE_TABLES,
    AcLink,
    Branch,
    DcLine,
    DcLink,
    DcTie,
    Region,
    Storage,
    Tie,
    row_number,
)
from tieline_shared.names import natural_order
from tieline_shared.options import RunOptions
from tieline_shared.options.periods import window

BUS_NUMBERS = BUS_FIELDS | {"buses": ("id",)}
"""The fields that hold the number of a bus, by table."""


@dataclass(frozen=True)
class Origin:
    """Where a row of the merged grid comes from. A tie comes from its from end."""

    region: str
    row: int
    item: Any
    tie: str | None = None

    @property
    def id(self) -> str:
        """As the region's own results have it."""
        return equipment_id(self.item, self.row)


@dataclass(frozen=True)
class Merged:
    """One grid on one power base, with buses and rows numbered from 1."""

    grid: Region
    regions: Sequence[Region]
    origins: dict[str, list[Origin]]
    """By table, in the grid's order."""
    own_ids: dict[int, int]
    """Each bus's id in its own region."""


def merge_regions(regions: Sequence[Region], name: str) -> Merged:
    """Join regions whose ties match."""
    base_mva = max(region.base_mva for region in regions)
    buses = [(region.name, bus) for region in regions for bus in region.buses]
    ids = {(owner, bus.id): number for number, (owner, bus) in enumerate(buses, start=1)}
    live = {ids[owner, bus.id] for owner, bus in buses if bus.in_service}
    ends: dict[str, dict[str, tuple[Region, Any, int]]] = {}
    for region in sorted(regions, key=lambda region: natural_order(region.name)):
        for table in TIE_TABLES:
            for index, end in enumerate(getattr(region, table)):
                sides = ends.setdefault(end.name, {})
                side = "to" if end.side in sides else end.side  # two boundary lines
                sides[side] = region, end, row_number(end, index)
    tables: dict[str, list[Any]] = {table: [] for table in GRID_TABLES}
    origins: dict[str, list[Origin]] = {table: [] for table in GRID_TABLES}

    def add(table: str, item: Any, origin: Origin, scale: float, **update: Any) -> None:
        item = _rebased(item, scale)
        if table == "generators" and item.regulated_bus is not None:
            update["regulated_bus"] = ids[origin.region, item.regulated_bus]
        # The regions' own ids may repeat, so the grid has those that follow from its rows.
        update = {"id": None, "row": len(tables[table]) + 1} | update
        tables[table].append(item.model_copy(update=update))
        origins[table].append(origin)

    for region in regions:
        scale = base_mva / region.base_mva
        for table in GRID_TABLES:
            for index, item in enumerate(getattr(region, table)):
                numbers = {
                    field: ids[region.name, getattr(item, field)] for field in BUS_NUMBERS[table]
                }
                add(
                    table,
                    item,
                    Origin(region.name, row_number(item, index), item),
                    scale,
                    **numbers,
                )
    for tie, sides in ends.items():
        (region, near, row), (other, far, _) = sides["from"], sides["to"]
        far = _rebased(far, region.base_mva / other.base_mva)
        link = _link(near, ids[region.name, near.bus], far, ids[other.name, far.bus])
        table = "branches" if isinstance(link, Branch) else "dc_lines"
        on = near.in_service and link.from_bus in live
        add(
            table,
            link,
            Origin(region.name, row, near, tie),
            base_mva / region.base_mva,
            in_service=on,
        )
    tables["offers"] = list(_joint_offers(regions, tables, origins))
    grid = Region(format_version=FORMAT_VERSION, name=name, base_mva=base_mva, **tables)
    return Merged(grid, regions, origins, {number: own for (_, own), number in ids.items()})


def _joint_offers(
    regions: Sequence[Region], tables: dict[str, list[Any]], origins: dict[str, list[Origin]]
) -> Iterator[Offer]:
    offers = {(region.name, offer.id): offer for region in regions for offer in region.offers}
    for table in ("generators", "dc_lines", "storage") if offers else ():
        for item, origin in zip(tables[table], origins[table], strict=True):
            if offer := offers.get((origin.region, origin.id)):
                yield offer.model_copy(update={"id": equipment_id(item, item.row)})


def with_joint_profile(merged: Merged, options: RunOptions) -> Region:
    """The merged grid, with the regions' series over the periods that these options ask for."""
    periods = agreed_periods(
        {r.name: r.profile.periods if r.profile else () for r in merged.regions}, options
    )
    if not periods:
        return merged.grid
    numbers = {
        (origin.region, table, origin.id): row
        for table in ("buses", "generators")
        for row, origin in enumerate(merged.origins[table], 1)
    }
    tables: dict[str, list[Any]] = {"load_factors": [], "buses": [], "generators": []}
    for region in merged.regions:
        assert region.profile is not None
        places = window(region.profile.periods, options.start, options.periods)
        for table, rows in tables.items():
            for series in getattr(region.profile, table):
                cut = {f: v[places.start : places.stop] for f, v in series if isinstance(v, tuple)}
                if table == "load_factors":
                    own = (bus.id for bus in region.buses) if series.buses is None else series.buses
                    name: dict[str, Any] = {
                        "buses": tuple(numbers[region.name, "buses", str(bus)] for bus in own)
                    }
                else:
                    row = numbers[region.name, table, str(series.id)]
                    item = getattr(merged.grid, table)[row - 1]
                    name = {"id": row if table == "buses" else equipment_id(item, row)}
                rows.append(series.model_copy(update=cut | name))
    return merged.grid.model_copy(update={"profile": Profile(periods=tuple(periods), **tables)})


def _rebased(item: Any, scale: float) -> Any:
    """On a power base that is so many times larger."""
    if scale == 1 or not isinstance(item, AcLink | Storage):
        return item
    update: dict[str, Any] = {"r_pu": item.r_pu * scale, "x_pu": item.x_pu * scale}
    if isinstance(item, AcLink):
        update["b_pu"] = item.b_pu / scale
        update |= {end: scaled_end(getattr(item, end), 1 / scale) for end in ("from_end", "to_end")}
    return item.model_copy(update=update)


def _link(near: Tie | DcTie, from_bus: int, far: Tie | DcTie, to_bus: int) -> Branch | DcLine:
    if isinstance(near, Tie) and isinstance(far, Tie):
        own = shared_fields(near, AcLink) | {"to_end": far.to_end}  # each end speaks for itself
        fields = whole_line(near, far) if near.node else own
        return Branch(from_bus=from_bus, to_bus=to_bus, **fields)
    assert isinstance(near, DcTie)
    assert isinstance(far, DcTie)
    return DcLine(
        from_bus=from_bus,
        to_bus=to_bus,
        min_q_from_mvar=near.min_q_mvar,
        max_q_from_mvar=near.max_q_mvar,
        min_q_to_mvar=far.min_q_mvar,
        max_q_to_mvar=far.max_q_mvar,
        set_vm_from_pu=near.set_vm_pu,
        set_vm_to_pu=far.set_vm_pu,
        **shared_fields(near, DcLink) | {"cost_p": cost_sum(near.cost_p, far.cost_p, near.name)},
    )
