"""A result on merged regions, in the terms of each region's own file."""

from collections.abc import Sequence
from typing import Any

from tieline.study.merge import BUS_NUMBERS, Merged, Origin
from tieline.study.merged_outages import MergedOutage
from tieline_coordinator.methods.explanations import infeasible_message, security_message
from tieline_shared.grid.boundary_lines import half_losses
from tieline_shared.grid.names import element_name
from tieline_shared.grid.region import GRID_TABLES, cost_at
from tieline_shared.results import (
    BindingLimit,
    OutageState,
    RegionSummary,
    Result,
    TieResult,
    Violation,
    in_words,
)
from tieline_shared.results.totals import by_period, grouped


def relabelled(merged: Merged, result: Result, outages: Sequence[MergedOutage] = ()) -> Result:
    """With the regions' names, bus ids and rows, and with their ties."""
    own = _with_own_tables(merged, result)
    own.outage_states = [_state(merged, state, result, own) for state in result.outage_states]
    words = dict(zip(map(in_words, result.violations), map(in_words, own.violations), strict=True))
    known = {each.outage.label: each for each in outages}
    own.contingencies = [
        row.model_copy(
            update={
                "reason": words.get(row.reason, row.reason),
                "regions": known[row.label].regions,
                "failed_ties": known[row.label].failed_ties,
                "tie_loading_percent": None,
            }
        )
        for row in result.contingencies
    ]
    if result.status == "infeasible":
        own.message = infeasible_message(own)
    elif result.contingencies:
        own.message = result.message.replace(security_message(result), security_message(own))
    return own


def _state(merged: Merged, state: OutageState, before: Result, base: Result) -> OutageState:
    """It has the costs of the base case."""
    tables = {field: rows for field, rows in state if field not in ("label", "periods")}
    own = _with_own_tables(merged, before.model_copy(update=tables))
    for summary, usual in zip(own.regions, base.regions, strict=True):
        summary.cost = usual.cost
    return state.model_copy(update={field: getattr(own, field) for field in tables})


def _with_own_tables(merged: Merged, result: Result) -> Result:
    update: dict[str, Any] = {
        table: [_entry(merged, table, entry) for entry in getattr(result, table)]
        for table in GRID_TABLES
    }
    by_id = {
        str(entry.id): merged.origins[table][entry.row - 1]
        for table in GRID_TABLES
        for entry in getattr(result, table)
    }
    for table in ("binding_limits", "violations"):
        update[table] = [_finding(found, by_id[found.id]) for found in getattr(result, table)]
    update["redispatch"] = [
        _entry_of(by_id[unit.id], unit, bus=merged.own_ids[unit.bus]) for unit in result.redispatch
    ]
    update["taps"] = [_entry_of(by_id[tap.id], tap) for tap in result.taps]

    update["ties"], update["regions"] = [], []
    tables = {table: by_period(getattr(result, table)) for table in GRID_TABLES}
    tables["redispatch"] = by_period(update["redispatch"])
    for number, whole in enumerate(result.regions, 1):
        part = result.model_copy(update={table: rows[number] for table, rows in tables.items()})
        hours = result.periods[number - 1].hours if result.periods else 1.0
        update["ties"] += (ties := _ties(merged, part))
        update["regions"] += _summaries(merged, part, whole, ties, hours)
    return result.model_copy(update=update)


def _entry(merged: Merged, table: str, entry: Any) -> Any:
    buses = {field: merged.own_ids[getattr(entry, field)] for field in BUS_NUMBERS[table]}
    return _entry_of(merged.origins[table][entry.row - 1], entry, **buses)


def _entry_of(origin: Origin, entry: Any, **others: Any) -> Any:
    update = {"region": origin.region, "row": origin.row, "id": origin.id} | others
    named = origin.tie and "tie" in type(entry).model_fields
    return entry.model_copy(update=update | ({"tie": origin.tie} if named else {}))


def _finding(finding: BindingLimit | Violation, origin: Origin) -> BindingLimit | Violation:
    place = {"region": origin.region, "id": origin.id, "tie": origin.tie}
    return finding.model_copy(update=place | {"element": element_name(origin.item, origin.row)})


