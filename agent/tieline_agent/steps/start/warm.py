"""A start from an earlier result.

Results are in physical units and name their equipment, so they carry over whatever has changed
since: loads, limits, outages, the power base or the periods. What is new starts cold.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tieline_agent.model.block import Block
from tieline_agent.model.horizon import periods_of
from tieline_agent.model.links import Links
from tieline_agent.model.network import ELSEWHERE, numbered
from tieline_agent.model.opf import Model
from tieline_agent.model.readings import Units
from tieline_agent.steps.start.proposal import Proposal, idle_point
from tieline_shared.grid.names import equipment_id
from tieline_shared.grid.region import GRID_TABLES, DcTie, Equipment, Tie
from tieline_shared.linalg.arrays import Floats
from tieline_shared.options.periods import Period, instant
from tieline_shared.results import RegionResult, TieEnd
from tieline_shared.results.totals import by_period


def warm_proposal(model: Model, earlier: RegionResult, *, with_prices: bool) -> Proposal:
    """The earlier point in this model's variables."""
    x, multipliers = idle_point(model), np.zeros(model.equations.m)
    parts = _counterparts(earlier, periods_of(model.first.network.region, model.settings)[1])
    for block, links, part in zip(model.blocks.values(), model.links, parts, strict=True):
        units = Units(block.network, model.settings)
        _recall_nodes(block, part, units, x, multipliers)
        _recall_generators(block, links, part, units, x, multipliers)
        _recall_storage(block, links, part, units, x, multipliers)
        _recall_branches(block, part, units, multipliers)
        _recall_dc_links(block, part, x)
        _recall_taps(block, part, x)
    return Proposal(model, x, multipliers * with_prices)


def _counterparts(earlier: RegionResult, periods: Sequence[Period]) -> list[RegionResult]:
    """For each period, the earlier one of the same time, or else the last before it that had one.

    Where no time is the same, as on the next day, periods match by their place.
    """
    tables = {
        table: by_period(getattr(earlier, table)) for table in (*GRID_TABLES, "tie_ends", "taps")
    }
    numbers = {instant(was.time): was.period for was in earlier.periods if was.time}
    found = [numbers.get(instant(period.time)) for period in periods] or [None]
    if not any(found):
        found = [min(place + 1, len(earlier.periods) or 1) for place in range(len(found))]
    latest, parts = next(filter(None, found)), []
    for number in found:
        latest = number or latest
        parts.append(earlier.model_copy(update={t: rows[latest] for t, rows in tables.items()}))
    return parts


def _matched(
    table: Sequence[Equipment], live: Sequence[object], entries: Sequence[Any]
) -> Iterator[tuple[int, Any]]:
    """Positions in the model, with their earlier entries: by id, or without one by row."""
    known = {entry.id or entry.row: entry for entry in entries}
    for item, row, at in numbered(table, live):
        if at is not None and (entry := known.get(equipment_id(item, row), known.get(row))):
            yield at, entry


def _matched_ends(
    ties: Sequence[Tie | DcTie], live: Sequence[object], earlier: RegionResult
) -> Iterator[tuple[int, TieEnd]]:
    """The same for the ties, which come last in `live`, by name."""
    ends = {end.name: end for end in earlier.tie_ends}
    places = enumerate(ties, len(live) - len(ties))
    return ((at, ends[tie.name]) for at, tie in places if tie.name in ends)


def _recall_nodes(
    block: Block, earlier: RegionResult, units: Units, x: Floats, multipliers: Floats
) -> None:
    network, nodes = block.network, block.nodes
    buses = {b.id: (b.vm_pu, b.va_degree, b.lam_p, b.lam_q) for b in earlier.buses if b.vm_pu}
    ends = {
        end.name: (end.midpoint_vm_pu, end.midpoint_va_degree, end.lam_p, end.lam_q)
        for end in earlier.tie_ends
        if end.midpoint_vm_pu
    }
    usual = tuple(np.median(list(buses.values()), axis=0)) if buses else (1.0, 0.0, 0.0, 0.0)
    found = [buses.get(bus.id, usual) for bus in network.buses.items]
    found += [ends.get(tie.name) or buses.get(tie.bus, usual) for tie in network.branches.ties]
    vm, va, lam_p, lam_q = np.array(found).reshape(-1, 4).T
    x[nodes.vm], x[nodes.va] = vm, np.radians(va)
    multipliers[nodes.p_balance] = lam_p / units.per_mwh
    multipliers[nodes.q_balance] = lam_q / units.per_mwh


