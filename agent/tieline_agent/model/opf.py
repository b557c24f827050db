"""A region's AC optimal power flow in polar form: min f(x) s.t. h(x) = 0 within a box."""

import numpy as np

from tieline_agent.model import formulas
from tieline_agent.model.costs import add_costs
from tieline_agent.model.network import ELSEWHERE, Network
from tieline_agent.nlp.builder import Builder
from tieline_agent.nlp.equations import NOWHERE, OBJECTIVE
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.wire.setup import PRICE_SCALE, Prepare

MIN_MIDPOINT_VM = 0.1
"""Only keeps the voltage positive: a midpoint has no limits of its own."""
OVERLOAD_PRICE = 0.2
ANGLE_PRICE = 5.0
"""Elastic prices per p.u. and per radian, where unserved power costs 1. An overload is cheaper,
so that a bottleneck is reported as one, and not as a shortage behind it."""


class Model:
    """The problem, and where each quantity lies in x and in h."""

    def __init__(self, network: Network, settings: Prepare) -> None:
        self.network, self.settings = network, settings
        self._builder = builder = Builder()

        self._add_voltages()
        self._add_balances()
        self._add_generators()
        self._add_branches()
        self._add_angle_limits()
        self._add_dc_links()
        self._add_boundary()
        self._add_objective()
        self.physical_size = len(builder.lower)
        """Elastic variables come after this many others."""
        if settings.elastic:
            self._add_elastic_terms()

        self.equations = builder.finish()
        self.lower, self.upper = builder.lower, builder.upper
        self.limit_rows = np.concatenate([limits.rows for limits in builder.limits])
        self.slacks = np.concatenate([limits.slacks for limits in builder.limits])

    def _add_voltages(self) -> None:
        """References are fixed at their angle; magnitudes lie within their limits."""
        buses, midpoints = self.network.buses, len(self.network.branches.ties)
        reference = np.r_[buses.reference_va, np.full(midpoints, np.nan)]
        self.va = self._builder.variables(
            np.where(np.isnan(reference), -np.inf, reference),
            np.where(np.isnan(reference), np.inf, reference),
        )
        self.vm = self._builder.variables(
            np.r_[buses.vm_range[0], np.full(midpoints, MIN_MIDPOINT_VM)],
            np.r_[buses.vm_range[1], np.full(midpoints, np.inf)],
        )

    def _add_balances(self) -> None:
        """load + shunt + flows out − injections = 0 at each node, so multipliers are prices."""
        buses, midpoints = self.network.buses, np.zeros(len(self.network.branches.ties))
        self.p_balance = self._builder.equations(np.r_[buses.load_p, midpoints])
        self.q_balance = self._builder.equations(np.r_[buses.load_q, midpoints])
        at = np.flatnonzero((buses.shunt_g != 0) | (buses.shunt_b != 0))
        self._builder.terms(
            formulas.shunt,
            [self.vm[at]],
            [buses.shunt_g[at], buses.shunt_b[at]],
            [self.p_balance[at], self.q_balance[at]],
        )

    def _add_generators(self) -> None:
        """Boxes on P and Q, Q = q_per_p·P for dispatchable loads, and capability curves."""
        builder, generators = self._builder, self.network.generators
        self.pg = builder.variables(*generators.p_range)
        self.qg = builder.variables(*generators.q_range)
        builder.linear(self.p_balance[generators.node], self.pg, -1.0)
        builder.linear(self.q_balance[generators.node], self.qg, -1.0)

        tied = np.flatnonzero(~np.isnan(generators.q_per_p))
        rows = builder.equations(np.zeros(len(tied)))
        builder.linear(rows, self.qg[tied], -1.0)
        builder.linear(rows, self.pg[tied], generators.q_per_p[tied])

        sides = [
            (index, side.p_weight, side.q_weight, side.max_mva / self.network.base_mva)
            for index, generator in enumerate(generators.items)
            for side in generator.capability
        ]
        owner, p_weight, q_weight, most = np.array(sides).reshape(-1, 4).T
        self.capability = curve = builder.limit(owner.astype(int), -np.inf, most)
        builder.linear(curve.rows, self.pg[curve.elements], p_weight)
        builder.linear(curve.rows, self.qg[curve.elements], q_weight)

    def _add_branches(self) -> None:
        """Flows enter the balances, and (p² + q²)/rate² ≤ 1 at each real end."""
        branches = self.network.branches
        f, t, rated = branches.from_node, branches.to_node, np.isfinite(branches.rate)
        self.from_limits = self._builder.limit(
            np.flatnonzero(rated & branches.has_from), -np.inf, 1
        )
        self.to_limits = self._builder.limit(np.flatnonzero(rated & branches.has_to), -np.inf, 1)
        loadings = np.full((2, len(f)), NOWHERE)
        for row, limits in zip(loadings, (self.from_limits, self.to_limits), strict=True):
            row[limits.elements] = limits.rows
        self.branch_voltages = np.array([self.va[f], self.va[t], self.vm[f], self.vm[t]])
        balances = [self.p_balance[f], self.q_balance[f], self.p_balance[t], self.q_balance[t]]
        rows, parameters = np.r_[balances, loadings], branches.parameters
        stiff, usual = branches.is_coupler, ~branches.is_coupler
        voltages = self.branch_voltages
        self._builder.terms(
            formulas.branch, voltages[:, usual], parameters[:, usual], rows[:, usual]
        )
        self.series_powers = self._builder.free(2 * stiff.sum()).reshape(2, -1)
        self.coupler_rows = self._builder.equations(np.zeros(2 * stiff.sum())).reshape(2, -1)
        self._builder.terms(
            formulas.coupler,
            np.r_[voltages[:, stiff], self.series_powers],
            parameters[:, stiff],
            np.r_[rows[:, stiff], self.coupler_rows],
        )

    def branch_flows(self, x: Floats) -> Floats:
        """The outputs of `formulas.branch`, with a column for each branch."""
        branches, voltages = self.network.branches, x[self.branch_voltages]
        parameters, stiff = branches.parameters, branches.is_coupler
        flows = np.array(formulas.branch(list(voltages), list(parameters)))
        variables = [*voltages[:, stiff], *x[self.series_powers]]
        flows[:, stiff] = formulas.coupler(variables, list(parameters[:, stiff]))[: len(flows)]
        return flows

    def _add_angle_limits(self) -> None:
        """min ≤ θ_from − θ_to ≤ max; for a tie, held by the from side."""
        builder, branches = self._builder, self.network.branches
        low, high = branches.angle_range
        at = np.flatnonzero(branches.has_from & (np.isfinite(low) | np.isfinite(high)))
        self.angle_limits = limits = builder.limit(at, low[at], high[at])
        cut = branches.is_tie[at]
        builder.linear(limits.rows[~cut], self.branch_voltages[0, at[~cut]], 1.0)
        builder.linear(limits.rows[~cut], self.branch_voltages[1, at[~cut]], -1.0)
        builder.terms(
            formulas.tie_angle,
            self.branch_voltages[:, at[cut]],
            [branches.shift[at[cut]], 1 / branches.tap[at[cut]]],
            [limits.rows[cut]],
        )

    def _add_dc_links(self) -> None:
        """The from end takes P, and the to end gets efficiency·P − loss."""
        builder, links = self._builder, self.network.dc_links
        sends, receives = links.from_node != ELSEWHERE, links.to_node != ELSEWHERE
        low, high = links.p_range
        bounded = sends | (low == high)  # a tie's limits are held once, by its from side
        self.p_dc = builder.variables(
            np.where(bounded, low, -np.inf), np.where(bounded, high, np.inf)
        )
        self.q_dc_from = builder.variables(*links.q_from_range)
        self.q_dc_to = builder.variables(*links.q_to_range)
        f, t = links.from_node[sends], links.to_node[receives]
        builder.linear(self.p_balance[f], self.p_dc[sends], 1.0)
        builder.linear(self.q_balance[f], self.q_dc_from[sends], -1.0)
        builder.linear(self.p_balance[t], self.p_dc[receives], -links.efficiency[receives])
        builder.linear(self.q_balance[t], self.q_dc_to[receives], -1.0)
        np.add.at(builder.offset, self.p_balance[t], links.loss[receives])

    def _add_boundary(self) -> None:
        """Free injections at each midpoint, and a free copy of each DC tie's power."""
        builder, links = self._builder, self.network.dc_links
        nodes = self.network.branches.midpoints
        self.p_tie, self.q_tie = builder.free(len(nodes)), builder.free(len(nodes))
        builder.linear(self.p_balance[nodes], self.p_tie, -1.0)
        builder.linear(self.q_balance[nodes], self.q_tie, -1.0)

        is_tie = (links.from_node == ELSEWHERE) | (links.to_node == ELSEWHERE)
        self.p_dc_agreed = self.p_dc[is_tie & (links.p_range[0] != links.p_range[1])]
        self.p_dc_copies = builder.free(len(self.p_dc_agreed))
        rows = builder.equations(np.zeros(len(self.p_dc_agreed)))
        builder.linear(rows, self.p_dc_copies, 1.0)
        builder.linear(rows, self.p_dc_agreed, -1.0)

        ac = np.c_[self.va[nodes], self.vm[nodes], self.p_tie, self.q_tie]
        self.boundary: Ints = np.r_[ac.ravel(), self.p_dc_copies]
        self.injection_places: Ints = np.arange(ac.size).reshape(-1, 4)[:, 2:].ravel()
        """Where p and q lie in the boundary vector."""
        self.midpoint_rows: Ints = np.c_[self.p_balance[nodes], self.q_balance[nodes]].ravel()
        """Their balances, in the same order."""

    def _add_objective(self) -> None:
        """Costs; or generation less load, which over all regions is the losses."""
        builder, network, settings = self._builder, self.network, self.settings
        generators, links = network.generators.items, network.dc_links.items
        costs = [g.cost_p for g in generators] + [g.cost_q for g in generators]
        costs += [link.cost_p for link in links]
        self.priced, self.costs = np.r_[self.pg, self.qg, self.p_dc], costs
        if settings.elastic or settings.objective == "losses":
            costs = [None] * len(costs)
        self.epigraphs = add_costs(
            builder, self.priced, costs, network.base_mva, settings.cost_scale
        )
        if settings.objective == "losses" and not settings.elastic:
            per_unit = settings.cost_scale * network.base_mva
            builder.linear(OBJECTIVE, self.pg, per_unit)
            builder.constant -= per_unit * float(network.buses.load_p.sum())
        if settings.reactive_penalty:
            penalised = np.r_[self.qg, self.q_tie]
            zeros = np.zeros(len(penalised))
            weights = zeros + settings.cost_scale * settings.reactive_penalty
            builder.terms(formulas.polynomial, [penalised], [weights, zeros, zeros], [OBJECTIVE])

    def _add_elastic_terms(self) -> None:
        """Let balances and branch limits be missed, at a price."""
        buses, rate = slice(self.network.bus_count), self.network.branches.rate
        balances = np.r_[self.p_balance[buses], self.q_balance[buses]]
        self.shortage = self._elastic(balances, -1.0, 1.0)
        self.surplus = self._elastic(balances, 1.0, 1.0)
        for limits in (self.from_limits, self.to_limits):  # d(S²/rate²) = 2·dS/rate at the limit
            self._elastic(limits.rows, -2 / rate[limits.elements], OVERLOAD_PRICE)
        angles = self.angle_limits.rows
        self.angle_excess = np.array([self._elastic(angles, s, ANGLE_PRICE) for s in (-1.0, 1.0)])

    def _elastic(self, rows: Ints, coefficient: float | Floats, price: float) -> Ints:
        amounts = self._builder.variables(np.zeros(len(rows)), np.inf)
        self._builder.linear(rows, amounts, coefficient)
        self._builder.linear(OBJECTIVE, amounts, price * PRICE_SCALE)
        return amounts
