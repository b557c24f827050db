"""The state of a region after an outage, as a block that is tied to its base case.

What stays as it was is no copy: the block uses the base case's own variable. Those variables are
the set points, and the only place where a period's blocks meet.
"""

from copy import copy
from dataclasses import dataclass, replace
from math import inf

import numpy as np
from numpy.typing import NDArray

from tieline_agent.model import formulas
from tieline_agent.model.block import Block
from tieline_agent.model.branches import Flows, add_angle_limits, add_branch_flows
from tieline_agent.model.injections import Dispatch, add_dc_links, add_generators, add_tie_ends
from tieline_agent.model.network import ELSEWHERE, Network
from tieline_agent.model.nodes import Nodes, add_nodes
from tieline_agent.model.objective import Misses, add_missed, add_misses
from tieline_agent.nlp.builder import NEW, Builder, Limits
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.options.outages import OutageRules
from tieline_shared.wire.setup import PRICE_SCALE, Prepare

MAX_WEIGHT = 1e3
"""In p.u.: a unit without a real maximum responds as if it had this one."""
_NONE = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Failure:
    """What an outage takes from this region, as positions in its network."""

    branches: Ints
    generators: Ints


@dataclass(frozen=True)
class Response:
    """How the region meets any outage."""

    rules: OutageRules
    by_participation: bool
    islands: Ints
    """Of each bus. No outage that is solved changes them."""
    shared: int
    """The first so many islands reach into other regions."""
    ratings: Floats

    def weights(self, network: Network) -> Floats:
        """Each generator's α in p + α·Δ."""
        return response_weights(network, by_participation=self.by_participation)


def response_weights(network: Network, *, by_participation: bool) -> Floats:
    """The shares in which generators pick up what their island lacks."""
    units, (low, high) = network.generators, network.generators.p_range
    weights = units.participation if by_participation else high.clip(0.0, MAX_WEIGHT)
    return np.where((low < high) & np.isnan(units.q_per_p), weights, 0.0)


@dataclass(frozen=True)
class OutageBlock(Block):
    """Its storage and its costs are those of the base case."""

    base: Block
    deltas: Ints
    """Each island's Δ."""
    moves: Limits
    """Of P from the base case, with corrective security."""
    prices: tuple[float, float]
    """In the objective, of a p.u. of overload and of imbalance; 0 where there are none."""


def network_after(network: Network, failure: Failure, ratings: Floats) -> Network:
    """What has failed keeps its place, so that all blocks number their equipment alike."""
    after = copy(network)
    after.branches = branches = copy(network.branches)
    branches.closed = branches.closed.copy()
    branches.closed[failure.branches] = False
    branches.is_coupler = branches.is_coupler & branches.closed
    branches.rate = np.where(branches.closed, ratings, inf)
    if len(failure.generators):
        after.generators = units = copy(network.generators)
        units.running = units.running.copy()
        units.running[failure.generators] = False
        units.p_range, units.q_range = (
            (np.where(units.running, low, 0.0), np.where(units.running, high, 0.0))
            for low, high in (units.p_range, units.q_range)
        )
    return after


def holds_voltage(network: Network) -> NDArray[np.bool_]:
    """Whether each generator holds its bus's voltage. A dispatchable load does not."""
    holds: NDArray[np.bool_] = network.generators.running & np.isnan(network.generators.q_per_p)
    return holds


def add_outage_block(
    builder: Builder, base: Block, failure: Failure, response: Response, settings: Prepare
) -> OutageBlock:
    """The variables, constraints and penalties after one outage in one period."""
    rules, n, m = response.rules, builder.n, builder.m
    preventive, soft = rules.security == "preventive", rules.overload_price != "inf"
    # What has a price cannot make a grid infeasible.
    ratings = response.ratings + inf if soft and settings.elastic else response.ratings
    network = network_after(base.network, failure, ratings)
    units, links = network.generators, network.dc_links

    held = np.full(network.node_count, NEW)
    if rules.post_voltage == "held":
        at = units.node[holds_voltage(network)]
        held[at] = base.nodes.vm[at]
    nodes = add_nodes(builder, network, held)
    kept = np.where(units.running & preventive, base.dispatch.p, NEW)
    dispatch = add_generators(builder, network, nodes, kept)
    weights = response.weights(network) * preventive
    deltas = _add_deltas(builder, response, units.node[weights != 0])
    dispatch = _add_response(builder, network, nodes, dispatch, weights, deltas[response.islands])
    moves = _add_moves(builder, network, base.dispatch, dispatch, limited=not preventive)

    flows = add_branch_flows(builder, network.branches, nodes, base.flows.taps, whole_ties=soft)
    angles = add_angle_limits(builder, network.branches, flows)
    kept = np.where((links.from_node != ELSEWHERE) & preventive, base.dc.p, NEW)
    dc = add_dc_links(builder, links, nodes, kept)
    ties = add_tie_ends(builder, network, nodes, dc)
    ties = replace(ties, boundary=np.r_[ties.boundary, deltas[: response.shared]])
    builder.linear(nodes.p_balance[network.stores.node], base.storing.p, 1.0)
    builder.linear(nodes.q_balance[network.stores.node], base.storing.q, 1.0)

    per_unit = settings.cost_scale * network.weight * network.base_mva
    overload, imbalance = (
        0.0 if price == "inf" or settings.elastic else price * per_unit
        for price in (rules.overload_price, rules.imbalance_price)
    )
    if settings.elastic:
        misses = add_misses(builder, network, nodes, flows, angles)
    else:
        misses = _add_penalties(builder, network, nodes, flows, overload, imbalance)
    parts = network, nodes, dispatch, flows, angles, dc, ties, base.storing, base.priced, misses
    spans = slice(n, builder.n), slice(m, builder.m)
    return OutageBlock(*parts, *spans, base, deltas, moves, (overload, imbalance))