def _ties(merged: Merged, result: Result) -> list[TieResult]:
    """An uncut tie has no midpoint, so its price is the mean of its ends'."""
    ties = []
    for table, kind in (("branches", "ac"), ("dc_lines", "dc")):
        for entry in getattr(result, table):
            if name := merged.origins[table][entry.row - 1].tie:
                ends = [result.buses[bus - 1] for bus in (entry.from_bus, entry.to_bus)]
                on = getattr(merged.grid, table)[entry.row - 1].in_service
                fields = _entry(merged, table, entry).model_dump() | {
                    "from_region": merged.origins["buses"][entry.from_bus - 1].region,
                    "to_region": merged.origins["buses"][entry.to_bus - 1].region,
                    "lam_p": on * sum(end.lam_p for end in ends) / 2,
                    "lam_q": on * sum(end.lam_q for end in ends) / 2,
                }
                ties.append(TieResult(name=name, kind=kind, in_service=on, **fields))
    return ties


def _summaries(
    merged: Merged, result: Result, whole: RegionSummary, ties: Sequence[TieResult], hours: float
) -> list[RegionSummary]:
    summaries = [whole.model_copy(update={"name": region.name}) for region in merged.regions]
    if not result.buses:
        return summaries
    losses = _losses(merged, result)
    costs = _costs(merged, result) if result.objective_kind == "cost" else losses
    if result.objective_kind == "redispatch":
        units = grouped(result.redispatch, lambda unit: unit.region)
        costs = {name: sum(unit.cost for unit in units[name]) / hours for name in losses}
    for summary in summaries:
        ends = [(t.p_from_mw, t.q_from_mvar) for t in ties if t.from_region == summary.name]
        ends += [(t.p_to_mw, t.q_to_mvar) for t in ties if t.to_region == summary.name]
        summary.net_export_mw = sum(p for p, _ in ends)
        summary.net_export_mvar = sum(q for _, q in ends)
        if result.objective is not None:
            summary.cost, summary.losses_mw = hours * costs[summary.name], losses[summary.name]
    return summaries


def _losses(merged: Merged, result: Result) -> dict[str, float]:
    """Each region's own losses, plus half of its ties'."""
    losses = dict.fromkeys((region.name for region in merged.regions), 0.0)
    owners = [origin.region for origin in merged.origins["buses"]]
    for bus, entry, owner in zip(merged.grid.buses, result.buses, owners, strict=True):
        losses[owner] += bus.branch_loss_p_mw * entry.vm_pu**2
    for link in (*result.branches, *result.dc_lines):
        for end in (link.from_bus, link.to_bus):
            losses[owners[end - 1]] += (link.p_from_mw + link.p_to_mw) / 2
    bases = {region.name: region.base_mva for region in merged.regions}
    for link, origin in zip(result.branches, merged.origins["branches"], strict=True):
        if origin.tie and origin.item.node:  # a boundary line's losses are all its owner's
            base, vm_pu = bases[origin.region], result.buses[link.from_bus - 1].vm_pu
            own = half_losses(origin.item, complex(link.p_from_mw, link.q_from_mvar) / base, vm_pu)
            more = own * base - (link.p_from_mw + link.p_to_mw) / 2
            losses[origin.region] += more
            losses[owners[link.to_bus - 1]] -= more
    return losses


def _costs(merged: Merged, result: Result) -> dict[str, float]:
    """What each region pays for its generators, storage and DC links, per hour."""
    costs = dict.fromkeys((region.name for region in merged.regions), 0.0)
    live = {bus.id for bus in merged.grid.buses if bus.in_service}
    for entry in result.generators:
        unit = merged.grid.generators[entry.row - 1]
        if unit.in_service and unit.bus in live:
            cost = cost_at(unit.cost_p, entry.p_mw) + cost_at(unit.cost_q, entry.q_mvar)
            costs[merged.origins["generators"][entry.row - 1].region] += cost
    for stored, store, origin in zip(
        result.storage, merged.grid.storage, merged.origins["storage"], strict=True
    ):
        if store.in_service and store.bus in live:
            costs[origin.region] += cost_at(store.cost_p, stored.p_mw)
    for flow, line, origin in zip(
        result.dc_lines, merged.grid.dc_lines, merged.origins["dc_lines"], strict=True
    ):
        if line.in_service and {line.from_bus, line.to_bus} <= live:
            payers = [
                (r.name, end.cost_p)
                for r in merged.regions
                for end in r.dc_ties
                if end.name == origin.tie
            ]
            for payer, curve in payers or [(origin.region, line.cost_p)]:
                costs[payer] += cost_at(curve, flow.p_from_mw)
    return costs
