"""The outages that a region brings to a run: its own list, or each item of a kind alone."""

from collections import defaultdict

from tieline_shared.grid.names import equipment_id, short_name, with_rows
from tieline_shared.grid.outages import Outage
from tieline_shared.grid.region import Branch, Region, Tie
from tieline_shared.options.outages import Contingencies

_PARTS_OF_OTHERS = ("converter", "boundary")


def outages_for(region: Region, contingencies: Contingencies) -> list[Outage]:
    """A tie is listed by its from side, and a three-winding transformer where its star point is."""
    if contingencies == "listed":
        return list(region.outages)
    outages = []
    if contingencies in ("all", "branches"):
        outages += [
            Outage(
                label=single_label(link, row),
                branches=(equipment_id(link, row),),
                # Both regions are the from side of their own boundary line.
                joint=link.name if isinstance(link, Tie) and link.node else None,
            )
            for link, row in _links(region)
            if not link.part_of and (isinstance(link, Branch) or link.side == "from")
        ]
        outages += [Outage(label=own, branches=ids) for own, ids in wholes(region).items()]
    if contingencies in ("all", "generators"):
        outages += [
            Outage(label=short_name(unit, row), generators=(equipment_id(unit, row),))
            for unit, row in with_rows(region.generators)
            if unit.kind not in _PARTS_OF_OTHERS
        ]
    return outages


def single_label(link: Branch | Tie, row: int) -> str:
    """Such as `branch 9` or `line:7`, whether or not the grid was cut there; or `tie north`."""
    if isinstance(link, Tie) and (link.id or link.name == f"branch-{row}"):
        return link.id or f"branch {row}"
    return short_name(link, row)


def wholes(region: Region) -> dict[str, tuple[str, ...]]:
    """For each item of several parts that meet in this region, the ids of those parts."""
    found: dict[str, dict[str, Branch | Tie]] = defaultdict(dict)
    for link, row in _links(region):
        if link.part_of:
            found[link.part_of][equipment_id(link, row)] = link
    opened = {}
    for whole, parts in found.items():
        ends = [{p.bus} if isinstance(p, Tie) else {p.from_bus, p.to_bus} for p in parts.values()]
        if len(ends) > 1 and set.intersection(*ends):
            opened[whole] = tuple(parts)
    return opened


def _links(region: Region) -> list[tuple[Branch | Tie, int]]:
    return [*with_rows(region.branches), *with_rows(region.ties)]
