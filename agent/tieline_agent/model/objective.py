"""What a block adds to the objective: costs, losses, or the price of what it misses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline_agent.model import formulas
from tieline_agent.model.branches import Flows
from tieline_agent.model.costs import Epigraphs, add_costs
from tieline_agent.model.injections import DcFlows, Dispatch, TieEnds
from tieline_agent.model.network import Network
from tieline_agent.model.nodes import Nodes
from tieline_agent.model.redispatch import add_offers
from tieline_agent.model.storage import Storing
from tieline_agent.nlp.builder import Builder, Limits
from tieline_agent.nlp.equations import OBJECTIVE
from tieline_shared.grid.region import Cost
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.wire.setup import PRICE_SCALE, Prepare

OVERLOAD_PRICE = 0.2
ANGLE_PRICE = 5.0
"""Elastic prices per p.u. and per radian, where unserved power costs 1. An overload is cheaper,
so that a bottleneck is reported as one, and not as a shortage behind it."""


@dataclass(frozen=True)
class Priced:
    """The powers that may have a cost, and their curves. In a redispatch, the schedule's units."""

    variables: Ints
    costs: Sequence[Cost | None]
    epigraphs: Epigraphs


def add_objective(
    builder: Builder,
    network: Network,
    settings: Prepare,
    nodes: Nodes,
    dispatch: Dispatch,
    dc: DcFlows,
    ties: TieEnds,
    storing: Storing,
) -> Priced:
    """Costs of the dispatch or of its change; or the losses.

    Over all regions, those are generation less loads, shunts and stores.
    """
    generators, scale = network.generators.items, settings.cost_scale * network.weight
    if network.schedule:
        variables, costs = add_offers(builder, network, dispatch, dc, storing)
    else:
        variables = np.r_[dispatch.p, dispatch.q, dc.p, storing.p]
        costs = [g.cost_p for g in generators] + [g.cost_q for g in generators]
        costs += [link.cost_p for link in network.dc_links.items]
        costs += [unit.cost_p for unit in network.stores.items]
    counted = (
        costs if settings.objective != "losses" and not settings.elastic else [None] * len(costs)
    )
    epigraphs = add_costs(builder, variables, counted, network.base_mva, scale)

    if settings.objective == "losses" and not settings.elastic:
        buses, per_unit = network.buses, scale * network.base_mva
        builder.linear(OBJECTIVE, dispatch.p, per_unit)
        builder.linear(OBJECTIVE, storing.p, -per_unit)
        builder.constant -= per_unit * float(buses.load_p.sum())
        at = np.flatnonzero(consumed := buses.shunt_g - buses.branch_loss_g)
        _add_squares(builder, nodes.vm[at], -per_unit * consumed[at])
    if settings.reactive_penalty:
        _add_squares(builder, np.r_[dispatch.q, ties.q], scale * settings.reactive_penalty)
    return Priced(variables, costs, epigraphs)


def _add_squares(builder: Builder, variables: Ints, weights: Floats | float) -> None:
    zeros = np.zeros(len(variables))
    builder.terms(formulas.polynomial, [variables], [zeros + weights, zeros, zeros], [OBJECTIVE])


@dataclass(frozen=True)
class Misses:
    """By how much balances and branch limits are missed."""

    shortage: Ints
    """Of P at each bus, and then of Q."""
    surplus: Ints
    overload: Ints
    angle: Ints
    """Above and below, for each angle limit."""

    @property
    def variables(self) -> Ints:
        """All of them."""
        return np.concatenate([self.shortage, self.surplus, self.overload, self.angle.ravel()])


def add_misses(
    builder: Builder, network: Network, nodes: Nodes, flows: Flows, angles: Limits
) -> Misses:
    """Let balances and branch limits be missed, at a price."""

    buses, rate = slice(network.bus_count), network.branches.rate
    balances = np.r_[nodes.p_balance[buses], nodes.q_balance[buses]]
    shortage, surplus = (
        add_missed(builder, balances, -1.0, 1.0),
        add_missed(builder, balances, 1.0, 1.0),
    )
    overload = [  # d(S²/rate²) = 2·dS/rate at the limit
        add_missed(builder, limits.rows, -2 / own[limits.elements], OVERLOAD_PRICE)
        for own, limits in zip(rate, (flows.from_limits, flows.to_limits), strict=True)
    ]
    angle = np.array([add_missed(builder, angles.rows, sign, ANGLE_PRICE) for sign in (-1.0, 1.0)])
    return Misses(shortage, surplus, np.concatenate(overload), angle)


def add_missed(builder: Builder, rows: Ints, coefficient: float | Floats, price: float) -> Ints:
    """Amounts by which these rows may be missed."""
    amounts = builder.variables(np.zeros(len(rows)), np.inf)
    builder.linear(rows, amounts, coefficient)
    builder.linear(OBJECTIVE, amounts, price * PRICE_SCALE)
    return amounts
