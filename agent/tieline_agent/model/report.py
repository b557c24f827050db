"""A point as a region's result. Numbering changes back here, once."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from tieline_agent.model.findings import Places, binding_limits, missed, violations
from tieline_agent.model.horizon import periods_of
from tieline_agent.model.network import Network, numbered
from tieline_agent.model.point import Point
from tieline_agent.model.readings import Columns, Readings
from tieline_shared.grid.names import equipment_id
from tieline_shared.grid.notes import equipment_notes
from tieline_shared.grid.region import GRID_TABLES, DcTie, Equipment, Tie, cost_at
from tieline_shared.grid.schedules import schedule_notes
from tieline_shared.grid.taps import at_position
from tieline_shared.options.periods import Period
from tieline_shared.results import (
    PeriodResult,
    RedispatchResult,
    RegionResult,
    RegionSummary,
    Status,
    TapResult,
    TieEnd,
)
from tieline_shared.results.totals import LOSSES, grouped, mean_over, total_of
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
    period: int | None,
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
        place = {"id": equipment_id(tie, row), "name": tie.name, "row": row, "bus": tie.bus}
        return TieEnd.model_validate(place | found | {"period": period})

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


def _summary(
    readings: Readings, info: RegionInfo, ends: list[TieEnd], period: int | None
) -> RegionSummary:
    """The cost is that of the dispatch alone, so it holds no penalty and no epigraph's slack."""
    point, block, cost, losses = readings.point, readings.block, None, None
    if not point.model.settings.elastic:
        hourly = losses = readings.losses_mw
        if point.model.settings.objective != "losses":
            powers = point.x[block.priced.variables] * block.network.base_mva
            hourly = float(sum(map(cost_at, block.priced.costs, powers)))
        cost = hourly * block.network.hours
    return RegionSummary(
        name=info.name,
        share=info.share,
        data_version=info.data_version,
        cost=cost,
        net_export_mw=sum(end.p_mw for end in ends),
        net_export_mvar=sum(end.q_mvar for end in ends),
        losses_mw=losses,
        branch_losses_mw=None if losses is None else readings.branch_losses_mw,
        period=period,
    )


def _redispatch(readings: Readings, common: dict[str, Any]) -> Iterator[RedispatchResult]:
    network, priced = readings.block.network, readings.block.priced
    if (schedule := network.schedule) is None:
        return
    powers = readings.point.x[priced.variables] * network.base_mva
    columns = schedule.planned * network.base_mva, schedule.signs * powers, powers
    for (unit, offer), cost, (planned, output, power) in zip(
        schedule.units, priced.costs, (np.array(columns).T + 0.0).tolist(), strict=True
    ):
        planned = planned if cost else output  # a store's converter adds its losses
        yield RedispatchResult(
            **{field: getattr(unit, field) for field in ("id", "row", "kind", "bus")},
            **common,
            offered=offer is not None,
            schedule_mw=planned,
            p_mw=output,
            change_mw=output - planned,
            cost=cost_at(cost, power) * network.hours + 0.0,
        )


def _taps(readings: Readings, common: dict[str, Any], places: Places) -> Iterator[TapResult]:
    """Those that have not been rounded are shown at their nearest steps."""
    branches, taps = readings.block.network.branches, readings.block.flows.taps
    if taps is None or branches.changers is None:
        return
    rounded_from = branches.changers.rounded_from
    for at, (changer, w) in enumerate(
        zip(branches.changers.items, readings.point.x[taps.variables], strict=True)
    ):
        given, kind = branches.items[changer.branch], changer.item.kind
        position = changer.item.first_position + changer.nearest(w)
        link, place = at_position(changer.link, changer.item, position), places.of(given, None)
        yield TapResult(
            **common,
            **{field: place[field] for field in ("id", "tie")},
            row=places.row(given),
            kind=kind,
            initial_position=next(c.position for c in given.tap_changers if c.kind == kind),
            position=position,
            continuous_position=changer.position_at(w)
            if rounded_from is None
            else rounded_from[at],
            tap_ratio=link.tap_ratio,
            shift_degree=link.shift_degree,
        )


