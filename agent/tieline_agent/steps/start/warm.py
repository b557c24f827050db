"""A start from an earlier result.

Results are in physical units and name their equipment, so they carry over whatever has changed
since: loads, limits, outages or the power base. What is new starts cold.
"""

import numpy as np

from tieline_agent.model.network import ELSEWHERE
from tieline_agent.model.opf import Model
from tieline_agent.model.report import Units, numbered
from tieline_agent.steps.start.proposal import Proposal, idle_point
from tieline_shared.grid.region import DcTie, Tie
from tieline_shared.linalg.arrays import Floats
from tieline_shared.results import RegionResult


def warm_proposal(model: Model, earlier: RegionResult, *, with_prices: bool) -> Proposal:
    """The earlier point in this model's variables."""
    x, multipliers = idle_point(model), np.zeros(model.equations.m)
    for recall in (_recall_nodes, _recall_generators, _recall_branches, _recall_dc_links):
        recall(model, earlier, x, multipliers)
    return Proposal(model, x, multipliers * with_prices)


def _recall_nodes(model: Model, earlier: RegionResult, x: Floats, multipliers: Floats) -> None:
    network, per_mwh = model.network, Units(model).per_mwh
    buses = {b.id: (b.vm_pu, b.va_degree, b.lam_p, b.lam_q) for b in earlier.buses if b.vm_pu}
    ends = {
        end.name: (end.midpoint_vm_pu, end.midpoint_va_degree, end.lam_p, end.lam_q)
        for end in earlier.tie_ends
        if end.midpoint_vm_pu
    }
    usual = tuple(np.median(list(buses.values()), axis=0)) if buses else (1.0, 0.0, 0.0, 0.0)
    nodes = [buses.get(bus.id, usual) for bus in network.buses.items]
    nodes += [ends.get(tie.name) or buses.get(tie.bus, usual) for tie in network.branches.ties]
    vm, va, lam_p, lam_q = np.array(nodes).reshape(-1, 4).T
    x[model.vm], x[model.va] = vm, np.radians(va)
    multipliers[model.p_balance], multipliers[model.q_balance] = lam_p / per_mwh, lam_q / per_mwh


def _recall_generators(model: Model, earlier: RegionResult, x: Floats, _: Floats) -> None:
    network = model.network
    known = {g.row: g for g in earlier.generators}
    for _item, row, at in numbered(network.region.generators, network.generators.items):
        if at is not None and row in known:
            x[model.pg[at]] = known[row].p_mw / network.base_mva
            x[model.qg[at]] = known[row].q_mvar / network.base_mva


def _recall_branches(model: Model, earlier: RegionResult, _: Floats, multipliers: Floats) -> None:
    network, units = model.network, Units(model)
    known = {
        b.row: (b.mu_s_from, b.mu_s_to, b.mu_angle_max - b.mu_angle_min) for b in earlier.branches
    }
    ends = {e.name: (e.mu_s, e.mu_s, e.mu_max - e.mu_min) for e in earlier.tie_ends}
    found = np.zeros((len(network.branches.items), 3))
    for table in (network.region.branches, network.region.ties):
        for item, row, at in numbered(table, network.branches.items):
            if at is not None:
                found[at] = (ends.get(item.name) if isinstance(item, Tie) else known.get(row)) or 0
    for column, limits in enumerate((model.from_limits, model.to_limits)):
        multipliers[limits.rows] = found[limits.elements, column] / units.per_mva(limits.elements)
    angles = model.angle_limits
    multipliers[angles.rows] = found[angles.elements, 2] / units.per_degree


def _recall_dc_links(model: Model, earlier: RegionResult, x: Floats, _: Floats) -> None:
    network, links = model.network, model.network.dc_links
    known = {d.row: (d.p_from_mw, d.q_from_mvar, d.q_to_mvar) for d in earlier.dc_lines}
    ends = {e.name: (e.p_mw, e.q_mvar, e.q_mvar) for e in earlier.tie_ends}
    for table in (network.region.dc_lines, network.region.dc_ties):
        for item, row, at in numbered(table, links.items):
            found = ends.get(item.name) if isinstance(item, DcTie) else known.get(row)
            if at is not None and found:
                p, q_from, q_to = np.array(found) / network.base_mva
                if links.from_node[at] == ELSEWHERE:
                    p = (links.loss[at] - p) / links.efficiency[at]
                x[[model.p_dc[at], model.q_dc_from[at], model.q_dc_to[at]]] = p, -q_from, -q_to
    x[model.p_dc_copies] = x[model.p_dc_agreed]
