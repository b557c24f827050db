"""A point as a region's result. Numbering changes back here, once."""

from collections.abc import Sequence

import numpy as np

from tieline_agent.model.findings import binding_limits, violations
from tieline_agent.model.network import Network, numbered
from tieline_agent.model.point import Point
from tieline_agent.model.readings import Columns, Readings
from tieline_shared.grid.names import equipment_id
from tieline_shared.grid.notes import equipment_notes
from tieline_shared.grid.region import DcTie, Equipment, Tie, cost_at
from tieline_shared.results import RegionResult, RegionSummary, Status, TieEnd
from tieline_shared.wire.lifecycle import RegionInfo

Record = dict[str, float]


def _records(columns: Columns) -> list[Record]:
    table = (np.array(list(columns.values())) + 0.0).T.tolist()  # + 0.0 turns −0 into 0
    return [dict(zip(columns, row, strict=True)) for row in table]


def _tie_ends(
    network: Network,
    nodes: list[Record],
    branches: list[Record],
    dc_links: list[Record],
) -> list[TieEnd]:
    ends = []

    def own_end(record: Record, side: str, limit: str) -> Record:
        return {
            "p_mw": record[f"p_{side}_mw"],
            "q_mvar": record[f"q_{side}_mvar"],
            "loading_percent": record["loading_percent"],
            "mu_s": record.get(f"mu_s_{side}", 0.0),
            "mu_min": record[f"mu_{limit}_min"],
            "mu_max": record[f"mu_{limit}_max"],
        }

    def end_of(tie: Tie | DcTie, row: int, found: Record) -> TieEnd:
        return TieEnd(id=equipment_id(tie, row), name=tie.name, row=row, bus=tie.bus, **found)

    def prices(node: Record) -> Record:
        return {"lam_p": node["lam_p"], "lam_q": node["lam_q"]}

    for tie, row, at in numbered(network.region.ties, network.branches.items):
        found = {}
        if at is not None:
            middle = nodes[max(network.branches.from_node[at], network.branches.to_node[at])]
            found = own_end(branches[at], tie.side, "angle") | prices(middle)
            found |= {"midpoint_vm_pu": middle["vm_pu"], "midpoint_va_degree": middle["va_degree"]}
        ends.append(end_of(tie, row, found))
    for dc_tie, row, at in numbered(network.region.dc_ties, network.dc_links.items):
        found = {}
        if at is not None:
            bus = nodes[max(network.dc_links.from_node[at], network.dc_links.to_node[at])]
            found = own_end(dc_links[at], dc_tie.side, "p") | prices(bus)
        ends.append(end_of(dc_tie, row, found))
    return ends


def _summary(readings: Readings, info: RegionInfo, ends: list[TieEnd]) -> RegionSummary:
    """The cost is that of the dispatch alone, so it holds no penalty and no epigraph's slack."""
    point, block, cost, losses = readings.point, readings.block, None, None
    if not point.model.settings.elastic:
        cost = losses = readings.losses_mw
        if point.model.settings.objective == "cost":
            powers = point.x[block.priced.variables] * block.network.base_mva
            cost = float(sum(map(cost_at, block.priced.costs, powers)))
    return RegionSummary(
        name=info.name,
        share=info.share,
        data_version=info.data_version,
        cost=cost,
        net_export_mw=sum(end.p_mw for end in ends),
        net_export_mvar=sum(end.q_mvar for end in ends),
        losses_mw=losses,
    )


def region_result(point: Point, info: RegionInfo, status: Status) -> RegionResult:
    """Every row of the region's tables, with zeros for what is out of service."""
    model, block = point.model, point.model.snapshot
    network, region = block.network, block.network.region
    # Solvers widen bounds by a hair, which on a very dear generator would show in the cost.
    x = point.x.copy()
    x[block.priced.variables] = np.clip(x, model.lower, model.upper)[block.priced.variables]
    readings = Readings(Point(model, x, point.multipliers), block)
    nodes, generators, branches, dc_links = map(
        _records, (readings.nodes, readings.generators, readings.branches, readings.dc_links)
    )

    def rows(
        table: Sequence[Equipment], live: Sequence[object], records: list[Record], *fields: str
    ) -> list[dict[str, object]]:
        return [
            {"id": equipment_id(item, row), "row": row, "region": region.name}
            | {field: getattr(item, field) for field in fields}
            | ({} if at is None else records[at])
            for item, row, at in numbered(table, live)
        ]

    ends, link = _tie_ends(network, nodes, branches, dc_links), ("from_bus", "to_bus")
    result = RegionResult.model_validate(
        {
            "status": status,
            "summary": _summary(readings, info, ends),
            "tie_ends": ends,
            "notes": list(equipment_notes(region)),
            "buses": rows(region.buses, network.buses.items, nodes, "id", "name"),
            "generators": rows(region.generators, network.generators.items, generators, "bus"),
            "branches": rows(region.branches, network.branches.items, branches, *link),
            "dc_lines": rows(region.dc_lines, network.dc_links.items, dc_links, *link),
        }
    )
    if status in ("optimal", "infeasible"):
        result.binding_limits = binding_limits(readings, result)
    if status == "infeasible":
        result.violations = violations(readings)
    return result