def _block_result(
    readings: Readings, info: RegionInfo, status: Status, period: int | None, places: Places
) -> RegionResult:
    network, region = readings.block.network, readings.block.network.region
    nodes, generators, branches, dc_links = map(
        _records, (readings.nodes, readings.generators, readings.branches, readings.dc_links)
    )
    common = {"region": region.name} | ({"period": period} if period else {})

    def rows(
        table: Sequence[Equipment], live: Sequence[object], records: list[Record], *fields: str
    ) -> list[dict[str, object]]:
        found: list[dict[str, object]] = []
        for item, row, at in numbered(table, live):
            entry: dict[str, object] = {"id": equipment_id(item, row), "row": row, **common}
            for field in fields:
                entry[field] = getattr(item, field)
            if at is not None:
                entry.update(records[at])
            found.append(entry)
        return found

    ends, link = _tie_ends(network, nodes, branches, dc_links, period), ("from_bus", "to_bus")
    named = ("id", "name", *(("source_id", "role") if "vm_kv" in readings.nodes else ()))
    result = RegionResult.model_validate(
        {
            "status": status,
            "summary": _summary(readings, info, ends, period),
            "tie_ends": ends,
            "buses": rows(region.buses, network.buses.items, nodes, *named),
            "generators": rows(region.generators, network.generators.items, generators, "bus"),
            "branches": rows(region.branches, network.branches.items, branches, *link),
            "dc_lines": rows(region.dc_lines, network.dc_links.items, dc_links, *link),
            "storage": rows(
                region.storage, network.stores.items, _records(readings.storage), "bus"
            ),
            "redispatch": list(_redispatch(readings, common)),
            "taps": list(_taps(readings, common, places)),
        }
    )
    place = partial(places.of, period=period)
    if status in ("optimal", "infeasible"):
        result.binding_limits = binding_limits(readings, place)
    if status == "infeasible":
        result.violations = [found for _, found in violations(missed(readings), place)]
    return result


def _over_periods(parts: list[RegionResult], periods: Sequence[Period]) -> RegionResult:
    """One period's rows after the other's, with totals."""
    summaries, hours = [part.summary for part in parts], [period.hours for period in periods]
    totals = {
        field: mean_over(hours, [getattr(summary, field) for summary in summaries])
        for field in ("net_export_mw", "net_export_mvar", *LOSSES)
    }
    totals |= {"cost": total_of([summary.cost for summary in summaries]), "period": None}
    tables = (*GRID_TABLES, "redispatch", "taps", "tie_ends", "binding_limits", "violations")
    update: dict[str, Any] = {t: [row for p in parts for row in getattr(p, t)] for t in tables}
    update |= {"summary": summaries[0].model_copy(update=totals), "by_period": summaries}
    update["periods"] = [
        PeriodResult(
            period=number, **s.model_dump(include={"cost", *LOSSES}), **period.model_dump()
        )
        for number, (period, s) in enumerate(zip(periods, summaries, strict=True), 1)
    ]
    return parts[0].model_copy(update=update)


def region_result(point: Point, info: RegionInfo, status: Status) -> RegionResult:
    """Every row of the region's tables in every period, with zeros for what is out of service."""
    model, region = point.model, point.model.first.network.region
    # Solvers widen bounds by a hair, which on a very dear generator would show in the cost.
    x, inside = point.x.copy(), np.clip(point.x, model.lower, model.upper)
    for block in model.blocks.values():
        shown = np.r_[block.priced.variables, block.storing.energy]
        x[shown] = inside[shown]
    point, places = Point(model, x, point.multipliers), Places(region)
    _, periods = periods_of(region, model.settings)
    outages = grouped(model.outages.values(), lambda outage: id(outage.base))
    parts = [
        _block_result(
            Readings(point, block, links, outages[id(block)]),
            info,
            status,
            key.period if periods else None,
            places,
        )
        for (key, block), links in zip(model.blocks.items(), model.links, strict=True)
    ]
    result = _over_periods(parts, periods) if periods else parts[0]
    result.notes = list(equipment_notes(region))
    result.notes += schedule_notes(region) if model.first.network.schedule else ()
    return result
