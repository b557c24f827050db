"""Joining regions into one grid, for the central solve, and naming its results in their terms."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tieline.study.split import shared_fields
from tieline_coordinator.methods.explanations import infeasible_message
from tieline_shared.grid.costs import cost_sum
from tieline_shared.grid.region import (
    FORMAT_VERSION,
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

GRID_TABLES = ("buses", "generators", "branches", "dc_lines")
_ELEMENT_TABLES = {"generator": "generators", "branch": "branches", "DC line": "dc_lines"}


@dataclass(frozen=True)
class Origin:
    """Where a row of the merged grid comes from. A tie comes from its from end."""

    region: str
    row: int
    tie: str | None = None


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
        update["binding_limits"] = [self._finding(limit) for limit in result.binding_limits]
        update["violations"] = [self._finding(violation) for violation in result.violations]
        update["ties"] = self._ties(result)
        update["regions"] = self._summaries(result, update["ties"])
        result = result.model_copy(update=update)
        if result.status == "infeasible":
            result.message = infeasible_message(result)
        return result

    def _entry(self, table: str, entry: Any) -> Any:
        origin = self.origins[table][entry.row - 1]
        update: dict[str, Any] = {"region": origin.region, "row": origin.row}
        for field in ("id", "bus", "from_bus", "to_bus"):
            if hasattr(entry, field):
                update[field] = self.own_ids[getattr(entry, field)]
        return entry.model_copy(update=update | ({"tie": origin.tie} if origin.tie else {}))

    def _finding(self, finding: BindingLimit | Violation) -> BindingLimit | Violation:
        """Elements read `bus 6`, `generator 2 (bus 5)`, `branch 9 (3-6)` or `DC line 1 (2-8)`."""
        parts = re.fullmatch(r"(bus|generator|branch|DC line) (\d+)(.*)", finding.element)
        if parts is None:
            return finding
        kind, number = parts[1], int(parts[2])
        origin = self.origins[_ELEMENT_TABLES.get(kind, "buses")][number - 1]
        buses = re.sub(r"\d+", lambda bus: str(self.own_ids[int(bus[0])]), parts[3])
        element = f"{kind} {self.own_ids[number] if kind == 'bus' else origin.row}{buses}"
        update = {"region": origin.region, "tie": origin.tie}
        return finding.model_copy(
            update=update | {"element": f"tie {origin.tie}" if origin.tie else element}
        )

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
            whole.model_copy(update={"name": region.name, "cost": None})
            for whole in result.regions[:1]
            for region in self.regions
        ]
        costs = self._costs(result, ties) if result.buses else {}
        for summary in summaries if result.buses else ():
            ends = [(t.p_from_mw, t.q_from_mvar) for t in ties if t.from_region == summary.name]
            ends += [(t.p_to_mw, t.q_to_mvar) for t in ties if t.to_region == summary.name]
            summary.net_export_mw = sum(p for p, _ in ends)
            summary.net_export_mvar = sum(q for _, q in ends)
            summary.cost = None if result.objective is None else costs[summary.name]
        return summaries

    def _costs(self, result: Result, ties: list[TieResult]) -> dict[str, float]:
        """Each region's costs, or its own losses plus half of its ties'."""
        costs = dict.fromkeys((region.name for region in self.regions), 0.0)
        live = {bus.id for bus in self.grid.buses if bus.in_service}
        losses = result.objective_kind == "losses"
        for bus, origin in zip(self.grid.buses, self.origins["buses"], strict=True):
            costs[origin.region] -= bus.load_p_mw if losses and bus.in_service else 0.0
        for entry in result.generators:
            unit = self.grid.generators[entry.row - 1]
            if unit.in_service and unit.bus in live:
                cost = cost_at(unit.cost_p, entry.p_mw) + cost_at(unit.cost_q, entry.q_mvar)
                owner = self.origins["generators"][entry.row - 1].region
                costs[owner] += entry.p_mw if losses else cost
        if losses:
            for tie in ties:
                carried = (tie.p_from_mw - tie.p_to_mw) / 2
                costs[tie.from_region] -= carried
                costs[tie.to_region] += carried
            return costs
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


def merge_regions(regions: Sequence[Region], name: str) -> Merged:
    """Join regions whose ties match."""
    base_mva = max(region.base_mva for region in regions)
    buses = [(region.name, bus) for region in regions for bus in region.buses]
    ids = {(owner, bus.id): number for number, (owner, bus) in enumerate(buses, start=1)}
    live = {ids[owner, bus.id] for owner, bus in buses if bus.in_service}
    ends: dict[str, dict[str, tuple[Region, Any, int]]] = {}
    for region in regions:
        for table in ("ties", "dc_ties"):
            for index, end in enumerate(getattr(region, table)):
                ends.setdefault(end.name, {})[end.side] = region, end, row_number(end, index)
    tables: dict[str, list[Any]] = {table: [] for table in GRID_TABLES}
    origins: dict[str, list[Origin]] = {table: [] for table in GRID_TABLES}

    def add(table: str, item: Any, origin: Origin, scale: float, **update: Any) -> None:
        if table == "branches":
            update |= {"r_pu": item.r_pu * scale, "x_pu": item.x_pu * scale}
            update |= {"b_pu": item.b_pu / scale}
        tables[table].append(item.model_copy(update=update | {"row": len(tables[table]) + 1}))
        origins[table].append(origin)

    for region in regions:
        scale = base_mva / region.base_mva
        for table in GRID_TABLES:
            for index, item in enumerate(getattr(region, table)):
                fields = [f for f in ("id", "bus", "from_bus", "to_bus") if f in item.__dict__]
                numbers = {field: ids[region.name, getattr(item, field)] for field in fields}
                add(table, item, Origin(region.name, row_number(item, index)), scale, **numbers)
    for tie, sides in ends.items():
        (region, near, row), (other, far, _) = sides["from"], sides["to"]
        link = _link(near, ids[region.name, near.bus], far, ids[other.name, far.bus])
        table = "branches" if isinstance(link, Branch) else "dc_lines"
        on = near.in_service and link.from_bus in live
        add(table, link, Origin(region.name, row, tie), base_mva / region.base_mva, in_service=on)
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