def _add_deltas(builder: Builder, response: Response, responding: Ints) -> Ints:
    """One for each island. It is 0 where the region knows that no unit responds."""
    count = int(response.islands.max(initial=-1)) + 1
    free = np.arange(count) < response.shared
    free[response.islands[responding]] = True
    return builder.variables(np.where(free, -inf, 0.0), np.where(free, inf, 0.0))


def _add_response(
    builder: Builder,
    network: Network,
    nodes: Nodes,
    dispatch: Dispatch,
    weights: Floats,
    delta_at_bus: Ints,
) -> Dispatch:
    """Each unit that responds runs at p + α·Δ, within its limits. Their slack stands for its P."""
    units, curve = network.generators, dispatch.capability
    delta, at = delta_at_bus[units.node], np.flatnonzero(weights)
    outputs = builder.limit(at, units.p_range[0][at], units.p_range[1][at])
    builder.linear(outputs.rows, dispatch.p[at], 1.0)
    builder.linear(outputs.rows, delta[at], weights[at])
    builder.linear(nodes.p_balance[units.node[at]], delta[at], -weights[at])
    owner, p_weight = units.capability[0].astype(int), units.capability[1]
    slopes = (p_weight * weights[owner])[units.running[owner]]
    builder.linear(curve.rows, delta[curve.elements], slopes)
    p = dispatch.p.copy()
    p[at] = outputs.slacks
    return replace(dispatch, p=p)


def _add_moves(
    builder: Builder, network: Network, before: Dispatch, after: Dispatch, *, limited: bool
) -> Limits:
    """|p − p(base)| ≤ reach."""
    units = network.generators
    at = np.flatnonzero(np.isfinite(units.reach) & (units.p_range[0] < units.p_range[1]) & limited)
    moves = builder.limit(at, -units.reach[at], units.reach[at])
    builder.linear(moves.rows, after.p[at], 1.0)
    builder.linear(moves.rows, before.p[at], -1.0)
    return moves


def _add_penalties(
    builder: Builder,
    network: Network,
    nodes: Nodes,
    flows: Flows,
    overload: float,
    imbalance: float,
) -> Misses:
    """A bus may miss its balances. A branch may carry (rate + σ), with one σ for both ends unless
    they are apart."""
    buses = slice(network.bus_count if imbalance else 0)
    balances = np.r_[nodes.p_balance[buses], nodes.q_balance[buses]]
    shortage, surplus = (add_missed(builder, balances, s, imbalance / PRICE_SCALE) for s in (-1, 1))
    excess = _NONE
    if overload:
        branches, starts, ends = network.branches, flows.from_limits, flows.to_limits
        own = branches.apart[ends.elements]
        rows = np.r_[starts.rows, ends.rows[own]]
        excess = add_missed(builder, rows, 0.0, overload / PRICE_SCALE)
        at_starts, at_ends = excess[: len(starts.rows)], np.empty_like(ends.rows)
        at_ends[own] = excess[len(starts.rows) :]
        at_ends[~own] = at_starts[~branches.apart[starts.elements]]
        for rate, limits, sigma in zip(
            branches.rate, (starts, ends), (at_starts, at_ends), strict=True
        ):
            per_rate = 1 / rate[limits.elements]
            factors = [-(per_rate**2), -2 * per_rate, 0 * per_rate]
            builder.terms(formulas.polynomial, [sigma], factors, [limits.rows])
    return Misses(shortage, surplus, excess, _NONE.reshape(2, 0))
