"""Joining regions into one grid, for the central solve, and naming its results in their terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tieline.study.split import shared_fields
from tieline_coordinator.methods.explanations import infeasible_message
from tieline_shared.grid.checks import BUS_FIELDS
from tieline_shared.grid.costs import cost_sum
from tieline_shared.grid.names import element_name, equipment_id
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
    Tie,
    cost_at,
    row_number,
)
from tieline_shared.results import BindingLimit, RegionSummary, Result, TieResult, Violation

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

    def relabel(self, result: Result) -> Result:
        """A result on `grid`, with the regions' names, bus ids and rows, and with their ties."""
        update: dict[str, Any] = {
            table: [self._entry(table, entry) for entry in getattr(result, table)]
            for table in GRID_TABLES
        }
        by_id = {
            str(entry.id): origin
            for table in GRID_TABLES
            for entry, origin in zip(getattr(result, table), self.origins[table], strict=False)
        }
        for table in ("binding_limits", "violations"):
            update[table] = [_finding(found, by_id[found.id]) for found in getattr(result, table)]
        update["ties"] = self._ties(result)
        update["regions"] = self._summaries(result, update["ties"])
        result = result.model_copy(update=update)
        if result.status == "infeasible":
            result.message = infeasible_message(result)
        return result

    def _entry(self, table: str, entry: Any) -> Any:
        origin = self.origins[table][entry.row - 1]
        update: dict[str, Any] = {"region": origin.region, "row": origin.row, "id": origin.id}
        update |= {field: self.own_ids[getattr(entry, field)] for field in BUS_NUMBERS[table]}
        return entry.model_copy(update=update | ({"tie": origin.tie} if origin.tie else {}))

    def _ties(self, result: Result) -> list[TieResult]:
        """An uncut tie has no midpoint, so its price is the mean of its ends'."""
        ties = []
        for table, kind in (("branches", "ac"), ("dc_lines", "dc")):
            for entry in getattr(result, table):
                if name := self.origins[table][entry.row - 1].tie:
                    ends = [result.buses[bus - 1] for bus in (entry.from_bus, entry.to_bus)]
                    on = getattr(self.grid, table)[entry.row - 1].in_service
                    fields = self._entry(table, entry).model_dump() | {
                        "from_region": self.origins["buses"][entry.from_bus - 1].region,
                        "to_region": self.origins["buses"][entry.to_bus - 1].region,
                        "lam_p": on * sum(end.lam_p for end in ends) / 2,
                        "lam_q": on * sum(end.lam_q for end in ends) / 2,
                    }
                    ties.append(TieResult(name=name, kind=kind, in_service=on, **fields))
        return ties

    def _summaries(self, result: Result, ties: list[TieResult]) -> list[RegionSummary]:
        summaries = [
            whole.model_copy(update={"name": region.name, "cost": None, "losses_mw": None})
            for whole in result.regions[:1]
            for region in self.regions
        ]
        losses = self._losses(result) if result.buses else {}
        costs = self._costs(result) if result.objective_kind == "cost" and result.buses else losses
        for summary in summaries if result.buses else ():
            ends = [(t.p_from_mw, t.q_from_mvar) for t in ties if t.from_region == summary.name]
            ends += [(t.p_to_mw, t.q_to_mvar) for t in ties if t.to_region == summary.name]
            summary.net_export_mw = sum(p for p, _ in ends)
            summary.net_export_mvar = sum(q for _, q in ends)
            if result.objective is not None:
                summary.cost, summary.losses_mw = costs[summary.name], losses[summary.name]
        return summaries

    def _losses(self, result: Result) -> dict[str, float]:
        """Each region's own losses, plus half of its ties'."""
        losses = dict.fromkeys((region.name for region in self.regions), 0.0)
        owners = [origin.region for origin in self.origins["buses"]]
        for bus, entry, owner in zip(self.grid.buses, result.buses, owners, strict=True):
            losses[owner] += bus.branch_loss_p_mw * entry.vm_pu**2
        for link in (*result.branches, *result.dc_lines):
            for end in (link.from_bus, link.to_bus):
                losses[owners[end - 1]] += (link.p_from_mw + link.p_to_mw) / 2
        return losses

    def _costs(self, result: Result) -> dict[str, float]:
        """What each region pays for its generators and DC links."""
        costs = dict.fromkeys((region.name for region in self.regions), 0.0)
        live = {bus.id for bus in self.grid.buses if bus.in_service}
        for entry in result.generators:
            unit = self.grid.generators[entry.row - 1]
            if unit.in_service and unit.bus in live:
                cost = cost_at(unit.cost_p, entry.p_mw) + cost_at(unit.cost_q, entry.q_mvar)
                costs[self.origins["generators"][entry.row - 1].region] += cost
        for flow, line, origin in zip(
            result.dc_lines, self.grid.dc_lines, self.origins["dc_lines"], strict=True
        ):
            if line.in_service and {line.from_bus, line.to_bus} <= live:
                payers = [
                    (r.name, end.cost_p)
                    for r in self.regions
                    for end in r.dc_ties
                    if end.name == origin.tie
                ]
                for payer, curve in payers or [(origin.region, line.cost_p)]:
                    costs[payer] += cost_at(curve, flow.p_from_mw)
        return costs


def _finding(finding: BindingLimit | Violation, origin: Origin) -> BindingLimit | Violation:
    place = {"region": origin.region, "id": origin.id, "tie": origin.tie}
    return finding.model_copy(update=place | {"element": element_name(origin.item, origin.row)})


def merge_regions(regions: Sequence[Region], name: str) -> Merged:
    """Join regions whose ties match."""
    base_mva = max(region.base_mva for region in regions)
    buses = [(region.name, bus) for region in regions for bus in region.buses]
    ids = {(owner, bus.id): number for number, (owner, bus) in enumerate(buses, start=1)}
    live = {ids[owner, bus.id] for owner, bus in buses if bus.in_service}
    ends: dict[str, dict[str, tuple[Region, Any, int]]] = {}
    for region in regions:
        for table in TIE_TABLES:
            for index, end in enumerate(getattr(region, table)):
                ends.setdefault(end.name, {})[end.side] = region, end, row_number(end, index)
    tables: dict[str, list[Any]] = {table: [] for table in GRID_TABLES}
    origins: dict[str, list[Origin]] = {table: [] for table in GRID_TABLES}

    def add(table: str, item: Any, origin: Origin, scale: float, **update: Any) -> None:
        if table == "branches":
            update |= {"r_pu": item.r_pu * scale, "x_pu": item.x_pu * scale}
            update |= {"b_pu": item.b_pu / scale}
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
    grid = Region(format_version=FORMAT_VERSION, name=name, base_mva=base_mva, **tables)
    return Merged(grid, regions, origins, {number: own for (_, own), number in ids.items()})


def _link(near: Tie | DcTie, from_bus: int, far: Tie | DcTie, to_bus: int) -> Branch | DcLine:
    if not (isinstance(near, DcTie) and isinstance(far, DcTie)):
        return Branch(from_bus=from_bus, to_bus=to_bus, **shared_fields(near, AcLink))
    return DcLine(
        from_bus=from_bus,
        to_bus=to_bus,
        min_q_from_mvar=near.min_q_mvar,
        max_q_from_mvar=near.max_q_mvar,
        min_q_to_mvar=far.min_q_mvar,
        max_q_to_mvar=far.max_q_mvar,
        **shared_fields(near, DcLink) | {"cost_p": cost_sum(near.cost_p, far.cost_p, near.name)},
    )
