"""What feeds a block's nodes: generators, DC links, and the neighbours at the ties."""

from dataclasses import dataclass

import numpy as np

from tieline_agent.model import formulas
from tieline_agent.model.network import ELSEWHERE, DcLinks, Network
from tieline_agent.model.nodes import Nodes
from tieline_agent.nlp.builder import Builder, Limits
from tieline_shared.linalg.arrays import Ints


@dataclass(frozen=True)
class Dispatch:
    """The output of each generator."""

    p: Ints
    q: Ints
    capability: Limits


def add_generators(
    builder: Builder, network: Network, nodes: Nodes, given_p: Ints | None = None
) -> Dispatch:
    """Boxes on P and Q, Q = q_per_p·P for dispatchable loads, and capability curves."""
    generators = network.generators
    p, q = builder.variables(*generators.p_range, given_p), builder.variables(*generators.q_range)
    builder.linear(nodes.p_balance[generators.node], p, -1.0)
    builder.linear(nodes.q_balance[generators.node], q, -1.0)

    tied = np.flatnonzero(~np.isnan(generators.q_per_p) & generators.running)
    rows = builder.equations(np.zeros(len(tied)))
    builder.linear(rows, q[tied], -1.0)
    builder.linear(rows, p[tied], generators.q_per_p[tied])

    owner, p_weight, q_weight, most, rise = generators.capability[
        :, generators.running[generators.capability[0].astype(int)]
    ]
    curve = builder.limit(owner.astype(int), -np.inf, most)
    builder.linear(curve.rows, p[curve.elements], p_weight)
    builder.linear(curve.rows, q[curve.elements], q_weight)
    if len(at := np.flatnonzero(rise)):
        vm, factors = nodes.vm[generators.node[curve.elements[at]]], [-rise, 0 * rise, rise]
        builder.terms(formulas.polynomial, [vm], np.array(factors)[:, at], [curve.rows[at]])
    return Dispatch(p, q, curve)


@dataclass(frozen=True)
class DcFlows:
    """What each DC link takes at its from end, and what its converters inject."""

    p: Ints
    q_from: Ints
    q_to: Ints


def add_dc_links(
    builder: Builder, links: DcLinks, nodes: Nodes, given_p: Ints | None = None
) -> DcFlows:
    """The from end takes P, and the to end gets efficiency·P − loss."""
    sends, receives = links.from_node != ELSEWHERE, links.to_node != ELSEWHERE
    low, high = links.p_range
    bounded = sends | (low == high)  # a tie's limits are held once, by its from side
    p = builder.variables(np.where(bounded, low, -np.inf), np.where(bounded, high, np.inf), given_p)
    q_from, q_to = builder.variables(*links.q_from_range), builder.variables(*links.q_to_range)
    f, t = links.from_node[sends], links.to_node[receives]
    builder.linear(nodes.p_balance[f], p[sends], 1.0)
    builder.linear(nodes.q_balance[f], q_from[sends], -1.0)
    builder.linear(nodes.p_balance[t], p[receives], -links.efficiency[receives])
    builder.linear(nodes.q_balance[t], q_to[receives], -1.0)
    builder.constants(nodes.p_balance[t], links.loss[receives])
    return DcFlows(p, q_from, q_to)


@dataclass(frozen=True)
class TieEnds:
    """What the block has in common with its neighbours."""

    p: Ints
    """Taken in at each midpoint."""
    q: Ints
    dc_agreed: Ints
    """The power of each DC tie that is not fixed."""
    dc_copies: Ints
    boundary: Ints
    """In the order of the wire's boundary vector."""
    midpoint_rows: Ints
    """The balances of p and of q, midpoint by midpoint."""


def add_tie_ends(builder: Builder, network: Network, nodes: Nodes, dc: DcFlows) -> TieEnds:
    """Free injections at each midpoint, and a free copy of each DC tie's power."""
    at, links = network.branches.midpoints, network.dc_links
    p, q = builder.free(len(at)), builder.free(len(at))
    builder.linear(nodes.p_balance[at], p, -1.0)
    builder.linear(nodes.q_balance[at], q, -1.0)

    agreed = dc.p[links.is_tie & (links.p_range[0] != links.p_range[1])]
    copies = builder.free(len(agreed))
    rows = builder.equations(np.zeros(len(agreed)))
    builder.linear(rows, copies, 1.0)
    builder.linear(rows, agreed, -1.0)

    boundary = np.r_[np.c_[nodes.va[at], nodes.vm[at], p, q].ravel(), copies]
    balances = np.c_[nodes.p_balance[at], nodes.q_balance[at]].ravel()
    return TieEnds(p, q, agreed, copies, boundary, balances)