def _recall_generators(
    block: Block, links: Links, earlier: RegionResult, units: Units, x: Floats, multipliers: Floats
) -> None:
    network, on_ramps = block.network, np.zeros(len(block.dispatch.p))
    for at, was in _matched(
        network.region.generators, network.generators.items, earlier.generators
    ):
        x[block.dispatch.p[at]] = was.p_mw / network.base_mva
        x[block.dispatch.q[at]] = was.q_mvar / network.base_mva
        on_ramps[at] = (was.mu_ramp or 0.0) / units.per_mwh
    multipliers[links.ramps.rows] = on_ramps[links.ramps.elements]


def _recall_storage(
    block: Block, links: Links, earlier: RegionResult, units: Units, x: Floats, multipliers: Floats
) -> None:
    network, storing = block.network, block.storing
    powers = np.array([storing.p, storing.q, storing.charge, storing.discharge])
    for at, was in _matched(network.region.storage, network.stores.items, earlier.storage):
        x[powers[:, at]] = (
            np.array([was.p_mw, was.q_mvar, was.charge_mw, was.discharge_mw]) / network.base_mva
        )
        x[storing.energy[at]] = was.energy_mwh / network.mwh_per_unit
        multipliers[links.energy_rows[at]] = was.lam_energy / units.per_stored_mwh
    multipliers[storing.converter_rows] = -multipliers[block.nodes.p_balance[network.stores.node]]


def _recall_branches(
    block: Block, earlier: RegionResult, units: Units, multipliers: Floats
) -> None:
    branches = block.network.branches
    found = np.zeros((len(branches.items), 3))
    for at, was in _matched(block.network.region.branches, branches.items, earlier.branches):
        found[at] = was.mu_s_from, was.mu_s_to, was.mu_angle_max - was.mu_angle_min
    for at, end in _matched_ends(branches.ties, branches.items, earlier):
        found[at] = end.mu_s, end.mu_s, end.mu_max - end.mu_min
    for column, limits in enumerate((block.flows.from_limits, block.flows.to_limits)):
        multipliers[limits.rows] = found[limits.elements, column] / units.per_mva(
            column, limits.elements
        )
    multipliers[block.angles.rows] = found[block.angles.elements, 2] / units.per_degree


def _recall_taps(block: Block, earlier: RegionResult, x: Floats) -> None:
    region, branches, taps = block.network.region, block.network.branches, block.flows.taps
    if taps is None or branches.changers is None:
        return
    links = (*numbered(region.branches, branches.items), *numbered(region.ties, branches.items))
    ids = {at: equipment_id(item, row) for item, row, at in links}
    known = {(was.id, was.kind): was for was in earlier.taps}
    for variable, changer in zip(taps.variables, branches.changers.items, strict=True):
        if was := known.get((ids[changer.branch], changer.item.kind)):
            rounded = earlier.status == "optimal"
            x[variable] = changer.value_at(was.position if rounded else was.continuous_position)


def _recall_dc_links(block: Block, earlier: RegionResult, x: Floats) -> None:
    network, links, dc = block.network, block.network.dc_links, block.dc
    lines = _matched(network.region.dc_lines, links.items, earlier.dc_lines)
    found = {at: (was.p_from_mw, was.q_from_mvar, was.q_to_mvar) for at, was in lines}
    for at, end in _matched_ends(links.ties, links.items, earlier):
        found[at] = end.p_mw, end.q_mvar, end.q_mvar
    for at, powers in found.items():
        p, q_from, q_to = np.array(powers) / network.base_mva
        if links.from_node[at] == ELSEWHERE:
            p = (links.loss[at] - p) / links.efficiency[at]
        x[[dc.p[at], dc.q_from[at], dc.q_to[at]]] = p, -q_from, -q_to
    x[block.ties.dc_copies] = x[block.ties.dc_agreed]
