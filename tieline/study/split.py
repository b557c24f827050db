"""Cutting a grid into regions, each of which knows only its own equipment and its ties."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tieline_shared.grid.names import equipment_id, with_rows
from tieline_shared.grid.outage_lists import Item, Wanted, dealt_out
from tieline_shared.grid.profile import LoadFactors, Profile
from tieline_shared.grid.region import (
    TABLES,
    AcLink,
    DcLine,
    DcLink,
    DcTie,
    Equipment,
    Region,
    Tie,
    row_number,
)
from tieline_shared.grid.schedules import units_of
from tieline_shared.names import natural_order

_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def split_grid(grid: Region, partition: Mapping[int, str]) -> list[Region]:
    """One region per name in `partition`, which maps each bus id to a name. Rows are kept."""
    names = sorted(set(partition.values()), key=natural_order)
    tables: dict[str, dict[str, list[Any]]] = {n: {table: [] for table in TABLES} for n in names}
    live = {bus.id for bus in grid.buses if bus.in_service}
    for bus in _numbered(grid.buses):
        tables[partition[bus.id]]["buses"].append(bus)
    for table in ("generators", "storage"):
        for unit in _numbered(getattr(grid, table)):
            tables[partition[unit.bus]][table].append(unit)
    for table in ("branches", "dc_lines"):
        for link in _numbered(getattr(grid, table)):
            if partition[link.from_bus] == partition[link.to_bus]:
                tables[partition[link.from_bus]][table].append(link)
                continue
            in_service = link.in_service and link.from_bus in live and link.to_bus in live
            for side, bus in (("from", link.from_bus), ("to", link.to_bus)):
                end = {"side": side, "bus": bus, "in_service": in_service}
                if isinstance(link, DcLine):
                    tables[partition[bus]]["dc_ties"].append(_dc_tie(link, end))
                else:
                    end |= {"name": f"branch-{link.row}"}
                    tables[partition[bus]]["ties"].append(Tie(**shared_fields(link, AcLink) | end))
    regions = [
        grid.model_copy(update={"name": name} | {t: tuple(rows) for t, rows in own.items()})
        for name, own in tables.items()
    ]
    regions = dealt_out(regions, _wanted(grid, regions)) if grid.outages else regions
    regions = [_with_own_offers(region) for region in regions] if grid.offers else regions
    return [
        r.model_copy(update={"profile": own_part(r.profile, r)}) if r.profile else r
        for r in regions
    ]


def _with_own_offers(region: Region) -> Region:
    own = {unit.id for unit in units_of(region)}
    return region.model_copy(update={"offers": tuple(o for o in region.offers if o.id in own)})


def _wanted(grid: Region, regions: Sequence[Region]) -> list[Wanted]:
    """The grid's outages by the regions' equipment. A tie is listed by its from side."""
    items = {}
    for place, region in enumerate(regions):
        starts = [tie for tie in region.ties if tie.side == "from"]
        for table, own in (("generators", region.generators), ("branches", region.branches)):
            for pair in with_rows([*own, *starts] if table == "branches" else own):
                items[equipment_id(*pair)] = Item(place, table, equipment_id(*pair))
    return [
        Wanted(each.label, [items[own] for own in (*each.branches, *each.generators)], each.joint)
        for each in grid.outages
    ]


def own_part(profile: Profile, region: Region) -> Profile:
    """What a profile says of this region's equipment, and nothing of any other's."""
    buses = {bus.id for bus in region.buses}
    units = {equipment_id(*pair) for pair in with_rows(region.generators)}
    factors = []
    for each in profile.load_factors:
        own = buses if each.buses is None else buses.intersection(each.buses)
        if own:
            named = None if own == buses else tuple(sorted(own))
            factors.append(LoadFactors(buses=named, values=each.values))
    return Profile(
        periods=profile.periods,
        load_factors=tuple(factors),
        buses=tuple(series for series in profile.buses if series.id in buses),
        generators=tuple(series for series in profile.generators if series.id in units),
    )


def shared_fields(item: Equipment, base: type[Equipment]) -> dict[str, Any]:
    """The values that a link and its ties have in common, being the fields of their `base`."""
    return {field: getattr(item, field) for field in base.model_fields}


def _numbered(items: Sequence[Any]) -> Iterable[Any]:
    for index, item in enumerate(items):
        yield item if item.row else item.model_copy(update={"row": row_number(item, index)})


def _dc_tie(line: DcLine, end: dict[str, Any]) -> DcTie:
    side = end["side"]
    own = {
        "name": f"dcline-{line.row}",
        "min_q_mvar": getattr(line, f"min_q_{side}_mvar"),
        "max_q_mvar": getattr(line, f"max_q_{side}_mvar"),
        "set_vm_pu": getattr(line, f"set_vm_{side}_pu"),
        "cost_p": line.cost_p if side == "from" else None,
    }
    return DcTie(**shared_fields(line, DcLink) | end | own)


def file_stems(names: Iterable[str]) -> list[str]:
    """Names made safe for files: no path, no device, and distinct also where case is ignored."""
    stems: dict[str, str] = {}
    for name in names:
        base = re.sub(r"[^\w-]+", "-", name)[:50].strip("-") or "region"
        stem, copy = base, 1
        while stem.casefold() in stems or _WINDOWS_DEVICE.fullmatch(stem):
            copy += 1
            stem = f"{base}-{copy}"
        stems[stem.casefold()] = stem
    return list(stems.values())
